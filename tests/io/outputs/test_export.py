"""Meshes for Sionna RT, and KMZ. Set RAYMAP_SIONNA_PYTHON to a Python with sionna-rt to load them in it."""

import io
import json
import os
import subprocess
import zipfile
from xml.etree import ElementTree

import numpy as np
import pyproj
import pytest
import rasterio
from matplotlib.image import imread

import raymap
from raymap.publish.coverage import map_layers
from raymap.views.colour_scales import colours_of

X, Y = 500_000, 6_650_000
KML = {"": "http://www.opengis.net/kml/2.2"}
OWN = {
    "buildings.material": "my wall",
    "materials": {"my wall": {"relative_permittivity": 9, "conductivity_s_per_m": 0.1}},
}

IN_SIONNA = """
import json, pathlib, sys
import numpy as np
from sionna import rt

file = pathlib.Path(sys.argv[1])
scene, placed = rt.load_scene(str(file)), json.loads(file.with_suffix(".json").read_text())
scene.frequency = placed["transmitters"][0]["frequency_mhz"] * 1e6
scene.tx_array = scene.rx_array = rt.PlanarArray(num_rows=1, num_cols=1, pattern="iso", polarization="V")
scene.add(rt.Transmitter("tx", position=placed["transmitters"][0]["position"]))
scene.add(rt.Receiver("rx", position=placed["receivers"][0]["position"]))
paths = rt.PathSolver()(scene, max_depth=1, refraction=False, samples_per_src=20000)
real, imaginary = (np.ravel(part) for part in paths.a)
print(json.dumps(sorted(zip(np.ravel(paths.tau).tolist(), (real**2 + imaginary**2).tolist()))))
"""


def read_ply(path):
    header, _, body = path.read_bytes().partition(b"end_header\n")
    count = int(header.split(b"element vertex ")[1].split()[0])
    vertices = np.frombuffer(body, "<f4", 3 * count).reshape(-1, 3).astype(float)
    return vertices, np.frombuffer(body, "u1, 3<i4", offset=12 * count)["f1"]


def slope(folder):
    """Ground that rises by 1 m in 20 towards the east, and is at 100 m at X."""
    altitude_m = np.tile(100 + np.arange(-995, 1000, 10) / 20, (200, 1)).astype("float32")
    place = {"crs": "EPSG:32635", "transform": rasterio.Affine(10, 0, X - 1000, 0, -10, Y + 1000)}
    with rasterio.open(folder / "dem.tif", "w", "GTiff", 200, 200, 1, dtype="float32", **place) as raster:
        raster.write(altitude_m, 1)
    return {"terrain.file": "dem.tif"}


def test_buildings_enclose_their_volume_with_faces_outwards(run, town_file, tmp_path):
    assert run("export", town_file, "--to", "sionna", "--out", tmp_path)[0] == 0
    vertices, faces = read_ply(tmp_path / "sionna/meshes/buildings-concrete.ply")
    assert len(vertices) == 2 * 12  # shared between faces
    assert np.linalg.det(vertices[faces]).sum() / 6 == pytest.approx(2000 * 20 + 1200 * 10)
    placed = json.loads((tmp_path / "sionna/scene.json").read_text(encoding="utf-8"))
    assert placed["origin"] == [X, Y, 0] and placed["transmitters"][0]["position"] == [-40, 0, 6]


def test_buildings_and_radios_stand_on_the_terrain(town_file, tmp_path):
    raymap.export_meshes(raymap.load_scene(town_file, slope(tmp_path)), tmp_path)
    ground, faces = read_ply(tmp_path / "meshes/ground.ply")
    np.testing.assert_allclose(ground[:, 2], 100 + ground[:, 0] / 20, atol=0.01)
    assert (np.cross(*np.diff(ground[faces], axis=1).swapaxes(0, 1))[:, 2] > 0).all()
    vertices, _ = read_ply(tmp_path / "meshes/buildings-concrete.ply")
    base_m, roof_m = np.unique(vertices[vertices[:, 1] < 40, 2])
    assert base_m < 100 and roof_m == pytest.approx(121, abs=0.5)
    placed = json.loads((tmp_path / "scene.json").read_text(encoding="utf-8"))
    assert placed["transmitters"][0]["position"] == [-40, 0, 104]


