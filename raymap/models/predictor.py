"""The one way to a local mean level, whatever the model: outdoors, then calibrated, then indoors."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import Any

from raymap.models.correction import apply_correction
from raymap.models.field import Field, Points
from raymap.models.indoor import fill_indoors
from raymap.models.interface import Aims, Query, SharesTraces
from raymap.models.table import model_named
from raymap.models.tracer import Tracer
from raymap.scene.grid import Grid
from raymap.scene.model import Scene
from raymap.scene.radios import Transmitter


class Predictor:
    """A scene's model, ready for any transmitter. `tracer` gives its paths. Safe to share by threads."""

    def __init__(self, scene: Scene) -> None:
        self.scene, self.model = scene, model_named(scene.trace.model)
        self.tracer = Tracer(replace(scene, trace=self.model.tracing(scene.trace)))

    @property
    def rescales_paths(self) -> bool:
        """Whether the tracer's paths must be scaled to add up to the outdoor level."""
        return self.scene.calibration.active or not self.model.sums_paths

    def field(
        self,
        transmitter: Transmitter,
        where: Grid | Points,
        *,
        mechanisms: bool = False,
        delay_spread: bool = False,
        threads: int | None = None,
    ) -> Field:
        """The gain at every receiver given, however far. With `[map] indoor`, inside buildings too.

        Empirical models have no paths, so they leave `mechanisms` and `delay_spread_s` as None.
        """
        query = Query(transmitter, where, mechanisms, delay_spread, threads)
        return TracedPost(self, query, shared=False).field(transmitter)

    def fields(
        self, transmitters: Sequence[Transmitter], where: Grid | Points, *, shared: bool, **asked: Any
    ) -> Iterator[Field]:
        """Those of some of a post's `sharing_groups`, from one trace if it is `shared`."""
        post = TracedPost(self, Query(transmitters[0], where, **asked), shared)
        return map(post.field, transmitters)

    def post(
        self,
        transmitter: Transmitter,
        where: Grid | Points,
        *,
        mechanisms: bool = False,
        delay_spread: bool = False,
        threads: int | None = None,
    ) -> "TracedPost":
        """Trace once for every antenna, azimuth and tilt that the transmitter might have in its place."""
        return TracedPost(self, Query(transmitter, where, mechanisms, delay_spread, threads), shared=True)


class TracedPost:
    """Gives the fields of transmitters that have the `post_of` of the query's. Safe to share by threads."""

    def __init__(self, predictor: Predictor, query: Query, shared: bool) -> None:
        self._predictor, self._query, self._shared = predictor, query, shared
        self._outdoors = self._aims(query.where)
        self._facades: Aims | None = None

    @property
    def nbytes(self) -> int:
        return self._outdoors.nbytes + (self._facades.nbytes if self._facades else 0)

    def field(self, transmitter: Transmitter) -> Field:
        """As `Predictor.field`."""
        predictor, where = self._predictor, self._query.where

        def at_facades(points: Points) -> Field:
            self._facades = self._facades or self._aims(points)  # they are the same for every aim
            return self._calibrated(self._facades, transmitter, points)

        field = self._calibrated(self._outdoors, transmitter, where)
        if predictor.scene.map.indoor and not field.outdoors.all():
            fill_indoors(predictor.tracer, transmitter, where, field, at_facades)
        return field

    def _aims(self, where: Grid | Points) -> Aims:
        model, tracer = self._predictor.model, self._predictor.tracer
        split = self._query.mechanisms or self._predictor.scene.calibration.active  # which weighs each
        query = self._query._replace(where=where, mechanisms=split)
        if self._shared and isinstance(model, SharesTraces):
            return model.aims(tracer, query)
        return Aims(lambda transmitter: model.field(tracer, query._replace(transmitter=transmitter)))

    def _calibrated(self, aims: Aims, transmitter: Transmitter, where: Grid | Points) -> Field:
        query = self._query._replace(transmitter=transmitter, where=where)
        field = apply_correction(self._predictor.tracer, query, aims.field(transmitter))
        return field if query.mechanisms else field._replace(mechanisms=None)
