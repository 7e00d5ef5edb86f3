"""The street model: what it must do where nobody measured, and its scores where somebody did."""

import dataclasses
import json
import runpy

import geopandas as gpd
import numpy as np
import pytest
import rasterio
import shapely
from scipy.stats import norm

import raymap
from raymap.compute import districts
from raymap.models.field import Points
from raymap.models.outlines import with_plain_outlines
from raymap.models.predictor import Predictor
from raymap.scene.grid import Grid
from raymap.scene.landscape import Terrain

X, Y = 500_000.0, 6_000_000.0
CANYON = [shapely.box(-300, 10, 300, 40), shapely.box(-300, -40, 300, -10)]
YARD = shapely.box(60, 60, 120, 120) - shapely.box(80, 80, 100, 100)
BLOCK = shapely.box(30, 0, 60, 60)


def scene_of(outlines, height=20.0, *, radios=({},), model="street", trace=None, map=None, **sections):
    placed = [shapely.affinity.translate(outline, X, Y) for outline in outlines]
    buildings = gpd.GeoDataFrame({"height": [height] * len(placed)}, geometry=placed, crs=32635)
    return raymap.make_scene(
        {"file": buildings, "default_height_m": 20} if placed else None,
        [{"power_dbm": 0, **each, "x": X + each.get("x", 0), "y": Y + each.get("y", 0)} for each in radios],
        map={"crs": 32635, "radius_m": 150, "cell_m": 2, **(map or {})},
        trace={"model": model, **(trace or {})},
        **sections,
    )


def field_at(scene, xy, height_m=1.5, **changes):
    radio = dataclasses.replace(scene.transmitters[0], **changes)
    return Predictor(scene).field(radio, Points(np.reshape(xy, (-1, 2)) + np.array([X, Y]), height_m))


def level_db(scene, xy, height_m=1.5, **changes):
    return 10 * np.log10(field_at(scene, xy, height_m, **changes).gain)


def free_db(xy, rise_m=4.5):
    distance_m = np.hypot(np.hypot(*np.reshape(xy, (-1, 2)).T), rise_m)
    return -raymap.physics.free_space_loss_db(distance_m, frequency_mhz=3500)


@pytest.mark.parametrize(("outlines", "trace"), [([], {}), ([BLOCK, YARD], {"surroundings": "open"})])
def test_in_the_open_it_is_the_physical_model(outlines, trace):
    street = raymap.predict(scene_of(outlines, trace=trace))
    physical = raymap.predict(scene_of(outlines, model="physical"))
    assert np.array_equal(street.power_dbm, physical.power_dbm, equal_nan=True)
    assert physical.sigma_db is None
    assert np.nanmedian(street.sigma_db) == pytest.approx(3.5, abs=0.2)


def test_a_town_without_footprints_can_be_said_to_be_one():
    assert level_db(scene_of([], trace={"surroundings": "urban"}), (140, 0)) < free_db((140, 0)) - 8


def test_close_to_the_mast_and_in_sight_it_is_near_free_space():
    xy = [(0, 0), (3, 0), (10, 0), (20, 0), (-25, 3)]
    assert level_db(scene_of(CANYON), xy) == pytest.approx(free_db(xy), abs=2)


def test_a_line_of_sight_above_the_clutter_is_trusted():
    scene = scene_of([BLOCK], radios=[{"height_m": 40}], map={"radius_m": 600})
    assert level_db(scene, (-500, 0), 40) == pytest.approx(free_db((-500, 0), 0), abs=2)
    assert level_db(scene, (-500, 0), 1.5) < free_db((-500, 0), 38.5) - 8


@pytest.mark.parametrize("frequency_mhz", [900, 28_000])
def test_a_shadow_has_no_edge(frequency_mhz):
    across = np.column_stack([np.full(400, 90), np.linspace(-20, 20, 400)])
    found_db = level_db(scene_of([BLOCK], 60), across, frequency_mhz=frequency_mhz)
    assert found_db[0] - found_db[-1] > 8
    assert np.abs(np.diff(found_db)).max() < 0.4


def test_the_level_is_continuous_as_the_mast_rises_past_the_roofs_and_in_frequency():
    scene = scene_of([*CANYON, YARD], radios=[{"antenna": "38901", "azimuth_deg": 90}])
    xy = [(120, 0), (-100, 0), (0, 100), (90, 90)]
    rising = np.array(
        [
            10 * np.log10(field_at(dataclasses.replace(scene, transmitters=(radio,)), xy).gain)
            for radio in (
                dataclasses.replace(scene.transmitters[0], height_m=h) for h in np.arange(15, 26, 0.1)
            )
        ]
    )
    assert (rising[-1] - rising[0])[2] > 8
    assert np.abs(np.diff(rising, axis=0)).max() < 1.5
    tuned = np.array([level_db(scene, xy, frequency_mhz=each) for each in np.geomspace(1000, 40_000, 40)])
    assert np.all((np.diff(tuned, axis=0) < 0) & (np.diff(tuned, axis=0) > -1.6))


