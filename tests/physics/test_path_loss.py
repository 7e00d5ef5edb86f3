import subprocess
import sys

import numpy as np
import pytest
from numpy import log10 as lg
from pytest import approx

import raymap
from raymap import InputError, RaymapWarning, physics
from raymap.physics import winner2

pytestmark = pytest.mark.filterwarnings("error")
F = lg(2 / 5)


def winner(scenario, distance_m, **options):
    return physics.winner2_loss_db(distance_m, frequency_mhz=2000, scenario=scenario, **options)


def test_free_space():
    assert physics.free_space_loss_db([1, 100], frequency_mhz=3500) == approx([43.33, 83.33], abs=0.005)


def test_a_mirror_and_a_scatterer():
    assert physics.reflection_loss_db(100, 100) == approx(49.03, abs=0.005)
    assert physics.reflection_loss_db(30, 70, reflection=1) == approx(40)
    assert physics.scattering_loss_db(100, 100) == approx(80)


@pytest.mark.parametrize(
    ("scenario", "distance_m", "options", "expected_db"),
    [
        ("A1", 100, {"los": True}, 76.24),
        ("free-space", 100, {}, 78.44),
        ("B1", 500, {"los": True}, 105.03),
        ("B1", 100, {"los": False, "cross_street_m": 50}, 108.74),
        ("B2", 50, {"cross_street_m": 100}, 108.74),
        ("c2", 500, {"los": False}, 129.93),
        # The rest are table 4-4 worked out at distances whose logarithms are round.
        ("A1", 10, {"los": False, "walls": 3, "wall": "heavy"}, 36.8 + 43.8 + 20 * F + 24),
        ("A1", 10, {"los": False, "walls": 2, "room_to_room": True, "floors": 2}, 66.4 + 20 * F + 10 + 21),
        ("A2", 990, {"indoor_m": 10}, 68.1 + 41 + 20 * F + 14 + 5),
        ("B4", 6, {"indoor_m": 4, "incidence_deg": 60}, 66.4 + 20 * F + 14 + 3.75 + 2),
        ("B1", 100, {"los": False, "cross_street_m": 5}, 45.4 + 41 + 20 * F),
        ("B3", 100, {"los": True}, 27.8 + 64.4 + 20 * F),
        ("B3", 100, {"los": False}, 75.6 + 36.5 + 23 * F),
        ("B5a", 100, {}, 47 + 42.5 + 20 * F),
        ("B5c", 1000, {}, 120 + 9.45 - 17.3 * lg(36) + 2.7 * F),
        ("B5f", 100, {}, 47 + 57.5 + 23 * F),
        ("C1", 100, {"los": True}, 47.6 + 41.2 + 20 * F),
        ("C1", 100, {"los": False, "tx_height_m": 10}, 2 * 38.35 + 31.46 + 5.83 + 23 * F),
        ("C2", 100, {"los": True}, 52 + 39 + 20 * F),
        ("C4", 490, {"indoor_m": 10}, 129.93 + 17.4 + 5 - 1.2),
        ("D1", 1000, {"los": False, "rx_height_m": 2.5}, 75.3 + 55.4 - 0.91 - 0.9 + 21.3 * F),
        ("D2a", 100, {}, 43 + 44.2 + 20 * F),
    ],
)
def test_winner2_loss(scenario, distance_m, options, expected_db):
    assert winner(scenario, distance_m, **options) == approx(expected_db, abs=0.006)


@pytest.mark.parametrize(("scenario", "break_m"), [("B1", 120), ("C1", 1000), ("C2", 320), ("D1", 1280)])
def test_winner2_steepens_at_the_break_point_without_a_step(scenario, break_m):
    before, near, far, after = winner(scenario, break_m * np.array([0.5, 0.9999, 1.0001, 2]))
    assert far == approx(near, abs=0.055)
    assert near - before < 8 and after - far == approx(40 * lg(2), abs=0.01)


def test_winner2_takes_line_of_sight_as_an_array():
    mixed = winner("C2", [20, 500], los=[True, False])  # 20 m is in range only in sight
    assert mixed == approx([winner("C2", 20, los=True), winner("C2", 500, los=False)])


