"""Files with the keys that the release 62cfd85 added open whole. They are never edited or written again."""

import json
import tomllib

import numpy as np
import pandas as pd
import pytest
import rasterio

import raymap
from tests.release.test_format_1 import holds
from tests.release.use import LATER, X, Y

pytestmark = pytest.mark.filterwarnings("ignore::raymap.RaymapWarning")

WRITTEN = ("edited/edited.toml", "plan/planned.toml", "calibrated/calibrated.toml")


def stored(name):
    with rasterio.open(LATER / name) as raster:
        return raster.read(1)


@pytest.mark.parametrize("name", ["street.toml", "brief.toml", *WRITTEN])
def test_a_scene_opens_with_every_value(name, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    scene, document = raymap.load_scene(LATER / name), tomllib.loads((LATER / name).read_text("utf-8"))
    sections = {key: document[key] for key in document.keys() & {"map", "trace", "network", "output", "plan"}}
    sections["plan"] = {key: value for key, value in sections.get("plan", {}).items() if "_file" not in key}
    holds(scene, sections)
    holds(scene.calibration, document.get("calibration", {}))
    for radio, table in zip(scene.transmitters, document.get("transmitter", []), strict=name in WRITTEN):
        holds(radio.settings, {key: value for key, value in table.items() if key not in ("antenna", "band")})
    holds(scene.vegetation, {"height_m": [12, 9], "base_m": [3, 3], "loss_db_per_m": 0.5, "max_loss_db": 20})
    assert [each.area for each in scene.vegetation.outlines] == pytest.approx(np.pi * np.array([16, 9]), 0.05)


def test_a_cell_sheet_gives_the_same_cells():
    north, west = raymap.load_scene(LATER / "street.toml").transmitters
    holds(north, {"name": "north", "x": X - 2, "y": Y - 3, "height_m": 8, "azimuth_deg": 0, "band": "n78"})
    holds(west.settings, {"azimuth_deg": 270, "eirp_dbm": 38, "bandwidth_mhz": 40, "pci": 8})
    assert west.power_dbm == pytest.approx(30)


def test_a_surface_model_gives_the_same_heights():
    changes = {"buildings.surface_file": str(LATER / "surface.tif"), "buildings.height_column": "none"}
    scene = raymap.load_scene(LATER / "street.toml", changes)
    assert scene.buildings.height_m == pytest.approx([21, 12, 7, 15])


def test_a_brief_has_its_hubs_and_demand_and_gives_a_plan_as_good():
    scene = raymap.load_scene(LATER / "brief.toml")
    assert scene.hubs.xy.tolist() == [[X - 70, Y + 2], [X + 2, Y + 60]]
    assert len(scene.demand.geometries) == 150
    sites, made = pd.read_csv(LATER / "plan/sites.csv"), raymap.plan(scene)
    assert made.chosen <= len(sites)
    assert set(sites.columns) - {"lat", "lon"} <= set(made.site_columns()) | set(made.sites().columns)


@pytest.mark.parametrize(("name", "folder"), [("street.toml", "map"), ("plan/planned.toml", "plan")])
def test_a_street_scene_gives_its_map(name, folder):
    coverage = raymap.predict(raymap.load_scene(LATER / name))
    for values, released in ((coverage.power_dbm, "coverage"), (coverage.sigma_db, "sigma")):
        change_db = values - stored(f"{folder}/{released}.tif")
        assert np.array_equal(np.isnan(change_db), np.isnan(values))
        assert np.nanmedian(np.abs(change_db)) < 0.5


def test_a_saved_map_opens_with_every_layer():
    coverage = raymap.load_coverage(LATER / "map")
    layers = {"power_dbm": "coverage", "sigma_db": "sigma", "sinr_db": "sinr"}
    for layer, name in layers.items():
        np.testing.assert_array_equal(coverage.layer(layer), stored(f"map/{name}.tif"))
    np.testing.assert_allclose(coverage.probability(-60), stored("map/probability.tif"), atol=1e-5)
    summary = json.loads((LATER / "map/summary.json").read_text("utf-8"))
    assert coverage.summary()["median_dbm"] == pytest.approx(summary["median_dbm"], abs=0.02)
    assert [radio.name for radio in coverage.scene.transmitters] == ["north", "west"]


def test_a_saved_plan_opens_as_a_map_with_its_posts():
    coverage = raymap.load_coverage(LATER / "plan")
    np.testing.assert_array_equal(coverage.power_dbm, stored("plan/coverage.tif"))
    assert [radio.name for radio in coverage.scene.transmitters] == ["c", "d", "b"]
