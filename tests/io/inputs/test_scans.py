"""Laser scans: what is found in them, and the forms that they are published in."""

import json
import struct
import sys
import tracemalloc
import zipfile

import geopandas as gpd
import laspy
import numpy as np
import pytest
import shapely
from pyproj import CRS, Transformer

import raymap
from raymap import InputError, RaymapError
from raymap.io.formats import las
from tests.io.inputs.scan_town import (
    CROWNS,
    HOUSES,
    POND,
    ROOFS,
    SOUTH,
    TREES,
    WEST,
    fly,
    ground_m,
    save,
    with_classes,
)

MAST = {"x": WEST + 50, "y": SOUTH + 45}
US_FOOT_M = 1200 / 3937


@pytest.fixture(scope="module")
def town():
    return fly(per_m2=4)


@pytest.fixture
def passes(monkeypatch):
    """The name of each file whose points are read."""
    names, read = [], las.read_points
    monkeypatch.setattr(las, "read_points", lambda path: names.append(path.name) or read(path))
    return names


def scene_from(scan, mast=MAST, map=None, **keys):
    return raymap.make_scene({"file": scan, **keys}, [mast], terrain=scan, vegetation=scan, map=map)


def overlap(found, true):
    return (found & true).sum() / (found | true).sum()


def on_cells(scene):
    """The cells' centres, and where there are roofs and trees."""
    x, y = np.moveaxis(scene.vegetation.canopy.grid.centres(), -1, 0)
    roofs = shapely.contains_xy(shapely.union_all(scene.buildings.footprints), x, y)
    return x, y, roofs, scene.vegetation.canopy.height_m > 0


def roofs_m(scene):
    """Their altitudes: a building stands on the mean ground at its vertices."""
    xy, owner = shapely.get_coordinates(scene.buildings.footprints, return_index=True)
    cells = np.ravel_multi_index(scene.terrain.grid.cells_at(xy), scene.terrain.grid.shape, mode="clip")
    return scene.buildings.height_m + np.bincount(owner, scene.terrain.altitude_m.take(cells)) / np.bincount(
        owner
    )


def check_town(scene, hill_m=20, least_roofs=0.95, least_trees=0.85, ground_within_m=0.4):
    x, y, roofs, trees = on_cells(scene)
    assert overlap(roofs, shapely.contains_xy(ROOFS, x, y)) > least_roofs
    assert overlap(trees, shapely.contains_xy(TREES, x, y)) > least_trees
    error_m = np.abs(scene.terrain.altitude_m - ground_m(x, y, hill_m))
    assert np.percentile(error_m[~shapely.contains_xy(POND | ROOFS, x, y)], 99) < ground_within_m
    assert np.isfinite(error_m).all()
    for house in HOUSES:
        shares_m2 = shapely.area(shapely.intersection(scene.buildings.footprints, house.outline))
        true_m = house.height_m + ground_m(*shapely.get_coordinates(house.outline)[:4].T, hill_m).mean()
        assert np.average(roofs_m(scene), weights=shares_m2) == pytest.approx(true_m, abs=1.2)
    assert scene.buildings.height_m.max() < 41.5
    assert scene.vegetation.canopy.height_m.max() == pytest.approx(max(crown[3] for crown in CROWNS), abs=1.5)


def those(points, chosen):
    return {name: values[chosen] for name, values in points.items()}


def with_strays(points, count, rises_m, **fields):
    rng = np.random.default_rng(3)
    strays = those(points, rng.choice(len(points["x"]), count))
    strays |= {"z": strays["z"] + rng.uniform(*rises_m, count)} | {
        k: np.full(count, v) for k, v in fields.items()
    }
    return {name: np.append(points.get(name, 0 * points["return_number"]), strays[name]) for name in strays}


@pytest.mark.parametrize(
    ("classes", "guessed"),
    [((2, 5, 6), set()), ((2, 6), {"trees"}), ((2,), {"buildings"}), ((), {"ground", "buildings"})],
)
def test_one_pass_gives_ground_roofs_and_trees(town, tmp_path, counts, passes, classes, guessed):
    scene = scene_from(save(tmp_path / "town.laz", with_classes(town, *classes)))
    check_town(scene)
    assert {key.partition("_")[2] for key in counts(scene) if key.startswith("unclassified")} == guessed
    assert counts(scene)["traced_buildings"] == len(HOUSES)
    assert passes == ["town.laz"]


