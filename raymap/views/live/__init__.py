"""The live map: a page on which to move transmitters and watch the coverage follow."""

import contextlib
import signal
import threading
import webbrowser
from collections.abc import Iterator
from pathlib import Path

from raymap.io.scene_file.load import load_scene
from raymap.scene.model import Scene
from raymap.views.live.actions import Actions
from raymap.views.live.drop_actions import DropActions
from raymap.views.live.page import Basemap, pages
from raymap.views.live.plan_actions import PlanActions
from raymap.views.live.server import LocalServer, Site
from raymap.views.live.tune_actions import TuneActions
from raymap.views.live.workspace import Workspace


def view(
    scene: Scene | str | Path | None = None,
    *,
    port: int = 0,
    browser: bool = True,
    lamps: str | Path | None = None,
    folder: str | Path | None = None,
    basemap: str | None = None,
    basemap_credit: str = "",
) -> None:
    """Serve the live map of a scene, or of a scene file, on 127.0.0.1 until interrupted.

    Without a scene, the page begins empty and takes dropped files.

    `port` 0 takes a free one. `lamps` is a file of posts to equip by clicking. Scenes are saved in
    `folder`: by default beside the scene file, or else in the working directory. `basemap` is the address
    of XYZ tiles, with `{z}`, `{x}` and `{y}`; without it the page loads nothing from elsewhere.
    """
    if not (scene is None or isinstance(scene, Scene)):
        folder, scene = folder or Path(scene).parent, load_scene(scene)
    tiles = Basemap(basemap, basemap_credit) if basemap else None
    site = make_site(scene, Path(folder or "."), lamps=Path(lamps) if lamps else None, basemap=tiles)
    with LocalServer(site, port) as server, _until_stopped():
        print(f"The live map is at {server.url} (Ctrl+C stops it)", flush=True)
        if browser:  # some browsers do not return until they are closed
            threading.Thread(target=webbrowser.open, args=[server.url], daemon=True).start()
        server.serve_forever()


@contextlib.contextmanager
def _until_stopped() -> Iterator[None]:
    """Being killed politely, or losing the terminal, ends it as Ctrl+C does, so that the uploads go."""
    names = ("SIGTERM", "SIGHUP") if threading.current_thread() is threading.main_thread() else ()
    with contextlib.ExitStack() as stack, contextlib.suppress(KeyboardInterrupt):
        for number in (getattr(signal, name) for name in names if hasattr(signal, name)):
            if signal.getsignal(number) == signal.SIG_DFL:
                signal.signal(number, signal.default_int_handler)
                stack.callback(signal.signal, number, signal.SIG_DFL)
        yield


def make_site(
    scene: Scene | None, folder: Path, *, lamps: Path | None = None, basemap: Basemap | None = None
) -> Site:
    workspace = Workspace(scene, folder.resolve(), lamps)
    drops, plans, tunings = DropActions(workspace), PlanActions(workspace), TuneActions(workspace)

    def close() -> None:
        plans.stop()
        tunings.stop()
        workspace.scratch.close()

    actions = Actions(workspace).routes() | drops.routes() | plans.routes() | tunings.routes()
    return Site(pages(workspace, basemap), actions, drops.upload, close, basemap.origin if basemap else "")