def test_a_courtyard_is_weak_and_a_canyon_guides():
    scene = scene_of([*CANYON, YARD])
    along_db, yard_db = level_db(scene, [(127, 0), (90, 90)])
    assert yard_db < along_db - 20
    assert along_db > level_db(scene_of([YARD]), (127, 0))[0] - 3
    lanes = [shapely.box(-300, -40, 300, -10), shapely.box(-300, 10, 50, 200), shapely.box(66, 10, 300, 200)]
    closed = [*lanes, shapely.box(50, 10, 66, 30)]
    assert level_db(scene_of(lanes), (58, 60)) > level_db(scene_of(closed), (58, 60)) + 5


def test_walls_round_a_mast_fill_its_back_lobe():
    def front_to_back_db(outlines):
        scene = scene_of(outlines, radios=[{"antenna": "38901", "azimuth_deg": 90}])
        return -np.diff(level_db(scene, [(100, 0), (-100, 0)]))[0]

    assert front_to_back_db([shapely.box(0, 900, 5, 905)]) == pytest.approx(30, abs=1)
    assert 8 < front_to_back_db(CANYON) < 18


def test_sigma_grows_with_distance_with_shadow_and_behind_a_guess():
    xy = [(5, 0), (-140, 0), (90, 90)]
    near, far, deep = field_at(scene_of([BLOCK, YARD]), xy).sigma_db
    assert near < 4.5 < 6.5 < far < deep < 13
    guessed = field_at(scene_of([BLOCK, YARD], None), xy).sigma_db
    assert guessed[:2] == pytest.approx([near, far])
    assert guessed[2] > deep + 0.5


@pytest.mark.parametrize("cell_m", [2, 10])
def test_points_get_the_map_s_levels_on_any_number_of_threads(cell_m):
    scene = scene_of([BLOCK, YARD], map={"cell_m": cell_m}, output={"mechanisms": True, "delay_spread": True})
    coverage = raymap.predict(scene, threads=1)
    outdoors = np.isfinite(coverage.power_dbm)
    assert np.array_equal(outdoors, coverage.layer("outdoors"))
    xy = coverage.grid.centres()[outdoors][::7] - (X, Y)
    assert np.percentile(np.abs(level_db(scene, xy) - coverage.power_dbm[outdoors][::7]), 99) < 0.3
    assert coverage.layer("mechanism_shares").sum(axis=0)[outdoors] == pytest.approx(1, abs=1e-3)
    assert np.nanmax(coverage.layer("delay_spread_ns")) > 30
    assert np.array_equal(raymap.predict(scene, threads=5).power_dbm, coverage.power_dbm, equal_nan=True)


def test_a_passage_narrower_than_the_lattice_is_lit():
    walls = [shapely.box(-200, 0.9, 200, 30), shapely.box(-200, -30, 200, -0.9)]
    assert level_db(scene_of(walls), (15, 0)) == pytest.approx(free_db((15, 0)), abs=2)


def test_a_network_has_its_best_server_s_sigma_indoors_too():
    radios = [{"x": -40}, {"x": 140, "y": 40}]
    both = raymap.predict(
        scene_of([BLOCK, YARD], radios=radios, map={"bounds": [X - 60, Y, X + 160, Y + 130], "indoor": True})
    )
    for index, radio in enumerate(radios):
        alone = raymap.predict(
            dataclasses.replace(both.scene, transmitters=both.scene.transmitters[index : index + 1])
        )
        served = both.best_server == index
        assert served.sum() > 1000, radio
        assert np.array_equal(both.sigma_db[served], alone.sigma_db[served])
    assert np.isfinite(both.sigma_db).all()
    assert both.sigma_db[~both.layer("outdoors")].min() > np.hypot(3.5, 4.3)


def test_a_district_without_buildings_is_still_in_town(monkeypatch):
    scene = scene_of([BLOCK], radios=[{}, {"x": -1900}], map={"cell_m": 4})
    whole = raymap.predict(scene).power_dbm
    monkeypatch.setattr(districts, "_FEW_BUILDINGS", 0)
    monkeypatch.setattr(districts, "_BLOCK_M", 500.0)
    assert raymap.predict(scene).power_dbm == pytest.approx(whole, abs=0.05, nan_ok=True)


