"""`raymap coverage` and `raymap bench`, as their users see them."""

import json
import subprocess
import sys

import geopandas
import numpy as np
import pyproj
import pytest
import rasterio
import shapely

import raymap
from tests.studies.coverage.towns import contents

MAST = '[[transmitter]]\nname = "{}"\nx = {}\ny = 5000000.7\n'
OPEN_GROUND = '[map]\ncrs = "EPSG:32631"\nradius_m = 40\n' + MAST.format("west", 500000.3)


@pytest.fixture
def scene_file(tmp_path):
    (tmp_path / "field.toml").write_text(OPEN_GROUND, encoding="utf-8")
    return tmp_path / "field.toml"


@pytest.fixture
def network_file(tmp_path):
    # Matplotlib would take what is between dollar signs for a formula, and fail on this one.
    text = OPEN_GROUND + MAST.format("$x^^$ 東", 500030)
    (tmp_path / "network.toml").write_text(text, encoding="utf-8")
    return tmp_path / "network.toml"


def visible(folder):
    return {path.name for path in folder.iterdir() if path.name != ".raymap-files.json"}


def peak_xy(path):
    with rasterio.open(path) as raster:
        return np.array(raster.xy(*np.unravel_index(np.nanargmax(raster.read(1)), raster.shape)))


