import gzip
import json

import numpy as np
import pytest
import shapely
from pyproj import Transformer

import raymap
from raymap import InputError
from raymap.io.formats.features import Selection
from raymap.io.formats.vector import read_features, read_request

X, Y = 386_000, 6_672_000


def faces(west=0, side=20, bottom=30, top=42, place=lambda x, y: (x, y), floor=1):
    """The polygons of a turned box. With a `floor` of -1 they all face outwards."""
    corners = [west + side * corner * np.exp(0.4j) for corner in (0, 1, 1 + 1j, 1j)]
    plan = [place(X + corner.real, Y + corner.imag) for corner in corners]
    rings = [[(*point, z) for point in plan] for z in (bottom, top)]
    rings[0] = rings[0][::floor]
    rings += [
        [(*plan[k - 1], bottom), (*plan[k], bottom), (*plan[k], top), (*plan[k - 1], top)] for k in range(4)
    ]
    lists = (" ".join(str(value) for point in [*ring, ring[0]] for value in point) for ring in rings)
    return "".join(
        f"<g:surfaceMember><g:Polygon><g:exterior><g:LinearRing><g:posList>{each}</g:posList></g:LinearRing>"
        "</g:exterior></g:Polygon></g:surfaceMember>"
        for each in lists
    )


def solid(**keys):
    return f"<lod1Solid><g:Solid>{faces(**keys)}</g:Solid></lod1Solid>"


def model(*buildings, srs="EPSG:3067", version="2.0"):
    members = "".join(
        f"<cityObjectMember><Building>{each}</Building></cityObjectMember>" for each in buildings
    )
    return (
        f'<CityModel xmlns="http://www.opengis.net/citygml/{version}" xmlns:g="http://www.opengis.net/gml">'
        f'<g:boundedBy><g:Envelope srsName="{srs}"/></g:boundedBy>{members}</CityModel>'
    )


def part(content, tag="consistsOfBuildingPart"):
    return f"<{tag}><BuildingPart>{content}</BuildingPart></{tag}>"


def surfaces(tag):
    return f"<{tag}><WallSurface><lod2MultiSurface>{faces(top=45)}</lod2MultiSurface></WallSurface></{tag}>"


@pytest.mark.parametrize(
    ("version", "building", "heights_m"),
    [
        ("1.0", solid(), [12]),
        ("2.0", '<measuredHeight uom="m">13.5</measuredHeight>' + solid(), [13.5]),
        ("2.0", '<measuredHeight uom="ft">50</measuredHeight>' + solid(), [15.24]),
        ("2.0", "<measuredHeight>-9999</measuredHeight>" + solid(), [12]),
        ("2.0", solid() + "<lod2Solid/>" + surfaces("boundedBy"), [15]),
        ("2.0", solid() + f"<outerBuildingInstallation>{solid(top=60)}</outerBuildingInstallation>", [12]),
        (
            "2.0",
            "<measuredHeight>30</measuredHeight>" + part(solid()) + part(solid(west=40, top=60)),
            [12, 30],
        ),
        ("2.0", solid() + part(solid(west=40, top=60)), [12, 30]),
        ("2.0", part(solid()) + part(solid(side=10, bottom=42, top=70)), [12, 40]),
        ("3.0", part(surfaces("boundary"), "buildingPart"), [15]),
        ("3.0", '<height><Height><value uom="m">14</value></Height></height>' + solid(), [14]),
    ],
    ids=lambda value: "",
)
def test_heights(write, scene_of, version, building, heights_m):
    buildings = scene_of(write("city.gml", model(building, version=version))).buildings
    assert buildings.height_m == pytest.approx(heights_m)
    assert buildings.footprints[0].area == pytest.approx(400)


