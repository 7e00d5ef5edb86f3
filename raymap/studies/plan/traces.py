"""Each candidate's received levels, kept packed under a key for everything that they depend on."""

import dataclasses
import functools
import math
from collections.abc import Sequence
from contextlib import closing
from typing import NamedTuple, Protocol

import numpy as np
import zstandard

from raymap.compute.digest import digest
from raymap.compute.executor import Unit, for_each_post
from raymap.compute.progress import Progress
from raymap.compute.windows import window_of
from raymap.models.aims import sharing_groups
from raymap.models.field import to_dbm
from raymap.models.predictor import Predictor
from raymap.scene.grid import Grid, Window
from raymap.scene.model import Scene
from raymap.scene.radios import Transmitter
from raymap.studies.coverage.traffic import Watcher
from raymap.studies.coverage.windows import Traced

# Levels are rounded down to these steps, and sigmas up. A target in hundredths of a dB is judged exactly.
STEPS_PER_DB = 100
NO_SIGNAL = np.iinfo(np.int16).min
_PACKING = "zstd of the cells reached"  # a store may outlive a release

# What cannot change a trace. Any other field, including one added later, goes into its key.
_NOT_TRACED: dict[type, set[str]] = {
    Scene: {"name", "transmitters", "receivers", "routes", "demand", "credit", "notes", "document"}
    | {"hubs", "network", "output", "plan", "drive"},
    Transmitter: {"antenna", "attributes", "settings", "site", "band", "bandwidth_mhz"},
}


class TraceStore(Protocol):
    """Such as a dict, or a `raymap.TraceCache`."""

    def get(self, key: str, /) -> bytes | None: ...

    def __setitem__(self, key: str, packed: bytes, /) -> None: ...


class Levels(NamedTuple):
    """Cells of a window, in int16 steps of 1 / STEPS_PER_DB dB."""

    power: np.ndarray
    sigma: np.ndarray | None  # if the model gives one


class Traces:
    """The levels of `scene`'s transmitters on `grid`. Nothing is traced twice, or held unpacked."""

    def __init__(self, scene: Scene, grid: Grid, store: TraceStore) -> None:
        self.scene, self.grid, self.store = scene, grid, store
        self._setting = digest([scene, grid, _PACKING], _NOT_TRACED)
        self._pattern_digest = functools.cache(lambda antenna: digest(antenna.pattern_dbi, {}))
        self._shared: set[Transmitter] = set()  # the sectors and aims of posts that have several
        self._keys: dict[tuple[Transmitter, bool], str] = {}

    def fill(
        self,
        transmitters: Sequence[Transmitter],
        *,
        threads: int | None,
        scheduler: str | None,
        progress: Progress,
        stage: str = "Tracing candidates",
    ) -> int:
        """Trace those that the store lacks, storing each as it comes. Returns how many that was."""
        groups = self._grouped(transmitters)
        keys = [self._key(each) for each in transmitters]
        missing = list({key: index for index, key in enumerate(keys) if self.store.get(key) is None}.values())
        if not missing:
            return 0
        scene = dataclasses.replace(self.scene, transmitters=tuple(transmitters))
        work = functools.partial(_trace_packed, self.grid)
        progress(stage, 0, len(missing))
        with closing(
            for_each_post(work, scene, groups, missing, threads=threads, scheduler=scheduler)
        ) as results:
            for done, (index, packed) in enumerate(results, 1):
                self.store[keys[index]] = packed
                progress(stage, done, len(missing))
        return len(missing)

    def keeper(self, transmitters: Sequence[Transmitter]) -> Watcher:
        """Stores the windows of a map of these transmitters, so that `fill` need not trace them again."""
        self._grouped(transmitters)

        def keep(index: int, traced: Traced) -> None:
            if not self.scene.output.delay_spread:  # which is traced in another way
                radio = transmitters[index]
                self.store[self._key(radio)] = _packed(radio, traced.gain, traced.requested.get("sigma_db"))

        return keep

    def window(self, transmitter: Transmitter) -> Window:
        return window_of(self.scene, self.grid, transmitter)

    def levels(self, transmitter: Transmitter) -> Levels:
        # Another run may have cleared a shared store since it was filled.
        unit = Unit((transmitter,), self.scene, transmitter in self._shared)
        packed = self.store.get(self._key(transmitter)) or _trace_packed(self.grid, unit)[0]
        return _unpacked(packed, self.grid.part(*self.window(transmitter)).shape)

    def gain(self, transmitter: Transmitter, cells: Window) -> np.ndarray:
        """As `Field.gain`, for some cells of the window."""
        levels = self.levels(transmitter).power[cells]
        gain = 10 ** ((levels.astype(np.float32) / STEPS_PER_DB - transmitter.power_dbm) / 10)
        return np.where(levels == NO_SIGNAL, 0, gain)

    def _grouped(self, transmitters: Sequence[Transmitter]) -> list[list[int]]:
        groups = sharing_groups(transmitters)
        self._shared.update(transmitters[index] for group in groups if len(group) > 1 for index in group)
        return groups

    def _key(self, transmitter: Transmitter) -> str:
        known = transmitter, transmitter in self._shared
        if (key := self._keys.get(known)) is None:
            key = self._keys[known] = self._digest(*known)
        return key

    def _digest(self, transmitter: Transmitter, shared: bool) -> str:
        # A calibration can give a transmitter an offset by name; otherwise its name changes nothing.
        radio = transmitter if self.scene.calibration.active else dataclasses.replace(transmitter, name="")
        pattern = self._pattern_digest(transmitter.antenna)
        return digest([self._setting, radio, pattern, shared], _NOT_TRACED)


