"""Planet's .pafx, SPLAT!'s pair, Radio Mobile's short files, and narrow beams."""

import zipfile

import numpy as np
import pytest

import raymap
from raymap import InputError, load_antenna
from raymap.views.live.drafts import Draft, Drafts
from tests.io.inputs.test_antennas import (
    PROBE_LOSS_DB,
    PROBES_DEG,
    across_db,
    assert_is_the_test_antenna,
    down_db,
    loss_db,
    rows,
)

CIRCLE_DEG = np.arange(-180, 180)
# The cross-polar pattern comes first, and every gain differs.
PATTERNS = [
    (806, 6, -5, "Cross"),
    (806, 2, 14, "Co"),
    (806, 6, 15, "Co"),
    (1840, 2, 17, "Co"),
    (1840, 6, 18, "Co"),
]


def tags(**values):
    return "".join(f"<{tag}>{value}</{tag}>" for tag, value in values.items())


def pap(tilt_deg):
    def cut(losses_db):
        return tags(StartAngle=-180, EndAngle=179, Step=1, Gains=";".join(map(str, -losses_db)))

    horizontal = tags(HorizontalPattern=cut(across_db(CIRCLE_DEG)))
    vertical = tags(VerticalPattern=cut(loss_db(CIRCLE_DEG, tilt_deg, 10)))
    return tags(AntennaPatterns=tags(HorizontalPatterns=horizontal, VerticalPatterns=vertical))


@pytest.fixture
def pafx(tmp_path):
    def save(change=lambda text: text, down=1):
        index = ""
        with zipfile.ZipFile(path := tmp_path / "panel.pafx", "w") as archive:
            for mhz, tilt_deg, gain_dbi, polar in PATTERNS:
                name = f"{mhz}_{tilt_deg}T_{polar}"
                archive.writestr(f"{name}.pap", change(pap(down * tilt_deg)))
                entry = tags(Name=name, MinimumFrequencyMHz=mhz - 40, MaximumFrequencyMHz=mhz + 40)
                entry += tags(
                    MeasurementFrequencyMHz=mhz, ElectricalTiltDegrees=tilt_deg, PolarizationType=polar
                )
                entry += tags(BoresightGain=round(gain_dbi - 2.15, 2), BoresightGainUnit="dBd")
                index += tags(Pattern=entry + tags(AntennaPatternsEntryName=f"{name}.pap"))
            archive.writestr("antenna.paf", change("\ufeff" + tags(AntennaModel=tags(Patterns=index))))
        return path

    return save


@pytest.mark.parametrize(
    ("keys", "gain_dbi", "tilt_deg"),
    [
        ({}, 14, 2),
        ({"frequency_mhz": 800, "electrical_tilt_deg": 6}, 15, 6),
        ({"frequency_mhz": 1810}, 17, 2),
        ({"frequency_mhz": 1900, "electrical_tilt_deg": 5}, 18, 5),
    ],
)
def test_pafx_is_chosen_by_frequency_and_tilt(pafx, keys, gain_dbi, tilt_deg):
    antenna = load_antenna(pafx(), **keys)
    assert (antenna.peak_gain_dbi, antenna.tilt_deg) == pytest.approx((gain_dbi, tilt_deg), abs=0.01)
    (note,) = antenna.notes
    assert antenna.name in note.message


@pytest.mark.parametrize("down", [1, -1])
def test_pafx_runs_clockwise_and_to_its_stated_tilt(pafx, down):
    antenna = load_antenna(pafx(down=down), frequency_mhz=1840, electrical_tilt_deg=6)
    assert antenna.gain_dbi(*PROBES_DEG) == pytest.approx(18 - PROBE_LOSS_DB, abs=0.01)
    assert ("upside down" in antenna.notes[-1].message) == (down < 0)


def test_each_band_of_a_post_gets_its_own_pattern(pafx, scene_of):
    place = {"x": 386_010, "y": 6_671_990, "antenna": pafx(), "electrical_tilt_deg": 6}
    scene = scene_of(transmitters=[place | {"band": ["n3", "n20"], "sectors": 2}], receivers=[place])
    names = [radio.antenna.name for radio in (*scene.transmitters, *scene.receivers)]
    assert names == ["1840_6T_Co", "1840_6T_Co", "806_6T_Co", "806_6T_Co", "1840_6T_Co"]
    assert [note.key for note in scene.notes] == ["chosen_pattern"] * 2


