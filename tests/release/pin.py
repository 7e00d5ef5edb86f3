"""Pins a release. Run it in a checkout of that release, and never on what is already pinned.

python -m tests.release.pin files format-2       # only when a stored format has changed
python -m tests.release.pin surface 0.2.0        # writes surface-0.2.0.json

`pin_additions.py` wrote the files that use the keys which 62cfd85 added to format 1.
"""

import json
import re
import shutil
import sys
import tempfile
import tomllib
import warnings
from pathlib import Path

import geopandas as gpd
import numpy as np
import pandas as pd
import pyproj
import rasterio
import shapely

import raymap
from tests.release import surface
from tests.release.use import DRAFT, HERE, X, Y, command, live_page

PLACE = f"""
[buildings]
file = "buildings.geojson"
default_height_m = 9

[map]
crs = "EPSG:32635"
bounds = [{X - 80}, {Y - 80}, {X + 80}, {Y + 80}]
cell_m = 4
"""
RADIOS = f"""
[[transmitter]]
name = "mast"
x = {X - 2}
y = {Y - 3}
height_m = 8
power_dbm = 33

[[transmitter]]
name = "panel"
x = {X + 62}
y = {Y + 3}
antenna = "panel.csv"
azimuth_deg = 270
tilt_deg = 4
"""
SCENES = {
    "town.toml": f"""credit = "A made-up town"
{PLACE}
[terrain]
file = "terrain.tif"

[vegetation]
file = "woods.geojson"

[trace]
max_interactions = 4
reflection = 0.4

[network]
load = 0.5
polygon_levels_dbm = [-60]
tx_antennas = 2

[output]
mechanisms = true
line_of_sight = true
delay_spread = true
{RADIOS}
[[receiver]]
name = "door"
x = {X + 3}
y = {Y + 40}
""",
    "lamps.toml": f"""{PLACE}
[sites]
file = "lamps.csv"
band = "n78"
power_dbm = 20

[plan]
target_dbm = -65
""",
    "walk.toml": f"""{PLACE}{RADIOS}
[drive]
route = "walk.csv"
moves = "receiver"
mean_step_m = 0.5
sample_rate_hz = 100
delay_profile = "epa"
rx_antennas = 2
animation = false
film_size_m = 40
""",
}


def write_inputs(folder):
    """Four blocks round a crossing, on a gentle slope, with a wood, five lamps, an antenna and a walk."""
    blocks = [(-50, 10, -10, 50), (10, 10, 50, 45), (-55, -50, -12, -12), (12, -45, 45, -10)]
    buildings = {"height": [18, 12, None, 15], "levels": [6, 4, None, 5], "base": 0, "material": "brick"}
    for name, table, boxes in (("buildings", buildings, blocks), ("woods", {}, [(55, 30, 75, 70)])):
        shapes = [shapely.box(*np.add(box, [X, Y, X, Y])) for box in boxes]
        gpd.GeoDataFrame(table, geometry=shapes, crs=32635).to_file(folder / f"{name}.geojson")
    place = {"crs": "EPSG:32635", "transform": rasterio.Affine(20, 0, X - 200, 0, -20, Y + 200)}
    with rasterio.open(folder / "terrain.tif", "w", "GTiff", 20, 20, 1, dtype="float32", **place) as raster:
        raster.write(np.tile(10 + np.arange(20, dtype="float32") / 5, (20, 1)), 1)
    east, north = np.transpose([(0, 0), (-65, 60), (62, 58), (60, -60), (-68, -62)])
    lamps = {"name": list("abcde"), "x": X + east, "y": Y + north, "height": [6, 7, 8, 6, 5], "cost": 1}
    pd.DataFrame(lamps | {"fixed": False}).to_csv(folder / "lamps.csv", index=False)
    angle = np.arange(-180, 180, 15)
    cuts = {name: 9 - np.minimum(12 * (angle / width) ** 2, 25) for name, width in (("h", 90), ("v", 45))}
    cuts = {"angle": angle, "h_dbi": cuts["h"], "v_dbi": cuts["v"]}
    pd.DataFrame(cuts).round(2).to_csv(folder / "panel.csv", index=False)
    to_degrees = pyproj.Transformer.from_crs(32635, 4326, always_xy=True).transform
    lon, lat = to_degrees([X + 30] * 3, Y + np.array([55, 56, 57]))
    pd.DataFrame({"time_s": [0, 0.5, 1], "lat": lat, "lon": lon}).round(8).to_csv(
        folder / "walk.csv", index=False
    )
    for name, text in SCENES.items():
        (folder / name).write_text(text.lstrip(), encoding="utf-8")