@pytest.mark.parametrize("order", [1, -1])
@pytest.mark.parametrize(
    ("srs", "code"),
    [
        ("urn:ogc:def:crs:EPSG::4979", 4326),
        ("EPSG:4326", 4326),
        ("http://www.opengis.net/def/crs/EPSG/0/3879", 3879),
        ("urn:ogc:def:crs,crs:EPSG:6.12:3067,crs:EPSG:6.12:3900", 3067),
        ("urn:adv:crs:ETRS89_UTM33*DE_DHHN2016_NH", 25833),
    ],
)
def test_either_order_of_axes(write, scene_of, srs, code, order):
    if code == 25833:  # Helsinki is too far from this zone for its place to tell the order
        order = 1
    convert = Transformer.from_crs(3067, code, always_xy=True).transform
    path = write("city.xml", model(solid(place=lambda x, y: convert(x, y)[::order]), srs=srs))
    buildings = scene_of(path).buildings
    assert buildings.footprints[0].distance(shapely.Point(X, Y)) < 0.01
    assert (buildings.footprints[0].area, *buildings.height_m) == pytest.approx((400, 12), rel=1e-3)


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "shift_jis"])
def test_encodings_and_archives(write, encoding):
    text = f'\n<?xml version="1.0" encoding="{encoding.removesuffix("-sig")}"?>' + model(
        "<name>札幌</name>" + solid()
    )
    for path in (
        write("city.gml", text, encoding),
        write("city.gml.gz", gzip.compress(text.encode(encoding))),
    ):
        assert read_features(path, "polygon").frame["name"].tolist() == ["札幌"]


def test_only_what_is_asked_for_is_kept(write):
    path = write("city.gml", model(*(solid(west=50 * place) for place in range(40))))
    assert not read_request(path, Selection("polygon", most=5)).complete
    assert len(read_request(path, Selection("polygon", area=(X + 90, Y, X + 160, Y + 9))).frame) == 2


@pytest.mark.parametrize(
    ("text", "words"),
    [
        (model(), "holds no polygons: it is CityGML"),
        (model(solid())[:-30], "not well-formed"),
        (model(solid(top="high")), "not three numbers"),
        ('<!DOCTYPE a [<!ENTITY b "c">]>' + model(solid()), "entities"),
        (model(solid(), srs=""), r"in \[buildings\] crs"),
    ],
    ids=lambda value: "",
)
def test_faults(write, scene_of, text, words):
    with pytest.raises(InputError, match=words):
        scene_of(write("city.gml", text), map={})


@pytest.mark.parametrize(
    ("system", "keys", "height_m"),
    [
        ("https://www.opengis.net/def/crs/EPSG/0/2263", {}, 30.48),
        ("EPSG:2263", {"height_unit": "ft"}, 30.48),
        (None, {"crs": "EPSG:2263"}, 30.48),
        ("EPSG:2263+5703", {}, 100),
    ],
)
def test_cityjson_in_feet(write, system, keys, height_m):
    vertices = [
        [987_000 + x, 212_000 + y, z] for z in (0, 100) for x, y in ((0, 0), (50, 0), (50, 50), (0, 50))
    ]
    geometry = {"type": "MultiSurface", "lod": "1", "boundaries": [[[0, 1, 2, 3]], [[4, 5, 6, 7]]]}
    city = {"type": "CityJSON", "metadata": {"referenceSystem": system}, "vertices": vertices}
    path = write(
        "city.json", json.dumps(city | {"CityObjects": {"a": {"type": "Building", "geometry": [geometry]}}})
    )
    assert raymap.inspect(path, **keys)["max_height_m"] == height_m


def test_sapporo(shared):
    path = shared / "inputs" / "buildings" / "plateau_sapporo_lod1.gml"
    facts = raymap.inspect(path)
    assert (facts["count"], facts["max_height_m"], facts["guessed_heights"]) == (25, 21.8, 0)
    stated_m = read_features(path, "polygon").frame["measuredHeight"].dropna().astype(float)
    assert ((stated_m > 0).sum(), stated_m[stated_m > 0].median()) == (22, pytest.approx(4.5, abs=0.051))
    assert (facts["lat"], facts["lon"]) == pytest.approx((42.94, 141.44), abs=0.01)


def linked(tag, name):
    return f'<{tag} xmlns:x="http://www.w3.org/1999/xlink" x:href="#{name}"/>'


def beside(text, *objects, before=False):
    """The model with other objects before or after its buildings."""
    members = "".join(f"<cityObjectMember>{each}</cityObjectMember>" for each in objects)
    mark = "</g:boundedBy>" if before else "</CityModel>"
    return text.replace(mark, mark + members if before else members + mark)


SHELL = f'<g:CompositeSurface g:id="shell">{faces(top=45)}</g:CompositeSurface>'
HOLDER = f"<GenericCityObject><lod2Geometry>{SHELL}</lod2Geometry></GenericCityObject>"
LINKED_SHELL = f"<lod2Solid><g:Solid>{linked('g:exterior', 'shell')}</g:Solid></lod2Solid>"


