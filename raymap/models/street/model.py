"""Turns the shadows of a trace into expected levels."""

from collections.abc import Callable

import numpy as np

from raymap.models.field import Field, Points
from raymap.models.interface import Query
from raymap.models.positions import for_blocks, receiver_height_m
from raymap.models.street.constants import Constants
from raymap.models.street.expectation import Link, expected_db
from raymap.models.street.mast import is_below, siting_of, with_spill
from raymap.models.street.shadows import Traced, shadow_db, sight_lines, trace_shadows
from raymap.models.tracer import MECHANISMS, Tracer
from raymap.scene.model import Scene
from raymap.scene.settings.trace import TraceSettings

_NEPERS_PER_DB = np.float32(np.log(10) / 10)


class Street:
    """Its paths are the physical model's, scaled to its level."""

    has_paths, sums_paths = True, False

    def __init__(self, constants: Constants = Constants()) -> None:  # noqa: B008
        self.constants = constants

    def tracing(self, trace: TraceSettings) -> TraceSettings:
        return trace.model_copy(update={"model": "physical"})

    def field(self, tracer: Tracer, query: Query) -> Field:
        if _is_open(tracer.scene):
            return self._in_the_open(tracer, query)
        sight = tracer.sight(query.transmitter, query.where, threads=query.threads)
        count, shape = sight.gain.size, sight.gain.shape
        gain, sigma_db = np.zeros((2, count), np.float32)
        details = np.zeros((len(MECHANISMS) * query.mechanisms + query.delay_spread, count), np.float32)

        def fill(chosen: np.ndarray, link: Link, clear_db: np.ndarray, traced: Traced) -> None:
            loss_db, sigma_db[chosen] = expected_db(link, self.constants)
            gain[chosen], details[:, chosen] = np.exp((clear_db - loss_db) * _NEPERS_PER_DB), traced.details

        self.for_links(fill, tracer, query, sight)
        field = sight._replace(gain=gain.reshape(shape), sigma_db=sigma_db.reshape(shape))
        if query.mechanisms:
            field = field._replace(mechanisms=(details[: len(MECHANISMS)] * gain).reshape(-1, *shape))
        if query.delay_spread:
            field = field._replace(delay_spread_s=np.where(gain > 0, details[-1], np.nan).reshape(shape))
        return field

    def for_links(
        self,
        work: Callable[[np.ndarray, Link, np.ndarray, Traced], None],
        tracer: Tracer,
        query: Query,
        sight: Field,
    ) -> None:
        """Give `work` blocks of outdoor receivers: their indices, link, gains in free space and trace."""
        constants, height_m = self.constants, receiver_height_m(tracer, query.where)
        siting = siting_of(tracer, query.transmitter, constants)
        query = query._replace(transmitter=with_spill(query.transmitter, siting, constants))
        radio, trace_at = query.transmitter, trace_shadows(tracer, query, sight.line_of_sight, constants)
        in_clutter = float(is_below(min(radio.height_m, height_m), constants.clutter_height_m, constants))

        def with_link(chosen: np.ndarray, points: Points) -> None:
            lines, traced = sight_lines(tracer, query, points), trace_at(chosen, points)
            link = Link(radio.frequency_mhz, siting.below_roofs, in_clutter, *lines[:2], *traced[:4])
            work(chosen, link, lines.clear_db, traced)

        for_blocks(with_link, tracer, query, sight.outdoors)

    def _in_the_open(self, tracer: Tracer, query: Query) -> Field:
        """The physical model, with the doubts that remain when nothing is unmapped."""
        field = tracer.field(**query._asdict(), guesses=True)
        assert field.behind_guess is not None
        depth_db, behind_guess = shadow_db(tracer, query, field).ravel(), field.behind_guess.ravel()
        sigma_db = np.zeros(field.gain.size, np.float32)

        def fill(chosen: np.ndarray, points: Points) -> None:
            lines = sight_lines(tracer, query, points)[:2]
            link = Link(
                query.transmitter.frequency_mhz, 0.0, 0.0, *lines, depth_db[chosen], behind_guess[chosen]
            )
            sigma_db[chosen] = expected_db(link, self.constants)[1]

        for_blocks(fill, tracer, query, field.outdoors)
        return field._replace(sigma_db=sigma_db.reshape(field.gain.shape))


def _is_open(scene: Scene) -> bool:
    return (scene.trace.surroundings or ("urban" if len(scene.buildings.footprints) else "open")) == "open"
