import json
import math

import pytest
from pytest import approx

import raymap
from raymap import InputError


@pytest.fixture
def sheet(write):
    """The scene of a sheet with these further columns, and a row 100 m apart for each line of cells."""

    def make(header, *rows, file="cells.csv", network=None, **keys):
        lines = [f"x;y;{header}", *(f"{386_000 + 100 * n};6671000;{row}" for n, row in enumerate(rows))]
        sites = {"file": write(file, "\n".join(lines)), "crs": 3067, **keys}
        return raymap.make_scene(sites=sites, network=network or {})

    return make


def messages(scene):
    return {note.key: note.message for note in scene.notes}


@pytest.mark.parametrize(
    ("header", "cell", "key", "value"),
    [
        ("Bearing", "120", "azimuth_deg", 120),
        ("Az", "120°", "azimuth_deg", 120),
        ("TX_ANT_AZIM", "120", "azimuth_deg", 120),
        ("AER_NB_AZIMUT", "120,5", "azimuth_deg", 120.5),
        ("Азимут, град", "120", "azimuth_deg", 120),
        ("天线方位角(度)", "120", "azimuth_deg", 120),
        ("Mechanical Downtilt (°)", "4", "tilt_deg", 4),
        ("MTilt", "4", "tilt_deg", 4),
        ("tx_ant_elevation_angle", "-4", "tilt_deg", 4),
        ("Antennaht", "17", "height_m", 17),
        ("Structure Height;Tx Ant Height", "40;17", "height_m", 17),
        ("Rad Center (ft)", "100", "height_m", 30.48),
        ("天线挂高(米)", "17", "height_m", 17),
        ("Power (W)", "20", "power_dbm", 43.01),
        ("Power (dBW)", "13", "power_dbm", 43),
        ("Sendeleistung [mW]", "200", "power_dbm", 23.01),
        ("小区功率", "40W", "power_dbm", 46.02),
        ("Max Power (dBm)", "43", "power_dbm", 43),
        ("TRANSMITTER_POWER;TRANSMITTER_POWER_UNIT", "20;W", "power_dbm", 43.01),
        ("EIRP (dBm)", "47", "power_dbm", 47),
        ("EIRP (dBm);Gain (dBd)", "60;15", "power_dbm", 42.85),
        ("ERP (kW)", "1", "power_dbm", 62.15),
        ("Sitengr;Powerdbw;Maxpwrdbw;Gain", "TL44;26;32;16", "power_dbm", 40),
        ("RS Power;Bandwidth", "15.2;20 MHz", "power_dbm", 45.99),
        ("Reference signal power(0.1dBm);Band", "152;B20", "power_dbm", 42.98),
        ("SSB Power;NR-ARFCN", "18;636666", "power_dbm", 53.15),
        ("EARFCN", "1800", "frequency_mhz", 1865),
        ("DL EARFCN;UL EARFCN", "6300;24300", "frequency_mhz", 806),
        ("频点", "38400", "frequency_mhz", 1895),
        ("NR-ARFCN", "636666", "frequency_mhz", 3549.99),
        ("Technology;ARFCN", "UMTS;10712", "frequency_mhz", 2142.4),
        ("Technology;ARFCN", "GSM;62", "frequency_mhz", 947.4),
        ("Frequency;EARFCN", "1800;1300", "frequency_mhz", 1815),
        ("FREQUENCY", "763000000", "frequency_mhz", 763),
        ("Fréquence", "3,5", "frequency_mhz", 3500),
        ("Freqband", "900", "frequency_mhz", 900),
        ("Band", "L1800", "frequency_mhz", 1800),
        ("频段", "2.1G", "frequency_mhz", 2100),
        ("Frequency Band", "E-UTRA Band 3 - 20MHz", "band", "B3"),
        ("Band;RAT", "3;NR", "band", "n3"),
        ("Band;NR-ARFCN", "77;636666", "band", "n77"),
        ("Band;Frequency", "B3;1800", "frequency_mhz", 1842.5),
        ("FREQUENCY;BANDWIDTH", "763000000;10000000", "bandwidth_mhz", 10),
        ("tx_frequency;bandwidth", "2120;15000", "bandwidth_mhz", 15),
        ("EARFCN;DL BW", "1300;50", "bandwidth_mhz", 10),
        ("Band;RAT;Bandwidth;RS Power", "3;LTE;100;15.2", "power_dbm", 45.99),
        ("Band;Bandwidth", "41;100", "bandwidth_mhz", 100),
        ("Band (GHz)", "28", "frequency_mhz", 28_000),
        ("Band (MHz)", "1800", "frequency_mhz", 1800),
        ("Band", "L21", "frequency_mhz", 2100),
        ("Band", "L08", "frequency_mhz", 800),
        ("Band", "L3", "band", "B3"),
        ("Frequency;PCI", "1815;5", "frequency_mhz", 1815),
        ("Frequency;PCI", "28000;5", "frequency_mhz", 28_000),
        ("Tech;BCCH", "GSM;62", "frequency_mhz", 947.4),
        ("Moc EIRP [W]", "4000", "power_dbm", 66.02),
        ("Leistung ERP (W)", "1000", "power_dbm", 62.15),
        ("Downtilt (elec);Downtilt (mech)", "4;2", "tilt_deg", 2),
        ("Hoofdstraalrichting", "120 gr", "azimuth_deg", 120),
        ("tilt", "90", "tilt_deg", 90),
    ],
)
def test_a_column_is_read_as_the_trade_writes_it(sheet, header, cell, key, value):
    (radio,) = sheet(header, cell).transmitters
    assert getattr(radio, key) == (value if key == "band" else approx(value, abs=0.01))