def write_survey(folder, scene):
    """The scene's own levels, 4 dB lower, with patches for kriging to follow and a little noise."""
    truth, random = raymap.predict(scene), np.random.default_rng(0)
    rows, columns = random.permutation(np.argwhere(truth.power_dbm > -95))[:150].T
    x, y = truth.transform * (columns + 0.5, rows + 0.5)
    error_db = -4 + 5 * np.sin((x - X) / 14) * np.cos((y - Y) / 17) + random.normal(0, 0.5, len(x))
    table = pd.DataFrame({"x": x, "y": y, "power_dbm": truth.power_dbm[rows, columns] + error_db})
    table.round(1).to_csv(folder / "survey.csv", index=False)


def write_files(folder):
    """Files as the release writes them. Beside each scene, `coverage.tif` is the release's map of it."""
    folder.mkdir()
    write_inputs(folder)
    # Buildings that are given in memory are saved beside calibrated.toml.
    document = tomllib.loads(PLACE + RADIOS)
    document["buildings"]["file"] = gpd.read_file(folder / "buildings.geojson")
    document["transmitter"][1]["antenna"] = str(folder / "panel.csv")
    scene = raymap.make_scene(**document)
    write_survey(folder, scene)
    raymap.calibrate(scene, folder / "survey.csv", krige=True).save(folder / "calibrated")
    command("coverage", folder / "town.toml", "--out", folder / "map")
    command("plan", folder / "lamps.toml", "--no-cache", "--out", folder / "plan")
    command("drive", folder / "walk.toml", "--out", folder / "drive")
    with live_page(folder / "town.toml", folder / "edited") as ask:
        assert ask("/api/save", {"draft": DRAFT, "file": "edited.toml"})[0] == 200
    for name, changes, target in (
        ("edited/edited.toml", {}, "coverage.tif"),
        ("calibrated/calibrated.toml", {}, "coverage.tif"),
        ("calibrated/calibrated.toml", {"trace.model": "free-space", "buildings": None}, "open-ground.tif"),
    ):
        with tempfile.TemporaryDirectory() as scratch:
            raymap.predict(raymap.load_scene(folder / name, changes)).save(scratch)
            shutil.copy(Path(scratch, "coverage.tif"), (folder / name).with_name(target))
    # Not the drive's summary, which names its route by an absolute path.
    kept = ("*.tif", "*.toml", "map/summary.json", "calibrated/summary.json", "calibrated-*", "channel.npz")
    kept += ("sites.csv", "drive.csv")
    for file in sorted(folder.glob("*/*")):
        is_a_twin = file.match("plan/*.tif") and file.stem != "coverage"
        if is_a_twin or not any(map(file.match, kept)):
            file.unlink()
    check_portable(folder)


def check_portable(folder):
    for file in filter(Path.is_file, folder.rglob("*")):
        for path in (HERE.parents[1], Path.home(), Path(tempfile.gettempdir())):
            assert f"{path.as_posix()}/".encode() not in file.read_bytes(), f"{file} names {path}"