@pytest.mark.parametrize("before", [False, True])
@pytest.mark.parametrize(
    ("building", "objects"),
    [
        (linked("consistsOfBuildingPart", "p"), [f'<BuildingPart g:id="p">{solid(top=45)}</BuildingPart>']),
        (linked("buildingPart", "p"), [f'<BuildingPart g:id="p">{LINKED_SHELL}</BuildingPart>', HOLDER]),
        (solid() + LINKED_SHELL, [HOLDER]),
        (linked("boundedBy", "w"), [f'<WallSurface g:id="w">{LINKED_SHELL}</WallSurface>', HOLDER]),
        (part(LINKED_SHELL) + f"<outerBuildingInstallation>{SHELL}</outerBuildingInstallation>", []),
        (
            linked("buildingPart", "p"),
            [f'<BuildingPart g:id="p">{solid(top=45)}{linked("buildingPart", "p")}</BuildingPart>'],
        ),
    ],
    ids=lambda value: "",
)
def test_links_are_followed(write, scene_of, counts, building, objects, before):
    text = beside(model(building, solid(west=40)), *objects, before=before)
    scene = scene_of(write("city.gml", text))
    assert sorted(scene.buildings.height_m) == pytest.approx([12, 15])
    assert shapely.area(scene.buildings.footprints) == pytest.approx(400)
    assert not counts(scene)


def test_a_part_of_no_building_stands_alone(write, scene_of):
    text = beside(model(solid()), f"<BuildingPart>{solid(west=40, top=45)}</BuildingPart>")
    assert scene_of(write("city.gml", text)).buildings.height_m == pytest.approx([12, 15])


def test_links_that_lead_nowhere_are_counted(write, scene_of, counts):
    scene = scene_of(write("city.gml", model(solid() + LINKED_SHELL, linked("buildingPart", "p"))))
    assert scene.buildings.height_m == pytest.approx([12])
    assert counts(scene) == {"broken_links": 1, "shapeless_buildings": 1}


@pytest.mark.parametrize(
    ("coarser", "height_m", "notes"), [(solid(), 12, {"walls_alone": 1}), ("", 15, {})], ids=["lod1", "none"]
)
def test_walls_alone(write, scene_of, counts, coarser, height_m, notes):
    walls = faces(top=45).split("</g:surfaceMember>", 2)[2]
    finer = f"<boundedBy><WallSurface><lod2MultiSurface>{walls}</lod2MultiSurface></WallSurface></boundedBy>"
    scene = scene_of(write("city.gml", model(coarser + finer)))
    assert (*scene.buildings.height_m, scene.buildings.footprints[0].area) == pytest.approx((height_m, 400))
    assert counts(scene) == notes


def in_both_orders(code, order, floor):
    """A box at a place that is within the system's area whichever axis comes first."""
    east, north = {2180: (504_000, 533_000), 6677: (-7_000, -35_000), 5186: (198_000, 451_000)}[code]
    box = solid(place=lambda x, y: (x - X + east, y - Y + north)[::order], floor=floor)
    return model(box, srs=f"urn:ogc:def:crs:EPSG::{code}"), (east, north)


@pytest.mark.parametrize(
    ("code", "order", "floor"),
    [*((code, order, -1) for code in (2180, 6677, 5186) for order in (1, -1)), (2180, 1, 1), (6677, -1, 1)],
)
def test_where_both_orders_fit_the_faces_tell_and_a_note_says_so(write, code, order, floor):
    text, corner = in_both_orders(code, order, floor)
    features = read_features(write("city.gml", text), "polygon")
    assert features.frame.geometry.iloc[0].distance(shapely.Point(corner)) < 0.01
    assert [note.key for note in features.notes] == ["guessed_axis_order"]


@pytest.mark.parametrize(("code", "order", "key"), [(2180, -1, "north-first"), (6677, 1, "east-first")])
def test_a_key_sets_the_order_of_axes(write, counts, code, order, key):
    text, (x, y) = in_both_orders(code, order, floor=1)
    path = write("city.gml", text)
    assert f'axis_order = "{key}"' in raymap.inspect(path)["notes"][0]
    assert raymap.inspect(path, axis_order=key)["bounds"][1] == y
    scene = raymap.make_scene({"file": path, "axis_order": key}, [{"x": x, "y": y - 9}])
    assert scene.buildings.footprints[0].distance(shapely.Point(x, y)) < 0.01 and not counts(scene)


def test_polands_published_model_is_in_place(shared):
    facts = raymap.inspect(shared / "inputs/buildings/poland_lod1.gml")
    assert (facts["count"], facts["lat"], facts["lon"]) == pytest.approx((6, 52.656, 19.067), abs=0.001)
