"""The files of `raymap drive`."""

import importlib.util
import math
import warnings
from collections import deque
from collections.abc import Callable, Iterator, Mapping
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from raymap.errors import InputError, RaymapWarning
from raymap.io.outputs.array_file import Streamed, write_npz
from raymap.io.outputs.film import MAX_GIF_FRAMES, write_gif, write_mp4
from raymap.io.outputs.geotiff import write_geotiff
from raymap.io.outputs.line_file import write_lines
from raymap.io.outputs.number_table import write_number_table
from raymap.scene.settings.drive import DriveSettings
from raymap.studies.drive import Drive
from raymap.studies.drive.ends import fixed_radios
from raymap.studies.drive.frames import FRAMES_PER_S, Frame, frame_times_s
from raymap.studies.drive.traffic.census import BLOCKED_DB
from raymap.studies.drive.traffic.moments import Moment, even_times_s, moments
from raymap.studies.drive.traffic.run import Traffic
from raymap.views.layers import MapLayer
from raymap.views.plots import drive as views
from raymap.views.plots import traffic as traffic_views
from raymap.views.plots.film import Painter
from raymap.views.plots.heatmap import POWER_COLORMAP
from raymap.views.plots.traffic_film import TrafficPainter
from raymap.views.reports.report import Layout, radio_marks

_MP4_DPI, _GIF_DPI = 96, 64
_PIECE_M = 2.0  # of the route in route.geojson
_MOST_PIECES = 200_000
_MOST_MAP_POINTS = 20_000


def write_data(drive: Drive, folder: Path) -> None:
    settings = drive.scene.drive
    if drive.traffic and settings.animation:
        _write_traffic_film(drive.traffic, folder)
    if drive.recordings:
        _write_recordings(drive, folder)
    if settings.lists_links:
        decimals = {"time_s": _time_places(settings.link_rate_hz), "_hz": 2, "": 3}
        write_number_table(folder / "links.csv", drive.link_tables(), decimals)


def _time_places(rate_hz: float) -> int:
    places = max(math.ceil(math.log10(rate_hz)), 0)
    return places + 3 if 10**places % rate_hz else places  # more where the samples' times are not round


def _write_recordings(drive: Drive, folder: Path) -> None:
    settings = drive.scene.drive
    _write_recorded_film(drive, folder)
    decimals = {"time_s": _time_places(settings.sample_rate_hz), "_dbm": 3, "_m": 3, "x": 3, "y": 3, "": 2}
    write_number_table(folder / "drive.csv", drive.tables(), decimals)
    if settings.moves == "receiver":
        names = dict.fromkeys(("receiver", "from_cell", "to_cell"), "category")
        write_number_table(folder / "handovers.csv", [drive.handovers.astype(names)], {"": 3})
    _write_channel(drive, folder / "channel.npz")
    _write_route(drive, folder / "route.geojson")


def figures(drive: Drive) -> dict[str, Figure]:
    pictures = {}
    if traffic := drive.traffic:
        pictures["distance.png"] = traffic_views.distance_figure(drive, traffic.fleet)
        pictures["links.png"] = traffic_views.traffic_figure(traffic.fleet, _busiest_moment(traffic))
    if drive.recordings:
        pictures |= {"route.png": views.route_figure(drive), "level.png": views.level_figure(drive)}
        if drive.scene.drive.fading != "none":
            pictures["doppler.png"] = views.doppler_figure(drive)
        pictures["statistics.png"] = views.statistics_figure(drive)
    return pictures


def plot(drive: Drive, axes: Axes) -> None:
    if traffic := drive.traffic:
        traffic_views.traffic_figure(traffic.fleet, _busiest_moment(traffic), axes)
    else:
        views.route_figure(drive, axes)


def report_layout(drive: Drive, summary: Mapping[str, Any]) -> Layout:
    """With a chapter on the links. Radios that every vehicle carries have no place on the map."""
    if drive.traffic is None:
        return Layout()
    cells, posts = fixed_radios(drive.scene)
    marks = {"transmitters": radio_marks(cells), "receivers": radio_marks(posts)}
    return Layout("report_traffic.html", {"blocked_db": BLOCKED_DB}, marks, placed_pictures=["distance.png"])


def _busiest_moment(traffic: Traffic) -> Moment:
    return max(moments(traffic, even_times_s(traffic.fleet, 20)), key=lambda moment: len(moment.rows))


