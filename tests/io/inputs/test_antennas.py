import contextlib
import json

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from raymap import InputError, inspect, load_antenna
from raymap.io.inputs.antennas import load as pattern
from raymap.io.inputs.antennas.load import read_pattern

ANGLES_DEG = np.arange(360)
PROBES_DEG = ([20, 50, -10, 20, 20], [-6, -6, -6, -11, 4])
PROBE_LOSS_DB = np.array([0, 3, 3, 3, 12])


def loss_db(angle_deg, peak_deg, width_deg):
    return np.minimum(12 * (((angle_deg - peak_deg + 180) % 360 - 180) / width_deg) ** 2, 25).round(2)


def across_db(clockwise_deg):
    """The test antenna points 20° to the right and 6° down, so that any wrong sign shows."""
    return loss_db(clockwise_deg, 20, 60)


def down_db(down_deg):
    return loss_db(down_deg, 6, 10)


def rows(*columns, separator=","):
    return "".join(separator.join(map(str, row)) + "\n" for row in zip(*columns, strict=True))


MSI = (
    "NAME Antenne été\nFREQUENCY 1800\nGAIN 15.85\n"
    f"HORIZONTAL 360\n{rows(ANGLES_DEG, across_db(ANGLES_DEG), separator=' ')}"
    f"VERTICAL 360\n{rows(ANGLES_DEG, down_db(ANGLES_DEG), separator=' ')}"
)


def basta(system="SPCS_CW", *, listed=False, **changes):
    horizon_deg, down, clockwise = {
        "SPCS_CW": (0, 1, 1),
        "SPCS_CCW": (0, 1, -1),
        "SPCS_Polar": (90, 1, -1),
        "SPCS_Geo": (90, -1, 1),
    }[system]
    theta, phi = (axis.ravel() for axis in np.mgrid[horizon_deg - 90 : horizon_deg + 91, 0:360:10])
    total_db = across_db(clockwise * phi) + down_db(down * (theta - horizon_deg))
    columns = {"Theta": theta, "Phi": phi} if listed else {}
    columns["MagAttenuationCo"] = total_db
    document = {
        "Coordinate_System": system,
        "Gain": {"value": 15.85, "unit": "dBd"},
        "Theta_Sampling": None if listed else [horizon_deg - 90, 1, horizon_deg + 90],
        "Phi_Sampling": None if listed else [0, 10, 350],
        "Data_Set_Row_Structure": list(columns),
        "Data_Set": np.column_stack(list(columns.values()))[:: -1 if listed else 1].tolist(),
    }
    return json.dumps(document | changes)


def tables():
    h, v, signed = across_db(ANGLES_DEG), down_db(ANGLES_DEG), ANGLES_DEG - 180
    azimuth, elevation = (axis.ravel() for axis in np.mgrid[-180:180:10, -90:91])
    yield "angle,horizontal,vertical\n" + rows(ANGLES_DEG, h, v), 0
    yield (
        "Angle (°);Vertical loss (dB);Horizontal loss (dB)\n"
        + rows(ANGLES_DEG, v, h, separator=";").replace(".", ","),
        0,
    )
    yield "Panel 7\n\nangle,azimuth,elevation\n" + rows(ANGLES_DEG, -h, -v), 0
    yield rows(ANGLES_DEG, -h, -v), 0
    yield "angle_deg,h_dBd,v_dBd\n" + rows(ANGLES_DEG, 15.85 - h, 15.85 - v), 18
    yield (
        "azimuth,gain,elevation,gain\n" + rows(signed, 18 - across_db(signed), signed, 18 - down_db(-signed)),
        18,
    )
    yield "cut,angle,gain_dbi\n" + rows("H" * 360 + "V" * 360, [*ANGLES_DEG] * 2, 18 - np.append(h, v)), 18
    sphere_dbi = 18 - across_db(azimuth) - down_db(-elevation)
    yield "azimuth,elevation,gain_dbi\n" + rows(azimuth, elevation, sphere_dbi), 18
    yield "Theta [deg],Phi [deg],Gain [dBi]\n" + rows(90 - elevation, -azimuth, sphere_dbi), 18