def test_sigma_and_probability_are_saved(tmp_path):
    coverage = raymap.predict(scene_of([BLOCK], output={"probability_dbm": -95}))
    coverage.save(tmp_path)
    power, sigma, chance = (
        rasterio.open(tmp_path / f"{name}.tif").read(1) for name in ("coverage", "sigma", "probability")
    )
    assert np.array_equal(np.isnan(sigma), np.isnan(power))
    assert chance == pytest.approx(norm.sf(-95, power, sigma), abs=1e-5, nan_ok=True)
    assert np.array_equal(coverage.probability(-95), chance, equal_nan=True)
    summary = json.loads((tmp_path / "summary.json").read_text())
    assert summary["expected_covered_percent"] == pytest.approx(100 * np.nanmean(chance), abs=0.01)
    report = (tmp_path / "report.html").read_text("utf-8")
    assert "Uncertainty" in report and "Probability of -95 dBm or more" in report

    plain = raymap.predict(scene_of([BLOCK], model="eclipse", output={"probability_dbm": -95}))
    plain.save(tmp_path)
    assert not list(tmp_path.glob("sigma.*")) and not list(tmp_path.glob("probability.*"))
    assert [note.key for note in plain.notes] == ["probability_without_sigma"]
    with pytest.raises(raymap.InputError, match="street"):
        plain.probability(-95)


def test_its_paths_are_the_physical_model_s_at_its_own_level():
    receivers = [{"x": X + 90, "y": Y + 30}]
    street, physical = (
        scene_of([BLOCK, YARD], model=name, receivers=receivers) for name in ("street", "physical")
    )
    ours, theirs = raymap.trace_paths(street), raymap.trace_paths(physical)
    wanted_db = level_db(street, (90, 30))[0]
    assert ours.receivers.power_dbm[0] == pytest.approx(wanted_db, abs=0.01)
    assert np.array_equal(ours.link().paths.delay_s, theirs.link().paths.delay_s)
    ratio = raymap.channel_matrix(street, 0, 0) / raymap.channel_matrix(physical, 0, 0)
    assert 20 * np.log10(abs(ratio[0, 0])) == pytest.approx(
        wanted_db - theirs.receivers.power_dbm[0], abs=0.01
    )


def test_calibration_starts_from_it_and_gives_its_own_sigma(tmp_path):
    scene, random = scene_of([BLOCK, YARD], map={"cell_m": 4}), np.random.default_rng(0)
    xy = random.uniform(-140, 140, (400, 2))
    xy = xy[field_at(scene, xy).outdoors]
    rows = np.column_stack([xy + np.array([X, Y]), level_db(scene, xy) - 6 + random.normal(0, 2, len(xy))])
    np.savetxt(tmp_path / "survey.csv", rows, delimiter=",", header="x,y,power_dbm", comments="")
    models = raymap.compare(scene_of([BLOCK, YARD], model="eclipse"), tmp_path / "survey.csv").summary()[
        "models"
    ]
    assert (models["street"]["bias_db"], models["street"]["std_db"]) == pytest.approx((6, 2), abs=0.4)
    assert models["p1411"]["std_db"] > 3

    result = raymap.calibrate(scene, tmp_path / "survey.csv", folds=3)
    assert result.summary()["cross_validated_rmse_db"] == pytest.approx(2, abs=0.4)
    result.save(tmp_path / "out")
    sigma_db = raymap.predict(raymap.load_scene(tmp_path / "out" / "calibrated.toml")).sigma_db
    assert sigma_db[np.isfinite(sigma_db)] == pytest.approx(
        result.summary()["cross_validated_rmse_db"], abs=0.011
    )


def test_p1411_as_a_map_has_its_own_spread():
    for mast_m, spreads_db in ((6, [5.06, 7.6]), (30, [3.48, 6.89])):
        scene, xy = (
            scene_of([BLOCK], 60, model="p1411", radios=[{"height_m": mast_m}]),
            [(-300, 0), (212, 212)],
        )
        distance_m = np.hypot(np.hypot(*np.transpose(xy)), mast_m - 1.5)
        wanted_db = raymap.physics.p1411_loss_db(
            distance_m, frequency_mhz=3500, los=[True, False], above_roofs=mast_m > 20
        )
        assert level_db(scene, xy) == pytest.approx(-wanted_db, abs=0.01)
        assert field_at(scene, xy).sigma_db == pytest.approx(spreads_db)


def trees(outlines, height_m=12):
    placed = [shapely.affinity.translate(outline, X, Y) for outline in outlines]
    return {"file": gpd.GeoDataFrame({"height": [height_m] * len(placed)}, geometry=placed, crs=32635)}


