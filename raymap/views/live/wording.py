"""What the page calls models, antennas and fields, and how it words remedies and faults."""

from collections.abc import Mapping
from typing import Any, NamedTuple

from pydantic import BaseModel, ValidationError

from raymap.errors import InputError
from raymap.remedies import in_scene_file, worded
from raymap.scene.antenna import Antenna
from raymap.scene.settings.sections import Model, reason_of

_TRACED, _FORMULAS = "Traced over the buildings", "Standard formulas"
_BY_FORMULA = "A path-loss formula, from the distance and whether there is line of sight."
_MODELS = {
    "street": (
        "Street",
        "Ray tracing combined with street measurements. It gives an uncertainty. Best for planning.",
    ),
    "eclipse": ("Simple rays (Eclipse)", "Every wall reflects the same share of the power."),
    "physical": ("Physical rays", "Walls reflect and scatter by their material. The slowest."),
    "free-space": ("Free space", "Distance alone: the level with nothing in the way."),
}
_FORMULA_TITLES = {
    "38901-umi": "3GPP 38.901, urban micro",
    "38901-uma": "3GPP 38.901, urban macro",
    "37885-urban": "3GPP 37.885, between vehicles",
    "p1411": "ITU-R P.1411, short range",
    "winner2-b1": "WINNER II B1, urban micro",
    "winner2-b2": "WINNER II B2, bad urban micro",
    "winner2-b5a": "WINNER II B5a, roof to roof",
    "winner2-b5c": "WINNER II B5c, street feeder",
    "winner2-b5f": "WINNER II B5f, roof feeder",
    "winner2-c1": "WINNER II C1, suburban",
    "winner2-c2": "WINNER II C2, urban macro",
    "winner2-d1": "WINNER II D1, rural",
    "winner2-d2a": "WINNER II D2a, railway",
}
_ANTENNAS = {
    "isotropic": "Isotropic, the same all round",
    "dipole": "Half-wave dipole",
    "collinear": "Collinear omni",
    "38901": "3GPP sector",
    "array": "Panel array, one beam",
    "beams": "Panel array, swept beams",
}


class _Field(NamedTuple):
    label: str
    unit: str = ""


_FIELDS = {
    "name": _Field("The name"),
    "transmitters": _Field("The list of transmitters"),
    "height_m": _Field("The height", " m"),
    "power_dbm": _Field("The power", " dBm"),
    "frequency_mhz": _Field("The frequency", " MHz"),
    "tilt_deg": _Field("The tilt", "°"),
    "threshold_dbm": _Field("The threshold", " dBm"),
    "traffic_mbps": _Field("The traffic", " Mbit/s"),
    "target_dbm": _Field("The target level", " dBm"),
    "coverage_percent": _Field("The share to cover", "%"),
    "reliability_percent": _Field("The reliability", "%"),
    "target_sinr_db": _Field("The target SINR", " dB"),
    "max_load": _Field("The maximum load"),
    "max_sites": _Field("The number of posts"),
    "budget": _Field("The budget"),
    "uplink_power_dbm": _Field("The phone's power", " dBm"),
    "uplink_target_dbm": _Field("The uplink target level", " dBm"),
    "max_demand_per_site": _Field("The demand on a post"),
    "backhaul_max_m": _Field("The longest hop", " m"),
    "backhaul_max_hops": _Field("The number of hops"),
    "spacing_m": _Field("The spacing", " m"),
    "max_azimuth_change_deg": _Field("The largest azimuth change", "°"),
    "tilt_range_deg": _Field("The range of tilts", "°"),
    "max_power_cut_db": _Field("The largest power reduction", " dB"),
    "max_changes": _Field("The number of cells"),
    "time_limit_s": _Field("The time to search", " s"),
}
_LIMITS = {"gt": "above", "ge": "at least", "lt": "below", "le": "at most"}


def on_page(message: str | BaseException) -> str:
    """A message or an error, with the remedies that the page's users can follow."""
    return worded(message, _page_wording)


def _page_wording(key: str, value: Any) -> str | None:
    section, _, name = key.rpartition(".")
    if name == "crs" and section != "map":
        return "the box “EPSG code”"
    if key == "candidates.spacing_m":
        return "the spacing"
    return f"{in_scene_file(key, value)} in a scene file" if section not in ("", "columns") else None


def model_choice(name: str, *, traced: bool) -> dict[str, str]:
    title, about = _MODELS.get(name) or (_FORMULA_TITLES.get(name, name), _BY_FORMULA)
    return {"name": name, "title": title, "about": about, "group": _TRACED if traced else _FORMULAS}


def antenna_title(antenna: Antenna) -> str:
    name = antenna.name if antenna.file else _ANTENNAS.get(antenna.name, antenna.name)
    return f"{name} ({antenna.pattern_dbi.max():.1f} dBi)"


def explain(error: ValidationError, section: type[BaseModel]) -> str:
    """The first fault: by the field's label and its whole range, if the page has such a field."""
    fault = error.errors()[0]
    reason = reason_of(fault)
    if not fault["loc"]:
        return f"{reason}."
    key, value = str(fault["loc"][-1]), fault["input"]
    if key not in _FIELDS:
        return f"{key} = {value!r:.60}: {reason}."
    label, unit = _FIELDS[key]
    if fault["type"] == "too_long":
        return f"{label} is too long: the limit is {fault['ctx']['max_length']:,}."
    if fault["type"] == "int_from_float":
        return f"{label} must be a whole number, not {value:g}."
    if fault["type"].startswith(("greater_than", "less_than")):
        return f"{label} must be {_range(_limits_of(section, key) or fault['ctx'])}{unit}, not {value:,.10g}."
    return f"{label} cannot be {value!r:.60}: {reason}."


def checked(section: type[Model], keys: Mapping[str, Any]) -> Model:
    """Settings from a form, in which None stands for an empty field."""
    try:
        return section.model_validate({key: value for key, value in keys.items() if value is not None})
    except ValidationError as error:
        raise InputError(explain(error, section)) from None


def _limits_of(section: type[BaseModel], key: str) -> dict[str, float]:
    rules = section.model_fields[key].metadata if key in section.model_fields else ()
    return {name: getattr(rule, name) for rule in rules for name in _LIMITS if hasattr(rule, name)}


def _range(limits: Mapping[str, Any]) -> str:
    if limits.keys() == {"ge", "le"}:
        return f"from {limits['ge']:,g} to {limits['le']:,g}"
    return " and ".join(f"{words} {limits[name]:,g}" for name, words in _LIMITS.items() if name in limits)
