"""The sizes that a tree inventory gives, whatever its language and units."""

import re
from collections.abc import Iterable
from math import inf, pi

import geopandas as gpd
import numpy as np

from raymap.io.formats.tables.columns import parse_numbers
from raymap.io.formats.tables.headers import Naming, Term, find_headers, mentions
from raymap.io.formats.vector import source_name
from raymap.io.inputs.columns.reader import ColumnReader, is_in_feet
from raymap.io.inputs.columns.terms import ALTITUDES, HEIGHT, HEIGHT_STEMS
from raymap.scene.settings.landscape import VegetationSettings

TALLEST_TREE_M = 70.0  # larger sizes are slips, or marks for a missing value

_CROWN = "crown|canopy|spread|krone|kroon|krona|couronne|houppier|copa|capcada|chioma|latvu|koron|korun"
_CROWN += "|крон|冠|枝張"
_TRUNK = "trunk|stem|bole|stamm?|tronc|fut|fust"
_BASE = (
    f"({_CROWN}).*(base|ansatz|bottom|clear)|base.*({_CROWN})|^cbh|takvrij|firstbranch|^clearance|枝下"
    f"|^({_TRUNK})({HEIGHT_STEMS})|({HEIGHT_STEMS})(du|de|del)?({_TRUNK})"
)
_AT_BREAST_HEIGHT = "dbh|breastheight|brusthoe?he|^(dap|dhp|bhd)(cm|m|mm)?$|胸径"
_GIRTH = "circ[ou][mn]f|girth|umf(an)?g|omtrek|omkre|perimetr|ymparys|obwod|obvod|幹周"
# Not a size, or not of the tree.
_NO_SIZE = (
    "area|flae?che|cover|volum|condit|health|vital|dieback|dens|shape|form|type|typ$|ratio|percent|source|date"
    r"|accura|elev|altitud|gelande|(?<!above)(?<!above )ground$|^ground|sealevel|^min|count|pit$|wire"
    r"|\b(nh?n|nap|asl|z)\b"
)
_SIZE = Term(
    units="length",
    sizes=((150, "m"), (5001, "cm"), (inf, "m")),
    limits=(0, TALLEST_TREE_M),
    zero_is_blank=True,
    fills_gaps=True,
    note="chosen_tree_columns",
)
_NO_HEIGHT = f"{_NO_SIZE}|{_BASE}|{_AT_BREAST_HEIGHT}"
# The keys of `[vegetation] columns`. Each column is taken by the first that it fits.
_TREE = {
    "crown_base_m": _SIZE._replace(ranks=("crown_base",), stems=_BASE, unless=_NO_SIZE, zero_is_blank=False),
    "height_m": _SIZE._replace(
        ranks=HEIGHT.ranks[:1],
        qualifiers=f"{HEIGHT.qualifiers} tree baum boom",
        words=HEIGHT.words,
        stems=HEIGHT_STEMS,
        unless=f"{_NO_HEIGHT}|{_CROWN}",
    ),
    "crown_diameter_m": _SIZE._replace(
        ranks=("crown_diameter diameter_crown crown",),
        stems=_CROWN,
        unless=f"{_NO_HEIGHT}|{HEIGHT_STEMS}",
        limits=(0, 50),
    ),
    "girth_m": _SIZE._replace(
        ranks=("girth",),
        stems=_GIRTH,
        unless=f"{_NO_SIZE}|{_CROWN}",
        sizes=((2 * pi, "m"), (130 * pi, "cm"), (inf, "mm")),
        limits=(0, 4 * pi),
    ),
    "trunk_diameter_m": _SIZE._replace(
        ranks=("trunk_diameter dbh trunk",),
        stems=f"{_AT_BREAST_HEIGHT}|diam|durchm|halkaisija|srednica|prumer|диаметр|^({_TRUNK})(dm|d|cm|mm)?$",
        unless=f"{_NO_SIZE}|{_CROWN}|{_GIRTH}",
        sizes=((2, "m"), (130, "cm"), (inf, "mm")),
        limits=(0, 4),
    ),
}
_CROWN_HEIGHT = _TREE["height_m"]._replace(unless=_NO_HEIGHT)  # where there is no other, it is the tree's
_WOOD = _TREE | {
    **ALTITUDES,
    "height_m": HEIGHT._replace(qualifiers=_TREE["height_m"].qualifiers, unless=f"{HEIGHT.unless}|{_BASE}"),
    "crown_base_m": _TREE["crown_base_m"]._replace(sizes=((inf, "m"),), note=""),
}
_OPENSTREETMAP_UNITS = dict.fromkeys(_TREE, "m") | {"trunk_diameter_m": "mm"}
_IMPERIAL_UNITS = dict.fromkeys(_TREE, "ft") | {"trunk_diameter_m": "in", "girth_m": "in"}
_OF_TREES = (
    "crown(diam|width|spread|radius|base|m$|$)|krone|kroon|couronne|houppier|chioma|latvu"
    "|dbh|girth|stammu|stamdiam|stamomtrek|^trunk(diam|circ)"
    "|^(genus|species|espece|especie|essence|gattung|baumart|boomsoort|leaftype|spclatin|scientificname)"
    f"|^(tree|baum|boom)(id|nr|nummer|{HEIGHT_STEMS})"
)
_ENOUGH_TREES = 10