def test_the_live_map_chooses_again_for_another_frequency(pafx, scene_of):
    drafts = Drafts(
        scene_of(transmitters=[{"x": 386_010, "y": 6e6, "antenna": pafx(), "frequency_mhz": 800}])
    )
    draft = Draft(model="eclipse", transmitters=[drafts.radio(0) | {"frequency_mhz": 1850}])
    assert drafts.scene_of(draft).transmitters[0].antenna.name == "1840_2T_Co"


def test_a_frequency_that_the_pafx_lacks_is_noted(pafx):
    assert "no pattern near 3500 MHz" in load_antenna(pafx(), frequency_mhz=3500).notes[-1].message


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        (".pap<", ".gone<", "lacks its member '806_2T_Co.gone'"),
        ("<Gains>", "<Gains>n/a;", "Gains holds 'n/a'"),
        ("<Step>1", "<Step>0.5", "360 horizontal gains do not fit"),
        ("VerticalPattern>", "Other>", "has no VerticalPattern"),
        ("Patterns>", "Others>", "lists no patterns"),
    ],
)
def test_a_broken_pafx_is_explained(pafx, old, new, message):
    with pytest.raises(InputError, match=message):
        load_antenna(pafx(lambda text: text.replace(old, new)))


def test_a_pafx_is_inspected_as_an_antenna_and_is_no_footprints(pafx, scene_of):
    facts = raymap.inspect(pafx())
    assert (facts["kind"], facts["gain_dbi"]) == ("antenna", 14) and "806_2T_Co" in facts["notes"][0]
    with pytest.raises(InputError, match="is an antenna's pattern"):
        scene_of(pafx())


def splat(write, azimuth_heading="0", elevation_heading="0.0 0.0"):
    def fields(angle_deg, losses_db):
        return rows(angle_deg, (10 ** (-losses_db(angle_deg) / 20)).round(5), separator="\t")

    write("tv.el", f"{elevation_heading}\n{fields(np.arange(-10, 90.5, 0.5), down_db)}")
    return write("tv.az", f"{azimuth_heading}\n{fields(np.arange(360), across_db)}")


@pytest.mark.parametrize("suffix", [".az", ".el"])
@pytest.mark.parametrize("headings", [("0", "0 0"), ("0,0 ; no turn", "; level\n0.0"), ("", "")])
def test_splat_is_read_from_either_file(write, suffix, headings):
    assert_is_the_test_antenna(splat(write, *headings).with_suffix(suffix), 0)


def test_splat_s_first_lines_turn_and_tilt_it(write):
    antenna = load_antenna(splat(write, "350", "2 10"))
    assert antenna.gain_dbi([10, 10], [-8, -13]) == pytest.approx([0, -3], abs=0.01)
    elevation_deg = np.arange(-20, 0)
    assert elevation_deg[antenna.gain_dbi(70, elevation_deg).argmax()] == -7  # 2° × cos 60° lower
    assert "turned 350°" in antenna.notes[0].message


def test_splat_interpolates_the_field_and_notes_a_missing_twin(write):
    path = write("few.az", "0\n0 1\n90 0.5\n180 0\n270 0.5\n")
    antenna = load_antenna(path, gain_dbi=10)
    assert antenna.gain_dbi(135, [0, -40]) == pytest.approx(10 + 20 * np.log10(0.25), abs=0.01)
    assert [note.key for note in antenna.notes] == ["guessed_vertical_cut"]
    write("few.el", "0 0\n-10 0.1\n0 1\n40 0.1\n90 0.1\n")
    assert load_antenna(path, gain_dbi=10).gain_dbi(0, -40) == pytest.approx(-10, abs=0.01)


@pytest.mark.parametrize(("text", "message"), [("0\n0 0\n90 -3\n", "not dB"), ("0\n0 1\n90 x\n", "line 3")])
def test_a_broken_splat_file_is_explained(write, text, message):
    with pytest.raises(InputError, match=message):
        load_antenna(write("tv.az", text))


