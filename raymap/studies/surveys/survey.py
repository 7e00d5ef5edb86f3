"""A drive test, and its samples averaged in bins on a scene's map."""

import os
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from raymap.errors import InputError
from raymap.io.inputs.measurements import load_measurements
from raymap.remedies import Message, Remedy
from raymap.scene.measurements import Measurements, Quantity
from raymap.scene.model import Scene
from raymap.scene.notes import Note, counted
from raymap.scene.projection import WGS84, reproject
from raymap.scene.radios import Transmitter
from raymap.scene.reach import in_reach
from raymap.studies.network import carrier_of
from raymap.studies.surveys.matching import BEST_SERVER, OTHER_CELL, match_cells

_BIN_RANGE_M = (0.01, 1000.0)


class Bins(NamedTuple):
    """Samples averaged by square and transmitter. A path loss is negated, so more is always stronger."""

    xy: np.ndarray  # the mean position, in the map's CRS
    level_db: np.ndarray
    samples: np.ndarray
    transmitter: np.ndarray  # index into the scene's, or BEST_SERVER

    def take(self, which: np.ndarray) -> "Bins":
        return Bins(*(column[which] for column in self))


@dataclass(frozen=True, eq=False)
class Survey:
    """The bins on the map. A transmitter's gain in dB plus its `reference_db` gives their quantity."""

    source: str
    quantity: Quantity
    bin_m: float
    bins: Bins
    reference_db: np.ndarray
    notes: tuple[Note, ...]


def bin_samples(scene: Scene, measured: Measurements | str | os.PathLike[str], bin_m: float) -> Survey:
    """Average in dB, in squares on multiples of `bin_m`. Samples that cannot be used are counted."""
    if not _BIN_RANGE_M[0] <= bin_m <= _BIN_RANGE_M[1]:
        raise InputError(
            f"bin_m = {bin_m:g} is out of range. Give {_BIN_RANGE_M[0]:g} to {_BIN_RANGE_M[1]:g} m."
        )
    if not scene.transmitters:
        raise InputError(f"Scene {scene.name!r} has no transmitter. Add the one that was measured.")
    if not isinstance(measured, Measurements):
        measured = load_measurements(measured)
    xy = reproject(measured.xy, measured.crs or scene.crs, scene.crs)
    transmitter, cell_notes = match_cells(scene, measured, xy)
    on_map = np.zeros(len(xy), bool)
    for index in range(len(scene.transmitters)):
        on_map |= may_serve(scene, index, xy, transmitter)
    ours = transmitter != OTHER_CELL
    if not on_map.any():
        if sure := _without_guessed_crs(measured):
            return bin_samples(scene, sure, bin_m)
        raise _far_from_scene(scene, measured, xy[ours])
    notes = [*measured.notes, *cell_notes, *_rsrp_notes(scene, measured.quantity)]
    if off_map := int((ours & ~on_map).sum()):
        message = (
            f"Left out {counted(off_map, 'sample')} off the map. Widen map.radius_m or map.bounds for them."
        )
        notes.append(Note("off_map_samples", off_map, message))
    level_db = -measured.values if measured.quantity == "path_loss_db" else measured.values
    bins = _averaged(xy[on_map], level_db[on_map], transmitter[on_map], bin_m)
    reference_db = np.array([_reference_db(scene, radio, measured.quantity) for radio in scene.transmitters])
    return Survey(measured.source, measured.quantity, bin_m, bins, reference_db, tuple(notes))


def may_serve(scene: Scene, index: int, xy: np.ndarray, measured_from: np.ndarray) -> np.ndarray:
    """Which points are on the map, within a transmitter's reach, and not measured from another."""
    reached = in_reach(scene.transmitters[index], xy[:, 0], xy[:, 1], scene.radius_m, scene.map.bounds)
    return reached & ((measured_from == index) | (measured_from == BEST_SERVER))


def require_bins(survey: Survey, fewest: int, purpose: str) -> None:
    if (usable := len(survey.bins.xy)) < fewest:
        raise InputError(
            f"{survey.source}: too few samples. They fill {counted(usable, 'usable bin')} of "
            f"{survey.bin_m:g} m, and {purpose} needs {fewest}.",
            *(note.message for note in survey.notes if note.key.endswith("_samples")),
            Remedy("Measure at more places, or use a smaller {bin_m}.", otherwise="Measure at more places."),
        )


def _without_guessed_crs(measured: Measurements) -> Measurements | None:
    """An `x` and `y` that were small enough to pass for degrees may be local metres after all."""
    notes = tuple(note for note in measured.notes if note.key != "guessed_crs")
    return replace(measured, crs=None, notes=notes) if notes != measured.notes else None


def _averaged(xy: np.ndarray, level_db: np.ndarray, transmitter: np.ndarray, bin_m: float) -> Bins:
    keys, member = np.unique(np.column_stack([transmitter, xy // bin_m]), axis=0, return_inverse=True)
    samples = np.bincount(member.ravel())
    x, y, mean_db = (np.bincount(member.ravel(), column) / samples for column in (*xy.T, level_db))
    return Bins(np.column_stack([x, y]), mean_db, samples, keys[:, 0].astype(int))


def _far_from_scene(scene: Scene, measured: Measurements, xy: np.ndarray) -> InputError:
    sites = np.array([(transmitter.x, transmitter.y) for transmitter in scene.transmitters])

    def nearest_km(points: np.ndarray) -> float:
        return min(np.nan_to_num(np.hypot(*(points - site).T), nan=np.inf).min() for site in sites) / 1000

    distance_km = nearest_km(xy)
    remedy = "Check that the file belongs to this scene, or widen map.radius_m or map.bounds."
    if nearest_km(reproject(measured.xy[:, ::-1], measured.crs or scene.crs, scene.crs)) < min(
        distance_km / 10, 10
    ):
        remedy = "Its two coordinates seem to be swapped: exchange their columns' names."
    elif measured.crs is None:
        taken = f"Its x and y were taken to be in {scene.crs.to_string()}."
        remedy = Message(remedy, taken, Remedy("If they are not, give {crs}."))
    lon, lat = reproject(sites[:1], scene.crs, WGS84)[0]
    how_far = (
        f"the nearest is {distance_km:,.1f} km from a transmitter"
        if distance_km < 2e4
        else "very far from any transmitter"
    )
    return InputError(
        f"{measured.source}: every sample is off the map, too far from the scene at lat {lat:.4f}, "
        f"lon {lon:.4f} ({how_far}).",
        remedy,
    )


def _has_bandwidth(scene: Scene, transmitter: Transmitter) -> bool:
    return bool(transmitter.bandwidth_mhz or transmitter.band or scene.network.bandwidth_mhz)


def _reference_db(scene: Scene, transmitter: Transmitter, quantity: Quantity) -> float:
    if quantity.startswith("path"):
        return 0.0
    if quantity == "rsrp_dbm" and _has_bandwidth(scene, transmitter):
        return transmitter.power_dbm - 10 * np.log10(carrier_of(transmitter, scene.network).subcarriers)
    return transmitter.power_dbm


def _rsrp_notes(scene: Scene, quantity: Quantity) -> list[Note]:
    count = sum(not _has_bandwidth(scene, transmitter) for transmitter in scene.transmitters)
    if quantity != "rsrp_dbm" or not count:
        return []
    message = (
        "The scene gives no bandwidth, so power_dbm is taken as the power of one subcarrier and coverage.tif "
        "as RSRP. If it is the whole carrier's, or for RSRP and SINR maps, set network.bandwidth_mhz."
    )
    return [Note("rsrp_without_bandwidth", count, message)]