@pytest.mark.parametrize(
    ("header", "cells", "tilts_deg"),
    [("M-Tilt;Total Tilt", "2;7", (2, 5)), ("E-Tilt;Total Tilt", "4;7", (3, 4)), ("Total Tilt", "7", (7, 0))],
)
def test_a_total_tilt_is_never_counted_twice(sheet, header, cells, tilts_deg):
    (radio,) = sheet(header, cells, antenna="38901", vertical_beamwidth_deg=8).transmitters
    assert (radio.tilt_deg, radio.antenna.tilt_deg) == approx(tilts_deg)


def test_a_beamwidth_makes_a_sector_that_radiates_its_eirp(sheet):
    scene = sheet("Azimuth;HBW;Gain;EIRP", "90;60;17;60")
    (radio,) = scene.transmitters
    assert radio.power_dbm + radio.gain_dbi([90, 120], 0) == approx([60, 57], abs=0.01)
    assert "guessed_sector_antennas" in messages(scene)
    assert sheet("Azimuth;HBW", "90;60", antenna="dipole").transmitters[0].antenna.name == "dipole"


def test_a_rows_power_replaces_the_sections_of_either_kind(sheet):
    for default in ({"power_dbm": 20}, {"eirp_dbm": 30}):
        scene = sheet("Tx Power;EIRP", "43;", ";50", ";", gain_dbi=10, **default)
        assert [radio.power_dbm for radio in scene.transmitters] == [43, 40, 20]


def test_eirp_takes_the_place_of_a_transmitters_power(write):
    path = write("a.toml", '[[transmitter]]\nx = 0\ny = 0\nantenna = "38901"\npower_dbm = 30\n')
    assert raymap.load_scene(path, ["transmitter.eirp_dbm=47"]).transmitters[0].power_dbm == 39
    with pytest.raises(InputError, match="both power_dbm = 30 and eirp_dbm = 47"):
        raymap.make_scene(transmitters=[{"x": 0, "y": 0, "power_dbm": 30, "eirp_dbm": 47}])


def test_what_a_lamp_has_is_not_the_radios(sheet):
    for header, file in (("Lamp type", "cells.csv"), ("Type", "street_lights.csv")):
        scene = sheet(f"{header};Power (W);Orientation", "LED;70;90", file=file)
        assert (scene.transmitters[0].power_dbm, scene.transmitters[0].azimuth_deg) == (30, 0)
        assert "Power (W)" in messages(scene)["unused_columns"]
    assert sheet("Frequency;Power", "2600;70").transmitters[0].power_dbm == 30


def test_a_vague_column_does_not_overrule_the_scene(sheet):
    scene = sheet(
        "Power (W);Direction;Frequency", "70;90;50", power_dbm=33, azimuth_deg=10, frequency_mhz=900
    )
    (radio,) = scene.transmitters
    assert (radio.power_dbm, radio.azimuth_deg, radio.frequency_mhz) == (33, 10, 900)
    assert "Power (W)" in messages(scene)["similar_columns"]
    assert sheet("Power (W);EARFCN", "10;1300", power_dbm=33).transmitters[0].power_dbm == 40


