"""A header means one thing, in every kind of table."""

import json

import geopandas as gpd
import numpy as np
import pandas as pd
import pytest
import shapely
from pytest import approx

import raymap
from raymap import InputError

X, Y = 386_000, 6_672_000
KINDS = ("sites", "receivers", "hubs", "trees", "woods", "buildings")


@pytest.fixture
def scene_with(write, scene_of):
    """The scene that reads a table of this kind, with these cells and these named columns."""

    def make(kind, cells, columns=None, axes=("x", "y")):
        x, columns = X + 30 * np.arange(len(next(iter(cells.values())))), columns or {}
        if kind in ("woods", "buildings"):
            file = gpd.GeoDataFrame(cells, geometry=shapely.box(x, Y, x + 20, Y + 20), crs=3067)
        else:
            file = str(
                write("table.csv", pd.DataFrame({axes[0]: x, axes[1]: Y, **cells}).to_csv(index=False))
            )
        section = {"file": file, "columns": columns, "crs": 3067}
        if kind == "receivers":
            return raymap.with_receivers(scene_of(), file, columns=columns)
        return scene_of(
            **{
                "sites": {"sites": section, "transmitters": []},
                "hubs": {"plan": {"backhaul_file": file, "backhaul_columns": columns}},
                "demand": {"plan": {"demand_file": file, "demand_columns": columns}},
                "route": {"drive": {"route": file, "columns": columns}, "receivers": [{"x": X, "y": Y + 9}]},
                "buildings": {"buildings": section},
            }.get(kind, {"vegetation": section})
        )

    return make


def heights_m(scene, kind):
    if kind in ("sites", "receivers"):
        return [radio.height_m for radio in (scene.transmitters if kind == "sites" else scene.receivers)]
    return getattr(scene, kind if kind in ("hubs", "buildings") else "vegetation").height_m.tolist()


def told(scene):
    return {note.key: note.message for note in scene.notes}


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize(
    ("cells", "wanted_m"),
    [
        ({"Antenna Height (ft)": [30]}, [9.144]),
        ({"height_cm": [900]}, [9]),
        ({"HEIGHT [mm]": [9000]}, [9]),
        ({"Höhe in Metern": [9]}, [9]),
        ({"Height above ground (in)": [360]}, [9.144]),
        ({"height": [30, 9], "Height unit": ["ft", "m"]}, [9.144, 9]),
        ({"height": [25, None, None], "est_height": [None, 20, 21]}, [25, 20, 21]),
        ({"height": [25, None], "height_estimate": [None, 20]}, [25, 20]),
        ({"height_ft": [None, 30], "height_m": [8, None]}, [8, 9.144]),
    ],
)
def test_a_height_means_the_same_everywhere(scene_with, kind, cells, wanted_m):
    assert heights_m(scene_with(kind, cells), kind) == approx(wanted_m)


@pytest.mark.parametrize("kind", KINDS)
def test_any_header_can_be_named_in_any_unit(scene_with, kind):
    scene = scene_with(kind, {"Q": [30], "height": [5]}, {"height_ft": "q"})
    assert heights_m(scene, kind) == approx([9.144])
    with pytest.raises(InputError, match="Did you mean 'height_m'"):
        scene_with(kind, {"Q": [30]}, {"hieght_m": "Q"})


@pytest.mark.parametrize("kind", ["sites", "receivers", "hubs", "trees", "demand", "route"])
def test_positions_can_be_named_and_the_error_says_how(scene_with, kind):
    cells = {"time_s": [0, 5]}
    with pytest.raises(InputError) as caught:
        scene_with(kind, cells, axes=("R", "H"))
    assert any(key.endswith("columns.x") for key in caught.value.remedy_keys)
    scene_with(kind, cells, {"x": "R", "y": "H"}, axes=("R", "H"))


@pytest.mark.parametrize(
    ("kind", "header"),
    [
        *((kind, "heigth") for kind in KINDS),
        ("trees", "height_range_id"),
        ("buildings", "HeightClass"),
        ("demand", "wieght"),
    ],
)
def test_a_near_miss_is_named(scene_with, kind, header):
    notes = told(scene_with(kind, {header: [2, 4]}))
    assert header in notes["similar_columns"]


@pytest.mark.parametrize("kind", [*KINDS, "demand", "route"])
def test_an_unused_column_is_named(scene_with, kind):
    assert "Q7" in told(scene_with(kind, {"Q7": [2, 4]}))["unused_columns"]


def test_another_height_does_not_fill_the_gaps(scene_with):
    sites = scene_with("sites", {"Antenna Height": [20, None], "Structure Height": [40, 45]})
    assert heights_m(sites, "sites") == [20, 6]
    assert heights_m(
        scene_with("buildings", {"height": [20, None], "maxheight": [None, 3]}), "buildings"
    ) == [20, 10]
    assert heights_m(scene_with("receivers", {"building_height": [20]}), "receivers") == [1.5]


@pytest.mark.parametrize("kind", ["sites", "hubs", "trees", "buildings"])
def test_codes_are_not_taken_for_metres_in_silence(scene_with, kind):
    assert (
        "HGT holds only whole numbers from 1 to 7"
        in told(scene_with(kind, {"HGT": [1, 7, 4, 1, 2, 3]}))["coded_heights"]
    )
    assert "coded_heights" not in told(scene_with(kind, {"HGT": [4, 6, 8, 10, 12, 6]}))


def test_a_hub_at_an_altitude_is_refused(scene_with):
    with pytest.raises(InputError, match=r"900 m tall.*backhaul_columns.height_cm"):
        scene_with("hubs", {"height": [900]})


