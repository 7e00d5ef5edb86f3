"""NGMN BASTA 3D radiation patterns, in JSON."""

import json
import math
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from raymap.errors import InputError, unknown_name
from raymap.io.pattern_samples import (
    DIPOLE_GAIN_DBI,
    FREQUENCY_UNITS_MHZ,
    checked_gain_dbi,
    pattern_from_sphere,
)
from raymap.scene.antenna import Antenna


class _System(NamedTuple):
    horizon_theta_deg: float
    up_per_theta: int
    clockwise_per_phi: int


_SYSTEMS = {
    "spcs_polar": _System(90, -1, -1),
    "spcs_cw": _System(0, -1, 1),
    "spcs_ccw": _System(0, -1, -1),
    "spcs_geo": _System(90, 1, 1),
}
_REMEDY = "Export it again as an NGMN BASTA 3D pattern."


def parse_basta(text: str, path: Path) -> Antenna:
    """The total power pattern where the file has it, else the co-polar one."""
    try:
        document = _lower_keys(json.loads(text))
        azimuth_deg, elevation_deg, loss_db = _samples(document, path)
        gain_dbi = _gain_dbi(document, path)
        frequency_mhz = _frequency_mhz(document)
    except InputError:
        raise
    except json.JSONDecodeError as error:
        raise InputError(f"{path}, line {error.lineno}: not valid JSON ({error.msg}). {_REMEDY}") from None
    except KeyError as error:
        raise InputError(f"{path} lacks {error}, which a BASTA pattern needs. {_REMEDY}") from None
    except (TypeError, ValueError, AttributeError, ArithmeticError, RecursionError) as error:
        raise InputError(f"{path} holds a value of the wrong kind ({str(error)[:80]}). {_REMEDY}") from None
    pattern_db = pattern_from_sphere(azimuth_deg, elevation_deg, -loss_db, path)
    name = str(document.get("antenna_model") or path.stem)
    return Antenna(name, pattern_db + np.float32(gain_dbi or 0), gain_dbi, frequency_mhz)


def _lower_keys(table: dict[str, Any]) -> dict[str, Any]:
    return {
        key.lower(): _lower_keys(value) if isinstance(value, dict) else value for key, value in table.items()
    }


def _samples(document: dict[str, Any], path: Path) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Each row's azimuth, elevation and attenuation."""
    rows = np.array(document["data_set"], float)
    names = [name.lower() for name in document["data_set_row_structure"]]
    if rows.ndim != 2 or rows.shape[1] != len(names):
        raise InputError(f"{path}: each row of Data_Set must hold {', '.join(names)}. {_REMEDY}")
    columns = dict(zip(names, rows.T, strict=True))
    if "theta" in columns:
        theta_deg, phi_deg = columns["theta"], columns["phi"]
    else:
        theta_deg, phi_deg = _even_angles_deg(document, len(rows), path)
    system = _SYSTEMS.get(document["coordinate_system"].strip().lower())
    if system is None:
        raise InputError(
            f"{path}: {unknown_name('Coordinate_System', document['coordinate_system'], _SYSTEMS)}"
        )
    loss_db = columns["magattenuationtp" if "magattenuationtp" in columns else "magattenuationco"]
    elevation_deg = system.up_per_theta * (theta_deg - system.horizon_theta_deg)
    return system.clockwise_per_phi * phi_deg, elevation_deg, loss_db


def _even_angles_deg(document: dict[str, Any], rows: int, path: Path) -> tuple[np.ndarray, np.ndarray]:
    """The angles of rows that have none of their own. Phi varies fastest."""
    axes = [[float(value) for value in document[key]] for key in ("theta_sampling", "phi_sampling")]
    counts = [round((last - first) / step) + 1 for first, step, last in axes]
    if min(counts) < 1 or math.prod(counts) != rows:
        raise InputError(
            f"{path}: Data_Set has {rows:,} rows, where {counts[0]} × {counts[1]} are sampled. {_REMEDY}"
        )
    thetas, phis = (np.linspace(axis[0], axis[2], count) for axis, count in zip(axes, counts, strict=True))
    return np.repeat(thetas, len(phis)), np.tile(phis, len(thetas))


def _gain_dbi(document: dict[str, Any], path: Path) -> float | None:
    """An active antenna may give its radiated and output powers in place of a gain."""
    if gain := document.get("gain"):
        offset_db = {"dbi": 0, "dbd": DIPOLE_GAIN_DBI}[gain["unit"].strip().lower()]
        return checked_gain_dbi(float(gain["value"]) + offset_db, path)
    if document.get("eirp") and document.get("configured_output_power"):
        return checked_gain_dbi(_dbm(document["eirp"]) - _dbm(document["configured_output_power"]), path)
    return None


def _dbm(power: dict[str, Any]) -> float:
    unit, value = power["unit"].strip().lower(), float(power["value"])
    level_db = value if unit.startswith("db") else 10 * math.log10(value)
    return level_db + (30 if unit in ("w", "dbw") else 0)


def _frequency_mhz(document: dict[str, Any]) -> float | None:
    if not (frequency := document.get("frequency")):
        return None
    frequency_mhz = float(frequency["value"]) * FREQUENCY_UNITS_MHZ[frequency["unit"].strip().lower()]
    return frequency_mhz if math.isfinite(frequency_mhz) else None
