"""raymap as a user meets it: by its public names, its command and its live page."""

import contextlib
import http.client
import io
import json
import re
import subprocess
import sys
from importlib.metadata import entry_points
from pathlib import Path

HERE = Path(__file__).parent
TOWN = HERE / "format-1"  # whose inputs serve every release
LATER = HERE / "format-1-62cfd85"  # the same town, with the keys and files that this release added
X, Y = 500_000, 6_650_000

MAST = {"source": 0, "antenna": 0, "name": "moved", "x": X - 5, "y": Y - 30, "height_m": 12, "power_dbm": 27}
MAST |= {"band": "n78", "frequency_mhz": 3600, "azimuth_deg": 15, "tilt_deg": 2}
DRAFT = {"model": "eclipse", "transmitters": [MAST]}


def command(*arguments):
    """Run the `raymap` command in this process."""
    (script,) = entry_points(group="console_scripts", name="raymap")
    with contextlib.redirect_stdout(io.StringIO()):
        try:
            script.load()([str(argument) for argument in arguments])
        except SystemExit as stop:
            assert not stop.code, f"raymap {arguments} failed"


@contextlib.contextmanager
def live_page(scene_file, folder):
    """Run `raymap view`. Gives `ask(path, request=None)`, which gives the status, the type and the body."""
    arguments = [sys.executable, "-m", "raymap", "view", scene_file, "--no-browser", "--out", folder]

    def ask(path, request=None):
        with contextlib.closing(http.client.HTTPConnection("127.0.0.1", port)) as connection:
            if isinstance(request, bytes):
                connection.request("POST", path, request, {"Content-Type": "application/octet-stream"})
            else:
                method, body = ("GET", None) if request is None else ("POST", json.dumps(request))
                connection.request(method, path, body, {"Content-Type": "application/json"})
            reply = connection.getresponse()
            return reply.status, reply.headers.get_content_type(), reply.read()

    with subprocess.Popen(arguments, stdout=subprocess.PIPE, text=True) as process:
        try:
            port = int(re.search(r"http://127\.0\.0\.1:(\d+)/", process.stdout.readline())[1])
            yield ask
        finally:
            process.terminate()
