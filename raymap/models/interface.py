"""What a propagation model is."""

from collections.abc import Callable
from typing import NamedTuple, Protocol, runtime_checkable

from raymap.models.field import Field, Points
from raymap.models.tracer import Tracer
from raymap.scene.grid import Grid
from raymap.scene.radios import Transmitter
from raymap.scene.settings.trace import TraceSettings


class Query(NamedTuple):
    """Levels from one transmitter. A model without paths has no mechanisms or delay spread to give."""

    transmitter: Transmitter
    where: Grid | Points
    mechanisms: bool = False
    delay_spread: bool = False
    threads: int | None = None


class Model(Protocol):
    """Gives outdoor levels. `Predictor` adds calibration and indoor levels to those of any model."""

    has_paths: bool  # whether its tracer's paths may stand for it, in drives and channels
    sums_paths: bool  # whether its level is just their sum, so that a calibration can weigh them anew

    def tracing(self, trace: TraceSettings) -> TraceSettings:
        """How its tracer is set, given the scene's `[trace]`. The engine knows "eclipse" and "physical"."""

    def field(self, tracer: Tracer, query: Query) -> Field:
        """The local mean gain, given a tracer that is set so."""


class Aims(NamedTuple):
    """A query that has been traced for any antenna at its transmitter's place."""

    field: Callable[[Transmitter], Field]
    nbytes: int = 0  # about what it holds


@runtime_checkable
class SharesTraces(Protocol):
    """A model for which another antenna or aim costs far less than a new trace."""

    def aims(self, tracer: Tracer, query: Query) -> Aims: ...