def test_winner2_shadowing():
    def std_db(scenario, distance_m=50, **options):
        return physics.winner2_shadowing_db(distance_m, frequency_mhz=2000, scenario=scenario, **options)

    assert std_db("C2", [100, 500, 500], los=[True, True, False]).tolist() == [4, 6, 8]
    assert [std_db(name) for name in ("A1", "A2", "B1", "B2", "B5f", "C4")] == [3, 7, 3, 4, 8, 10]
    assert [std_db("A1", los=False, room_to_room=True, wall=wall) for wall in ("light", "heavy")] == [6, 8]


@pytest.mark.parametrize(
    ("scenario", "distance_m", "expected"),
    [
        ("A1", 2.5, 1),
        ("A1", 2.5001, 0.82),
        ("B1", 10, 1),
        ("B1", 100, 0.231),
        ("B3", 55, 0.368),
        ("C1", 200, 0.368),
        ("C2", 100, 0.348),
        ("D1", 1000, 0.368),
        ("B5a", 100, 1),
        ("C4", 100, 0),
    ],
)
def test_winner2_los_probability(scenario, distance_m, expected):
    assert physics.winner2_los_probability(distance_m, scenario=scenario) == approx(expected, abs=0.003)


@pytest.mark.parametrize(
    ("scenario", "losses_db", "chance", "break_m"),
    [("UMi", [85.31, 104.64, 119.15], 0.231, 210), ("uma", [83.14, 103.04, 109.41], 0.348, 560)],
)
def test_tr38901(scenario, losses_db, chance, break_m):
    model = {"frequency_mhz": 3500, "scenario": scenario}
    assert physics.tr38901_loss_db([100, 100, 1000], los=[1, 0, 1], **model) == approx(losses_db, abs=0.005)
    assert physics.tr38901_los_probability([5, 100], scenario=scenario) == approx([1, chance], abs=0.0005)
    near, far = np.diff(physics.tr38901_loss_db(break_m * np.array([1 / 1.1, 1, 1.1]), **model)) / lg(1.1)
    assert near < 22.1 and far == approx(40, abs=0.1)


def test_uma_users_on_high_floors():
    term = 1.25 * 0.95**1.5 * 8 * np.exp(-200 / 150)
    low, high = physics.tr38901_los_probability(200, scenario="UMa", rx_height_m=[1.5, 22.5])
    assert high / low == approx(1 + term)
    drawn_m = physics.tr38901_environment_height_m(np.full(10_000, 200), rx_height_m=22.5, seed=0)
    assert set(drawn_m) == {1, 12, 15, 18, 21}
    assert np.mean(drawn_m == 1) == approx(1 / (1 + term), abs=4 * 0.5 / 100)


def test_tr38901_shadowing():
    assert physics.tr38901_shadowing(scenario="UMi", los=False) == (7.82, 13)
    assert physics.tr38901_shadowing(scenario="UMa") == (4, 37)
    assert physics.tr38901_shadowing(scenario="UMa", indoor=True) == (7, 7)


def test_building_entry():
    for building, expected_db in (
        ("traditional", [15.72, 28.74, 20.18]),
        ("Thermally efficient", [30.89, 49.27, 41.68]),
    ):
        loss_db = physics.p2109_entry_loss_db(
            [3500, 3500, 28_000], building=building, probability=[0.5, 0.9, 0.5]
        )
        assert loss_db == approx(expected_db, abs=0.005)
    assert physics.p2109_entry_loss_db(3500, elevation_deg=-30) > physics.p2109_entry_loss_db(3500) + 5
    assert physics.tr38901_entry_loss_db(3500) == approx(12.70, abs=0.005)
    one_sigma_db = physics.tr38901_entry_loss_db(
        3500, building="high-loss", indoor_m=10, probability=0.841345
    )
    assert one_sigma_db == approx(26.85 + 5 + 6.5, abs=0.005)


def test_oxygen():
    assert physics.oxygen_loss_db_per_km([3500, 28_000]) == approx([0.007, 0.019], abs=0.0005)
    assert physics.oxygen_loss_db_per_km(60_000) == approx(14.6, abs=0.05)
    band_mhz = np.geomspace(100, 100_000, 2000)
    loss = physics.oxygen_loss_db_per_km(band_mhz)
    assert loss.min() > 0 and band_mhz[loss.argmax()] == approx(60_500, abs=1000)