def test_roofs_in_the_class_of_high_vegetation_are_found(town, tmp_path):
    check_town(
        scene_from(save(tmp_path / "a.las", town | {"classification": town["classification"].clip(0, 5)}))
    )


@pytest.mark.parametrize(
    ("flight", "bounds"),
    [
        ({"per_m2": 0.7}, {"least_roofs": 0.88, "least_trees": 0.8, "ground_within_m": 0.6}),
        ({"per_m2": 25}, {}),
        ({"through": 0}, {"least_trees": 0.8}),
        ({"per_m2": 3, "through": 0.25}, {"least_trees": 0.8}),
    ],
)
def test_sparse_dense_and_summer_scans_without_classes(tmp_path, flight, bounds):
    check_town(scene_from(save(tmp_path / "town.las", with_classes(fly(seed=1, **flight)))), **bounds)


def test_a_steep_hill_is_no_building(tmp_path):
    scene = scene_from(save(tmp_path / "town.las", with_classes(fly(hill_m=40))))
    x, y, roofs, _ = on_cells(scene)
    assert overlap(roofs, shapely.contains_xy(ROOFS, x, y)) > 0.9
    assert scene.terrain.altitude_m.max() == pytest.approx(340, abs=0.3)


@pytest.mark.parametrize("fields", [{"classification": 7}, {"classification": 18}, {"withheld": 1}])
def test_marked_noise_is_left_out_and_counted(town, tmp_path, counts, fields):
    scene = scene_from(
        save(tmp_path / "town.laz", with_strays(town, 30_000, (-30, 60), **fields), version="1.4")
    )
    check_town(scene)
    assert counts(scene)["noise_points"] == pytest.approx(30_000, abs=10)  # a few lie on the very edge


@pytest.mark.parametrize("classes", [(2, 5, 6), (2,), ()])
def test_unmarked_strays_change_nothing(town, tmp_path, classes):
    points = with_strays(with_strays(town, 100, (30, 500)), 100, (-80, -5))
    check_town(scene_from(save(tmp_path / "town.las", with_classes(points, *classes))))


def test_wires_and_poles_are_no_trees(town, tmp_path):
    along = np.linspace(0, 150, 600)
    wire = those(town, np.zeros(600, int)) | {"x": WEST + along, "y": SOUTH + 100 + along / 20}
    wire |= {"z": ground_m(wire["x"], wire["y"], 20) + 7, "classification": np.ones(600, int)}
    points = {name: np.append(town[name], wire[name]) for name in town}
    x, y, _, trees = on_cells(scene_from(save(tmp_path / "town.las", with_classes(points, 2, 6))))
    assert not trees[~shapely.contains_xy(TREES.buffer(3), x, y)].any()


@pytest.mark.parametrize("classes", [(2, 5, 6), (2,)])
def test_footprints_take_their_heights_from_a_scan(town, tmp_path, passes, classes):
    scan = save(tmp_path / "town.las", with_classes(town, *classes))
    under_a_tree = shapely.Point(WEST + 110, SOUTH + 75).buffer(4)
    plans = gpd.GeoDataFrame(geometry=[HOUSES[0].outline, HOUSES[1].outline, under_a_tree], crs=3067)
    scene = raymap.make_scene({"file": plans, "surface_file": scan}, [MAST], terrain=scan, vegetation=scan)
    assert scene.buildings.height_m == pytest.approx([HOUSES[0].height_m, HOUSES[1].height_m], abs=0.7)
    assert passes == ["town.las"]


def test_buildings_alone_stand_on_the_scans_own_ground(tmp_path):
    scene = raymap.make_scene(save(tmp_path / "town.las", fly(per_m2=3, hill_m=0)), [MAST])
    assert scene.buildings.height_m.max() == pytest.approx(40, abs=0.2)
    assert scene.terrain is None and scene.vegetation is None


def test_a_scan_of_the_countryside_needs_no_buildings(town, tmp_path, counts):
    scan = save(tmp_path / "wood.las", those(town, (town["y"] > SOUTH + 105) & (town["x"] < WEST + 70)))
    scene = scene_from(scan, {"x": WEST + 60, "y": SOUTH + 120})
    assert counts(scene)["traced_buildings"] == 0 and scene.vegetation.canopy
    assert raymap.inspect(scan)["buildings"] == 0


