"""Files dropped on the live map: what is made of them, and what is refused."""

import io
import json
import os
import re
import sqlite3
import subprocess
import sys
import zipfile
from contextlib import closing
from urllib.parse import quote

import geopandas as gpd
import numpy as np
import pandas as pd
import pytest

import raymap
from raymap.views.live import LocalServer, make_site, uploads
from raymap.views.live.dropped import Dropped
from raymap.views.live.project import scene_with
from tests.io.inputs import scan_town
from tests.views.live_page import SPOT, LivePage, X, Y, ask, at

PANEL = "NAME Panel\nGAIN 15 dBi\n" + "".join(
    f"{cut} 360\n" + "".join(f"{a} {min(12 * (min(a, 360 - a) / width) ** 2, 25):.2f}\n" for a in range(360))
    for cut, width in (("HORIZONTAL", 65), ("VERTICAL", 20))
)
VIRTUAL = "<OGRVRTDataSource><OGRVRTLayer name='buildings'><SrcDataSource>{}</SrcDataSource></OGRVRTLayer>"


def upload(port, name, contents, **headers):
    headers = {"Content_Type": "application/octet-stream"} | headers
    return ask(port, f"/api/upload?name={quote(name)}", contents, **headers)


def drop(port, name, contents):
    assert upload(port, name, contents)[0] == 200
    return json.loads(ask(port, "/api/files/read", {})[1])["files"][-1]