@pytest.mark.parametrize("name", physics.MAP_MODELS)
def test_a_map_model_is_finite_from_the_mast_and_shadows_are_never_a_gain(name):
    distance_m = np.linspace(0, 2000, 2001)
    clear, blocked = physics.model_loss_db(
        name, distance_m, frequency_mhz=3500, tx_height_m=6, rx_height_m=6, los=[[True], [False]]
    ) * np.ones((2, 1))
    assert np.isfinite(blocked).all() and (blocked >= clear).all() and np.diff(clear).min() > -0.05


def test_map_models_agree_with_the_models_themselves():
    def mapped(name, los):
        return physics.model_loss_db(name, 500, frequency_mhz=2000, tx_height_m=25, rx_height_m=1.5, los=los)

    assert mapped("winner2-c2", False) == approx(winner("C2", np.hypot(500, 23.5), los=False))
    assert mapped("38901-uma", True) == approx(
        physics.tr38901_loss_db(500, frequency_mhz=2000, scenario="UMa")
    )
    assert mapped("free-space", False) == approx(92.46, abs=0.005)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: winner("A1", 150), "distance_m from 3 to 100.*150"),
        (lambda: physics.winner2_loss_db(50, frequency_mhz=900, scenario="A1"), "2000 to 6000.*900"),
        (lambda: physics.tr38901_loss_db(50, frequency_mhz=900, scenario="UMi", rx_height_m=30), "22.5.*30"),
        (lambda: physics.p2109_entry_loss_db(50), "80 to"),
    ],
)
def test_outside_its_range_a_model_warns_and_answers(call, message):
    with pytest.warns(RaymapWarning, match=message):
        assert np.isfinite(call())


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: winner("Z9", 50), "'Z9'.*" + ", ".join(winner2.SCENARIOS)),
        (lambda: winner("A1", [10, -3]), "distance_m is -3"),
        (lambda: winner("A1", "far"), "'far'"),
        (lambda: winner("B1", 50, rx_height_m=1), "rx_height_m is 1; it must be above 1"),
        (lambda: winner("B5a", 50, los=False), "only the case los=True"),
        (lambda: physics.reflection_loss_db(1, 1, reflection=50), "reflection is 50"),
        (lambda: physics.p2109_entry_loss_db(3500, probability=90), "probability is 90"),
        (lambda: physics.oxygen_loss_db_per_km(np.nan), "frequency_mhz is nan"),
    ],
)
def test_bad_input_is_named(call, message):
    with pytest.raises(InputError, match=message):
        call()


def test_the_models_that_a_map_needs_load_nothing_slow():
    code = (
        "import sys, raymap.physics as p; p.MAP_MODELS;"
        "p.p2109_entry_loss_db(3500); p.oxygen_loss_db_per_km(3500);"
        "print({'scipy', 'numba'} & set(sys.modules))"
    )
    assert subprocess.check_output([sys.executable, "-c", code], text=True).strip() == "set()"


@pytest.mark.parametrize(
    ("case", "wanted_db"),
    [
        ({"los": True}, 83.08),
        ({"los": False}, 103.04),
        ({"los": False, "environment": "Residential"}, 60.2 + 18.8 + 20.7 * np.log10(3.5)),
        ({"los": True, "above_roofs": True}, 45.8 + 28.6 + 19.6 * np.log10(3.5)),
    ],
)
def test_p1411_check_values(case, wanted_db):
    assert raymap.physics.p1411_loss_db(100, frequency_mhz=3500, **case) == pytest.approx(
        wanted_db, abs=0.005
    )


def test_p1411_warns_beyond_its_measurements_and_refuses_nonsense():
    with pytest.warns(raymap.RaymapWarning, match="distance_m from 30 to 715"):
        raymap.physics.p1411_loss_db([10, 2000], frequency_mhz=3500, los=[True, False])
    with pytest.raises(raymap.InputError, match="distance_m"):
        raymap.physics.p1411_loss_db(0, frequency_mhz=3500, los=True)


def test_tr37885_gives_its_check_values():
    expected = approx([86.20, 111.42], abs=0.005)
    assert physics.tr37885_loss_db(100, frequency_mhz=5900, los=[True, False]) == expected
    heights = {"tx_height_m": 61.5, "rx_height_m": 1.5}
    assert (
        physics.model_loss_db("37885-urban", 80, frequency_mhz=5900, los=[True, False], **heights) == expected
    )
    assert physics.tr37885_blockage([100, 1000]).mean_db == approx([9, 13])
    assert physics.tr37885_blockage(100, taller_than="one") == (5, 4)
