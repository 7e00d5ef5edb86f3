import gzip
import json
import zipfile

import geopandas as gpd
import numpy as np
import pytest
import shapely

import raymap
from raymap import InputError
from raymap.io.formats.vector import read_features
from raymap.io.inputs import polygons


def assert_two_blocks(scene):
    order = np.argsort(scene.buildings.height_m)
    assert scene.buildings.height_m[order] == pytest.approx([12, 30])
    expected = [[386_000, 6_672_000, 386_020, 6_672_020], [386_030, 6_672_000, 386_050, 6_672_020]]
    np.testing.assert_allclose(shapely.bounds(scene.buildings.footprints[order]), expected, atol=0.02, rtol=0)


@pytest.mark.filterwarnings("ignore")
@pytest.mark.parametrize("suffix", ["gpkg", "shp", "fgb", "geojson", "geojsonl", "kml", "gml", "tab", "gdb"])
def test_what_gdal_writes(blocks, scene_of, tmp_path, suffix):
    frame = blocks(height=[12.0, 30.0])
    path = tmp_path / f"blocks.{suffix}"
    (frame.to_crs(4326) if suffix == "kml" else frame).to_file(
        path, driver="KML" if suffix == "kml" else None
    )
    assert_two_blocks(scene_of(path))


@pytest.mark.parametrize("crs", [4326, 3857, 32635])
def test_geoparquet_in_any_crs(blocks, scene_of, tmp_path, crs):
    blocks(height=[12, 30]).to_crs(crs).to_parquet(tmp_path / "blocks.parquet")
    assert_two_blocks(scene_of(tmp_path / "blocks.parquet"))


def test_text_formats_packed_or_in_utf16(blocks, scene_of, write):
    frame = blocks(height=[12, 30]).to_crs(4326)
    assert_two_blocks(scene_of(write("a.json", frame.to_json(), "utf-16")))
    assert_two_blocks(scene_of(write("a.geojson.gz", gzip.compress(frame.to_json().encode()))))
    assert_two_blocks(scene_of(write("wkt.csv", frame.to_csv(sep=";"))))
    assert_two_blocks(scene_of(write("wkb.csv", frame.to_wkb(hex=True).to_csv())))


def test_zipped_shapefiles_in_a_folder(blocks, scene_of, tmp_path):
    blocks(HEIGHT=[12, 30]).to_file(tmp_path / "buildings.shp")
    blocks(side_m=25).to_file(tmp_path / "plots.shp")
    parts = list(tmp_path.iterdir())
    with zipfile.ZipFile(tmp_path / "town.zip", "w") as archive:
        for part in parts:
            archive.write(part, f"town/{part.name}")
        archive.writestr("__MACOSX/town/._buildings.shp", "twin")
    assert_two_blocks(scene_of(tmp_path / "town.zip"))


@pytest.mark.parametrize("encoding", ["utf-8", "cp1252"])
def test_shapefile_text_without_a_cpg(blocks, tmp_path, encoding):
    blocks(name=["Église"]).to_file(tmp_path / "a.shp", encoding=encoding)
    (tmp_path / "a.cpg").unlink()
    assert list(read_features(tmp_path / "a.dbf", "polygon").frame["name"]) == ["Église"]


def test_layers_are_chosen_by_name_or_asked_for(blocks, scene_of, tmp_path):
    path = tmp_path / "town.gpkg"
    blocks(side_m=25).to_file(path, layer="plots")
    blocks(height=[12, 30]).to_file(path, layer="houses")
    with pytest.raises(InputError, match=r"plots, houses.*\[buildings\] layer"):
        scene_of(path)
    assert_two_blocks(scene_of({"file": path, "layer": "Houses"}))
    blocks(height=[12, 30]).to_file(path, layer="Buildings")
    assert_two_blocks(scene_of(path))


def test_cityjson_heights_are_not_altitudes(scene_of, write):
    corners = [(0, 0), (20, 0), (20, 20), (0, 20)]
    vertices = [
        [100 * (x + dx), 100 * y, 100 * z]
        for dx, top in ((0, 512), (30, 530))
        for z in (500, top)
        for x, y in corners
    ]

    def solid(first):
        faces = np.array([[0, 3, 2, 1], [4, 5, 6, 7], [0, 1, 5, 4], [1, 2, 6, 5], [2, 3, 7, 6], [3, 0, 4, 7]])
        return [{"type": "Solid", "lod": "1", "boundaries": [(faces[:, None] + first).tolist()]}]

    city = {
        "type": "CityJSON",
        "transform": {"scale": [0.01] * 3, "translate": [386_000, 6_672_000, 0]},
        "metadata": {"referenceSystem": "https://www.opengis.net/def/crs/EPSG/0/3067"},
        "vertices": vertices,
        "CityObjects": {
            "a": {"type": "Building", "geometry": solid(0)},
            "b": {"type": "Building", "children": ["b1"]},
            "b1": {"type": "BuildingPart", "parents": ["b"], "geometry": solid(8)},
            "c": {"type": "Bridge", "geometry": solid(0)},
        },
    }
    assert_two_blocks(scene_of(write("a.city.json", json.dumps(city)), map={}))


