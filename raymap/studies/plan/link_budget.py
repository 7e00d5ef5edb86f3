"""Whether a post's link to a place holds: on average, reliably, and both ways."""

import math
from collections.abc import Sequence

import numpy as np

from raymap.models.field import chance_above
from raymap.scene.grid import overlap
from raymap.scene.notes import Note, counted, listed
from raymap.scene.radios import Transmitter
from raymap.scene.reach import radius_of
from raymap.scene.settings.plan import PlanSettings
from raymap.studies.goal import needed_dbm, sigmas_of_margin
from raymap.studies.network import may_serve
from raymap.studies.plan.posts import Post
from raymap.studies.plan.traces import NO_SIGNAL, STEPS_PER_DB, Levels, Traces

# A link's grade. Each includes those before it.
TOO_WEAK, ON_AVERAGE, RELIABLE, BOTH_WAYS = range(4)


def limiting_link(post: Post, settings: PlanSettings) -> str:
    by_uplink = any(needed_dbm(each, settings) > settings.target_dbm for each in post.transmitters)
    return "uplink" if by_uplink else "downlink"


def uplink_notes(posts: Sequence[Post], settings: PlanSettings) -> tuple[Note, ...]:
    """An EIRP fixes the downlink whatever the antenna's gain, but the uplink needs the gain itself."""

    def lacks_gain(radio: Transmitter) -> bool:
        keys = radio.settings
        is_named = "antenna" in keys.model_fields_set or radio.antenna.peak_gain_dbi != 0
        return keys.eirp_dbm is not None and keys.gain_dbi is None and not is_named

    names = tuple(post.name for post in posts if any(map(lacks_gain, post.transmitters)))
    if settings.uplink_power_dbm is None or not names:
        return ()
    message = (
        f"The uplink takes an antenna gain of 0 dBi for {counted(len(names), 'post')} with eirp_dbm and no "
        f"antenna, which understates the uplink: {listed(names)}. Give each its gain_dbi or antenna."
    )
    return (Note("uplink_without_gain", len(names), message, names),)


class Links:
    """One post's links to the cells of its window, which is that of its farthest-reaching transmitter."""

    def __init__(self, post: Post, traces: Traces) -> None:
        farthest = max(post.transmitters, key=lambda each: radius_of(traces.scene, each) or math.inf)
        self.settings, self.window = traces.scene.plan, traces.window(farthest)
        self._shape = traces.grid.part(*self.window).shape
        serving = [each for each in post.transmitters if may_serve(each, traces.scene.network)]
        self._levels = [(needed_dbm(each, self.settings), self._levels_of(each, traces)) for each in serving]

    def _levels_of(self, transmitter: Transmitter, traces: Traces) -> Levels:
        levels, window = traces.levels(transmitter), traces.window(transmitter)
        if window == self.window:
            return levels
        power, sigma = np.full(self._shape, NO_SIGNAL, np.int16), np.ones(self._shape, np.int16)
        own, _ = overlap(self.window, window)
        power[own], sigma[own] = levels.power, 1 if levels.sigma is None else levels.sigma
        return Levels(power, None if levels.sigma is None else sigma)

    @property
    def assumes_sigma(self) -> bool:
        return any(levels.sigma is None for _, levels in self._levels)

    def grade(self) -> np.ndarray:
        grade, sigmas = np.zeros(self._shape, np.int8), np.float32(sigmas_of_margin(self.settings))
        target = _steps(self.settings.target_dbm)
        for both_dbm, levels in self._levels:
            sure = levels.power - sigmas * self._sigma(levels) if sigmas else levels.power
            own = (levels.power >= target).view(np.int8) + (sure >= target) + (sure >= _steps(both_dbm))
            np.maximum(grade, own, out=grade)
        return grade

    def chance(self) -> np.ndarray:
        """That both links hold."""
        chance = np.zeros(self._shape, np.float32)
        for both_dbm, levels in self._levels:
            own = chance_above(levels.power / STEPS_PER_DB, self._sigma(levels) / STEPS_PER_DB, both_dbm)
            np.maximum(chance, own, out=chance)
        return chance

    def strength(self) -> np.ndarray:
        """The strongest level, in the traces' steps."""
        none = np.full(self._shape, NO_SIGNAL, np.int16)
        return np.max([none, *(levels.power for _, levels in self._levels)], axis=0)

    def _sigma(self, levels: Levels) -> np.ndarray:
        return np.array(self.settings.sigma_db * STEPS_PER_DB) if levels.sigma is None else levels.sigma


def _steps(level_dbm: float) -> int:
    return math.ceil(round(level_dbm * STEPS_PER_DB, 6))