def test_what_the_scene_sets_is_not_told_back(write):
    keys = {"height_m": 6, "frequency_mhz": 3500, "power_dbm": 37, "antenna": "dipole"}
    file = write("lamps.csv", "osm_id,lat,lon\n7,60.1,24.9\n")
    assert told(raymap.make_scene(sites={"file": file, **keys})) == {
        "read_columns": "lamps.csv: read name from osm_id."
    }
    assert raymap.inspect(file, kind="sites", **keys)["default_keys"].items() >= keys.items()


def test_demand_with_a_qualified_weight(scene_with):
    assert scene_with("demand", {"Total population": [5, 7]}).demand.weight.tolist() == [5, 7]
    assert scene_with("demand", {"P": [5, 7]}, {"weight": "P"}).demand.weight.tolist() == [5, 7]


def test_a_routes_columns(scene_with):
    cells = {"Q": [0, 5, 0, 4], "Who": list("aabb"), "Type": ["bus", "bus", "", "van"]}
    routes = scene_with("route", cells, {"time": "Q", "vehicle": "Who"}).routes
    assert [(each.name, each.time_s[-1], each.vehicle_type) for each in routes] == [
        ("a", 5, "bus"),
        ("b", 4, "van"),
    ]
    with pytest.raises(InputError, match="Who holds no times"):
        scene_with("route", cells, {"time": "Who"})


@pytest.mark.parametrize(
    "text",
    [
        "Dł geogr stacji;Szer geogr stacji\n21,0;52,226944\n",
        "B;A\n21E00'00\";52N13'37\"\n",
        "A;B\n52N1337;021E0000\n",
        "A;B\n521337N;0210000E\n",
        "Id;A;B;Lamp\nN1;N 52.226944;E 21.0;70 W\n",
        "Where;Id\n52°13'37\"N 21°00'00\"E;1\n",
    ],
)
def test_positions_under_other_names(write, text):
    facts = raymap.inspect(write("a.csv", text))
    assert (facts["lat"], facts["lon"]) == approx((52.226944, 21))


def test_advice_on_columns_can_be_followed(write, run):
    path = write("a.csv", "N,O,P\n60.1,24.9,-80\n60.2,24.9,-90\n")
    status, _, message = run("inspect", path)
    assert status == 2 and "--columns lat=HEADER" in message
    arguments = ("inspect", path, "--json", "--columns", "lat=N", "--column", "lon=O")
    assert json.loads(run(*arguments)[1])["unused_columns"] == ["P"]
    for more in (("--column", "P", "--quantity", "rsrp_dbm"), ("--column", "rsrp_dbm=P")):
        assert json.loads(run(*arguments, *more)[1])["median_dbm"] == -85


def test_an_antenna_tables_columns_can_be_named(write):
    rows = "".join(f"{a};{min(a, 360 - a) / 10};{min(a, 360 - a) / 2}\n" for a in range(360))
    path, columns = (
        write("a.csv", f"Winkel;Eins;Zwei\n{rows}"),
        {"angle": "Winkel", "horizontal": "Eins", "vertical": "Zwei"},
    )
    facts = raymap.inspect(path, columns=columns)
    assert (facts["horizontal_beamwidth_deg"], facts["vertical_beamwidth_deg"]) == approx((60, 12), abs=0.1)
    scene = raymap.make_scene(
        transmitters=[{"x": 0, "y": 0, "antenna": str(path), "antenna_columns": columns}]
    )
    varied = scene.with_settings({"transmitter.azimuth_deg": 90})
    assert varied.transmitters[0].gain_dbi(120, 0) == approx(-3, abs=0.01)


def test_published_files(shared):
    def notes(name):
        return " ".join(raymap.inspect(shared / "inputs" / name)["notes"])

    assert "height_range_id looks like a class" in notes("trees/vancouver_trees.csv")
    assert "Pole_Height holds only whole numbers" in notes("lampposts/champaign_streetlights.geojson")
    assert "of ED RSSI, GW RSSI" in notes("measurements/lora_rssi.csv")
    assert raymap.inspect(shared / "inputs/measurements/umts_drive_test.csv")["median_dbm"] == approx(
        -73.72, abs=0.01
    )
    assert raymap.inspect(shared / "inputs/sites/uke_5g2600.xlsx")["count"] == 10


def test_the_downlink_is_read_before_the_uplink(write):
    log = raymap.load_measurements(write("a.csv", "lat,lon,Uplink RSSI,Downlink RSSI\n60.17,24.94,-60,-85\n"))
    assert log.values.tolist() == [-85]
    assert "of Downlink RSSI, Uplink RSSI" in log.notes[0].message


def test_columns_that_settle_a_channel_or_join_sheets_count_as_used(write, tmp_path):
    sheet = write("a.csv", "lat,lon,ARFCN,Band,Technology\n60.17,24.94,661,1900,GSM\n")
    assert raymap.inspect(sheet)["unused_columns"] == []
    with pd.ExcelWriter(tmp_path / "a.xlsx") as book:
        pd.DataFrame({"Code": ["A"], "lat": [60.17], "lon": [24.94]}).to_excel(
            book, sheet_name="a", index=False
        )
        pd.DataFrame({"Code": ["A", "A"], "Azimuth": [0, 90]}).to_excel(book, sheet_name="b", index=False)
    facts = raymap.inspect(tmp_path / "a.xlsx")
    assert (facts["count"], facts["unused_columns"]) == (2, [])