@pytest.mark.parametrize(("mode", "height_m"), [("relativeToGround", 25), ("absolute", 10)])
def test_kml_extrusion_is_a_height_only_above_the_ground(write, mode, height_m):
    ring = "24.94,60.17,25 24.941, 60.17,25 24.941,60.171,25"
    kml = (
        f"<kml><Placemark><Polygon><altitudeMode>{mode}</altitudeMode><outerBoundaryIs><LinearRing>"
        f"<coordinates>{ring}</coordinates></LinearRing></outerBoundaryIs></Polygon></Placemark></kml>"
    )
    assert raymap.inspect(write("a.kml", kml))["max_height_m"] == height_m


def osm(ways, relations=""):
    """Ways as boxes in units of 0.0001°, with their tags. Nodes come last, as Overpass writes them."""
    text, nodes = "", ""
    for way, ((west, south, east, north), tags) in enumerate(ways, 1):
        for corner, (x, y) in enumerate([(west, south), (east, south), (east, north), (west, north)]):
            nodes += f'<node id="{10 * way + corner}" lon="{x / 1e4}" lat="{y / 1e4}"/>'
        text += f'<way id="{way}">' + "".join(f'<nd ref="{10 * way + corner % 4}"/>' for corner in range(5))
        text += "".join(f'<tag k="{key}" v="{value}"/>' for key, value in tags.items()) + "</way>"
    return f'<osm version="0.6">{relations}{text}{nodes}</osm>'


def roof_at(scene, x, y):
    point = gpd.GeoSeries.from_xy([x / 1e4], [y / 1e4], crs=4326).to_crs(scene.crs)[0]
    return scene.buildings.height_m[shapely.contains(scene.buildings.footprints, point)].max(initial=0)


def test_openstreetmap_tags(write, counts):
    ways = [
        ((0, 0, 4, 4), {"building": "church", "height": "60 m"}),
        ((0, 0, 1, 4), {"building:part": "yes", "height": "60"}),
        ((1, 0, 4, 4), {"building:part": "yes", "height": "50'"}),
        ((10, 0, 14, 4), {"building": "roof", "height": "5"}),
        ((20, 0, 24, 4), {"building": "yes", "location": "underground"}),
        ((30, 0, 34, 4), {"building": "yes", "layer": "-1"}),
        ((40, 0, 44, 4), {"building": "bridge", "min_height": "8", "height": "12"}),
        ((50, 0, 54, 4), {"barrier": "fence", "height": "2"}),
        ((60, 0, 66, 6), {}),
        ((62, 2, 64, 4), {}),
    ]
    courtyard = (
        '<relation id="1"><member type="way" ref="9" role="outer"/><member type="way" ref="10" role="inner"/>'
        '<member type="way" ref="99" role="inner"/><tag k="type" v="multipolygon"/>'
        '<tag k="building" v="yes"/><tag k="building:levels" v="2.5"/></relation>'
    )
    scene = raymap.make_scene(write("a.osm", osm(ways, courtyard)), [{"lat": -0.001, "lon": 0.001}])
    roofs_m = [roof_at(scene, x, 3) for x in (0.5, 3, 12, 22, 32, 42, 52, 61, 63)]
    assert roofs_m == pytest.approx([60, 15.24, 0, 0, 0, 0, 0, 7.5, 0])
    assert counts(scene) == {
        "underground_buildings": 2,
        "roofs_without_walls": 1,
        "raised_parts": 1,
        "heights_from_storeys": 1,
    }
    assert "OpenStreetMap" in scene.credit


@pytest.mark.filterwarnings("error::RuntimeWarning")
def test_a_feature_with_a_null_coordinate_is_counted(write):
    lines = [{"type": "LineString", "coordinates": [[24.9, 60.1], [lon, 60.2]]} for lon in (24.8, None)]
    features = read_features(write("a.geojson", json.dumps(lines)), "line")
    assert (len(features.frame), features.notes[0].count) == (1, 1)


def test_esri_json(blocks, scene_of, write):
    features = [
        {"attributes": {"HEIGHT": row.height}, "geometry": {"rings": [list(row.geometry.exterior.coords)]}}
        for row in blocks(height=[12, 30]).to_crs(3857).itertuples()
    ]
    answer = {
        "geometryType": "esriGeometryPolygon",
        "spatialReference": {"wkid": 102100},
        "features": features,
    }
    assert_two_blocks(scene_of(write("a.json", json.dumps(answer))))


def test_overpass_json_with_its_own_geometry(write):
    ring = [{"lat": lat, "lon": lon} for lat, lon in [(1, 1), (1, 1.001), (1.001, 1.001), (1, 1)]]
    way = {"type": "way", "id": 1, "geometry": ring, "tags": {"building": "yes", "height": "9"}}
    assert raymap.inspect(write("a.json", json.dumps({"elements": [way]})))["max_height_m"] == 9


@pytest.mark.parametrize("suffix", ["gpkg", "parquet", "geojson"])
def test_only_the_area_needed_is_taken_from_a_large_file(blocks, scene_of, tmp_path, monkeypatch, suffix):
    monkeypatch.setattr(polygons, "READ_WHOLE", 50)
    frame, path = blocks(height_m=range(1, 401)).to_crs(4326), tmp_path / f"row.{suffix}"
    if suffix == "parquet":
        frame.to_parquet(path, write_covering_bbox=True, row_group_size=40)
    else:
        frame.to_file(path)
    scene = scene_of(path, transmitters=[{"x": 395_000, "y": 6_671_990}], map={"crs": 3067, "radius_m": 100})
    assert set(range(292, 310)) < set(scene.buildings.height_m) < set(range(275, 326))