def _heard_layer(traffic: Traffic) -> MapLayer:
    vehicles = traffic.fleet.vehicles
    times_s = even_times_s(traffic.fleet, max(_MOST_MAP_POINTS // vehicles, 20), most_per_s=2)
    seen = [(each.xy[:vehicles], each.heard[:vehicles]) for each in moments(traffic, times_s)]
    xy, heard = map(np.concatenate, zip(*seen, strict=True))
    there = np.flatnonzero(np.isfinite(xy[:, 0]))
    there = there[:: len(there) // _MOST_MAP_POINTS + 1]
    return MapLayer("Transmitters heard", "", heard[there].astype(float), xy=xy[there])


def map_layers(drive: Drive) -> list[MapLayer]:
    heard = [_heard_layer(drive.traffic)] if drive.traffic else []
    return heard + (_route_layers(drive) if drive.recordings else [])


def _route_layers(drive: Drive) -> list[MapLayer]:
    xy, mean_dbm = map(np.concatenate, zip(*views.route_levels(drive), strict=True))
    some = slice(None, None, len(xy) // _MOST_MAP_POINTS + 1)
    layers = [MapLayer("Local mean", "dBm", mean_dbm[some], xy=xy[some], colormap=POWER_COLORMAP)]
    if drive.scene.drive.moves == "receiver":
        sinr_db = np.concatenate([overview.samples.sinr_db for overview in drive.overviews])
        cell = np.concatenate([overview.samples.link for overview in drive.overviews])
        names = tuple(radio.name for radio in drive.scene.transmitters)
        layers.append(MapLayer("SINR", "dB", sinr_db[some], xy=xy[some]))
        layers.append(MapLayer("Serving cell", "", cell[some], xy=xy[some], colormap="tab10", labels=names))
    return layers


def _write_channel(drive: Drive, path: Path) -> None:
    settings = drive.scene.drive
    shape = (len(drive.numbers), len(drive.recordings), *drive.recordings[0].tap_shape)
    arrays = {
        "taps": Streamed(shape, np.complex64, drive.taps()),
        "delays_s": drive.delays_s,
        "sample_rate_hz": settings.sample_rate_hz,
        "start_s": drive.numbers.start / settings.sample_rate_hz,
        "names": [recording.name for recording in drive.recordings],
    }
    write_npz(path, arrays)  # type: ignore[arg-type]


def _write_route(drive: Drive, path: Path) -> None:
    """Short pieces, each with the levels at its middle."""
    total_m = sum(recording.vehicle.motion.length_m for recording in drive.recordings)
    lines, tables = [], []
    for recording in drive.recordings:
        motion = recording.vehicle.motion
        pieces = max(math.ceil(motion.length_m / max(_PIECE_M, total_m / _MOST_PIECES)), 1)
        along_m = np.linspace(0, motion.length_m, 2 * pieces + 1)
        xy = motion.xy(along_m)
        lines += [xy[start : start + 3] for start in range(0, 2 * pieces, 2)]
        time_s = np.interp(along_m[1::2], motion.timetable_m, motion.timetable_s)
        tables.append(recording.table(recording.at(time_s)))
    table = pd.concat(tables).drop(columns=["x", "y", "power_dbm", "phase_deg"])
    table = table.astype(dict.fromkeys(table.select_dtypes("float"), float)).round(2)
    write_lines(path, lines, table, drive.scene.crs, drive.scene.credit)


def _saved_frames(drive: Drive, folder: Path) -> Iterator[Frame]:
    """The film's frames, each written as a GeoTIFF on its way where the scene asks for that."""
    scene, kind = drive.scene, drive.scene.drive.save_frames
    rows = []
    for number, frame in enumerate(drive.frames(faded=kind == "faded")):
        if kind != "none":
            (folder / "frames").mkdir(exist_ok=True)
            path, level_dbm = folder / "frames" / f"{number:05}.tif", frame.faded_dbm
            level_dbm = frame.mean_dbm if level_dbm is None else level_dbm
            write_geotiff(
                path, level_dbm, frame.grid, scene.crs, unit="dBm", bands=["power_dbm"], credit=scene.credit
            )
            rows.append((path.name, frame.time_s, frame.x, frame.y))
        yield frame
    if rows:
        index = pd.DataFrame(rows, columns=["file", "time_s", "x", "y"]).astype({"file": "category"})
        write_number_table(folder / "frames" / "frames.csv", [index], {"": 3})


def _write_recorded_film(drive: Drive, folder: Path) -> None:
    settings, frames = drive.scene.drive, _saved_frames(drive, folder)
    if settings.animation:
        count = len(frame_times_s(drive.scene, drive.recordings[0].vehicle.motion))
        path = folder / ("pair" if drive.traffic else "drive")
        _write_film(path, settings, count, lambda dpi: map(Painter(drive, dpi).paint, frames))
    elif settings.save_frames != "none":
        deque(frames, maxlen=0)


def _write_traffic_film(traffic: Traffic, folder: Path) -> None:
    fleet, settings = traffic.fleet, traffic.fleet.scene.drive
    times_s = even_times_s(fleet, settings.film_frames, FRAMES_PER_S)
    shown = moments(traffic, times_s)
    _write_film(
        folder / "drive", settings, len(times_s), lambda dpi: map(TrafficPainter(fleet, dpi).paint, shown)
    )


def _write_film(
    stem: Path, settings: DriveSettings, frames: int, pictures_at: Callable[[int], Iterator[np.ndarray]]
) -> None:
    """`pictures_at` takes the dots per inch."""
    as_gif = settings.film_format == "gif"
    if not as_gif and importlib.util.find_spec("imageio_ffmpeg") is None:
        as_gif = True
        message = 'The film is a GIF. For MP4, run in raymap\'s source folder: pip install ".[video]"'
        warnings.warn(message, RaymapWarning, stacklevel=2)
    if not as_gif:
        write_mp4(stem.with_suffix(".mp4"), pictures_at(_MP4_DPI), FRAMES_PER_S)
    elif frames <= MAX_GIF_FRAMES:
        write_gif(stem.with_suffix(".gif"), pictures_at(_GIF_DPI), FRAMES_PER_S)
    else:
        raise InputError(
            f"[drive] film_frames = {settings.film_frames} is over a GIF's limit of {MAX_GIF_FRAMES}. "
            "Lower it, or make an MP4."
        )
