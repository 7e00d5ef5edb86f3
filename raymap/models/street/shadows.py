"""Traces the physical model coarsely, and says how far it falls below free space at each receiver."""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from raymap.models.field import Field, Points
from raymap.models.interface import Aims, Query
from raymap.models.positions import antenna_dbi, offsets_m, receiver_height_m, select
from raymap.models.street.clutter import clutter_share, level_clutter_share
from raymap.models.street.constants import Constants
from raymap.models.street.expectation import free_space_db
from raymap.models.street.lattice import SPACING_M, at_cells, at_points, blur_shadows, lattice_round
from raymap.models.tracer import MECHANISMS, Tracer
from raymap.scene.model import unchecked_copy
from raymap.scene.radios import Transmitter

_MOST_INTERACTIONS = 3  # deeper traces, like walls that mirror, cost more and score no better
_RAY_SPACING_DEG = 2.5  # nor do narrower tubes
_MOST_NODES = 4_000_000  # for points: 8 km square
_DEEPEST_DB = 100.0  # the shadow where no path arrives
# A passage too narrow to hold a node counts, with this weight, as in sight or in this much shadow.
_PASSAGE_WEIGHT, _PASSAGE_SHADOW_DB = 1e-3, 40.0

TraceAims = Callable[[Tracer, Query, bool], Aims]  # `trace_aims` or `each_anew`
_Layers = dict[str, np.ndarray]  # each is 0 indoors, so that only outdoor nodes count


class Traced(NamedTuple):
    """What the trace says of some receivers."""

    shadow_db: np.ndarray  # of the buildings and the terrain
    behind_guess: np.ndarray
    foliage_db: np.ndarray | None  # what mapped trees add to that
    clutter_share: np.ndarray | float
    details: np.ndarray  # each mechanism's share, then the delay spread: those that were asked for


class SightLines(NamedTuple):
    """From a mast to some receivers."""

    chosen: np.ndarray  # their flat indices
    points: Points
    offset_m: tuple[np.ndarray, ...]
    distance_m: np.ndarray
    free_space_db: np.ndarray
    fixed: _Layers  # the layers that no antenna changes, once they have been read


class _Fixed(NamedTuple):
    """The outdoor nodes, and the layers that no antenna changes."""

    nodes: SightLines
    layers: _Layers


def sight_lines(tracer: Tracer, mast: Transmitter, chosen: np.ndarray, points: Points) -> SightLines:
    offset_m = tuple(part.astype(np.float32) for part in offsets_m(tracer, mast, points))
    distance_m = np.sqrt(np.maximum(sum(part * part for part in offset_m), 1))
    return SightLines(chosen, points, offset_m, distance_m, free_space_db(distance_m, mast.frequency_mhz), {})


def clear_db(tracer: Tracer, transmitter: Transmitter, lines: SightLines) -> np.ndarray:
    """The gain in free space, with the antenna's."""
    return np.asarray(antenna_dbi(tracer, transmitter, lines.offset_m), np.float32) - lines.free_space_db


def shadow_db(field: Field, chosen: np.ndarray, clear_db: np.ndarray) -> np.ndarray:
    """How far a field is below free space."""
    traced_db = 10 * np.log10(np.maximum(field.gain.ravel()[chosen], np.float32(1e-37)))
    return np.minimum(clear_db - traced_db, _DEEPEST_DB)