@pytest.mark.parametrize("frequency_mhz", [900, 3500, 28_000])
def test_a_partial_inventory_of_trees_clears_no_street(frequency_mhz):
    radios, row = [{"frequency_mhz": frequency_mhz}], shapely.points([(x, -5) for x in range(20, 140, 12)])
    bare, planted = (
        raymap.predict(scene_of([*CANYON, YARD], radios=radios, **more)).power_dbm
        for more in ({}, {"vegetation": trees(row) | {"crown_diameter_m": 10, "crown_base_m": 2}})
    )
    change_db = planted - bare
    assert np.nanmax(change_db) < 0.01
    assert np.nanmin(change_db[:, :60]) > -0.5  # west of the mast, where no tree is mapped
    assert np.nanmin(change_db) < -1


def test_usual_trees_are_not_counted_twice_but_a_wood_is_counted():
    def loss_db(rows):
        wide = {"map": {"radius_m": 620, "cell_m": 4}}
        planted = scene_of([YARD], vegetation=trees(rows), **wide)
        return level_db(scene_of([YARD], **wide), (-600, 0))[0] - level_db(planted, (-600, 0))[0]

    hedges = [shapely.box(-x - 6, -400, -x, 400) for x in range(100, 600, 100)]
    assert raymap.physics.vegetation_loss_db(30, frequency_mhz=3500) > 16
    assert 0 <= loss_db(hedges) < 1.5
    assert loss_db([shapely.box(-700, -400, -300, 400)]) > 5


def test_a_mast_on_a_hill_meets_clutter_as_a_mast_of_that_height_does():
    grid = Grid(X - 1000, Y + 1000, 5.0, 400, 400)
    away_m = np.linalg.norm(grid.centres() - (X, Y), axis=-1)
    hill = Terrain(grid, (100 * np.clip(1.1 - away_m / 80, 0, 1)).astype(np.float32))
    low, high = (
        scene_of([BLOCK], radios=[{"height_m": height_m}], map={"radius_m": 900}) for height_m in (25, 125)
    )
    on_hill_db = level_db(dataclasses.replace(low, terrain=hill), (-850, 0))[0]
    assert on_hill_db == pytest.approx(level_db(high, (-850, 0))[0], abs=1)
    assert on_hill_db > level_db(low, (-850, 0))[0] + 5


def score(shared, name, with_trees=False):
    scoring = runpy.run_path(str(shared / "surveys" / "score.py"))
    street = {"trace": {"model": "street"}}
    return scoring["figures"](scoring["predictions"](shared / "surveys" / name, street, with_trees))


def test_mapped_woods_help_in_istanbul(shared):
    assert score(shared, "istanbul", with_trees=True)["rmse_db"] <= 6.3 < score(shared, "istanbul")["rmse_db"]


def test_scores_on_the_surveys_that_it_was_fitted_to(shared):
    duke, manhattan = score(shared, "duke-abcd"), score(shared, "manhattan")
    assert duke["rmse_db"] <= 7.3 and 85 <= duke["kept_90_percent"] <= 96
    assert manhattan["rmse_db"] <= 8.5 and abs(manhattan["bias_db"]) <= 3


def test_outlines_from_a_scan_are_traced_as_plain_ones():
    shaken = [
        shapely.transform(each.segmentize(0.5), lambda xy: xy + 0.03 * np.sin(xy[:, ::-1] * 7919))
        for each in (*CANYON, YARD)
    ]
    plain, scanned = scene_of([*CANYON, YARD]), scene_of(shaken)
    traced = with_plain_outlines(scanned, scanned.transmitters[0]).buildings.footprints
    assert shapely.get_num_coordinates(traced).sum() < 30
    assert with_plain_outlines(plain, plain.transmitters[0]) is plain
    places = [(40, 0), (-120, 5), (0, 60), (90, 90)]
    assert level_db(scanned, places) == pytest.approx(level_db(plain, places), abs=1)


def test_a_plainer_wall_does_not_swallow_the_mast():
    niche = shapely.box(-300, -0.05, 300, 30).segmentize(1) - shapely.box(-0.3, -1, 0.3, 0.05)
    scene = scene_of([niche, CANYON[1].segmentize(1)])
    traced = with_plain_outlines(scene, scene.transmitters[0]).buildings.footprints
    assert not shapely.intersects_xy(traced, X, Y).any() and shapely.get_num_coordinates(traced[1]) == 5
    assert level_db(scene, [(0, -8)]) == pytest.approx(free_db([(0, -8)]), abs=3)