@pytest.mark.parametrize("vertical_lines", [181, 180])
def test_radio_mobile_with_only_the_front_of_its_vertical_cut(write, vertical_lines):
    losses_db = np.concatenate([across_db(np.arange(360)), down_db(np.arange(vertical_lines) - 90)])
    assert_is_the_test_antenna(write("v2.ant", rows(-losses_db).replace(".", ",")), 0)


def test_published_files(shared):
    folder = shared / "inputs" / "antennas"
    yagi = load_antenna(folder / "sinclair_SV460.pafx", frequency_mhz=890)
    found = yagi.stated_gain_dbi, yagi.horizontal_beamwidth_deg, yagi.vertical_beamwidth_deg
    assert found == pytest.approx((17.15, 15.0, 27.6), abs=0.06)
    tv = load_antenna(folder / "wnju-dt.az")
    found = tv.peak_azimuth_deg, tv.horizontal_cut().gain_db.min(), tv.vertical_beamwidth_deg, tv.tilt_deg
    assert found == pytest.approx((110, -15.9, 2.1, 0.5), abs=0.05) and tv.stated_gain_dbi is None


def beam_db(off_deg, width_deg):
    return np.minimum(12 * (off_deg / width_deg) ** 2, 40)


@pytest.mark.parametrize("tilt_deg", [None, 2.17])
def test_a_dish_keeps_its_peak_between_quarter_degrees(write, tilt_deg):
    angle_deg = np.union1d(np.arange(-180, 180), np.arange(-40, 40) / 20)
    cuts = rows(angle_deg, beam_db(angle_deg - 0.1, 2), beam_db(angle_deg - 0.35, 0.5))
    dish = load_antenna(write("dish.csv", f"angle,horizontal,vertical\n{cuts}"), electrical_tilt_deg=tilt_deg)
    off_deg = np.linspace(-0.5, 0.5, 101)
    found_db = dish.gain_dbi(0.1 + off_deg, off_deg - (tilt_deg or 0.35))
    assert found_db == pytest.approx(-beam_db(off_deg, 2) - beam_db(off_deg, 0.5), abs=0.1)


def test_a_narrow_beam_on_a_sphere_keeps_its_peak(write):
    elevations_deg = np.union1d([-90, 90], np.arange(-20, 20) / 10)
    azimuth_deg, elevation_deg = (axis.ravel() for axis in np.meshgrid([0, 120, 240], elevations_deg))
    gains = rows(azimuth_deg, elevation_deg, 30 - beam_db(elevation_deg + 0.4, 1) - azimuth_deg / 10)
    antenna = load_antenna(write("sphere.csv", f"azimuth,elevation,gain_dbi\n{gains}"))
    assert antenna.gain_dbi(0, [-0.4, -0.9]) == pytest.approx([30, 27], abs=0.05)


def test_tilting_by_part_of_a_step_keeps_a_narrow_peak(write):
    cuts = rows(CIRCLE_DEG, across_db(CIRCLE_DEG), beam_db(CIRCLE_DEG, 2))
    path = write("panel.csv", f"angle,horizontal,vertical\n{cuts}")
    assert load_antenna(path, electrical_tilt_deg=2.3).gain_dbi(20, -2.3) == pytest.approx(0, abs=0.05)


def test_an_eirp_is_radiated_in_each_band_of_a_pafx(pafx):
    post = {"x": 0, "y": 0, "antenna": str(pafx()), "band": "B20+B3", "eirp_dbm": 60}
    radios = raymap.make_scene(transmitters=[post]).transmitters
    assert [radio.power_dbm for radio in radios] == pytest.approx([60 - 14, 60 - 17], abs=0.01)


def test_splats_cuts_multiply(write):
    write("panel.el", "0 0\n-10 1\n0 1\n30 0.1\n90 0.1\n")
    antenna = raymap.load_antenna(write("panel.az", "0\n0 1\n90 0.1\n270 0.1\n"))
    assert antenna.gain_dbi(180, 0) - antenna.peak_gain_dbi == pytest.approx(-20, abs=0.01)
    assert antenna.gain_dbi(180, -45) - antenna.peak_gain_dbi == pytest.approx(-40, abs=0.01)
