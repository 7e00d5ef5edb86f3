"""What `drive` returns."""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any, ClassVar

import numpy as np
import pandas as pd

from raymap.compute.progress import Progress
from raymap.errors import InputError
from raymap.scene.settings.drive import DriveSettings
from raymap.studies.drive.fades import Fades
from raymap.studies.drive.frames import Frame, frame_times_s, frames
from raymap.studies.drive.link_table import ROW, as_table, fill_rows
from raymap.studies.drive.motion import sample_numbers, span_s
from raymap.studies.drive.recording import Recording, block_length
from raymap.studies.drive.statistics import Outage, Overview
from raymap.studies.drive.traffic.run import Traffic
from raymap.studies.result import Result

_RECORDINGS_IN_SUMMARY = 50
_SUMMARY_THRESHOLDS_DB = (-20, -10, 0)


@dataclass(frozen=True, eq=False, kw_only=True, repr=False)
class Drive(Result):
    """`recordings` give the samples. The statistics are those of all recordings together.

    With `moves = "both"` the recordings are those of `pairs`, and `links()` has all links.
    """

    kind: ClassVar[str] = "drive"

    recordings: tuple[Recording, ...]
    """The links that are sampled at `[drive] sample_rate_hz`."""
    max_doppler_hz: float
    """The largest Doppler shift of the drive."""
    outage: Outage
    """The outage probability against the level."""
    shadowed_fades: Fades | None
    """The statistics of fades out of line of sight, if there are any."""
    los_fades: Fades | None
    """The statistics of fades in line of sight, if there are any."""
    overviews: tuple[Overview, ...]
    """A thinned copy of each recording, for plots."""
    traffic: Traffic | None
    """With `moves = "both"`, the source of `links()`."""
    _threads: int
    _progress: Progress

    @property
    def delays_s(self) -> np.ndarray:
        """The delay of each tap; a row for each recording, where their traced delay spreads differ."""
        delays_s = np.array([recording.delays_s for recording in self.recordings])
        return delays_s[0] if len(np.unique(delays_s, axis=0)) == 1 else delays_s

    @property
    def numbers(self) -> range:
        """The sample numbers from the first vehicle's start to the last one's end."""
        spans = [recording.numbers for recording in self.recordings]
        return range(
            min((span.start for span in spans), default=0), max((span.stop for span in spans), default=0)
        )

    def table(self) -> pd.DataFrame:
        """All of `drive.csv`, in memory."""
        self._first_recording("table()")
        return pd.concat(self.tables(), ignore_index=True)

    def tables(self) -> Iterator[pd.DataFrame]:
        """`drive.csv` in blocks, one recording after another."""
        done, total = 0, sum(map(len, self.recordings))
        for recording in self.recordings:
            for samples in recording.blocks():
                yield recording.table(samples)
                done += len(samples.time_s)
                self._progress("Listing the samples", done, total)

    def links(self) -> pd.DataFrame:
        """All of `links.csv`, in memory: a row for each link at each step of `link_rate_hz`."""
        return pd.concat(self.link_tables(), ignore_index=True).astype({"transmitter": str, "receiver": str})

    def link_tables(self) -> Iterator[pd.DataFrame]:
        """`links.csv` in blocks: by time where both ends move, and otherwise one recording after another."""
        if self.traffic is None:
            yield from self._recorded_links()
            return
        done = 0
        for rows in self.traffic.rows.blocks():
            yield as_table(rows, self.traffic.fleet.names)
            done += len(rows)
            self._progress("Listing the links", done, len(self.traffic.rows))

    def by_distance(self, *, fixed: bool = False) -> pd.DataFrame:
        """The links between vehicles, or those with `fixed` radios, in bands of distance.

        It gives the share above `outage_dbm`, and the 10th, 50th and 90th percentile of the local mean for
        links that are clear, blocked by a vehicle, and shadowed by buildings or the ground.
        """
        if self.traffic is None:
            raise InputError('by_distance() needs a drive with [drive] moves = "both".')
        return self.traffic.census.by_distance(fixed=fixed)

    def _recorded_links(self) -> Iterator[pd.DataFrame]:
        rate_hz, cells = self.scene.drive.link_rate_hz, [radio.name for radio in self.scene.transmitters]
        names = cells + [
            name for each in self.recordings for name in (each.transmitter or cells[0], each.receiver)
        ]
        for index, recording in enumerate(self.recordings):
            steps, own = sample_numbers(recording.vehicle.motion, rate_hz), len(cells) + 2 * index
            for start in steps[:: recording.block_samples]:
                samples = recording.at(
                    np.arange(start, min(start + recording.block_samples, steps.stop)) / rate_hz
                )
                rows = np.zeros(len(samples.time_s), ROW)
                fill_rows(rows, slice(None), samples)
                rows["transmitter"] = samples.link if recording.transmitter is None else own
                rows["receiver"] = own + 1
                yield as_table(rows[samples.on_map], names)

    def _first_recording(self, purpose: str) -> Recording:
        if not self.recordings:
            raise InputError(f"{purpose} needs a recorded link. Set [drive] pairs, or use links().")
        return self.recordings[0]

    def taps(self) -> Iterator[np.ndarray]:
        """Blocks of `channel.npz`: (time, recording, rx, tx, delay), 0 while a vehicle is not on its way."""
        shape, numbers = (len(self.recordings), *self._first_recording("taps()").tap_shape), self.numbers
        length = block_length(math.prod(shape))
        for start in numbers[::length]:
            stop = min(start + length, numbers.stop)
            block = np.zeros((stop - start, *shape), np.complex64)
            for index, recording in enumerate(self.recordings):
                own = np.arange(max(start, recording.numbers.start), min(stop, recording.numbers.stop))
                if len(own):
                    block[own - start, index] = recording.at(own / recording.sample_rate_hz).taps
            yield block
            self._progress("Listing the taps", stop - numbers.start, len(numbers))

    def frames(self, *, faded: bool = False) -> Iterator[Frame]:
        """The film's maps, traced as they are asked for. `faded` adds a draw of the fading in each cell."""
        count = len(frame_times_s(self.scene, self._first_recording("frames()").vehicle.motion))
        for done, frame in enumerate(
            frames(self.scene, self.recordings[0], faded=faded, threads=self._threads), 1
        ):
            yield frame
            self._progress("Filming", done, count)

    @property
    def handovers(self) -> pd.DataFrame:
        """Each change of serving cell, as in `handovers.csv`."""
        cells = [radio.name for radio in self.scene.transmitters]
        rows = []
        for recording in self.recordings:
            motion, (time_s, link) = recording.vehicle.motion, recording.service
            for n, (x, y) in enumerate(motion.xy(motion.distance_m(time_s[1:]))):
                rows.append((time_s[n + 1], recording.receiver, x, y, cells[link[n]], cells[link[n + 1]]))
        return pd.DataFrame(rows, columns=["time_s", "receiver", "x", "y", "from_cell", "to_cell"])

    def summary(self) -> dict[str, Any]:
        """The drive's length, outage and line of sight, as in `summary.json`."""
        settings, traffic = self.scene.drive, self.traffic
        motions = traffic.fleet.motions if traffic else {each.vehicle.motion for each in self.recordings}
        return {
            "moves": settings.moves,
            "fading": settings.fading,
            "vehicles": len(motions),
            **(
                {"duration_s": span_s(motions), "link_rows": len(traffic.rows), **traffic.census.figures()}
                if traffic
                else {}
            ),
            "length_m": math.fsum(motion.length_m for motion in motions),
            "duration_s": span_s(motions),
            **(self._traffic_figures() if traffic else self._recorded_figures()),
        }

    def _traffic_figures(self) -> dict[str, Any]:
        settings, shown = self.scene.drive, ["from_m", "to_m", "links", "above_outage_percent", "los_percent"]
        shown += ["blocked_percent", "mean_blockage_db"] * settings.blockage
        tables = {"by_distance": self.by_distance(), "fixed_links_by_distance": self.by_distance(fixed=True)}
        figures = {
            "link_rate_hz": settings.link_rate_hz,
            "max_doppler_hz": self.max_doppler_hz,
            "outage_dbm": settings.outage_dbm,
            **{name: table[shown].to_dict("records") for name, table in tables.items() if len(table)},
        }
        if self.recordings:
            figures |= {
                f"pairs_{name}" if name.endswith("outage_percent") else name: value
                for name, value in self._recorded_figures().items()
            }
        return figures

    def _recorded_figures(self) -> dict[str, Any]:
        settings = self.scene.drive
        level = int(np.searchsorted(self.outage.levels_dbm, settings.outage_dbm))
        briefs = list(zip(self.recordings, self.overviews, strict=True))[:_RECORDINGS_IN_SUMMARY]
        return {
            "samples": sum(map(len, self.recordings)),
            "sample_rate_hz": settings.sample_rate_hz,
            "max_doppler_hz": self.max_doppler_hz,
            "outage_dbm": settings.outage_dbm,
            "outage_percent": 100 * float(self.outage.share[level]),
            "theory_outage_percent": 100 * float(self.outage.theory_share[level]),
            **({"handovers": len(self.handovers)} if settings.moves == "receiver" else {}),
            "recordings": [_brief(recording, overview, settings) for recording, overview in briefs],
            "fades": [*_fade_rows("shadowed", self.shadowed_fades), *_fade_rows("los", self.los_fades)],
        }


def _brief(recording: Recording, overview: Overview, settings: DriveSettings) -> dict[str, Any]:
    mean_dbm = overview.samples.mean_dbm[np.isfinite(overview.samples.mean_dbm)]
    return {
        "name": recording.name,
        "median_mean_dbm": float(np.median(mean_dbm)) if len(mean_dbm) else None,
        "los_percent": 100 * float(overview.samples.los.mean()),
        "outage_percent": 100 * overview.outage_share,
        **({"delay_spread_ns": 1e9 * recording.delay_spread_s} if settings.scales_delays else {}),
    }


def _fade_rows(stretch: str, fades: Fades | None) -> list[dict[str, Any]]:
    if fades is None:
        return []
    figures = ("crossing_rate_hz", "theory_crossing_rate_hz", "fade_duration_s", "theory_fade_duration_s")
    return [
        {
            "stretch": stretch,
            "threshold_db": float(fades.thresholds_db[row]),
            **{name: float(getattr(fades, name)[row]) for name in figures},
        }
        for row in np.flatnonzero(np.isin(fades.thresholds_db, _SUMMARY_THRESHOLDS_DB))
    ]