@pytest.mark.parametrize(
    ("changes", "expected"),
    [
        ({"buildings.material": "brick"}, {"type": "brick"}),
        (OWN, {"relative_permittivity": "9", "conductivity": "0.1"}),
        ({"transmitter.frequency_mhz": 800}, {"conductivity": f"{0.0462 * 0.8**0.7822:.6g}"}),
    ],
)
@pytest.mark.filterwarnings("ignore::raymap.RaymapWarning")
def test_materials_go_by_name_where_sionna_knows_them(town_file, tmp_path, changes, expected):
    root = ElementTree.parse(raymap.export_meshes(raymap.load_scene(town_file, changes), tmp_path))
    assert {each.get("name"): each.get("value") for each in root.find("bsdf")}.items() >= expected.items()


@pytest.mark.skipif("RAYMAP_SIONNA_PYTHON" not in os.environ, reason="RAYMAP_SIONNA_PYTHON is not set")
@pytest.mark.parametrize("case", ["flat", "own material", "low band", "slope"])
@pytest.mark.filterwarnings("ignore::raymap.RaymapWarning")
def test_sionna_finds_the_same_paths(town_file, tmp_path, case):
    changes = {"own material": OWN, "low band": {"transmitter.frequency_mhz": 800}, "slope": slope(tmp_path)}
    trace = {"model": "physical", "walls": "specular", "diffraction": False, "max_interactions": 1}
    common = {"trace": trace, "receiver": [{"x": X - 20, "y": Y + 5}]}
    scene = raymap.load_scene(town_file, common | changes.get(case, {}))
    command = [os.environ["RAYMAP_SIONNA_PYTHON"], "-c", IN_SIONNA, raymap.export_meshes(scene, tmp_path)]
    printed = subprocess.run(command, check=True, capture_output=True, text=True).stdout
    delay_s, gain = np.transpose(json.loads(printed.splitlines()[-1]))
    ours = raymap.trace_paths(scene).table.sort_values("delay_s")
    np.testing.assert_allclose(delay_s, ours["delay_s"], atol=0.3e-9)
    # On a slope raymap approximates the angle of the ground bounce, whose gain then says nothing of the mesh.
    exact = ~ours["ground"].to_numpy() | (case != "slope")
    np.testing.assert_allclose(10 * np.log10(gain[exact]), ours["gain_db"][exact], atol=0.3)


def test_the_kmz_puts_each_level_at_its_longitude_and_latitude(run, town_file, tmp_path):
    turned = ["map.crs=EPSG:32634", "map.bounds=", "map.radius_m=100", "transmitter.x=", "transmitter.y="]
    lon, lat = pyproj.Transformer.from_crs(32635, 4326, always_xy=True).transform(X - 40, Y)
    changes = [*turned, f"transmitter.lat={lat}", f"transmitter.lon={lon}"]
    changes += ["transmitter.name=<b>R&D</b>\x01"]
    assert (
        run("export", town_file, "--to", "kmz", "--out", tmp_path, *(f"--set={each}" for each in changes))[0]
        == 0
    )
    with zipfile.ZipFile(tmp_path / "coverage.kmz") as archive:
        root = ElementTree.fromstring(archive.read(archive.namelist()[0]))
        image = imread(io.BytesIO(archive.read(root.findtext(".//GroundOverlay/Icon/href", None, KML))))
    assert root.findtext(".//Placemark/name", None, KML).strip() == "<b>R&D</b>"
    position = root.findtext(".//coordinates", None, KML).split(",")
    assert [float(each) for each in position] == pytest.approx([lon, lat, 6], abs=1e-7)
    north, south, east, west = (float(side.text) for side in root.find(".//LatLonBox", KML))

    rows, columns = image.shape[:2]

    def pixel(x, y):
        lon, lat = pyproj.Transformer.from_crs(32635, 4326, always_xy=True).transform(x, y)
        return image[int((north - lat) / (north - south) * rows), int((lon - west) / (east - west) * columns)]

    # The map's grid is turned by 5 degrees against north, which would move these by 7 m.
    assert [pixel(X + east_m, Y + 27)[3] for east_m in (37, 43)] == [0, 1]
    assert [pixel(X + 37, Y + north_m)[3] for north_m in (-27, -33)] == [0, 1]
    coverage = raymap.predict(raymap.load_scene(town_file, changes))
    layer = map_layers(coverage)[0]
    xy = pyproj.Transformer.from_crs(32635, 32634).transform(X - 100, Y - 40)
    share = (coverage.power_dbm[coverage.grid.cells_at(np.array([xy]))][0] - layer.limits[0]) / np.ptp(
        layer.limits
    )
    expected = colours_of(layer.colormap, categories=None)[int(255 * share)]
    assert 255 * pixel(X - 100, Y - 40)[:3] == pytest.approx(expected, abs=8)