def _trace_packed(grid: Grid, unit: Unit) -> list[bytes]:
    window = grid.part(*window_of(unit.scene, grid, unit.transmitters[0]))
    if 0 in window.shape:
        return [_packed(radio, np.zeros(0), None) for radio in unit.transmitters]
    fields = Predictor(unit.scene).fields(unit.transmitters, window, shared=unit.shared, threads=unit.threads)
    return [
        _packed(radio, each.gain, each.sigma_db)
        for radio, each in zip(unit.transmitters, fields, strict=True)
    ]


def _packed(transmitter: Transmitter, gain: np.ndarray, sigma_db: np.ndarray | None) -> bytes:
    """Whether there are sigmas, a bit for each cell that has a signal, and the steps of those cells."""
    reached = gain > 0
    level_dbm = to_dbm(gain[reached], transmitter.power_dbm)
    layers = [np.maximum(np.floor(level_dbm.astype(float) * STEPS_PER_DB), NO_SIGNAL)]
    if sigma_db is not None:
        layers.append(np.fmax(np.ceil(sigma_db[reached] * STEPS_PER_DB), 1))
    steps = np.array(layers, np.int16).ravel()
    # High bytes change slowly, so they pack far better apart from the low ones.
    parts = [sigma_db is not None], np.packbits(reached), steps >> 8, steps
    return zstandard.compress(np.concatenate(parts, dtype=np.uint8, casting="unsafe").tobytes(), 1)


def _unpacked(packed: bytes, shape: tuple[int, int]) -> Levels:
    data, cells = np.frombuffer(zstandard.decompress(packed), np.uint8), math.prod(shape)
    [has_sigma], bits, steps = np.split(data, [1, 1 + math.ceil(cells / 8)])
    reached = np.unpackbits(bits, count=cells).view(bool).reshape(shape)
    high, low = steps.reshape(2, 1 + has_sigma, len(steps) // (2 + 2 * int(has_sigma)))
    layers = [np.full(shape, absent, np.int16) for absent in (NO_SIGNAL, 1)[: len(low)]]
    for layer, values in zip(layers, high.astype(np.int16) << 8 | low, strict=True):
        layer[reached] = values
    return Levels(layers[0], layers[1] if has_sigma else None)
