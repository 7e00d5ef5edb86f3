"""Traces the physical model coarsely, and says how far it falls below free space at each receiver."""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from raymap.models.field import Field, Points
from raymap.models.interface import Query
from raymap.models.positions import antenna_dbi, for_blocks, offsets_m, receiver_height_m
from raymap.models.street.clutter import clutter_share, level_clutter_share
from raymap.models.street.constants import Constants
from raymap.models.street.expectation import free_space_db
from raymap.models.street.lattice import SPACING_M, blur_shadows, interpolated, lattice_round
from raymap.models.street.outlines import with_plain_outlines
from raymap.models.tracer import MECHANISMS, Tracer
from raymap.scene.model import unchecked_copy

_MOST_INTERACTIONS = 3  # deeper traces, like walls that mirror, cost more and score no better
_MOST_NODES = 4_000_000  # for points: 8 km square
_DEEPEST_DB = 100.0  # the shadow where no path arrives
# A passage too narrow to hold a node counts, with this weight, as in sight or in this much shadow.
_PASSAGE_WEIGHT, _PASSAGE_SHADOW_DB = 1e-3, 40.0

_Layers = dict[str, np.ndarray]  # each is 0 indoors, so that only outdoor nodes count


class Traced(NamedTuple):
    """What the trace says of some receivers."""

    shadow_db: np.ndarray  # of the buildings and the terrain
    behind_guess: np.ndarray
    foliage_db: np.ndarray | None  # what mapped trees add to that
    clutter_share: np.ndarray | float
    details: np.ndarray  # each mechanism's share, then the delay spread: those that were asked for


class SightLines(NamedTuple):
    distance_m: np.ndarray
    off_peak_db: np.ndarray  # how far the antenna's gain along them is below its peak
    clear_db: np.ndarray  # the gain in free space, with the antenna's


def sight_lines(tracer: Tracer, query: Query, points: Points) -> SightLines:
    radio = query.transmitter
    offset_m = tuple(part.astype(np.float32) for part in offsets_m(tracer, radio, points))
    distance_m = np.sqrt(np.maximum(sum(part * part for part in offset_m), 1))
    gain_dbi = np.asarray(antenna_dbi(tracer, radio, offset_m), np.float32)
    clear_db = gain_dbi - free_space_db(distance_m, radio.frequency_mhz)
    return SightLines(distance_m, radio.antenna.peak_gain_dbi - gain_dbi, clear_db)


def shadow_db(tracer: Tracer, query: Query, field: Field) -> np.ndarray:
    """How far a field is below free space."""

    def below_clear_db(chosen: np.ndarray, points: Points) -> np.ndarray:
        traced_db = 10 * np.log10(np.maximum(field.gain.ravel()[chosen], np.float32(1e-37)))
        return np.minimum(sight_lines(tracer, query, points).clear_db - traced_db, _DEEPEST_DB)

    return _layer(below_clear_db, tracer, query, field.outdoors)


def trace_shadows(
    tracer: Tracer, query: Query, in_sight: np.ndarray, constants: Constants
) -> Callable[[np.ndarray, Points], Traced]:
    """Trace a lattice; or the receivers themselves, where cells are far coarser or points far apart.

    What it returns takes some of the query's receivers: their flat indices, and their points.
    """
    height_m, lattice = receiver_height_m(tracer, query.where), lattice_round(query.where)
    far_apart = isinstance(query.where, Points) and math.prod(lattice.shape) > _MOST_NODES
    on_lattice = tracer.scene.cell_m <= 2 * SPACING_M and not far_apart
    traced = query._replace(where=lattice) if on_lattice else query
    layers = _layers(_coarse_tracer(tracer, query, height_m), traced, constants)
    for name in layers.keys() & {"shadow", "wooded shadow"} if on_lattice else ():
        blur_shadows(layers[name], layers["outdoors"] > 0, constants.blur_m)
    table = np.stack(list(layers.values()), axis=-1, dtype=np.float32)
    level_share = level_clutter_share(query.transmitter.height_m, height_m, constants)

    def at(chosen: np.ndarray, points: Points) -> Traced:
        found = (
            interpolated(lattice, table, points.xy)
            if on_lattice
            else table.reshape(-1, len(layers))[chosen].T
        )
        return _unweighted(dict(zip(layers, found, strict=True)), in_sight.ravel()[chosen], level_share)

    return at


def _coarse_tracer(tracer: Tracer, query: Query, height_m: float) -> Tracer:
    scene = with_plain_outlines(tracer.scene, query.transmitter)
    cheaper = {
        "walls": "scatter",
        "max_interactions": min(scene.trace.max_interactions, _MOST_INTERACTIONS),
        "step_m": max(scene.trace.step_m, SPACING_M),
    }
    return Tracer(
        unchecked_copy(scene, trace=cheaper, map={"receiver_height_m": height_m, "cell_m": SPACING_M})
    )


def _layer(
    value: Callable[[np.ndarray, Points], np.ndarray], tracer: Tracer, query: Query, outdoors: np.ndarray
) -> np.ndarray:
    layer = np.zeros(outdoors.size, np.float32)

    def fill(chosen: np.ndarray, points: Points) -> None:
        layer[chosen] = value(chosen, points)

    for_blocks(fill, tracer, query, outdoors)
    return layer.reshape(outdoors.shape)


def _layers(tracer: Tracer, query: Query, constants: Constants) -> _Layers:
    """With mapped trees there is a second trace without them, since they count apart."""
    field = tracer.field(**query._asdict(), guesses=True)
    assert field.behind_guess is not None
    layers = {
        "outdoors": field.outdoors,
        "shadow": shadow_db(tracer, query, field),
        "guess": field.behind_guess,
    }
    if tracer.has_trees:
        bare = tracer.without_trees().field(**query._replace(mechanisms=False, delay_spread=False)._asdict())
        layers |= {"shadow": shadow_db(tracer, query, bare), "wooded shadow": layers["shadow"]}
    if tracer.is_hilly:
        layers["clutter"] = _layer(
            lambda _, points: clutter_share(tracer, query.transmitter, points, constants),
            tracer,
            query,
            field.outdoors,
        )
    if field.mechanisms is not None:
        layers |= zip(MECHANISMS, field.mechanisms / np.maximum(field.gain, np.float32(1e-37)), strict=True)
    if field.delay_spread_s is not None:
        layers["delay spread"] = np.nan_to_num(field.delay_spread_s)
    return layers


def _unweighted(layers: _Layers, in_sight: np.ndarray, level_share: float) -> Traced:
    weight = layers["outdoors"] + np.float32(_PASSAGE_WEIGHT)
    passage_db = ~in_sight * np.float32(_PASSAGE_WEIGHT * _PASSAGE_SHADOW_DB)
    foliage_db, share = None, level_share
    if "wooded shadow" in layers:
        foliage_db = np.maximum(layers["wooded shadow"] - layers["shadow"], 0) / weight
    if "clutter" in layers:
        share = (layers["clutter"] + np.float32(_PASSAGE_WEIGHT * level_share)) / weight
    asked = [layers[name] for name in (*MECHANISMS, "delay spread") if name in layers]
    details = np.reshape(asked, (-1, len(weight))) / weight
    if "scattered" in layers:
        shares = details[: len(MECHANISMS)]
        shares[MECHANISMS.index("scattered")] += np.maximum(1 - shares.sum(axis=0), 0)
    return Traced(
        (layers["shadow"] + passage_db) / weight, layers["guess"] / weight, foliage_db, share, details
    )
