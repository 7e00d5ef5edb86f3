"""Turns the shadows of a trace into expected levels."""

from collections.abc import Callable

import numpy as np

from raymap.engine.support.threads import in_parallel
from raymap.jit import default_threads
from raymap.models.aims import each_anew, trace_aims
from raymap.models.field import Field, Points
from raymap.models.interface import Aims, Query
from raymap.models.positions import for_blocks, receiver_height_m
from raymap.models.street.constants import Constants
from raymap.models.street.expectation import Link, Streets, expected_db, streets_of
from raymap.models.street.mast import is_below, siting_of, with_spill
from raymap.models.street.shadows import (
    Shadows,
    SightLines,
    TraceAims,
    Traced,
    clear_db,
    shadow_db,
    sight_lines,
)
from raymap.models.tracer import MECHANISMS, Tracer
from raymap.scene.model import Scene
from raymap.scene.radios import Transmitter
from raymap.scene.settings.trace import TraceSettings

_NEPERS_PER_DB = np.float32(np.log(10) / 10)
_BYTES_A_RECEIVER = 48


class Street:
    """Its paths are the physical model's, scaled to its level."""

    has_paths, sums_paths = True, False

    def __init__(self, constants: Constants = Constants()) -> None:  # noqa: B008
        self.constants = constants

    def tracing(self, trace: TraceSettings) -> TraceSettings:
        return trace.model_copy(update={"model": "physical"})

    def field(self, tracer: Tracer, query: Query) -> Field:
        return self._aims(tracer, query, each_anew).field(query.transmitter)

    def aims(self, tracer: Tracer, query: Query) -> Aims:
        return self._aims(tracer, query, trace_aims)

    def _aims(self, tracer: Tracer, query: Query, trace: TraceAims) -> Aims:
        if is_open(tracer.scene):
            traced = trace(tracer, query, True)
            return traced._replace(
                field=lambda radio: self._in_the_open(tracer, query, radio, traced.field(radio))
            )
        links = Links(tracer, query, self.constants, trace)
        return Aims(lambda radio: self._in_town(links, query, radio), links.nbytes)

    def _in_town(self, links: "Links", query: Query, transmitter: Transmitter) -> Field:
        count, shape = links.sight.gain.size, links.sight.gain.shape
        gain, sigma_db = np.zeros((2, count), np.float32)
        details = np.zeros((len(MECHANISMS) * query.mechanisms + query.delay_spread, count), np.float32)

        def fill(chosen: np.ndarray, link: Link, clear_db: np.ndarray, traced: Traced) -> None:
            loss_db, sigma_db[chosen] = expected_db(link, self.constants, links.streets(chosen, link))
            gain[chosen] = np.exp((clear_db - loss_db) * _NEPERS_PER_DB)
            if len(details):
                details[:, chosen] = traced.details

        links.for_each(fill, transmitter)
        field = links.sight._replace(gain=gain.reshape(shape), sigma_db=sigma_db.reshape(shape))
        if query.mechanisms:
            field = field._replace(mechanisms=(details[: len(MECHANISMS)] * gain).reshape(-1, *shape))
        if query.delay_spread:
            field = field._replace(delay_spread_s=np.where(gain > 0, details[-1], np.nan).reshape(shape))
        return field

    def _in_the_open(self, tracer: Tracer, query: Query, radio: Transmitter, field: Field) -> Field:
        """The physical model's field, with the doubts that remain when nothing is unmapped."""
        assert field.behind_guess is not None
        sigma_db, behind_guess = np.zeros(field.gain.size, np.float32), field.behind_guess.ravel()

        def fill(chosen: np.ndarray, points: Points) -> None:
            lines = sight_lines(tracer, radio, chosen, points)
            free_db = clear_db(tracer, radio, lines)
            traced = shadow_db(field, chosen, free_db), behind_guess[chosen]
            link = Link(
                radio.frequency_mhz, 0.0, 0.0, lines.distance_m, _off_peak_db(radio, lines, free_db), *traced
            )
            sigma_db[chosen] = expected_db(link, self.constants)[1]

        for_blocks(fill, tracer, query, field.outdoors)
        return field._replace(sigma_db=sigma_db.reshape(field.gain.shape))


class Links:
    """From a mast in town to a query's outdoor receivers."""

    def __init__(self, tracer: Tracer, query: Query, constants: Constants, trace: TraceAims) -> None:
        self._tracer, self._query, self._constants, mast = tracer, query, constants, query.transmitter
        self.sight = tracer.sight(mast, query.where, threads=query.threads)
        self._siting, self._shadows = (
            siting_of(tracer, mast, constants),
            Shadows(tracer, query, constants, trace),
        )
        lower_m = min(mast.height_m, receiver_height_m(tracer, query.where))
        self._in_clutter = float(is_below(lower_m, constants.clutter_height_m, constants))
        self._lines: list[SightLines] | None = None
        self._streets: dict[int, Streets] = {}  # by the first receiver of each block
        self.nbytes = self._shadows.nbytes + _BYTES_A_RECEIVER * self.sight.gain.size
        if self._shadows.nbytes:  # the trace is shared, so more aims will come
            self._lines = []
            self._for_lines(self._lines.append)

    def for_each(
        self, work: Callable[[np.ndarray, Link, np.ndarray, Traced], None], transmitter: Transmitter
    ) -> None:
        """Give `work` blocks of receivers: their indices, link, gains in free space and trace."""
        radio = with_spill(transmitter, self._siting, self._constants)
        trace_at, in_sight = self._shadows.of(radio), self.sight.line_of_sight.ravel()
        mast = (radio.frequency_mhz, self._siting.below_roofs, self._in_clutter)

        def with_link(lines: SightLines) -> None:
            free_db, traced = clear_db(self._tracer, radio, lines), trace_at(lines, in_sight[lines.chosen])
            link = Link._make((*mast, lines.distance_m, _off_peak_db(radio, lines, free_db), *traced[:4]))
            work(lines.chosen, link, free_db, traced)

        if self._lines is None:
            self._for_lines(with_link)
        else:
            in_parallel(with_link, self._lines, self._query.threads or default_threads())

    def streets(self, chosen: np.ndarray, link: Link) -> Streets:
        """Kept if more aims will come."""
        streets = self._streets.get(chosen[0]) or streets_of(link, self._constants)
        if self._lines is not None:
            self._streets[chosen[0]] = streets
        return streets

    def _for_lines(self, work: Callable[[SightLines], None]) -> None:
        tracer, query = self._tracer, self._query
        for_blocks(
            lambda chosen, points: work(sight_lines(tracer, query.transmitter, chosen, points)),
            tracer,
            query,
            self.sight.outdoors,
        )


def _off_peak_db(transmitter: Transmitter, lines: SightLines, clear_db: np.ndarray) -> np.ndarray:
    return np.float32(transmitter.antenna.peak_gain_dbi) - clear_db - lines.free_space_db


def is_open(scene: Scene) -> bool:
    return (scene.trace.surroundings or ("urban" if len(scene.buildings.footprints) else "open")) == "open"
