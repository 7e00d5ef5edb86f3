"""What `trace_paths` returns."""

import itertools
from dataclasses import dataclass
from functools import cached_property
from typing import Any, ClassVar

import numpy as np
import pandas as pd

from raymap.errors import unknown_name
from raymap.models.field import decibels
from raymap.models.tracer import MECHANISMS, VERTEX_KINDS, PathTable
from raymap.physics.constants import LIGHT_M_PER_S
from raymap.physics.materials import power_of
from raymap.studies.paths.link import Link
from raymap.studies.paths.mimo import Shape, impulse_response
from raymap.studies.paths.query import take
from raymap.studies.paths.spreads import ANGLES
from raymap.studies.result import Result

_LINKS_IN_SUMMARY = 20


@dataclass(frozen=True, eq=False, kw_only=True, repr=False)
class Paths(Result):
    """The paths from each transmitter to each receiver, as `trace_paths` finds them."""

    kind: ClassVar[str] = "paths"

    receivers: pd.DataFrame
    """A row for each transmitter and receiver, as in `receivers.csv`."""
    _traced: PathTable  # its points are the rows of `receivers`

    @cached_property
    def table(self) -> pd.DataFrame:
        """A row for each path, as in `paths.csv`: link by link, from the strongest."""
        return self._tabulate(self._traced)

    @cached_property
    def vertices(self) -> list[np.ndarray]:
        """For each row of `table`, (n, 3): x, y and altitude from transmitter to receiver."""
        return _split(self._traced, self._traced.vertices)

    def link(self, receiver: str | int = 0, transmitter: str | int = 0) -> Link:
        """One channel, by the radios' names or their places in the scene."""
        to = _index("receiver", receiver, [radio.name for radio in self.scene.receivers])
        source = _index("transmitter", transmitter, [radio.name for radio in self.scene.transmitters])
        row = source * len(self.scene.receivers) + to
        own = take(self._traced, np.arange(*np.searchsorted(self._traced.point, [row, row + 1])))
        return Link(
            self.scene.transmitters[source],
            self.scene.receivers[to],
            self.receivers.iloc[row],
            self._tabulate(own),
            _split(own, own.vertices),
        )

    def cir(
        self,
        tx_array: Shape | None = None,
        rx_array: Shape | None = None,
        *,
        spacing_wavelengths: float = 0.5,
    ) -> tuple[np.ndarray, np.ndarray]:
        """The channel impulse responses of all links, with the axes of Sionna PHY less its batch.

        The gains `a` are shaped (receiver, its antenna, transmitter, its antenna, path, time), with one time.
        The delays `tau` are shaped (receiver, transmitter, path), in seconds. The response at an offset f
        from the carrier is the sum of `a exp(-j2πf tau)`. Links with fewer paths are filled with zeros.

        The paths are those of `table`, and the arrays are as in `channel_matrix`.
        """
        return impulse_response(self.scene, self._traced, tx_array, rx_array, spacing_wavelengths)

    def summary(self) -> dict[str, Any]:
        """The counts of links and paths, and the chief figures of links, as in `summary.json`."""
        links = self.receivers
        shown = ["receiver", "transmitter", "power_dbm", "los", "paths", "k_factor_db", "delay_spread_s"]
        return {
            "receivers": len(self.scene.receivers),
            "transmitters": len(self.scene.transmitters),
            "paths": int(links["paths"].sum()),
            "links_without_signal": int(links["power_dbm"].isna().sum()),
            "median_power_dbm": _median(links["power_dbm"]),
            "median_delay_spread_s": _median(links["delay_spread_s"]),
            "links": links[shown].head(_LINKS_IN_SUMMARY).to_dict("records"),
        }

    def _tabulate(self, traced: PathTable) -> pd.DataFrame:
        link, gain_db = traced.point, decibels(power_of(traced.gain))
        sent_dbm = np.array([radio.power_dbm for radio in self.scene.transmitters])
        return pd.DataFrame(
            {
                "receiver": self.receivers["receiver"].array.take(link),
                "transmitter": self.receivers["transmitter"].array.take(link),
                "path": np.arange(len(link)) - np.searchsorted(link, link),
                "mechanism": pd.Categorical.from_codes(traced.mechanism, MECHANISMS),
                "interactions": _interactions(traced),
                "power_dbm": sent_dbm[link // len(self.scene.receivers)] + gain_db,
                "gain_db": gain_db,
                "phase_deg": np.angle(traced.gain, deg=True),
                "gain_real": traced.gain.real,
                "gain_imag": traced.gain.imag,
                "delay_s": traced.delay_s,
                "length_m": traced.delay_s * LIGHT_M_PER_S,
                **{f"{angle}_deg": getattr(traced, f"{angle}_deg") for angle in ANGLES},
                "reflections": traced.reflections,
                "diffractions": traced.diffractions,
                "scatterings": traced.scatterings,
                "ground": traced.ground,
            }
        )


def _split(traced: PathTable, by_vertex: Any) -> list[Any]:
    starts = [] if traced.starts is None else traced.starts.tolist()
    return [by_vertex[start:stop] for start, stop in itertools.pairwise(starts)]


def _interactions(traced: PathTable) -> pd.Categorical:
    """What each path meets between its ends, such as "wall corner wall"."""
    kinds = np.asarray(traced.vertex_kind, np.int8).tobytes()
    codes, chains = pd.factorize(np.array(_split(traced, kinds), object))
    return pd.Categorical.from_codes(
        codes, [" ".join(VERTEX_KINDS[kind] for kind in chain[1:-1]) or "none" for chain in chains]
    )


def _index(what: str, key: str | int, names: list[str]) -> int:
    if key in names:
        return names.index(str(key))
    if isinstance(key, str) or not -len(names) <= key < len(names):
        raise unknown_name(what, key, names[:50])
    return key % len(names)


def _median(column: pd.Series) -> float | None:
    known = column.dropna()
    return float(known.median()) if len(known) else None
