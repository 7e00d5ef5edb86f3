"""The columns of a table that hold its positions."""

import re
from collections.abc import Iterable
from typing import NamedTuple

import pandas as pd

from raymap.errors import InputError
from raymap.io.formats.tables.columns import find_column, named_column
from raymap.io.formats.tables.headers import Fit, Naming, Term, find_headers

POSITION_KEYS = ("lat", "lon", "x", "y")
GEOMETRY_NAMES = ("geometry", "the_geom", "geom", "wkt", "shape", "geometry_wkt", "wkb_geometry", "footprint")
BOTH_DEGREES = Term(
    (
        "lat_lon lat_long lat_lng geo_point_2d coordinates position location gps",
        "coordonnees koordinaten coordenadas",
    )
)

# CellMapper writes these columns, the last two not always, and no header.
CELLMAPPER_HEADER = "lat lon altitude mcc mnc lac cell_id signal technology subtype arfcn pci".split()  # noqa: SIM905
# G-NetTrack adds cells for each neighbour that it hears, beyond those that its header names.
OPEN_ENDED_HEADER = {"NetworkTech", "Level"}

_AXIS = Term(
    qualifiers="deg degree degrees dd dms dec decimal wgs 84 wgs84 gps m coord coords coordinate point pos "
    "position utm n e"
)
_AXES = {
    "lon": _AXIS._replace(
        words="lon long lng longitude longitud longitudine langengrad laengengrad",
        stems="longitude|longitud|long|lon|lng|经度|經度|経度|경도|долгота|boylam|bujur|d[lł]ugosc|d[lł](?=geo)"
        "|laenge|lange|lengte|pituus|delka",
    ),
    "lat": _AXIS._replace(
        words="lat latitude latitud latitudine breitengrad",
        stems="latitude|latitud|lat|纬度|緯度|위도|широта|enlem|lintang|szerokosc|szer(?=geo)|breite|breedte|leveys|sirka",
    ),
    "x": _AXIS._replace(words="x xcoord coordx easting east este ost rechtswert ostwert"),
    "y": _AXIS._replace(words="y ycoord coordy northing north norte nord hochwert nordwert"),
}
_OF_A_SITE = re.compile("(site|cell|sector|ant|antenna|station|bts|enb|tower|tx|t|transmitter|小区|基站)?")
_OF_A_RECEIVER = re.compile("r|rx|receiver|ue|ms|mobile|phone")
# An angle with a hemisphere, and more than one number or a fraction: 52N13'37", N 52.2269, 52°13'N.
_ANGLE = r"(?=[^{0}]*[{0}][^{0}]*$)(?=\D*(?:\d{{1,3}}\D+\d|\d{{6}}))(?:[{0}\d\s.,:°º'′’\"″”-]){{5,30}}"
_LATITUDE, _LONGITUDE = (re.compile(_ANGLE.format(sides)) for sides in ("NS", "EW"))
_LATITUDE_AND_LONGITUDE = re.compile(r"[^A-Za-z]*[NS][^A-Za-z]*\d[^A-Za-z]*[EW][^A-Za-z]*")
_SAMPLE_ROWS = 50


class Axes(NamedTuple):
    east: str
    north: str
    named_degrees: bool
    qualifier: str = ""  # whatever else the two names say
    is_loose: bool = False  # the axes are not words of their own

    @property
    def is_of_site(self) -> bool:
        return bool(_OF_A_SITE.fullmatch(self.qualifier))

    @property
    def is_of_receiver(self) -> bool:
        return bool(_OF_A_RECEIVER.fullmatch(self.qualifier))


def find_axes(columns: Iterable[str]) -> list[Axes]:
    """The pairs of columns that could be a position, likeliest first.

    A plain pair (`lon`, `XCOORD`) comes before a qualified one (`site_lon`, `centrLon`), which may
    be the position of something else.
    """
    names, found = list(columns), []
    for keys in (("lon", "lat"), ("x", "y")):
        easts, norths = ({h.rest: h for h in reversed(find_headers(names, key, _AXES[key]))} for key in keys)
        pairs = [(east, norths[rest]) for rest, east in easts.items() if rest in norths]
        for east, north in sorted(pairs, key=lambda pair: names.index(pair[0].name)):
            is_loose = Fit.STEM in (east.fit, north.fit)
            found.append(Axes(east.name, north.name, "lon" in keys, east.rest, is_loose))
    return sorted(found, key=lambda axes: (axes.is_loose, bool(axes.qualifier)))


def names_a_position(columns: list[str]) -> bool:
    return bool(find_axes(columns) or find_column(columns, GEOMETRY_NAMES))


def named_axes(table: pd.DataFrame, naming: Naming, source: str) -> Axes | None:
    """The columns that the user names, if any."""
    typed = {key.strip().lower(): name for key, name in naming.columns.items()}
    given = {key: named_column(table, "column", typed[key], source) for key in POSITION_KEYS if key in typed}
    if list(given) == ["lat", "lon"]:
        return Axes(given["lon"], given["lat"], named_degrees=True)
    if list(given) == ["x", "y"]:
        return Axes(given["x"], given["y"], named_degrees=False)
    if given:
        remedy = naming.remedy("Give both {lat} and {lon}, or both {x} and {y}.")
        raise InputError(f"{source}: columns are named for {' and '.join(given)}.", remedy)
    return None


def columns_with_hemispheres(table: pd.DataFrame) -> list[str | None]:
    """Whatever their headers, the first columns of longitudes, of latitudes, and of both in one cell."""
    samples = {name: [str(cell).strip() for cell in table[name].iloc[:_SAMPLE_ROWS]] for name in table}

    def holds(pattern: re.Pattern[str], cells: list[str]) -> bool:
        return 2 * sum(bool(pattern.fullmatch(cell[:80])) for cell in cells) > sum(map(bool, cells))

    return [
        next((name for name, cells in samples.items() if holds(pattern, cells)), None)
        for pattern in (_LONGITUDE, _LATITUDE, _LATITUDE_AND_LONGITUDE)
    ]
