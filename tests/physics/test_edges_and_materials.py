"""The check values of ITU-R P.526, P.2040 and P.833, and of the wedge formula."""

import numpy as np
import pytest
from scipy.special import fresnel

from raymap import InputError, RaymapWarning, physics
from raymap.physics.wedge import transition_function


def test_knife_edge_forms():
    exact_db = physics.knife_edge_loss_db([-1, 0, 1, 2.4, 3, 5])
    assert exact_db == pytest.approx([-1.00, 6.02, 13.86, 20.62, 22.52, 26.94], abs=0.005)
    assert physics.knife_edge_loss_db([-1, 0, 1, 3], "itu") == pytest.approx(
        [0, 6.03, 13.93, 22.42], abs=0.005
    )
    assert physics.knife_edge_loss_db([-1, 0, 1, 3], "lee") == pytest.approx(
        [0, 6.02, 14.27, 22.50], abs=0.005
    )
    assert physics.fresnel_parameter(1, 50, 50, frequency_mhz=3500) == pytest.approx(0.9664, abs=1e-4)
    with pytest.raises(InputError, match="'lee'"):
        physics.knife_edge_loss_db(0, "lea")


def test_materials():
    concrete = physics.material_permittivity("Concrete", frequency_mhz=3500)
    assert concrete == pytest.approx(5.24 - 0.632j, abs=1e-3)
    assert np.abs(physics.reflection_coefficients(concrete, 0)) == pytest.approx([0.3946] * 2, abs=1e-4)
    metal = physics.material_permittivity("metal", frequency_mhz=3500)
    assert physics.reflection_coefficients(metal, 30) == pytest.approx((-1, 1), abs=1e-3)
    assert abs(physics.reflection_coefficients(4, np.degrees(np.arctan(2)))[1]) < 1e-12  # Brewster's angle
    with pytest.warns(RaymapWarning, match="1 to 40 GHz"):
        physics.material_permittivity("brick", frequency_mhz=60_000)


@pytest.mark.parametrize(("soft", "wanted_db"), [(True, 38.48), (False, 29.02)])
def test_conducting_corner(soft, wanted_db):
    corner = {"source_m": 50, "observer_m": 50, "frequency_mhz": 3500, "material": "metal", "soft": soft}
    assert physics.wedge_loss_db(45, 250, **corner) == pytest.approx(wanted_db, abs=0.01)
    assert physics.wedge_loss_db(250, 45, **corner) == pytest.approx(wanted_db, abs=0.01)
    assert 10 ** (-physics.wedge_loss_db(45, 225, **corner) / 20) == pytest.approx(0.5, rel=0.02)
    assert transition_function([0.3, 1]) == pytest.approx([0.5717 + 0.2730j, 0.8095 + 0.2322j], abs=1e-4)


@pytest.mark.parametrize(("frequency_mhz", "wanted_db"), [(1000, 3.70), (3500, 11.91)])
def test_woodland(frequency_mhz, wanted_db):
    assert physics.vegetation_loss_db(20, frequency_mhz=frequency_mhz) == pytest.approx(wanted_db, abs=0.005)


def test_woodland_stays_within_reason_at_any_frequency():
    frequencies_mhz = np.geomspace(100, 30_000, 30)
    loss_db = [physics.vegetation_loss_db(100, frequency_mhz=each) for each in frequencies_mhz]
    assert np.all(np.diff(loss_db) >= 0)
    weissberger_db = 1.33 * 28**0.284 * 100**0.588
    assert 37 < physics.vegetation_loss_db(100, frequency_mhz=28_000) < weissberger_db  # NIST's median is 37
    with pytest.warns(RaymapWarning, match="extrapolated to 100000"):
        assert physics.vegetation_loss_db(100, frequency_mhz=100_000) < weissberger_db


@pytest.mark.filterwarnings("error")
def test_woodland_with_ones_own_constants():
    own_db = physics.vegetation_loss_db(10, frequency_mhz=60_000, loss_db_per_m=2, max_loss_db=20)
    assert own_db == pytest.approx(20 * (1 - np.exp(-1)))


def test_the_exact_form_is_the_fresnel_integrals():
    v = np.concatenate([np.linspace(-30, 30, 2001), [100, 1000]])
    sine, cosine = fresnel(v)
    wanted_db = -10 * np.log10(((0.5 - cosine) ** 2 + (0.5 - sine) ** 2) / 2)
    assert physics.knife_edge_loss_db(v) == pytest.approx(wanted_db, abs=1e-6)


@pytest.mark.parametrize(
    ("name", "relative", "siemens_per_m"),
    [("Asphalt concrete", 4.83, 0.269), ("plywood", 2.71, 0.33), ("chipboard", 2.58, 0.131)],
)
def test_later_materials_of_p2040_at_10_ghz(name, relative, siemens_per_m):
    found = physics.material_permittivity(name, frequency_mhz=10_000)
    assert found == pytest.approx(complex(relative, -1.7975 * siemens_per_m), abs=0.001)
