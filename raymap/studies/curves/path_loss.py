"""The curves of the propagation formulas."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from raymap import physics
from raymap.physics import p1411, tr38901, winner2
from raymap.physics.checks import above, choice
from raymap.physics.entry_loss import P2109_BUILDINGS, TR38901_BUILDINGS
from raymap.physics.knife_edge import KNIFE_EDGE_METHODS
from raymap.studies.curves.charts import Axis, Chart, Series, Sheet

_DISTANCE, _LOSS = Axis("Distance (m)", log=True), Axis("Loss (dB)")
_BAND, _BAND_MHZ = Axis("Frequency (MHz)", log=True), np.geomspace(500, 100_000, 600)
_WINNER2 = {f"winner2-{name.lower()}": name for name in winner2.SCENARIOS if name != "free-space"}
_TR38901 = {f"38901-{name.lower()}": name for name in tr38901.SCENARIOS}
_MECHANISMS = ("knife-edge", "walls", "entry", "oxygen")
LOSS_MODELS = ("free-space", *_WINNER2, *_TR38901, "p1411", "37885-urban", *_MECHANISMS)


class Setting(NamedTuple):
    """Heights and distances that are None follow each model."""

    frequency_mhz: float
    tx_height_m: float | None = None
    rx_height_m: float | None = None
    distances_m: Sequence[float] | None = None
    reflection: float = 0.5

    def distances(self, nearest_m: float, farthest_m: float) -> np.ndarray:
        if self.distances_m:
            return np.sort(above("distance_m", self.distances_m))
        return np.geomspace(nearest_m, farthest_m, 200)


def _path_chart(name: str, distance_m: np.ndarray, series: list[Series], setting: Setting) -> Chart:
    free_db = physics.free_space_loss_db(distance_m, frequency_mhz=setting.frequency_mhz)
    return Chart(name, name, _DISTANCE, _LOSS, distance_m, [*series, Series("free space", free_db, "theory")])


def _case_label(los: bool) -> str:
    return "line of sight" if los else "no line of sight"


def _winner2_chart(name: str, setting: Setting) -> Chart:
    model = winner2.SCENARIOS[_WINNER2[name]]
    cases = {los: case for los, case in ((True, model.los), (False, model.nlos)) if case}
    limits_m = np.array([case.range_m for case in cases.values()])
    distance_m = setting.distances(limits_m[:, 0].max(), limits_m[:, 1].min())
    series = []
    for los in cases:
        loss_db, std_db = (
            formula(
                distance_m,
                frequency_mhz=setting.frequency_mhz,
                scenario=_WINNER2[name],
                los=los,
                tx_height_m=setting.tx_height_m,
                rx_height_m=setting.rx_height_m,
            )
            for formula in (physics.winner2_loss_db, physics.winner2_shadowing_db)
        )
        series.append(Series(_case_label(los), loss_db, interval=(loss_db - std_db, loss_db + std_db)))
    return _path_chart(name, distance_m, series, setting)


def _tr38901_chart(name: str, setting: Setting) -> Chart:
    distance_m, series = setting.distances(*tr38901.DISTANCE_RANGE_M), []
    for los in (True, False):
        loss_db = physics.tr38901_loss_db(
            distance_m,
            frequency_mhz=setting.frequency_mhz,
            scenario=_TR38901[name],
            los=los,
            tx_height_m=setting.tx_height_m,
            rx_height_m=1.5 if setting.rx_height_m is None else setting.rx_height_m,
        )
        std_db = physics.tr38901_shadowing(scenario=_TR38901[name], los=los).std_db
        series.append(Series(_case_label(los), loss_db, interval=(loss_db - std_db, loss_db + std_db)))
    return _path_chart(name, distance_m, series, setting)


def _p1411_chart(setting: Setting) -> Chart:
    above_roofs, series = (setting.tx_height_m or 0) > p1411.ROOFTOP_M, []
    cases = {los: p1411.case_of(los=los, above_roofs=above_roofs) for los in (True, False)}
    distance_m = setting.distances(cases[False].range_m[0], cases[True].range_m[1])
    for los, case in cases.items():
        loss_db = physics.p1411_loss_db(
            distance_m, frequency_mhz=setting.frequency_mhz, los=los, above_roofs=above_roofs
        )
        series.append(
            Series(_case_label(los), loss_db, interval=(loss_db - case.std_db, loss_db + case.std_db))
        )
    return _path_chart("p1411", distance_m, series, setting)


def _tr37885_chart(setting: Setting) -> Chart:
    distance_m = setting.distances(3, 1000)
    clear_db, shadowed_db = (
        physics.tr37885_loss_db(distance_m, frequency_mhz=setting.frequency_mhz, los=los)
        for los in (True, False)
    )
    added_db, std_db = physics.tr37885_blockage(distance_m)
    blocked_db = clear_db + added_db
    series = [
        Series(_case_label(True), clear_db),
        Series(_case_label(False), shadowed_db),
        Series("behind a vehicle", blocked_db, interval=(blocked_db - std_db, blocked_db + std_db)),
    ]
    return _path_chart("37885-urban", distance_m, series, setting)


def _sight_chart(names: Sequence[str], setting: Setting) -> Chart:
    distance_m, series = setting.distances(1, 5000), []
    for name in names:
        if _WINNER2.get(name) in winner2.LOS_PROBABILITIES:
            series.append(Series(name, physics.winner2_los_probability(distance_m, scenario=_WINNER2[name])))
        elif name in _TR38901:
            height_m = setting.rx_height_m or 1.5
            chance = physics.tr38901_los_probability(
                distance_m, scenario=_TR38901[name], rx_height_m=height_m
            )
            series.append(Series(name, chance))
    return Chart("los_probability", "Line of sight", _DISTANCE, Axis("Probability"), distance_m, series)


def _knife_edge_chart() -> Chart:
    v = np.linspace(-3, 5, 401).round(2)
    series = [Series(method, physics.knife_edge_loss_db(v, method)) for method in KNIFE_EDGE_METHODS]
    return Chart("knife-edge", "Knife edge", Axis("Fresnel parameter v"), _LOSS, v, series)


def _walls_chart(setting: Setting) -> Chart:
    leg_m = setting.distances(1, 1000)
    series = [
        Series("reflection", physics.reflection_loss_db(leg_m, leg_m, reflection=setting.reflection)),
        Series("scattering", physics.scattering_loss_db(leg_m, leg_m)),
        Series("no wall", physics.reflection_loss_db(leg_m, leg_m, reflection=1), "theory"),
    ]
    axes = Axis("Each leg, r1 = r2 (m)", log=True), Axis("Loss from the level at 1 m (dB)")
    return Chart("walls", "By way of a wall", *axes, leg_m, series)


def _entry_chart() -> Chart:
    series = [
        Series(f"P.2109 {b}", physics.p2109_entry_loss_db(_BAND_MHZ, building=b)) for b in P2109_BUILDINGS
    ]
    series += [
        Series(f"38.901 {b}", physics.tr38901_entry_loss_db(_BAND_MHZ, building=b)) for b in TR38901_BUILDINGS
    ]
    return Chart("entry", "Median building entry loss", _BAND, _LOSS, _BAND_MHZ, series)


def _chart(name: str, setting: Setting) -> Chart:
    match name:
        case "free-space":
            return _path_chart(name, setting.distances(1, 10_000), [], setting)
        case "p1411":
            return _p1411_chart(setting)
        case "37885-urban":
            return _tr37885_chart(setting)
        case "knife-edge":
            return _knife_edge_chart()
        case "walls":
            return _walls_chart(setting)
        case "entry":
            return _entry_chart()
        case "oxygen":
            series = [Series("oxygen", physics.oxygen_loss_db_per_km(_BAND_MHZ))]
            return Chart(name, "Oxygen", _BAND, Axis("Loss (dB/km)", log=True), _BAND_MHZ, series)
    return _winner2_chart(name, setting) if name in _WINNER2 else _tr38901_chart(name, setting)


def loss_sheets(models: Sequence[str], setting: Setting) -> list[Sheet]:
    """A chart for each of `models`, which are among `LOSS_MODELS`."""
    names = list(dict.fromkeys(choice("loss model", model, LOSS_MODELS) for model in models))
    paths = [_chart(name, setting) for name in names if name not in _MECHANISMS]
    if (sight := _sight_chart(names, setting)).series:
        paths.append(sight)
    sheets = [
        Sheet("path_loss", f"Median path loss at {setting.frequency_mhz:g} MHz, ± the shadowing's σ", paths),
        Sheet("mechanisms", "Edges, walls and air", [_chart(n, setting) for n in names if n in _MECHANISMS]),
    ]
    return [sheet for sheet in sheets if sheet.charts]