@pytest.fixture
def saved(tmp_path):
    def save(content, encoding="utf-8"):
        path = tmp_path / "pattern.txt"
        path.write_bytes(content.encode(encoding))
        return path

    return save


def assert_is_the_test_antenna(path, peak_dbi):
    assert load_antenna(path).gain_dbi(*PROBES_DEG) == pytest.approx(peak_dbi - PROBE_LOSS_DB, abs=0.01)


@pytest.mark.parametrize(
    ("name", "gain_dbi", "horizontal_deg", "vertical_deg", "tilt_deg"),
    [
        ("kathrein_80010465_0791.msi", 5.25, 87.6, 110.8, 2),
        ("huawei_AMB4520R8v06_1845_04T.msi", 18.61, 39.7, 7.3, 4),
        ("amphenol_B800A065-18-4E.pln", 15.75, 66.5, 12.1, 4),
        ("galtronics_LTE-L_1960MHz.txt", 3.43, 151.2, 61.9, 20.5),
        ("omni_2450.msi", 9.84, 360, 28.7, 0),
        ("radio_mobile_generic.ant", None, 60, 20, 0),
        ("basta_2100_3drp.json", 15.11, 91.7, 10.8, 0),
    ],
)
def test_vendors_files(shared, name, gain_dbi, horizontal_deg, vertical_deg, tilt_deg):
    found = inspect(shared / "inputs" / "antennas" / name)
    assert found["gain_dbi"] == gain_dbi
    angles_deg = [found[key] for key in ("horizontal_beamwidth_deg", "vertical_beamwidth_deg", "tilt_deg")]
    assert angles_deg == pytest.approx([horizontal_deg, vertical_deg, tilt_deg], abs=0.051)


@pytest.mark.parametrize(
    ("text", "encoding"),
    [
        (MSI, "utf-8"),
        (MSI, "utf-16"),
        (MSI.replace("\n", "\r\n"), "cp1252"),
        (MSI.lower().replace(" ", "\t"), "utf-8-sig"),
        (MSI.replace(".", ","), "utf-8"),
        (MSI.replace(" ", ","), "utf-8"),
        (MSI.replace(" ", ";").replace(".", ",").replace("\n", ";;\n\n"), "utf-8"),
        (MSI.replace("NAME ", "742 215 ").replace("15.85", "(dBi): 18"), "utf-8"),
        (MSI.replace("VERTICAL 360\n", "360 1.33\nVERTICAL\n"), "utf-8"),
    ],
    ids=range(9),
)
def test_msi_however_it_is_saved(saved, text, encoding):
    assert_is_the_test_antenna(saved(text, encoding), 18)


@pytest.mark.parametrize("typed", ["1800", "1.8 GHz", "1700-1900 MHz", "1,800"])
def test_msi_frequency(saved, typed):
    assert load_antenna(saved(MSI.replace("1800", typed))).frequency_mhz == 1800


def test_cuts_that_miss_the_peak_do_not_lose_it_twice(saved):
    text = "GAIN 10 dBi\nHORIZONTAL 2\n0 2\n180 12\nVERTICAL 2\n0 2\n180 12\n"
    assert load_antenna(saved(text)).peak_gain_dbi == pytest.approx(8)


def test_radio_mobile_starts_at_the_zenith_and_has_no_gain(saved):
    path = saved(rows(-np.append(across_db(ANGLES_DEG), down_db(ANGLES_DEG - 90))))
    assert_is_the_test_antenna(path, 0)
    assert "Set gain_dbi" in load_antenna(path).notes[0].message
    assert load_antenna(path, gain_dbi=12).peak_gain_dbi == 12
    assert not load_antenna(path, gain_dbi=12).notes