def zipped(name, contents):
    with zipfile.ZipFile(buffer := io.BytesIO(), "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr(name, contents)
    return buffer.getvalue()


@pytest.fixture
def port(serve, tmp_path):
    return serve(LocalServer(make_site(None, tmp_path / "saved"), 0)).server_port


def test_a_scene_is_made_from_nothing_and_saved_with_its_files(page, pointer, port, town_file, tmp_path):
    gpd.read_file(tmp_path / "buildings.gpkg").to_file(tmp_path / "town.shp")
    (tmp_path / "panel.msi").write_text(PANEL)
    (tmp_path / "trees.csv").write_text(f"x,y,height,crown_diameter\n{X - 20},{Y},12,8\n")
    page.goto(f"http://127.0.0.1:{port}/")
    live = LivePage(page, pointer, town_file)
    live.drop(tmp_path / "panel.msi")
    assert "15.0 dBi, with a beam 65° wide" in page.text_content(".file .summary")
    live.drop(*(tmp_path / f"town.{suffix}" for suffix in ("dbf", "shp", "shx")))
    assert "Give its EPSG code" in page.text_content(".file .fault")
    with page.expect_event("load"):
        page.locator("[name=epsg]").first.fill("EPSG:32635")
        page.keyboard.press("Tab")
    live.settle()
    assert page.text_content(".file .summary").startswith("2 buildings, typically 15 m tall")
    live.open_tab("map")
    page.select_option("[name=antenna]", label="Panel (15.0 dBi)")
    live.set("power_dbm", 33)
    live.drop(tmp_path / "trees.csv", tmp_path / "lamps.gpkg")
    live.settle()
    uses = [each.input_value() for each in page.locator("[name=use]").all()]
    assert uses == ["posts", "vegetation", "buildings", "antenna"]
    live.save("mine")
    page.wait_for_selector("#saving", state="hidden")
    saved = raymap.load_scene(tmp_path / "saved/mine.toml")
    (mast,) = saved.transmitters
    assert (mast.power_dbm, mast.antenna.file) == (33, tmp_path / "saved/mine-data/panel.msi")
    assert len(saved.vegetation.outlines) == 1 and live.level_dbm() == at(raymap.predict(saved))


def test_a_drive_test_is_drawn_with_its_errors(open_map, page, pointer, tmp_path):
    live = open_map()
    xy = np.array([(X + x, Y - 45.5) for x in np.arange(-80.5, 80, 20)])
    coverage = live.predicted()
    measured = coverage.power_dbm[coverage.grid.cells_at(xy)] - 4
    table = pd.DataFrame({"x": xy[:, 0], "y": xy[:, 1], "power_dbm": measured})
    with page.expect_event("load"):  # dragged in, as from a file manager
        page.evaluate(
            """(text) => {
                const dataTransfer = new DataTransfer();
                dataTransfer.items.add(new File([text], "walk.csv"));
                document.body.dispatchEvent(new DragEvent("drop", { dataTransfer, bubbles: true }));
            }""",
            table.to_csv(index=False),
        )
    live.open_tab("map")
    for power_dbm, error_db in ((30, 4), (24, -2)):
        live.set("power_dbm", power_dbm)
        page.wait_for_selector("#survey[data-state=ready]")
        assert float(page.text_content("#survey dd").split()[0].replace("−", "-")) == pytest.approx(
            error_db, abs=0.2
        )
        assert float(pointer.read(*xy[2])["Predicted minus measured"].split()[0]) == pytest.approx(
            error_db, abs=0.2
        )
    assert "Measured" not in pointer.read(*SPOT)


def test_a_file_that_does_not_fit_is_blamed_and_the_map_stays(port, town_file):
    drop(port, "town.gpkg", town_file.with_name("buildings.gpkg").read_bytes())
    file = drop(port, "cells.csv", "lat,lon,frequency_mhz\n48.85,2.35,1800")
    assert file["use"] == "cells" and "sites of cells.csv lie outside" in file["error"]
    assert "<h1>town</h1>" in ask(port, "/")[1]
    assert ask(port, "/api/files/reread", {"number": 0, "epsg": "+init=/some/file"})[0] == 400
    for number in (1, 0):
        ask(port, "/api/files/remove", {"number": number})
    assert 'data-state="empty"' in ask(port, "/")[1]


@pytest.mark.parametrize(
    ("name", "contents"),
    [
        ("town.toml", "[buildings]\nfile = '{}'"),
        ("town.txt", "[buildings]\nfile = '{}'\n[[transmitter]]\nx = 499960\ny = 6650000"),
        ("town.vrt", VIRTUAL),
        ("town.gml", VIRTUAL),
        ("town.fgb", "fgb\x03fgb" + VIRTUAL),
        ("town.tab", '!table\n!version 100\nOpen Table "{}"'),
    ],
)
@pytest.mark.parametrize("packed", [False, True])
def test_a_file_that_names_another_is_not_followed(port, town_file, name, contents, packed):
    contents = contents.format(town_file.with_name("buildings.gpkg"))
    file = drop(port, "town.zip", zipped(name, contents)) if packed else drop(port, name, contents)
    assert "refer to other files" in file["error"] or (packed and name == "town.txt" and file["error"])
    assert 'data-state="empty"' in ask(port, "/")[1]


def test_a_geopackage_may_not_stand_for_another_file(port, town_file):
    with closing(sqlite3.connect(path := town_file.with_name("buildings.gpkg"))) as database:
        database.executescript(
            "PRAGMA writable_schema = 1; INSERT INTO sqlite_master VALUES ('table', 't', 't', 0, "
            "'CREATE VIRTUAL TABLE t USING VirtualText(lamps.csv)')"
        )
    assert "refer to other files" in drop(port, "town.gpkg", path.read_bytes())["error"]


@pytest.mark.parametrize("column", ["antenna", "Antenna pattern", "pattern_file"])
def test_a_sheet_keeps_built_in_antennas_but_opens_no_pattern_file(port, tmp_path, column):
    (pattern := tmp_path / "panel.msi").write_text(PANEL)
    for antenna, number in (("dipole", 1), (pattern, 0)):
        file = drop(port, "cells.csv", f"lat,lon,frequency_mhz,{column}\n60,27,1800,{antenna}")
        page = ask(port, "/")[1]
        assert not file["error"] and f'"antenna":{number}' in page and "15.0 dBi" not in page
    assert f"{column!r} is ignored" in file["notes"][0]


@pytest.mark.parametrize("name", ["../up.csv", "/tmp/a.csv", "a\\b.csv", "", ".hidden", "nul.csv", "n" * 300])
def test_an_upload_has_a_plain_name(port, name):
    status, reply = upload(port, name, "x")
    assert status == 400 and "plain file name" in reply


def test_the_reason_for_refusing_a_large_upload_reaches_the_page(page, pointer, port, town_file, tmp_path):
    contents = bytes(30_000_000)
    status, reason = upload(port, "a|b.gpkg", contents)  # this client, too, sends all before it reads
    assert status == 400 and "not a plain file name" in reason
    (tmp_path / ".hidden.gpkg").write_bytes(contents)
    page.goto(f"http://127.0.0.1:{port}/")
    LivePage(page, pointer, town_file).drop(tmp_path / ".hidden.gpkg")
    assert "'.hidden.gpkg' is not a plain file name" in page.text_content("#refused .fault")


def test_uploads_are_limited_and_come_only_from_the_page(port, monkeypatch):
    assert upload(port, "a.csv", "", Origin="https://elsewhere.test")[0] == 403
    assert upload(port, "a.csv", "", Content_Type="text/plain")[0] == 415
    assert "at most 200 MB" in upload(port, "a.csv", "", Content_Length="200000001")[1]
    monkeypatch.setattr(uploads, "MAX_TOTAL_BYTES", 10)
    drop(port, "a.csv", "x" * 8)
    assert "no room" in upload(port, "b.csv", "x" * 8)[1]
    ask(port, "/api/files/remove", {"number": 0})
    assert upload(port, "b.csv", "x" * 8)[0] == 200


@pytest.mark.skipif(os.name == "nt", reason="Windows ends a process without telling it")
def test_the_scratch_folder_goes_when_the_command_is_stopped(tmp_path):
    command = [sys.executable, "-m", "raymap", "view", "--no-browser"]
    environment = os.environ | {"TMPDIR": str(tmp_path)}
    with subprocess.Popen(command, stdout=subprocess.PIPE, text=True, env=environment) as process:
        try:
            upload(int(re.search(r":(\d+)/", process.stdout.readline())[1]), "a.csv", "x")
            assert [path.read_text() for path in tmp_path.rglob("a.csv")] == ["x"]
        finally:
            process.terminate()
    assert not list(tmp_path.iterdir())


@pytest.mark.parametrize(
    ("name", "use"), [("streets.gpkg", "streets"), ("made-up-hubs.csv", "hubs"), ("car.gpx", None)]
)
def test_streets_and_hubs_are_told_apart_from_journeys_and_posts(port, scenes, name, use):
    file = drop(port, name, (scenes / "helsinki" / name).read_bytes())
    assert file["use"] == use and ("without measured levels" in file["error"]) == (use is None)


def test_a_laser_scan_gives_buildings_trees_and_ground(page, pointer, port, town_file, tmp_path):
    page.goto(f"http://127.0.0.1:{port}/")
    live = LivePage(page, pointer, town_file)
    live.drop(scan_town.save(tmp_path / "scan.laz", scan_town.fly(per_m2=3, hill_m=0), crs=None))
    assert "Give its EPSG code" in page.text_content(".file .fault")
    with page.expect_event("load"):
        page.locator("[name=epsg]").fill("3067")
        page.keyboard.press("Tab")
    live.settle()
    assert re.match(r"6 buildings, .* m² of trees and the ground", page.text_content(".file .summary"))
    live.save("mine")
    page.wait_for_selector("#saving", state="hidden")
    saved = raymap.load_scene(tmp_path / "saved/mine.toml")
    assert saved.terrain.altitude_m == pytest.approx(300, abs=0.2) and saved.vegetation.canopy


def test_dropped_footprints_take_their_heights_from_a_dropped_scan(tmp_path):
    scan = scan_town.save(tmp_path / "scan.laz", scan_town.fly(per_m2=3, hill_m=0))
    gpd.GeoSeries([scan_town.HOUSES[4].outline], crs=3067).to_file(tmp_path / "tower.gpkg")
    files = [Dropped(path) for path in (scan, tmp_path / "tower.gpkg")]
    for file in files:
        file.understand()
    scene = scene_with(None, {file.use: file for file in files})
    assert scene.buildings.height_m == pytest.approx([40], abs=0.2)