def test_a_scene_gives_a_cloud_optimised_geotiff_and_a_summary(run, scene_file, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    assert run("coverage", scene_file, "--set", "trace.step_m=2")[0] == 0
    out = tmp_path / "outputs" / "field"
    assert visible(out) == {"coverage.tif", "coverage.png", "summary.json", "report.html"}
    coverage = raymap.predict(raymap.load_scene(scene_file, {"trace.step_m": 2}))
    with rasterio.open(out / "coverage.tif") as raster:
        np.testing.assert_array_equal(raster.read(1), coverage.power_dbm)
        assert (raster.crs.to_epsg(), raster.transform, raster.res) == (32631, coverage.transform, (2, 2))
        assert (raster.dtypes, raster.units, np.isnan(raster.nodata)) == (("float32",), ("dBm",), True)
        assert (raster.profile["tiled"], raster.profile["compress"]) == (True, "deflate")
        assert raster.tags(ns="IMAGE_STRUCTURE")["LAYOUT"] == "COG"
    summary = json.loads((out / "summary.json").read_text(encoding="utf-8"))
    assert (summary["version"], summary["settings"]["trace"]["step_m"]) == (raymap.__version__, 2)
    assert summary["timings_s"]["predict"] > 0
    assert summary["percentiles_dbm"]["50"] == pytest.approx(np.median(coverage.power_dbm), abs=0.05)


def test_footprints_in_degrees_give_a_map_whose_courtyard_is_outdoors(run, tmp_path):
    x, y = 330357.25, 4691803.15  # 42.36 N, 71.06 W
    court = shapely.box(x + 10, y, x + 50, y + 40).difference(shapely.box(x + 20, y + 10, x + 40, y + 30))
    pair = shapely.MultiPolygon([shapely.box(x - 40, y + north, x - 20, y + north + 10) for north in (0, 20)])
    frame = geopandas.GeoDataFrame(
        {"name": ["Töölö", "東京"], "height": [12, None]}, geometry=[court, pair], crs=32619
    )
    frame.to_crs(4326).to_file(tmp_path / "boston.geojson")
    place = "--lat", 42.36, "--lon", -71.06, "--radius-m", 70, "--power-dbm", 20, "--height-m", 4
    status, _, error = run("coverage", tmp_path / "boston.geojson", *place, "--out", tmp_path / "out")
    assert status == 0
    with rasterio.open(tmp_path / "out" / "coverage.tif") as raster:
        assert raster.crs.to_epsg() == 32619
        levels_dbm = np.ravel(list(raster.sample([(x + 30, y + 20), (x + 15, y + 20), (x - 30, y + 25)])))
    assert np.isfinite(levels_dbm).tolist() == [True, False, False]
    summary = json.loads((tmp_path / "out" / "summary.json").read_text(encoding="utf-8"))
    mast = summary["settings"]["transmitter"][0]
    assert (mast["x"], mast["y"], mast["power_dbm"], mast["height_m"]) == pytest.approx(
        (x, y, 20, 4), abs=0.01
    )
    lon, lat = pyproj.Transformer.from_crs(32619, 4326, always_xy=True).transform(mast["x"], mast["y"])
    assert pyproj.Geod(ellps="WGS84").inv(lon, lat, -71.06, 42.36)[2] < 0.01
    assert any(note["key"] == "guessed_heights" and note["message"] in error for note in summary["notes"])


def test_separate_maps_line_up_and_peak_at_their_masts(run, scene_file, tmp_path):
    for x in (500000.3, 500301.1):
        changes = "--set", f"transmitter.x={x}", "--set", "map.cell_m=3"
        assert run("coverage", scene_file, *changes, "--out", tmp_path)[0] == 0
        assert abs(peak_xy(tmp_path / "coverage.tif") - [x, 5000000.7]).max() <= 1.5
        with rasterio.open(tmp_path / "coverage.tif") as raster:
            assert (raster.bounds.left % 3, raster.bounds.top % 3) == (0, 0)


def test_a_network_writes_its_layers_and_a_later_run_clears_them(run, network_file, scene_file, tmp_path):
    out, extras = tmp_path / "out", ["--with", "rays", "--with", "mechanisms", "--with", "line-of-sight"]
    assert run("coverage", network_file, *extras, "--out", out)[0] == 0
    assert visible(out) >= {
        "best_server.tif",
        "sinr.tif",
        "rsrp.tif",
        "cells.csv",
        "line_of_sight.tif",
        "rays.png",
    }
    assert ".tiles" not in visible(out)
    with rasterio.open(out / "best_server.tif") as raster:
        assert np.ravel(list(raster.sample([(499990, 5000000), (500040, 5000000)]))).tolist() == [0, 1]
    with rasterio.open(out / "mechanisms.tif") as raster:
        assert raster.descriptions == ("direct", "reflected", "corner", "roof", "scattered")
    rays = geopandas.read_file(out / "rays.geojson").to_crs(32631)
    west = rays[rays.transmitter == "west"]
    assert len(west) == 360
    assert (
        abs(shapely.get_coordinates(shapely.get_point(west.geometry, 0)) - [500000.3, 5000000.7]).max() < 0.01
    )

    for name in ("notes.txt", "cells.csv", "coverage.tif.aux.xml"):
        (out / name).write_text("the user's, or a GIS's", encoding="utf-8")
    assert run("coverage", scene_file, "--out", out)[0] == 0
    assert visible(out) == {
        "coverage.tif",
        "coverage.png",
        "summary.json",
        "report.html",
        "notes.txt",
        "cells.csv",
    }


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        (["--radius-m", "20000"], ["too large for memory", "40,001 x 40,001", "cell_m"]),
        (["--set", "map.cell_m=0.001"], ["too large for memory", "cell_m = 0.001"]),
        (["--radius-m", "-5"], ["radius_m", "-5"]),
        (["--radius-m", "nan"], ["radius_m", "nan"]),
        (["--set", "map.bounds=[500040, 4999960, 499960, 5000040]"], ["bounds", "west below east"]),
        (["--set", "indoor.model=p2109"], ["model", "p2109-traditional"]),
        (["--set", "output.limits_dbm=[-80, -80]"], ["limits_dbm", "different"]),
        (["--threads", "0"], ["threads is 0"]),
        (["--power-dbm", "20"], ["--set transmitter.power_dbm=20"]),
        (["--scheduler", " "], ["address is empty"]),
    ],
    ids=str,
)
def test_bad_input_gets_one_message_and_leaves_earlier_outputs(run, scene_file, tmp_path, arguments, words):
    out = tmp_path / "out"
    out.mkdir()
    (out / "coverage.tif").write_bytes(b"earlier")
    status, _, error = run("coverage", scene_file, *arguments, "--out", out)
    assert (status, error.count("\n")) == (2, 1)
    assert all(word in error for word in words), error
    assert contents(out) == {"coverage.tif": b"earlier"}