class Shadows:
    """Those of a lattice; or of the receivers themselves, where cells are far coarser or points far apart.

    With mapped trees there is a second trace without them, since they count apart.
    """

    def __init__(self, tracer: Tracer, query: Query, constants: Constants, trace: TraceAims) -> None:
        height_m, lattice = receiver_height_m(tracer, query.where), lattice_round(query.where)
        far_apart = isinstance(query.where, Points) and math.prod(lattice.shape) > _MOST_NODES
        self._lattice = lattice if tracer.scene.cell_m <= 2 * SPACING_M and not far_apart else None
        self._tracer, self._constants = _coarse_tracer(tracer, height_m), constants
        self._where = query.where
        self._query = query = query._replace(where=self._lattice or query.where)
        self._level_share = level_clutter_share(query.transmitter.height_m, height_m, constants)
        self._traces = {"shadow": trace(self._tracer, query, True)}
        if tracer.has_trees:
            plain = query._replace(mechanisms=False, delay_spread=False)
            bare = trace(self._tracer.without_trees(), plain, False)
            self._traces = {"wooded shadow": self._traces["shadow"], "shadow": bare}
        self._fixed: _Fixed | None = None
        self.nbytes = sum(each.nbytes for each in self._traces.values())

    def of(self, transmitter: Transmitter) -> Callable[[SightLines, np.ndarray], Traced]:
        """What it returns takes some of the query's receivers, and which of those are in sight."""
        aimed = self._layers(transmitter)

        def at(lines: SightLines, in_sight: np.ndarray) -> Traced:
            assert self._fixed
            if not lines.fixed:
                lines.fixed.update(self._read(self._fixed.layers, lines))
            return _unweighted(lines.fixed | self._read(aimed, lines), in_sight, self._level_share)

        return at

    def _read(self, layers: _Layers, lines: SightLines) -> _Layers:
        return {name: self._read_layer(layer, lines) for name, layer in layers.items()}

    def _read_layer(self, layer: np.ndarray, lines: SightLines) -> np.ndarray:
        if not self._lattice:
            return layer.ravel()[lines.chosen]
        if isinstance(self._where, Points):
            return at_points(self._lattice, layer, lines.points.xy)
        return at_cells(self._lattice, layer, self._where, lines.chosen)

    def _layers(self, transmitter: Transmitter) -> _Layers:
        fields = {name: aims.field(transmitter) for name, aims in self._traces.items()}
        field = next(iter(fields.values()))
        self._fixed = self._fixed or self._fixed_layers(field)
        layers, nodes = {}, self._fixed.nodes
        nodes_db = clear_db(self._tracer, transmitter, nodes)
        for name, each in fields.items():
            layers[name] = _layer(field, nodes, shadow_db(each, nodes.chosen, nodes_db))
            if self._lattice:
                blur_shadows(layers[name], field.outdoors, self._constants.blur_m)
        if field.mechanisms is not None:
            layers |= zip(
                MECHANISMS, field.mechanisms / np.maximum(field.gain, np.float32(1e-37)), strict=True
            )
        if field.delay_spread_s is not None:
            layers["delay spread"] = np.nan_to_num(field.delay_spread_s)
        return layers

    def _fixed_layers(self, field: Field) -> _Fixed:
        tracer, mast, chosen = self._tracer, self._query.transmitter, np.flatnonzero(field.outdoors)
        nodes = sight_lines(tracer, mast, chosen, select(tracer, self._query.where, chosen))
        assert field.behind_guess is not None
        layers = {
            "outdoors": field.outdoors.astype(np.float32),
            "guess": field.behind_guess.astype(np.float32),
        }
        if tracer.is_hilly:
            layers["clutter"] = _layer(
                field, nodes, clutter_share(tracer, mast, nodes.points, self._constants)
            )
        return _Fixed(nodes, layers)


def _coarse_tracer(tracer: Tracer, height_m: float) -> Tracer:
    scene = tracer.scene
    cheaper = {
        "walls": "scatter",
        "max_interactions": min(scene.trace.max_interactions, _MOST_INTERACTIONS),
        "ray_spacing_deg": max(scene.trace.ray_spacing_deg, _RAY_SPACING_DEG),
        "step_m": max(scene.trace.step_m, SPACING_M),
    }
    return Tracer(
        unchecked_copy(scene, trace=cheaper, map={"receiver_height_m": height_m, "cell_m": SPACING_M})
    )


def _layer(field: Field, nodes: SightLines, values: np.ndarray) -> np.ndarray:
    layer = np.zeros(field.gain.shape, np.float32)
    layer.ravel()[nodes.chosen] = values
    return layer


def _unweighted(layers: _Layers, in_sight: np.ndarray, level_share: float) -> Traced:
    weight = layers["outdoors"] + np.float32(_PASSAGE_WEIGHT)
    passage_db = ~in_sight * np.float32(_PASSAGE_WEIGHT * _PASSAGE_SHADOW_DB)
    foliage_db = None
    share: np.ndarray | float = level_share
    if "wooded shadow" in layers:
        foliage_db = np.maximum(layers["wooded shadow"] - layers["shadow"], 0) / weight
    if "clutter" in layers:
        share = (layers["clutter"] + np.float32(_PASSAGE_WEIGHT * level_share)) / weight
    asked = [layers[name] for name in (*MECHANISMS, "delay spread") if name in layers]
    details = np.array(asked, np.float32).reshape(-1, len(weight)) / weight
    if "scattered" in layers:
        shares = details[: len(MECHANISMS)]
        shares[MECHANISMS.index("scattered")] += np.maximum(1 - shares.sum(axis=0), 0)
    return Traced(
        (layers["shadow"] + passage_db) / weight, layers["guess"] / weight, foliage_db, share, details
    )