def test_a_doubtful_power_is_noted_with_its_remedy(sheet):
    assert 'columns.power_dbw = "TX_PWR"' in messages(sheet("TX_PWR", "16"))["guessed_power_unit"]
    assert sheet("TX_PWR", "16", columns={"power_dbw": "TX_PWR"}).transmitters[0].power_dbm == 46
    assert "eirp_without_gain" in messages(sheet("Tx Power (W);ERP (W)", "20;600"))
    assert "eirp_without_gain" not in messages(sheet("Tx Power (W);ERP (W);Gain", "20;600;17"))


def test_every_column_is_accounted_for(sheet):
    notes = messages(
        sheet("Bearing;frequncy_mhz;Antenna;Owner", "120;2600;65deg 18dBi 4Tilt;Ann", height_m=9)
    )
    assert "azimuth_deg from Bearing" in notes["read_columns"]
    assert notes["default_keys"].endswith(
        "column, frequency_mhz = 3500, power_dbm = 30, antenna = isotropic."
    )
    assert "frequncy_mhz, Antenna, Owner" in notes["unused_columns"]
    assert 'columns.frequency_mhz = "frequncy_mhz"' in notes["similar_columns"]


def test_any_column_can_be_mapped_or_left_out(sheet, write):
    columns = {"power_w": "P", "azimuth_deg": "none", "height_m": "up", "earfcn": "K", "feeder_loss_db": "L"}
    (radio,) = sheet("P;Azimuth;Up;K;Frequency;L", "10;90;21;100;900;3", columns=columns).transmitters
    assert (radio.power_dbm, radio.azimuth_deg, radio.height_m, radio.frequency_mhz) == (37, 0, 21, 2120)
    facts = raymap.inspect(write("a.csv", "N,O\n60.1,24.9\n"), **{"columns.lat": "N", "columns.lon": "O"})
    assert (facts["lat"], facts["lon"], facts["unused_columns"]) == (60.1, 24.9, [])
    with pytest.raises(InputError, match="Did you mean 'azimuth_deg'"):
        sheet("A", "1", columns={"azimth_deg": "A"})
    with pytest.raises(InputError, match="Unknown column for azimuth_deg: 'B'"):
        sheet("A", "1", columns={"azimuth_deg": "B"})


@pytest.mark.parametrize(
    ("header", "cell", "cause", "remedy"),
    [
        ("Height(m)", "744", "744 m tall.*altitude", {"height_column": "none"}),
        ("Height(m)", "2240", "2240 m tall.*altitude", {"height_column": "none"}),
        ("Tx Power", "80", "watts.*columns.power_w", {"columns": {"power_w": "Tx Power"}}),
        ("RS Power", "152", "tenths.*rs_power_01dbm", {"columns": {"rs_power_01dbm": "RS Power"}}),
        ("Frequency", "636666", "kHz or an NR-ARFCN", {"columns": {"nr_arfcn": "Frequency"}}),
        ("Frequency;PCI", "6300;5", "an EARFCN", {"columns": {"earfcn": "Frequency"}}),
        ("中心频点;PCI", "38400;5", "an EARFCN", {"columns": {"earfcn": "中心频点"}}),
        ("Band;Frequency", "n78;1800", "outside band n78", {"columns": {"band": "none"}}),
        ("EARFCN", "19300", "uplink.*columns.earfcn", {"columns": {"earfcn": "none"}}),
        ("RET", "60", "tenths.*columns.electrical_tilt_deg", {"columns": {"electrical_tilt_deg": "none"}}),
        ("Band;Frequency", "B3;2650", "outside band B3.*columns.band", {"columns": {"band": "none"}}),
    ],
)
def test_an_implausible_value_stops_the_run_until_its_remedy_is_set(sheet, header, cell, cause, remedy):
    with pytest.raises(InputError, match=cause):
        sheet(header, cell)
    assert len(sheet(header, cell, **remedy).transmitters) == 1


def test_a_broadcast_tower_is_believed_under_the_keys_own_name(sheet):
    assert sheet("height_m;power_dbm", "368;77").transmitters[0].height_m == 368


@pytest.mark.parametrize(
    ("text", "lat"),
    [
        ("rlat,rlon\n60.2,24.9\n", 60.2),
        ("小区经度,小区纬度\n24.9,60.2\n", 60.2),
        ("X,Y,Sitelat,Sitelng\n545025,258665,52.2,0.12\n", 52.2),
        ("x,y,Sitelat,Sitelng\n24.9123,60.1234,52.2,0.12\n", 60.1234),
        ("x,y,hub_lat,hub_lon\n545025,258665,52.2,0.12\n", None),
    ],
)
def test_degrees_are_found_and_come_before_an_unnamed_grid(write, text, lat):
    assert raymap.inspect(write("a.csv", text)).get("lat") == lat