def geo_keys(keys, numbers=()):
    """Whole values are codes, and others are kept among the numbers."""
    rows = [
        (key, 34736, 1, numbers.index(value)) if value in numbers else (key, 0, 1, value)
        for key, value in keys.items()
    ]
    directory = np.array([(1, 1, 0, len(rows)), *rows], "<u2").tobytes()
    records = {34735: directory, 34736: np.array(numbers, "<f8").tobytes()}
    return [laspy.VLR("LASF_Projection", tag, record_data=data) for tag, data in records.items() if data]


# UTM zone 18 north, spelt out, in US feet.
CUSTOM = {1024: 1, 2048: 4269, 3072: 32767, 3074: 32767, 3075: 1, 3076: 9003}
CUSTOM |= {3080: -75.0, 3081: 0.0, 3082: 500_000 / US_FOOT_M, 3083: 0.0, 3092: 0.9996}
CUSTOM_NUMBERS = (-75.0, 0.0, 500_000 / US_FOOT_M, 0.9996)
UTM_IN_FEET = "+proj=utm +zone=18 +datum=NAD83 +units=us-ft"


@pytest.mark.parametrize(
    ("system", "unit_m", "saved", "keys"),
    [
        (2263, US_FOOT_M, {"crs": 2263}, {}),
        (2263, US_FOOT_M, {"crs": "EPSG:2263+6360", "version": "1.4"}, {}),
        (2263, 1, {"crs": "EPSG:2263+5703", "version": "1.4"}, {}),
        (26918, US_FOOT_M, {"crs": "EPSG:26918+6360", "version": "1.4"}, {}),
        (2263, 1, {"records": geo_keys({1024: 1, 3072: 2263, 4099: 9001})}, {}),
        (26918, 0.3048, {"records": geo_keys({1024: 1, 3072: 26918, 4096: 5703, 4099: 9002})}, {}),
        (26918, US_FOOT_M, {"records": geo_keys({1024: 1, 3072: 26918, 4096: 6360})}, {}),
        (26918, 1, {"records": geo_keys({3072: 26918, 0: 0})}, {}),
        (UTM_IN_FEET, US_FOOT_M, {"records": geo_keys(CUSTOM, CUSTOM_NUMBERS)}, {}),
        (UTM_IN_FEET, US_FOOT_M, {"records": geo_keys({1024: 1, 3072: 26918, 3076: 9003})}, {}),
        (4269, 1, {"crs": 4269}, {}),
        (2263, US_FOOT_M, {}, {"crs": "EPSG:2263"}),
        (2263, 1, {}, {"crs": "EPSG:2263+5703"}),
        (26918, 0.3048, {"crs": 26918}, {"height_unit": "ft"}),
    ],
)
def test_any_system_and_unit(town, tmp_path, system, unit_m, saved, keys):
    east, north = 585_000 - WEST, 4_510_000 - SOUTH  # to New York
    tower = those(town, np.hypot(town["x"] - WEST - 80, town["y"] - SOUTH - 85) < 20)
    x, y = Transformer.from_crs(26918, system, always_xy=True).transform(
        tower["x"] + east, tower["y"] + north
    )
    scan = save(
        tmp_path / "a.las", tower | {"x": x, "y": y, "z": tower["z"] / unit_m}, **({"crs": None} | saved)
    )
    mast = {"x": WEST + east + 65, "y": SOUTH + north + 85}
    scene = scene_from(scan, mast, {"crs": 26918}, **keys)
    (footprint,) = shapely.transform(scene.buildings.footprints, lambda xy: xy - (east, north))
    assert footprint.hausdorff_distance(HOUSES[4].outline) < 1
    assert roofs_m(scene) == pytest.approx([355.7], abs=0.4)
    assert np.median(scene.terrain.altitude_m) == pytest.approx(316, abs=1)


