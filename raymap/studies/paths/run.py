"""Traces every transmitter to every receiver."""

import time
from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from raymap.compute.executor import thread_count
from raymap.compute.progress import Progress, silent
from raymap.errors import InputError
from raymap.models.field import Points, decibels
from raymap.models.predictor import Predictor
from raymap.models.table import require_paths
from raymap.models.tracer import PathTable
from raymap.physics.checks import finite, whole
from raymap.physics.materials import power_of
from raymap.remedies import Message, Remedy
from raymap.scene.model import Scene
from raymap.scene.notes import Note, counted, listed
from raymap.scene.radios import Receiver, Transmitter
from raymap.scene.reach import in_reach, query_radius_m
from raymap.studies.paths import query
from raymap.studies.paths.result import Paths
from raymap.studies.paths.spreads import channel_figures

MAX_LINKS = 10_000_000
_PATHS_KEPT = 200_000
_LEAST_PATHS_KEPT = 5


class _Block(NamedTuple):
    """Some receivers' figures, indexed by receiver, and their paths."""

    figures: pd.DataFrame
    paths: PathTable


def trace_paths(
    scene: Scene,
    receivers: Sequence[Receiver] | Any = None,
    *,
    max_paths: int | None = None,
    threads: int | None = None,
    progress: Progress = silent,
) -> Paths:
    """Each path from each transmitter to each receiver, and each link's power, spreads and K factor.

    `receivers` replaces the scene's: some of its own, a GeoDataFrame of points, or an (n, 2)
    array in the map's CRS. Bare points stand at the map's receiver height.

    A link's figures come from all its paths, but only its `max_paths` strongest are kept. By default
    the links share 200,000.
    """
    started_s = time.perf_counter()
    if receivers is not None:
        scene = replace(scene, receivers=_as_receivers(receivers, scene))
    links = _count_links(scene)
    most = (
        max(_PATHS_KEPT // links, _LEAST_PATHS_KEPT)
        if max_paths is None
        else whole("max_paths", max_paths, 1, 1e9)
    )
    tracer = _LinkTracer(scene, most, thread_count(threads))
    figures, paths = [], []
    for index, transmitter in enumerate(scene.transmitters):
        first_row = index * len(scene.receivers)
        for block in tracer.blocks(transmitter):
            figures.append(block.figures.set_axis(block.figures.index + first_row))
            paths.append(block.paths._replace(point=block.paths.point + first_row))
        progress("Tracing paths", index + 1, len(scene.transmitters))
    if not paths:
        raise InputError(
            f"No receiver is within {query_radius_m(scene):g} m of a transmitter. "
            "Check their positions, or raise [map] radius_m."
        )
    traced = query.concatenate(paths)
    traced = query.take(traced, np.argsort(traced.point, kind="stable"))
    found = pd.concat(figures)
    return Paths(
        scene=scene,
        receivers=_link_table(scene, found),
        _traced=traced,
        notes=_notes(scene, found, len(traced.point)),
        timings_s={"trace": time.perf_counter() - started_s},
    )


class _LinkTracer:
    def __init__(self, scene: Scene, most_paths: int, threads: int | None) -> None:
        self.scene, self.most_paths, self.threads = scene, most_paths, threads
        self.predictor = Predictor(scene)
        self.tracer = self.predictor.tracer
        self.xy = np.array([(radio.x, radio.y) for radio in scene.receivers])
        self.height_m = np.array([radio.height_m for radio in scene.receivers])
        aims = {(radio.antenna, radio.azimuth_deg, radio.tilt_deg): radio for radio in scene.receivers}
        number = {aim: index for index, aim in enumerate(aims)}
        self.aimed = list(aims.values())
        self.aim = np.array(
            [number[each.antenna, each.azimuth_deg, each.tilt_deg] for each in scene.receivers]
        )

    def blocks(self, transmitter: Transmitter) -> Iterator[_Block]:
        reached = in_reach(transmitter, self.xy[:, 0], self.xy[:, 1], query_radius_m(self.scene), None)
        for height_m in np.unique(self.height_m[reached]):
            level = np.flatnonzero(reached & (self.height_m == height_m))
            points = Points(self.xy[level], float(height_m))
            for part, table in query.path_blocks(
                self.tracer, transmitter, points, vertices=True, threads=self.threads
            ):
                yield self._block(transmitter, level[part], table)

    def _block(self, transmitter: Transmitter, receivers: np.ndarray, table: PathTable) -> _Block:
        points = Points(self.xy[receivers], float(self.height_m[receivers[0]]))
        total = np.bincount(table.point, power_of(table.gain), len(receivers))
        mean, outdoors = total, total > 0
        if self.predictor.rescales_paths or (self.scene.map.indoor and not outdoors.all()):
            mean = self.predictor.field(transmitter, points, threads=self.threads).gain
            table = table._replace(gain=table.gain * np.sqrt(mean[table.point] / total[table.point]))
        if not outdoors.all():
            outdoors = self.tracer.sight(transmitter, points, threads=self.threads).outdoors

        table = table._replace(gain=table.gain * self._antenna_amplitude(receivers[table.point], table))
        figures = pd.DataFrame(channel_figures(table, len(receivers)), index=receivers)
        figures["gain_db"] = np.where(total > 0, figures["gain_db"], decibels(mean))
        figures["indoors"] = ~outdoors
        kept = query.take(table, query.strongest(table, self.most_paths))
        return _Block(figures, kept._replace(point=receivers[kept.point]))

    def _antenna_amplitude(self, receiver: np.ndarray, table: PathTable) -> np.ndarray:
        gain_dbi = np.zeros(len(receiver))
        for aim, own in pd.Series(receiver).groupby(self.aim[receiver]).indices.items():
            if self.aimed[aim].antenna.pattern_dbi.any():
                gain_dbi[own] = self.aimed[aim].gain_dbi(
                    table.arrival_azimuth_deg[own], table.arrival_elevation_deg[own]
                )
        return 10 ** (gain_dbi / 20)


def _as_receivers(given: Any, scene: Scene) -> tuple[Receiver, ...]:
    if hasattr(given, "get_coordinates"):
        given = (given if given.crs is None else given.to_crs(scene.crs)).get_coordinates()
    elif all(isinstance(radio, Receiver) for radio in given):
        return tuple(given)
    xy = np.atleast_2d(finite("receivers", given))
    if xy.shape[1:] != (2,):
        raise InputError(f"receivers has the shape {xy.shape}. Give (n, 2): x and y in the map's CRS.")
    height_m = scene.map.receiver_height_m
    return tuple(Receiver(f"receiver-{n}", x, y, height_m) for n, (x, y) in enumerate(xy.tolist(), 1))


def _count_links(scene: Scene) -> int:
    require_paths(scene, "raymap paths")
    if not scene.receivers:
        raise InputError(
            f"Scene {scene.name!r} has no receiver. Add a [[receiver]].",
            Remedy("Or list them in {receivers}."),
        )
    links = len(scene.transmitters) * len(scene.receivers)
    if not 0 < links <= MAX_LINKS:
        raise InputError(
            f"Scene {scene.name!r} has {links:,} pairs of a transmitter and a receiver; there must be 1 to "
            f"{MAX_LINKS:,}. For levels over an area, use raymap coverage."
        )
    return links


def _link_table(scene: Scene, found: pd.DataFrame) -> pd.DataFrame:
    source, to = np.divmod(np.arange(len(scene.transmitters) * len(scene.receivers)), len(scene.receivers))
    figures = found.drop(columns=["los", "paths", "indoors"]).reindex(range(len(to)))
    counts = {name: found[name].reindex(figures.index, fill_value=False) for name in ("los", "indoors")}
    sent_dbm = np.array([radio.power_dbm for radio in scene.transmitters])[source]
    x, y, height_m = np.array([(radio.x, radio.y, radio.height_m) for radio in scene.receivers])[to].T
    first = {
        "receiver": pd.Categorical([radio.name for radio in scene.receivers])[to],
        "transmitter": pd.Categorical([radio.name for radio in scene.transmitters])[source],
        "power_dbm": sent_dbm + figures["gain_db"],
        "coherent_power_dbm": sent_dbm + figures.pop("coherent_gain_db"),
        "x": x,
        "y": y,
        "height_m": height_m,
        **counts,
        "paths": found["paths"].reindex(figures.index, fill_value=0),
    }
    return pd.concat([pd.DataFrame(first), figures], axis=1)


def _notes(scene: Scene, found: pd.DataFrame, kept: int) -> tuple[Note, ...]:
    inside = [
        scene.receivers[n].name for n in np.unique(found.index[found["indoors"]] % len(scene.receivers))
    ]
    far = len(scene.transmitters) * len(scene.receivers) - len(found)
    weak = int(found["paths"].sum()) - kept
    remedy = (
        "They have a level but no paths." if scene.map.indoor else "Move them, or set [map] indoor = true."
    )
    notes = (
        Note(
            "receivers_indoors",
            len(inside),
            f"{counted(len(inside), 'receiver')} inside buildings: {listed(inside)}. {remedy}",
        ),
        Note(
            "links_out_of_reach",
            far,
            f"Left {counted(far, 'link')} blank, beyond [map] radius_m ({query_radius_m(scene):g} m).",
        ),
        Note(
            "paths_not_listed",
            weak,
            Message(
                f"{counted(weak, 'weak path')} counted but not listed.",
                Remedy("Raise {max_paths} to list more."),
            ),
        ),
    )
    return tuple(note for note in notes if note.count)