def test_inspect_tells_what_would_stop_a_run(write, run):
    text = "lat,lon,Height(m),EARFCN,ERP (dBW),Owner\n52,108,744,1800,10,Ann\n"
    status, out, _ = run("inspect", write("a.csv", text), "--json")
    facts = json.loads(out)
    assert (status, facts["median_frequency_mhz"], facts["median_power_dbm"]) == (0, 1865, 42.15)
    assert facts["unused_columns"] == ["Owner"]
    assert "would stop" in facts["notes"][0] and "744 m" in facts["notes"][0]


def test_ofcoms_list(shared):
    facts = raymap.inspect(shared / "inputs/sites/sitefinder_cambridge.csv")
    keys = ("count", "crs", "median_height_m", "max_height_m", "median_frequency_mhz", "median_power_dbm")
    assert [facts[key] for key in keys] == [1368, "EPSG:4326", 17, 85, 1800, 56]


def test_a_managers_export_with_altitudes(shared):
    path = shared / "inputs/sites/enb_export.xlsx"
    facts = raymap.inspect(path)
    assert (facts["kind"], facts["count"], facts["median_frequency_mhz"]) == ("sites", 60, 1865)
    with pytest.raises(InputError, match=r"744 m tall.*altitude"):
        raymap.make_scene(sites=path)


def test_a_chinese_cell_sheet(shared):
    radios = raymap.make_scene(sites=shared / "inputs/sites/foshan_cells.xlsx").transmitters
    for radio in radios:
        read = (radio.height_m, radio.frequency_mhz, radio.power_dbm, radio.antenna.peak_gain_dbi)
        assert read == approx((20, 2120, 46, 17.5), abs=0.03)
    aims = [(radio.azimuth_deg, radio.tilt_deg, radio.antenna.tilt_deg) for radio in radios]
    assert aims == [(60, 4, 7), (110, 4, 3), (260, 4, 3), (60, 3, 5), (170, 3, 4)]


@pytest.mark.parametrize(
    ("header", "cells", "subcarriers"),
    [
        ("Technology;Frequency;Bandwidth;RS Power", "NR;3500;20;18", 612),
        ("Technology;Frequency;Bandwidth;RS Power", "5G;1842;30;18", 1920),
        ("Technology;Frequency;Bandwidth;RS Power", "LTE;3500;20;18", 1200),
        ("RAT;Band;Bandwidth;RS Power", "NR;1800;20;18", 1272),
        ("RAT;Band;Bandwidth;RS Power", "NR;Band 3;20;18", 1272),
        ("Frequency;Bandwidth;SSB Power", "3500;20;18", 612),
    ],
)
def test_the_technology_sets_the_subcarriers(sheet, header, cells, subcarriers):
    assert sheet(header, cells).transmitters[0].power_dbm == approx(18 + 10 * math.log10(subcarriers))


@pytest.mark.parametrize(
    ("header", "cells", "frequency_mhz", "guess"),
    [
        ("NR-ARFCN", "531000", 2655, "n41, not n7"),
        ("NR-ARFCN;Band", "531000;n7", 2655, None),
        ("NR-ARFCN", "636666", 3549.99, None),
        ("Technology;Frequency", "NR;2655", 2655, "n41, not n7"),
        ("Technology;ARFCN", "GSM;661", 1835, "GSM 1800, not GSM 1900"),
        ("Technology;ARFCN;Band", "GSM;661;1900", 1960, None),
        ("Technology;ARFCN;Band", "GSM;661;1800", 1835, None),
        ("Technology;ARFCN;Frequency", "GSM;661;1900", 1960, None),
        ("Technology;ARFCN;Band", "GSM;661;PCS", 1960, None),
        ("Technology;ARFCN;Band", "GSM;661;2", 1960, None),
        ("ARFCN;Band", "661;GSM1900", 1960, None),
        ("BCCH;Band", "661;1900", 1960, None),
    ],
)
def test_a_channel_that_two_bands_share(sheet, header, cells, frequency_mhz, guess):
    scene = sheet(header, cells)
    assert scene.transmitters[0].frequency_mhz == approx(frequency_mhz)
    assert guess in messages(scene)["guessed_bands"] if guess else "guessed_bands" not in messages(scene)