def test_a_missing_crs_is_asked_for_once_or_found_beside(town, tmp_path):
    scan = save(tmp_path / "town.las", town, crs=None)
    with pytest.raises(InputError, match="does not name its coordinate system") as fault:
        scene_from(scan)
    assert fault.value.remedy_keys == ("buildings.crs",)
    check_town(scene_from(scan, crs=3067))
    scan.with_suffix(".prj").write_text(CRS(3067).to_wkt("WKT1_ESRI"))
    assert raymap.inspect(scan)["crs"] == "EPSG:3067"


@pytest.mark.parametrize("version", ["1.2", "1.4"])
@pytest.mark.parametrize("name", ["cut.las", "cut.laz"])
def test_a_truncated_file_is_refused(town, tmp_path, name, version):
    whole = (scan := save(tmp_path / name, those(town, slice(5000)), version=version)).read_bytes()
    for size in (10, 100, 300, len(whole) // 2, len(whole) - 28 * 30, len(whole) - 20):
        scan.write_bytes(whole[:size])
        with pytest.raises(InputError, match=f"{name}.*truncated"):
            scene_from(scan)


def test_a_damaged_table_of_chunks_is_refused(town, tmp_path):
    whole = (scan := save(tmp_path / "bad.laz", town)).read_bytes()
    for end in (6, 8, 10, 12):
        scan.write_bytes(whole[: -end - 2] + b"\xf7\xf7" + whole[-end:])
        with pytest.raises(InputError, match=r"bad.laz.*damaged"):
            scene_from(scan)


def test_scans_without_points_or_ground_are_refused(town, tmp_path):
    with pytest.raises(InputError, match="holds no points"):
        scene_from(save(tmp_path / "empty.las", those(town, slice(0))))
    with pytest.raises(InputError, match="no ground points"):
        scene_from(save(tmp_path / "roofs.las", those(town, town["classification"] == 6)))
    with pytest.raises(InputError, match="misses the map"):
        scene_from(save(tmp_path / "town.las", town), {"x": WEST + 9000, "y": SOUTH})


def test_bounds_that_a_header_leaves_empty_are_found(town, tmp_path, counts):
    data = bytearray((scan := save(tmp_path / "town.las", town)).read_bytes())
    struct.pack_into("<6d", data, 179, *[0] * 6)
    scan.write_bytes(data)
    check_town(scene_from(scan))
    struct.pack_into("<4d", data, 179, WEST + 80, WEST, SOUTH + 160, SOUTH)
    scan.write_bytes(data)
    assert counts(scene_from(scan))["points_beyond_header"] == pytest.approx(
        np.sum(town["x"] > WEST + 80), rel=0.02
    )


@pytest.mark.parametrize(("east_m", "north_m"), [(6000, 0), (-WEST, -SOUTH)])
def test_a_far_point_does_not_move_what_is_inspected(town, tmp_path, east_m, north_m):
    points = town | {"x": town["x"].copy(), "y": town["y"].copy()}
    points["x"][7] += east_m
    points["y"][7] += north_m
    scan = save(tmp_path / "town.las", points)
    facts = raymap.inspect(scan)
    assert facts["buildings"] == len(HOUSES)
    assert facts["size_m"] == pytest.approx([160, 160], abs=1)
    assert any("1 point far from the rest" in note for note in facts["notes"])
    assert raymap.inspect(scan, kind="terrain")["size_m"] == facts["size_m"]


def test_a_map_between_the_points_and_a_stray_one_is_told_why(town, tmp_path):
    points = town | {"x": np.append(town["x"][:-1], WEST + 20_000)}
    with pytest.raises(InputError, match=r"no points near the map.*stray point"):
        scene_from(save(tmp_path / "town.las", points), MAST | {"x": WEST + 10_000}, {"radius_m": 50})


def test_of_tiles_far_apart_one_is_inspected(town, tmp_path):
    save(tmp_path / "tiles/west.las", town)
    save(tmp_path / "tiles/east.las", town | {"x": town["x"] + 9000})
    assert raymap.inspect(tmp_path / "tiles")["buildings"] == len(HOUSES)


def test_tiles_are_one_scan_and_far_ones_are_not_read(town, tmp_path, passes, write):
    west = town["x"] < WEST + 100  # through a building
    tiles = [
        save(tmp_path / "tiles/WEST.LAZ", those(town, west)),
        save(tmp_path / "tiles/deeper/east.las", with_classes(those(town, ~west)), version="1.4"),
        save(tmp_path / "tiles/far.laz", town | {"x": town["x"] + 5000}),
        save(tmp_path / "tiles/sea.laz", those(town, slice(0))),
    ]
    tiles[2].write_bytes(tiles[2].read_bytes()[:5000])
    write("tiles/index.csv", "tile\nwest\n")
    with zipfile.ZipFile(tmp_path / "tiles.zip", "w") as archive:
        for tile in tiles:
            archive.write(tile, tile.name)
    for source in (tmp_path / "tiles", tiles, tmp_path / "tiles.zip"):
        passes.clear()
        scene = scene_from(source)
        assert sorted(passes) == ["WEST.LAZ", "east.las"]
        assert (
            shapely.union_all(scene.buildings.footprints).symmetric_difference(ROOFS).area < 0.05 * ROOFS.area
        )


def test_memory_does_not_follow_the_file(town, tmp_path, monkeypatch):
    monkeypatch.setattr(las, "_CHUNK_POINTS", 20_000)
    peaks = []
    for copies in (1, 1, 10):
        scan = save(tmp_path / "a.las", {name: np.tile(values, copies) for name, values in town.items()})
        tracemalloc.start()
        raymap.make_scene(transmitters=[MAST], terrain=scan)
        peaks.append(tracemalloc.get_traced_memory()[1])
        tracemalloc.stop()
    assert peaks[2] < 1.2 * peaks[1] < scan.stat().st_size / 2


def test_without_laspy_the_extra_is_named(town, tmp_path, monkeypatch):
    scan = save(tmp_path / "town.las", town)
    monkeypatch.setitem(sys.modules, "laspy", None)
    with pytest.raises(RaymapError, match=r"\[scans\]"):
        scene_from(scan)


def test_the_commands_take_all_three_parts(town, tmp_path, run, monkeypatch):
    scan = save(tmp_path / "town.laz", town)
    status, output, _ = run("inspect", scan, "--json", "--preview", tmp_path / "scan.png")
    facts = json.loads(output)
    assert (status, facts["kind"], facts["buildings"], facts["points"]) == (0, "scan", 6, len(town["x"]))
    assert facts["canopy_area_m2"] == pytest.approx(TREES.area, rel=0.12)
    assert raymap.inspect(scan, kind="terrain")["max_m"] == pytest.approx(320, abs=0.2)
    assert raymap.inspect(scan, kind="vegetation")["count"] == pytest.approx(TREES.area, rel=0.12)
    lon, lat = Transformer.from_crs(3067, 4326, always_xy=True).transform(*MAST.values())
    scenes, predict = [], raymap.predict
    monkeypatch.setattr(
        raymap, "predict", lambda scene, **keys: scenes.append(scene) or predict(scene, **keys)
    )
    flags = "--radius-m", 60, "--set", "trace.model=free-space", "--out", tmp_path / "map"
    assert run("coverage", scan, "--lat", lat, "--lon", lon, *flags)[0] == 0
    assert scenes[0].terrain and scenes[0].vegetation and len(scenes[0].buildings.footprints) >= len(HOUSES)
    assert "traced_buildings" in (tmp_path / "map/summary.json").read_text()


def test_delft_with_and_without_its_classes(shared, tmp_path):
    path, mast = shared / "inputs/point_clouds/delft_ahn3.laz", {"x": 85_040, "y": 447_595}
    scene = scene_from(path, mast, crs=28992)
    _, _, roofs, trees = on_cells(scene)
    # Its buildings touch 3,583 cells, and those on their walls only in part.
    assert 2900 < roofs.sum() < 3583
    assert np.sum(scene.vegetation.canopy.height_m > 3) == pytest.approx(4074, rel=0.1)
    assert np.median(scene.terrain.altitude_m) == pytest.approx(0.56, abs=0.15)
    for classes in ((2,), ()):
        scan = laspy.read(path)
        scan.classification = np.where(np.isin(scan.classification, classes), scan.classification, 1)
        scan.write(tmp_path / "hidden.las")
        _, _, found_roofs, found_trees = on_cells(scene_from(tmp_path / "hidden.las", mast, crs=28992))
        assert overlap(found_roofs, roofs) > 0.9 and overlap(found_trees, trees) > 0.9
