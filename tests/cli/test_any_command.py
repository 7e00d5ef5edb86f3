"""What holds for every command: where it writes, what it prints, and how it ends."""

import errno
import io
import json
import sys
import threading
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pandas as pd
import pytest

import raymap
from raymap import cli
from raymap.cli import progress
from raymap.cli.scene_command import out_folder
from raymap.studies.drive import recording


@pytest.mark.parametrize(
    ("name", "folder"),
    [
        ("../../up", "up"),
        ("..\\..\\up", "up"),
        ("/etc/up", "etc/up"),
        ("..", "scene"),
        ("a\0b", "a_b"),
        ("é" * 300, "é" * 127),
        ("Łódź/plan 2.1", "Łódź/plan 2.1"),
    ],
    ids=range(7),
)
def test_a_scene_s_name_stays_inside_outputs(name, folder):
    assert out_folder(None, SimpleNamespace(name=name)) == Path("outputs", folder)


def raising(error):
    def work(*_, **__):
        raise error

    return work


@pytest.mark.parametrize(
    ("work", "words"),
    [
        (lambda *_, **__: np.empty(2**62, np.uint8), "when 4.00 EiB more was needed"),
        (raising(OSError(errno.ENOMEM, "")), "map.cell_m"),
        (raising(RuntimeError("can't start new thread")), "Ask for less"),
    ],
)
def test_running_out_of_memory_is_one_message(run, monkeypatch, work, words):
    monkeypatch.setattr(raymap, "copy_example", work)
    status, _, error = run("example", "here")
    assert status == 2 and error.count("\n") == 1 and "memory ran out" in error and words in error


def test_fewer_threads_are_advised_only_by_a_command_that_has_them(run, monkeypatch):
    for name in ("copy_example", "load_scene"):
        monkeypatch.setattr(raymap, name, raising(MemoryError()))
    assert "--threads" in run("plan", "a.toml")[2] and "--threads" not in run("example", "here")[2]


def test_another_fault_is_not_blamed_on_memory(monkeypatch):
    monkeypatch.setattr(raymap, "copy_example", raising(RuntimeError("a bug")))
    with pytest.raises(RuntimeError, match="a bug"):
        cli.main(["example", "here"])


def test_a_code_page_prints_what_it_lacks_as_escapes(tmp_path, monkeypatch):
    stream = io.TextIOWrapper(io.BytesIO(), "cp1252")
    monkeypatch.setattr(sys, "stdout", stream)
    with pytest.raises(SystemExit, match="0"):
        cli.main(["example", str(tmp_path / "Łódź")])
    assert b"\\u0141\xf3d\\u017a" in stream.buffer.getvalue()


@pytest.mark.parametrize(("done", "line"), [(3, "Tracing: 3 of 8 ("), (8, "Still working (")])
def test_a_command_that_is_busy_says_so(monkeypatch, done, line):
    lines, heard = [], threading.Event()

    def work(*_, **__):
        assert heard.wait(30)
        return []

    monkeypatch.setattr(raymap, "copy_example", work)
    monkeypatch.setattr(progress, "_EVERY_S", 0.001)
    monkeypatch.setattr(progress.HEARTBEAT, "status", "")
    monkeypatch.setattr(progress.typer, "echo", lambda text, err: (lines.append(text), heard.set()))
    monkeypatch.setattr(cli, "_spare_the_collector", lambda: None)
    monkeypatch.setattr(sys, "argv", ["raymap", "example", "here"])
    with progress.progress_bar() as show, pytest.raises(SystemExit, match="0"):
        show("Tracing", done, 8)
        cli.main()
    assert lines[0].startswith(line)


def test_a_drive_reports_each_block_and_its_summary_names_no_folder(town_file, tmp_path, monkeypatch):
    monkeypatch.setattr(recording, "_MOST_SAMPLES_IN_A_BLOCK", 1000)
    pd.DataFrame({"x": [499_950, 499_950], "y": [6_649_960, 6_649_990]}).to_csv(tmp_path / "way.csv")
    drive = {"route": "way.csv", "crs": 32635, "moves": "receiver", "speed_kmh": 30, "animation": False}
    reports = []
    result = raymap.drive(
        raymap.load_scene(town_file, {"drive": drive}), progress=lambda *at: reports.append(at)
    )
    result.save(tmp_path / "out")
    samples = result.summary()["samples"]
    for stage in ("Fading", "Listing the samples"):
        assert {(stage, 1000, samples), (stage, samples, samples)} <= set(reports)
    summary, report = (
        (tmp_path / "out" / name).read_text("utf-8") for name in ("summary.json", "report.html")
    )
    assert json.loads(summary)["settings"]["drive"]["route"] == "way.csv"
    assert tmp_path.name not in summary + report