@pytest.mark.parametrize("listed", [False, True])
@pytest.mark.parametrize("system", ["SPCS_CW", "SPCS_CCW", "SPCS_Polar", "SPCS_Geo"])
def test_basta_in_each_coordinate_system(saved, system, listed):
    assert_is_the_test_antenna(saved(basta(system, listed=listed)), 18)


def test_basta_gain_from_radiated_power(saved):
    powers = {"EIRP": {"value": 68, "unit": "dBm"}, "Configured_Output_Power": {"value": 100, "unit": "W"}}
    assert_is_the_test_antenna(saved(basta(Gain=None, **powers)), 18)


@pytest.mark.parametrize(("text", "peak_dbi"), list(tables()), ids=range(9))
def test_tables(saved, text, peak_dbi):
    assert_is_the_test_antenna(saved(text), peak_dbi)


def test_mirroring_and_electrical_tilt_of_a_file(saved):
    antenna = load_antenna(saved(MSI), mirror_pattern=True, electrical_tilt_deg=2)
    assert (antenna.peak_azimuth_deg, antenna.tilt_deg) == (-20, 2)


def test_a_changed_file_is_read_again(saved):
    assert load_antenna(saved(MSI)).peak_gain_dbi == pytest.approx(18)
    assert load_antenna(saved(MSI.replace("15.85", "5 dBi"))).peak_gain_dbi == pytest.approx(5)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (MSI[: MSI.index("VERTICAL")], "no VERTICAL cut"),
        (MSI[: MSI.rindex("\n200 ")], "followed by 200 values"),
        (MSI.replace("\n7 ", "\n7 x", 1), "line 12"),
        (MSI.replace("15.85", "high"), "GAIN 'high' has no number"),
        (MSI.replace("15.85", "1585"), "Check its unit"),
        (MSI + MSI, "a second HORIZONTAL cut"),
        ("0\n" * 500, "500 numbers"),
        (basta()[:-50], "not valid JSON"),
        (basta(Phi_Sampling=[0, 1e-9, 350]), "6,516 rows"),
        (basta(Gain={"value": "n/a", "unit": "dBi"}), "Gain is .*n/a"),
        ('{"type": "FeatureCollection"}', "lacks 'data_set'"),
        ('{"a":' * 100_000, "BASTA"),
        ("angle,h,v\n0,0,0\n90,three,3\n", "row 3: h is 'three'"),
        ("lat,lon\n60,24\n", "not an antenna pattern"),
    ],
    ids=range(14),
)
def test_faults_are_named(saved, text, message):
    with pytest.raises(InputError, match=f"pattern.txt.*{message}"):
        read_pattern(saved(text))


def test_a_file_over_the_limit_is_refused(saved, monkeypatch):
    monkeypatch.setattr(pattern, "MAX_PATTERN_BYTES", 1000)
    with pytest.raises(InputError, match="over the limit"):
        read_pattern(saved(MSI))


SAMPLES = [MSI, "0\n" * 720, basta(), *(text for text, _ in tables() if len(text) < 30_000)]
INSERTS = st.binary(max_size=12) | st.sampled_from([b"1e999", b"NaN", b"-", b"null", b"\n", b'"', b"9" * 400])


@given(
    st.sampled_from(["", *SAMPLES]), st.integers(0, 300) | st.integers(0, 9000), st.integers(0, 30), INSERTS
)
def test_any_bytes_give_a_pattern_or_a_clear_error(tmp_path_factory, sample, start, length, insert):
    path = tmp_path_factory.getbasetemp() / "damaged"
    data = sample.encode()
    path.write_bytes(data[:start] + insert + data[start + length :])
    with contextlib.suppress(InputError):
        assert np.isfinite(read_pattern(path).pattern_dbi).all()
        json.dumps(inspect(path, kind="antenna"), allow_nan=False)
