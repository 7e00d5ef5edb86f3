"""The MIMO channel between two arrays, from the paths traced between their centres."""

import itertools
import math
from typing import NamedTuple, TypeVar

import numpy as np
from numpy.typing import ArrayLike

from raymap.compute.memory import memory_bytes
from raymap.errors import InputError, unknown_name
from raymap.models.field import Points
from raymap.models.predictor import Predictor
from raymap.models.table import has_paths
from raymap.models.tracer import PathTable, Tracer
from raymap.physics.materials import power_of
from raymap.scene.model import Scene
from raymap.scene.radios import Receiver, Transmitter

Radio = TypeVar("Radio", Transmitter, Receiver)
Shape = int | tuple[int, int]  # of an array: elements in a level row, or rows and columns

_MAX_ELEMENTS = 1024
_PATHS_PER_BLOCK = 1024


class _Array(NamedTuple):
    radio: Transmitter | Receiver
    positions_wavelengths: np.ndarray  # (elements, 3): forward, right and up

    def response(self, azimuth_deg: np.ndarray, elevation_deg: np.ndarray) -> np.ndarray:
        """Each element's phase against the centre's, by direction: nearer elements lead."""
        directions = np.array(self.radio.own_frame(azimuth_deg, elevation_deg))
        return np.exp(2j * np.pi * self.positions_wavelengths @ directions)


def channel_matrix(
    scene: Scene,
    transmitter: str | int | Transmitter = 0,
    receiver: str | int | Receiver = 0,
    *,
    tx_array: int | tuple[int, int] | None = None,
    rx_array: int | tuple[int, int] | None = None,
    spacing_wavelengths: float = 0.5,
    offset_hz: ArrayLike = 0.0,
) -> np.ndarray:
    """Complex amplitude gains shaped (rx, tx), after the shape of `offset_hz` from the carrier.

    Radios are given as themselves, or by their name or place in the scene. An array is a number of
    elements in a level row, or (rows, columns), and is by default `[network] tx_antennas` or
    `rx_antennas`. It faces where its radio is aimed, and each element has that radio's antenna.
    Elements count from the left, row by row from the bottom. Each path crosses an array as a plane wave.
    """
    sender = transmitter if isinstance(transmitter, Transmitter) else _find(scene.transmitters, transmitter)
    listener = receiver if isinstance(receiver, Receiver) else _find(scene.receivers, receiver)
    tx_elements, rx_elements = _both_arrays(scene, tx_array, rx_array, spacing_wavelengths)
    tx, rx = _Array(sender, tx_elements), _Array(listener, rx_elements)
    paths = _paths(scene, sender, Points(np.array([[listener.x, listener.y]]), listener.height_m))
    arrival_deg = np.array([paths.arrival_azimuth_deg, paths.arrival_elevation_deg])
    departure_deg = np.array([paths.departure_azimuth_deg, paths.departure_elevation_deg])
    gain = paths.gain * 10 ** (listener.gain_dbi(*arrival_deg) / 20)
    offsets_hz = np.asarray(offset_hz, float)
    matrix = np.zeros(
        (*offsets_hz.shape, len(rx.positions_wavelengths), len(tx.positions_wavelengths)), complex
    )
    for start in range(0, len(gain), _PATHS_PER_BLOCK):
        block = slice(start, start + _PATHS_PER_BLOCK)
        tones = gain[block] * np.exp(-2j * np.pi * offsets_hz[..., None, None] * paths.delay_s[block])
        matrix += (tones * rx.response(*arrival_deg[:, block])) @ tx.response(*departure_deg[:, block]).T
    return matrix


def impulse_response(
    scene: Scene, paths: PathTable, tx_array: Shape | None, rx_array: Shape | None, spacing_wavelengths: float
) -> tuple[np.ndarray, np.ndarray]:
    """See `Paths.cir`. The paths' points are links, transmitter by transmitter, and their gains are whole."""
    tx_elements, rx_elements = _both_arrays(scene, tx_array, rx_array, spacing_wavelengths)
    links, starts = np.unique(paths.point, return_index=True)
    most = int(np.bincount(paths.point).max(initial=1))
    shape = (len(scene.receivers), len(rx_elements), len(scene.transmitters), len(tx_elements), most, 1)
    if (size_gb := 16e-9 * math.prod(shape)) > 0.5e-9 * memory_bytes():
        raise InputError(
            f"An impulse response shaped {shape} takes {size_gb:,.1f} GB, which is too much for memory. "
            "Use smaller arrays, or trace with fewer receivers or a lower max_paths."
        )
    gains, delays_s = np.zeros(shape, complex), np.zeros((shape[0], shape[2], most))
    for link, (start, stop) in zip(
        links.tolist(), itertools.pairwise([*starts, len(paths.point)]), strict=True
    ):
        (source, to), own = divmod(link, len(scene.receivers)), slice(start, stop)
        tx, rx = _Array(scene.transmitters[source], tx_elements), _Array(scene.receivers[to], rx_elements)
        leaving = tx.response(paths.departure_azimuth_deg[own], paths.departure_elevation_deg[own])
        arriving = rx.response(paths.arrival_azimuth_deg[own], paths.arrival_elevation_deg[own])
        gains[to, :, source, :, : stop - start, 0] = arriving[:, None] * leaving * paths.gain[own]
        delays_s[to, source, : stop - start] = paths.delay_s[own]
    return gains, delays_s


def _both_arrays(
    scene: Scene, tx_array: Shape | None, rx_array: Shape | None, spacing_wavelengths: float
) -> tuple[np.ndarray, np.ndarray]:
    tx_shape = (scene.network.tx_antennas or 1) if tx_array is None else tx_array
    rx_shape = (scene.network.rx_antennas or 1) if rx_array is None else rx_array
    return _element_positions(tx_shape, spacing_wavelengths), _element_positions(
        rx_shape, spacing_wavelengths
    )


def _paths(scene: Scene, sender: Transmitter, point: Points) -> PathTable:
    """At the model's level. A formula has no paths, so the scene's walls and interactions give them."""
    if not has_paths(scene):
        return Tracer(scene).paths(sender, point)
    predictor = Predictor(scene)
    paths = predictor.tracer.paths(sender, point)
    if predictor.model.sums_paths or not len(paths.gain):
        return paths
    scale = predictor.field(sender, point).gain[0] / power_of(paths.gain).sum()
    return paths._replace(gain=paths.gain * np.sqrt(scale))


def _find(radios: tuple[Radio, ...], key: str | int) -> Radio:
    by_name = {radio.name: radio for radio in radios}
    if isinstance(key, str):
        if key not in by_name:
            raise unknown_name("radio", key, by_name)
        return by_name[key]
    if not -len(radios) <= key < len(radios):
        raise InputError(
            f"The scene has no radio number {key}. Give it a [[transmitter]] and a [[receiver]]."
        )
    return radios[key]


def _element_positions(shape: int | tuple[int, int], spacing_wavelengths: float) -> np.ndarray:
    rows, columns = shape if isinstance(shape, tuple | list) else (1, shape)
    if min(rows, columns) < 1 or rows * columns > _MAX_ELEMENTS or not 0 < spacing_wavelengths < np.inf:
        raise InputError(
            f"An array of {shape} elements, {spacing_wavelengths} wavelengths apart, cannot be built. "
            f"Give 1 to {_MAX_ELEMENTS} elements and a positive spacing_wavelengths."
        )
    up, right = np.indices((rows, columns)).reshape(2, -1)
    positions = np.column_stack([np.zeros(len(up)), right, up])
    return (positions - positions.mean(axis=0)) * spacing_wavelengths
