"""NGMN BASTA 3D radiation patterns, in JSON."""

import contextlib
import json
import math
from collections.abc import Collection
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from raymap.errors import InputError, unknown_name
from raymap.io.inputs.antennas.samples import (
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
        frequency_mhz = _frequency_mhz(document, path)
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
    system = _SYSTEMS.get(str(document["coordinate_system"]).strip().lower())
    if system is None:
        raise InputError(
            f"{path}:", unknown_name("Coordinate_System", document["coordinate_system"], _SYSTEMS)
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


def _quantity(document: dict[str, Any], key: str, units: Collection[str], path: Path) -> tuple[float, str]:
    """The value and unit of an entry such as `"Gain": {"value": 15, "unit": "dBi"}`."""
    entry = document[key.lower()]
    with contextlib.suppress(TypeError, ValueError, KeyError, OverflowError):
        value, unit = float(entry["value"]), str(entry["unit"]).strip().lower()
        if math.isfinite(value) and unit in units:
            return value, unit
    raise InputError(
        f"{path}: {key} is {str(entry)[:60]}. Give a value, and a unit among {', '.join(units)}."
    )


def _gain_dbi(document: dict[str, Any], path: Path) -> float | None:
    """An active antenna may give its radiated and output powers in place of a gain."""
    if document.get("gain"):
        gain_db, unit = _quantity(document, "Gain", ("dbi", "dbd"), path)
        return checked_gain_dbi(gain_db + (DIPOLE_GAIN_DBI if unit == "dbd" else 0), path)
    if document.get("eirp") and document.get("configured_output_power"):
        radiated_dbm, fed_dbm = (_dbm(document, key, path) for key in ("EIRP", "Configured_Output_Power"))
        return checked_gain_dbi(radiated_dbm - fed_dbm, path)
    return None


def _dbm(document: dict[str, Any], key: str, path: Path) -> float:
    value, unit = _quantity(document, key, ("dbm", "dbw", "mw", "w"), path)
    level_db = value if unit.startswith("db") else 10 * math.log10(value)
    return level_db + (30 if unit in ("w", "dbw") else 0)


def _frequency_mhz(document: dict[str, Any], path: Path) -> float | None:
    if not document.get("frequency"):
        return None
    value, unit = _quantity(document, "Frequency", FREQUENCY_UNITS_MHZ, path)
    return value * FREQUENCY_UNITS_MHZ[unit]