SECTIONS = ("", "buildings", "materials.NAME", "terrain", "vegetation", "transmitter", "sites", "receiver")
SECTIONS += (*surface.STUDY_SECTIONS, "drive.waypoints", "drive.stops")
SECTIONS += ("calibration.transmitter.NAME", "calibration.transmitter.NAME.kriging")
# Values for the keys whose refusals name no choices or limits, or not all of them.
ANY = [["text"], [1], "text", 2, 0.5, True]
SOME = {
    "buildings.file": ["TOWN/buildings.geojson"],
    "vegetation.file": ["TOWN/woods.geojson"],
    "terrain.file": ["TOWN/terrain.tif"],
    "sites.file": ["TOWN/lamps.csv"],
    "buildings.layer": ["buildings"],
    "vegetation.layer": ["woods"],
    "sites.layer": ["lamps"],
    "demand_crs": ["EPSG:32635"],
    "fading": [*raymap.fading.METHODS, "paths", "none"],
    "crs": ["EPSG:32635"],
    "where": [{}],
    "columns": [{"height_m": "height"}],
    "surface_file": ["TOWN/../format-1-62cfd85/surface.tif"],
    "surface_crs": ["EPSG:32635"],
    "backhaul_file": ["TOWN/lamps.csv"],
    "backhaul_crs": ["EPSG:32635"],
    "crown_column": ["none"],
    "trunk_column": ["none"],
    "cross_check": [["physical"], []],
    "height_column": ["none"],
    "ground_column": ["base"],
    "storeys_column": ["levels"],
    "material_column": ["material"],
    "name_column": ["name"],
    "cost_column": ["cost"],
    "fixed_column": ["fixed"],
    "antenna": [
        "isotropic",
        "dipole",
        "collinear",
        "omni",
        "38901",
        "sector",
        "array",
        "beams",
        "TOWN/panel.csv",
    ],
    "lat": [59.987],
    "lon": [27.0],
    "x": [X],
    "y": [Y],
    "bounds": [[X - 80, Y - 80, X + 80, Y + 80]],
    "limits_dbm": [[-110, -40]],
    "demand_file": ["TOWN/lamps.csv"],
    "route": ["TOWN/walk.csv"],
    "waypoints": [[[X, Y], [X, Y + 9]]],
    "stops": [[{"at_m": 1, "duration_s": 2}]],
    "transmitter": [{"tx-1": {"offset_db": 1}}],
    "kriging": [
        {"patch_db": [], "patch_m": [], "fan_db": 1, "fan_deg": 5, "fan_decades": 1, "knots": [[0] * 3]}
    ],
    "knots": [[[0, 0, 1]]],
}


def named_in(message):
    """The choices, or the limit, that a refusal gives."""
    if choices := re.search(r"Choose from:? (.*)\.$", message or ""):
        return choices[1].split(", ")
    wanted = (message or "").partition("it should be ")[2]
    return [word or json.loads(number) for word, number in re.findall(r"'(.+?)'|(-?\d+(?:\.\d+)?)", wanted)]


def find_scene_values():
    """Every key, with values that it takes: all its choices, the ends of its range, or else an example."""
    found = {}
    for section in SECTIONS:
        keys = named_in(surface.refusal(section, "qqq", 1))
        assert keys, f"no keys of [{section}] were found"
        found[section] = {}
        for key in keys if section else [key for key in keys if key not in surface.STUDY_SECTIONS + SECTIONS]:
            if key == "materials":
                continue
            given = SOME.get(f"{section}.{key}", SOME.get(key, []))
            wrong = [] if given else ["?", -(10**12), 10**12]
            named = [each for value in wrong for each in named_in(surface.refusal(section, key, value))]
            tried = [*dict.fromkeys(named), *given]
            taken = [value for value in tried if surface.refusal(section, key, value) is None]
            example = (value for value in ANY if surface.refusal(section, key, value) is None)
            found[section][key] = taken or [next(example, None)]
            assert found[section][key] != [None], f"add a value for [{section}] {key} to SOME"
    return found


def as_text(value, depth=0):
    """JSON with one key to a line, and short lists on theirs."""
    line = json.dumps(value, ensure_ascii=False)
    if not value or not isinstance(value, dict | list) or (isinstance(value, list) and len(line) < 90):
        return line
    indent = "\n" + " " * (depth + 1)
    if isinstance(value, list):
        return f"[{indent}{f',{indent}'.join(map(json.dumps, value))}{indent[:-1]}]"
    items = [f"{json.dumps(key)}: {as_text(item, depth + 1)}" for key, item in value.items()]
    return f"{{{indent}{f',{indent}'.join(items)}{indent[:-1]}}}"


def write_surface(file):
    results = surface.run_studies()
    with tempfile.TemporaryDirectory() as folder:
        described = {
            "names": surface.names(),
            "objects": surface.objects(results, Path(folder)),
            "columns": surface.columns(results),
            "inspect": surface.inspections(),
            "commands": surface.commands(),
            "outputs": surface.outputs(results, Path(folder)),
            "routes": surface.routes(folder),
            "scene defaults": surface.scene_defaults(),
            "scene values": find_scene_values(),
        }
    with file.open("x", encoding="utf-8") as stream:
        stream.write(as_text(described) + "\n")


if __name__ == "__main__":
    warnings.simplefilter("ignore", raymap.RaymapWarning)
    match sys.argv[1:]:
        case ["files", name]:
            write_files(HERE / name)
        case ["surface", release]:
            write_surface(HERE / f"surface-{release}.json")
        case _:
            sys.exit(__doc__)