def test_footprints_need_a_whole_position(run, scenes):
    status, _, error = run("coverage", scenes / "helsinki" / "buildings.gpkg", "--lat", 60.17)
    assert status == 2
    assert "--lat and --lon" in error


def test_a_file_cannot_be_the_output_folder(run, scene_file):
    status, _, error = run("coverage", scene_file, "--out", scene_file)
    assert status == 2
    assert "not a folder" in error


def test_help_imports_nothing_heavy():
    script = "import sys, raymap.cli; raymap.cli.build_app(); print(*sys.modules)"
    loaded = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True, check=True).stdout
    assert not {"numpy", "numba", "pydantic", "matplotlib", "pandas"} & set(loaded.split())


@pytest.mark.parametrize("painter_fails", [False, True])
def test_a_plain_map_imports_no_more_than_it_needs(run, scenes, tmp_path, painter_fails):
    """The pictures come from another process. They are the same, also if that process cannot draw them."""
    arguments = [
        "coverage",
        str(scenes / "helsinki.toml"),
        "--set",
        "map.cell_m=8",
        "--with",
        "rays",
        "--out",
    ]
    assert run(*arguments, tmp_path / "here")[0] == 0  # also compiles, which imports much
    script = f"""
import os, sys, raymap.cli
from raymap.views.plots import painter
painter._cores = lambda: 2
if {painter_fails}:
    os.environ["PYTHONHASHSEED"] = "no Python starts with this"
try:
    raymap.cli.main(sys.argv[1:])
finally:
    print(*sys.modules)
"""
    command = [sys.executable, "-c", script, *arguments, tmp_path / "apart"]
    loaded = set(subprocess.run(command, capture_output=True, text=True, check=True).stdout.split())
    unneeded = {f"scipy.{name}" for name in ("linalg", "ndimage", "optimize", "sparse", "spatial", "special")}
    unneeded |= {"raymap.studies.plan", "raymap.studies.drive", "raymap.views.live", "matplotlib.pyplot"}
    assert not loaded & (unneeded | {"highspy", "dask", "xarray", "osmnx", "laspy", "numba.np.linalg"})
    assert ("matplotlib" in loaded) == painter_fails
    for name in ("coverage.png", "rays.png"):
        assert (tmp_path / "apart" / name).read_bytes() == (tmp_path / "here" / name).read_bytes()


def test_bench_times_every_stage(run, scenes, tmp_path):
    changes = "--set", "map.cell_m=4", "--set", "output.rays=false", "--repeats", 1
    status, printed, _ = run("bench", scenes / "street-grid.toml", *changes, "--out", tmp_path)
    assert status == 0
    stages = json.loads((tmp_path / "summary.json").read_text(encoding="utf-8"))["stages"]
    assert all(stage["time_s"] > 0 and stage["stage"] in printed for stage in stages)
    assert all(word in printed for word in ("Read", "walls", "diffraction", "scattering", "Write"))
    assert visible(tmp_path) == {"bench.csv", "bench.png", "summary.json", "report.html"}


def test_a_program_that_calls_the_command_keeps_its_own_ending():
    script = """
import atexit, contextlib, sys
from importlib.metadata import entry_points
atexit.register(print, "tidied up")
(script,) = entry_points(group="console_scripts", name="raymap")
with contextlib.suppress(SystemExit):
    script.load()()
sys.exit(7)
"""
    ended = subprocess.run([sys.executable, "-c", script, "--version"], capture_output=True, text=True)
    assert (ended.returncode, ended.stdout) == (7, f"raymap {raymap.__version__}\ntidied up\n")
