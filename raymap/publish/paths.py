"""The files of `raymap paths`."""

from collections.abc import Iterator
from pathlib import Path

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from raymap.io.outputs.line_file import write_lines
from raymap.io.outputs.number_table import write_number_table
from raymap.studies.network import carrier_of
from raymap.studies.paths import Link, Paths
from raymap.views.colour_scales import POWER_COLORMAP
from raymap.views.layers import MapLayer
from raymap.views.plots import paths as views

_DECIMALS = {"_s": 14, "_real": 16, "_imag": 16, "": 3}
_IN_GEOJSON = [
    "receiver",
    "transmitter",
    "path",
    "mechanism",
    "interactions",
    "power_dbm",
    "delay_s",
    "length_m",
]
_LINKS_WITH_RESPONSES, _LINKS_ON_MAP, _LINKS_IN_CHARTS = 100, 12, 4
_FREQUENCIES = 401


def write_data(paths: Paths, folder: Path) -> None:
    write_number_table(folder / "receivers.csv", [paths.receivers], _DECIMALS)
    write_number_table(folder / "paths.csv", [paths.table], _DECIMALS)
    properties = paths.table[_IN_GEOJSON].round({"power_dbm": 3, "length_m": 3})
    write_lines(folder / "paths.geojson", paths.vertices, properties, paths.scene.crs, paths.scene.credit)
    if links := _links_with_paths(paths, _LINKS_WITH_RESPONSES):
        write_number_table(folder / "impulse_response.csv", _impulse_responses(paths, links), _DECIMALS)
        write_number_table(folder / "frequency_response.csv", _frequency_responses(paths, links), _DECIMALS)


def figures(paths: Paths) -> dict[str, Figure]:
    links = _links_with_paths(paths, _LINKS_ON_MAP)
    pictures = {"paths.png": views.paths_figure(paths.scene, links or [paths.link()])}
    if charted := links[:_LINKS_IN_CHARTS]:
        offsets_hz = [_offsets_hz(paths, link) for link in charted]
        pictures["delay_profile.png"] = views.delay_profile_figure(charted)
        pictures["frequency_response.png"] = views.frequency_response_figure(charted, offsets_hz)
    if len(paths.scene.receivers) > _LINKS_ON_MAP:
        pictures["receivers.png"] = views.receivers_figure(paths.scene, map_layers(paths)[0])
    return pictures


def plot(paths: Paths, axes: Axes) -> None:
    views.paths_figure(paths.scene, _links_with_paths(paths, _LINKS_ON_MAP) or [paths.link()], axes)


def map_layers(paths: Paths) -> list[MapLayer]:
    """Each receiver's strongest link."""
    power_dbm = (
        paths.receivers["power_dbm"].fillna(-np.inf).to_numpy().reshape(-1, len(paths.scene.receivers))
    )
    best = paths.receivers.iloc[power_dbm.argmax(axis=0) * power_dbm.shape[1] + np.arange(power_dbm.shape[1])]
    xy = best[["x", "y"]].to_numpy()
    return [
        MapLayer("Received power", "dBm", best["power_dbm"].to_numpy(), xy=xy, colormap=POWER_COLORMAP),
        MapLayer("Delay spread", "ns", best["delay_spread_s"].to_numpy() * 1e9, xy=xy),
    ]


def _links_with_paths(paths: Paths, most: int) -> list[Link]:
    """The first links, receiver by receiver, each from its strongest transmitter down."""
    receivers = len(paths.scene.receivers)
    links = paths.receivers[paths.receivers["paths"] > 0]
    rank = links.groupby(links.index % receivers)["power_dbm"].rank(method="first", ascending=False)
    rows = links.index[np.lexsort([links.index % receivers, rank])[:most]]
    return [paths.link(row % receivers, row // receivers) for row in rows]


def _bandwidth_mhz(paths: Paths, link: Link) -> float:
    return carrier_of(link.transmitter, paths.scene.network).occupied_hz / 1e6


def _offsets_hz(paths: Paths, link: Link) -> np.ndarray:
    return np.linspace(-0.5, 0.5, _FREQUENCIES) * _bandwidth_mhz(paths, link) * 1e6


def _response(link: Link, axis: str, where: np.ndarray, gain: np.ndarray) -> pd.DataFrame:
    columns = {"receiver": link.receiver.name, "transmitter": link.transmitter.name, axis: where}
    table = pd.DataFrame({**columns, "gain_real": gain.real, "gain_imag": gain.imag})
    return table.astype({"receiver": "category", "transmitter": "category"})


def _impulse_responses(paths: Paths, links: list[Link]) -> Iterator[pd.DataFrame]:
    return (_response(link, "delay_s", *link.impulse_response(_bandwidth_mhz(paths, link))) for link in links)


def _frequency_responses(paths: Paths, links: list[Link]) -> Iterator[pd.DataFrame]:
    for link in links:
        offset_hz = _offsets_hz(paths, link)
        yield _response(link, "offset_hz", offset_hz, link.frequency_response(offset_hz))