def describes_trees(columns: Iterable[str]) -> bool:
    return any(mentions(name, _OF_TREES) for name in columns)


def names_a_size(column: str) -> bool:
    return any(
        find_headers([column], key, term) for key, term in (_TREE | {"height_m": _CROWN_HEIGHT}).items()
    )


def wood_reader(frame: gpd.GeoDataFrame, settings: VegetationSettings) -> ColumnReader:
    return ColumnReader(frame, _WOOD, source_name(settings.file), _naming(settings), frame.crs)


def read_tree_columns(frame: gpd.GeoDataFrame, settings: VegetationSettings) -> ColumnReader:
    """The unit of bare numbers is that of the key, else of the column's name, else what fits a tree."""

    def read(units: dict[str, str]) -> ColumnReader:
        terms = dict(_TREE)
        if not find_headers(frame.columns, "height_m", _TREE["height_m"]):
            terms["height_m"] = _CROWN_HEIGHT
        terms |= {key: terms[key]._replace(sizes=((inf, unit),)) for key, unit in units.items()}
        reader = ColumnReader(frame, terms, source_name(settings.file), _naming(settings))
        for key in terms:
            reader.find(key)
        return reader

    if "natural" in frame and frame["natural"].isin(("tree", "tree_row")).any():
        return read(_OPENSTREETMAP_UNITS)
    reader = read({})
    return read(_IMPERIAL_UNITS) if _is_imperial(reader, frame) else reader


def _naming(settings: VegetationSettings) -> Naming:
    """`trunk_column` speaks for a girth too."""
    naming, trunk = Naming.of(settings), settings.trunk_column
    if trunk is None:
        return naming
    named = {"girth": trunk, "trunk_column": "none"} if mentions(trunk, _GIRTH) else {"girth": "none"}
    return naming._replace(columns={**naming.columns, **named})


def _is_imperial(reader: ColumnReader, frame: gpd.GeoDataFrame) -> bool:
    """A street tree is about 10 m or 30 ft tall, and its trunk 30 cm or 12 in thick."""
    stated = {key: column.header.unit for key, column in reader.found.items() if column.header.unit}
    if unit := stated.get("height_m", stated.get("crown_diameter_m")):
        return unit in ("ft", "feet", "foot")
    if is_in_feet(frame.crs) or re.match("in", stated.get("trunk_diameter_m", "")):
        return True
    if len(frame) < _ENOUGH_TREES:
        return False
    heights, trunks = (_bare_sizes(reader, key) for key in ("height_m", "trunk_diameter_m"))
    usual_trunk = np.median(trunks) if len(trunks) and _in_north_america(frame) else 0
    if not len(heights):
        return bool(2 < usual_trunk < 16)
    usual, tall = np.percentile(heights, (50, 90))
    return bool(1.2 * usual_trunk < usual < 150 if usual_trunk > 2 else 15 < usual < 150 and tall >= 40)


def _bare_sizes(reader: ColumnReader, key: str) -> np.ndarray:
    column = reader.found.get(key)
    bare = parse_numbers(reader.table[column.name]) if column and column.guess else np.zeros(0)
    return bare[bare > 0]


def _in_north_america(frame: gpd.GeoDataFrame) -> bool:
    if frame.crs is None:
        return False
    lon, lat = frame.geometry.iloc[:1].to_crs(4326).total_bounds[:2]
    return bool(-170 < lon < -50 and lat > 24)
