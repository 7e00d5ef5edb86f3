"""Each guide is followed as a reader would follow it, from an empty folder.

A guide's `sh` and `python` blocks are run, and each `toml` block is added to the file that its first line
names. Each line of a `text` block must have been printed by the block before, with nearly the same figures.
Every file under `outputs/` that the guide names must exist at the end.
"""

import re
import shlex
import tomllib
from pathlib import Path
from types import SimpleNamespace

import pandas as pd
import pytest

GUIDES = Path(__file__).parents[1] / "docs" / "guides"
FIGURE = re.compile(r"[-+]?\d+(?:\.\d+)?")


def says_the_same(shown, printed):
    """Figures may move a little with the platform, and as the models improve."""

    def parts(line):
        return FIGURE.sub("#", line).split(), [float(figure) for figure in FIGURE.findall(line)]

    (words, figures), (true_words, true_figures) = parts(shown), parts(printed)
    return words == true_words and figures == pytest.approx(true_figures, rel=0.05, abs=0.3)


@pytest.fixture
def follow(run, capsys, tmp_path, monkeypatch):
    def shell(line):
        program, *arguments = shlex.split(line, comments=True)
        if program == "cd":
            monkeypatch.chdir(*arguments)
            return ""
        assert program == "raymap"
        status, output, errors = run(*arguments)
        assert not status, errors
        return output + errors

    def follow_guide(name):
        monkeypatch.chdir(tmp_path)
        no_kept_traces = SimpleNamespace(user_cache_dir=lambda name: tmp_path / name)
        monkeypatch.setattr("raymap.io.outputs.trace_cache.platformdirs", no_kept_traces)
        guide, printed = (GUIDES / name).read_text("utf-8"), ""
        for language, block in re.findall(r"(?ms)^```(\w+)\n(.*?)^```", guide):
            if language == "sh":
                printed = "".join(map(shell, block.splitlines()))
            elif language == "python":
                exec(compile(block, name, "exec"), {})
                printed = capsys.readouterr().out
            elif language == "toml":
                with Path(re.match(r"# (\w+\.toml)", block)[1]).open("a", encoding="utf-8") as file:
                    file.write(block)
            elif language == "text":
                for shown in block.splitlines():
                    assert any(says_the_same(shown, line) for line in printed.splitlines()), printed
        files = re.findall(r"`(outputs/[\w/.]+)`", guide)
        assert files and [file for file in files if not Path(file).exists()] == []

    return follow_guide


def test_map_my_town(follow):
    follow("map-my-town.md")


def test_plan_small_cells(follow):
    follow("plan-small-cells.md")
    highest = {
        name: pd.read_csv(f"outputs/{name}/cells.csv")["load"].max() for name in ("live", "tuned", "plan")
    }
    assert min(highest["live"], highest["tuned"]) > 1 and highest["plan"] <= 0.8


def test_check_a_drive_test(follow):
    follow("check-a-drive-test.md")
    fitted = tomllib.loads(Path("outputs/fit/calibrated.toml").read_text("utf-8"))
    assert fitted["calibration"]["offset_db"] == pytest.approx(-6, abs=1)
    assert [cell["azimuth_deg"] for cell in fitted["transmitter"]] == pytest.approx([20, 149, 260], abs=5)


def test_simulate_vehicles(follow):
    follow("simulate-vehicles.md")
    links = pd.read_csv("outputs/traffic/links.csv").query("transmitter == 43").set_index("time_s")
    assert links.loc[[25, 29], "los"].tolist() == [1, 0]
    assert links.loc[47, "blockage_db"] > 5 and links.loc[50, "blockage_db"] == 0


def test_every_guide_is_followed():
    assert {f"test_{guide.stem.replace('-', '_')}" for guide in GUIDES.glob("*.md")} <= set(globals())
