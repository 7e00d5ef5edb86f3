"""The cells of a radio column that hold no plain number: technologies, bands, identities and costs."""

import contextlib
import math
import re
from collections.abc import Mapping

import numpy as np
import pandas as pd

from raymap.errors import InputError
from raymap.io.formats.tables.columns import each_cell, parse_numbers, plain_name
from raymap.io.formats.tables.headers import Fit, Header, mentions
from raymap.scene.bands import BANDS, NOMINAL_MHZ, band_name
from raymap.scene.channel_numbers import channel_of

# Patterns for the cells of a column of technologies. A single figure is a generation.
_TECHNOLOGIES = {
    "5G": r"5g.*|nr(n?sa|\d.*)?|(lte|4g)?(nr|n?sa|endc)|20|5",
    "4G": r"4g.*|(fdd?|tdd?)?lte.*|eutran?|13|4",
    "3G": r"3g.*|umts.*|wcdma.*|hs[du]?pa.*|tdscdma|evdo.*|ehrpd|3",
    "2G": r"2g.*|e?gsm.*|edge|gprs|cdma|1xrtt|iden|2",
}
# Android's TelephonyManager.NETWORK_TYPE_*. 4 and 7 are CDMA, 5, 6, 12 and 14 its EV-DO, and 18 is Wi-Fi.
_ANDROID_TYPES = {
    str(code): technology
    for technology, codes in (
        ("2G", (1, 2, 4, 7, 11, 16)),
        ("3G", (3, 5, 6, 8, 9, 10, 12, 14, 15, 17)),
        ("4G", (13, 19)),
        ("5G", (20,)),
    )
    for code in codes
}
# In a header or in a band's name.
_SIGNS = {
    "5G": r"^(nr|5g|ss|narfcn)|\b(nr|5g|ss|ssb|narfcn)\b",
    "4G": "rsrp",
    "3G": "rscp",
    "2G": "rxlev(?!el)|bcch|gsm|^[dp]cs",
}
YES_OR_NO = {"x": "yes", "ja": "yes", "oui": "yes", "是": "yes", "nein": "no", "non": "no", "否": "no"}
POLARISATIONS = {"v": "vertical", "h": "horizontal", "垂直": "vertical", "水平": "horizontal"}
POLARISATIONS |= dict.fromkeys(("x", "s", "±45", "+/-45", "xpol", "cross", "双极化"), "slant")
_CURRENCY = re.compile(r"[€$£¥₹]|\b(?:[A-Z]{3}|kr)\b\.?")
_BAND_LETTERS = {"a": "B34", "d": "B41", "e": "B40", "f": "B39"}  # as China's operators name their TDD bands
_GSM_BANDS_MHZ = {"pcs": 1900.0, "dcs": 1800.0}
# What Android and its apps write for an identity that they do not know.
_NO_IDENTITY = {"-1", "65535", "268435455", "2147483647", "68719476735", "9223372036854775807"}
_NAMED_BAND = re.compile(r"(?<![a-z])(band|b|n|l)[ _-]?(\d{1,3})(?![\d.]|\s*[gm]hz)")
_NOMINAL_BAND = re.compile(r"(?<![\d.])(?:(\d{3,5})(?![\d.])|(\d\d?\.\d+)|(\d\d?)\s*ghz)")
_IN_HUNDREDS = re.compile(r"[lug](\d\d?)")  # L21 is LTE at 2100 MHz, not band 21
_HIGHEST_BAND_NUMBER = 399
_FIRST_TDD_EARFCN, _FIRST_NR_ARFCN = 36_000, 80_000


def technologies_in(cells: pd.Series, header: Header, of_phone: bool = False) -> list[str | None]:
    """Figures are generations, or Android's codes by their size or their header. A vague name has neither."""
    texts = each_cell(cells, identity_of)
    figures = {text for text in set(texts) if text.isdecimal()}
    codes = {int(figure) for figure in figures & _ANDROID_TYPES.keys()}
    # Some apps go on from the generations, with 7 and 8 for kinds of 5G.
    are_codes = max(codes, default=0) > 8 or (of_phone and mentions(header.name, "net(work)?type"))
    named = {text: technology_of(text) for text in set(texts)}
    if are_codes or header.fit == Fit.VAGUE:
        named |= {
            figure: _ANDROID_TYPES.get(figure, "") if header.fit == Fit.NAME else "" for figure in figures
        }
    return [named[text] or (None if any(named.values()) else "") for text in texts]


def bands_in(cells: pd.Series, header: Header) -> list[str | None]:
    """As text, since each is read with its row's technology. 28 GHz is not band 28."""
    unit = header.unit if header.unit in ("mhz", "ghz") else ""

    def band(text: str) -> str | None:
        text = f"{text} {unit}" if unit and text.isdecimal() else text
        return text if bands_of(text) else None

    return each_cell(cells, band)


def identities_in(cells: pd.Series, _: Header) -> list[str]:
    return each_cell(cells, identity_of)


def costs_in(cells: pd.Series, _: Header) -> list[float | None]:
    if not pd.api.types.is_numeric_dtype(cells):
        cells = cells.map(lambda cell: _CURRENCY.sub("", str(cell)))
    return [None if math.isnan(cost) else cost for cost in parse_numbers(cells).tolist()]


def words_in(meanings: Mapping[str, str], cells: pd.Series, _: Header) -> list[str]:
    return each_cell(cells, lambda text: meanings.get(text.lower(), text.lower()))


def look_like_earfcns(numbers: np.ndarray) -> bool:
    """Of a frequency without a unit, beside a PCI: all are LTE's channels, and most no usual band's MHz."""
    distinct = np.unique(numbers[numbers > 0]).tolist()
    usual = [band for band in BANDS.values() if band.highest_mhz < _FIRST_TDD_EARFCN]
    in_mhz = sum(each in NOMINAL_MHZ or any(band.holds(each) for band in usual) for each in distinct)
    are_channels = all(each < _FIRST_NR_ARFCN and channel_of(each) for each in distinct)
    return are_channels and 2 * in_mhz < len(distinct)


def technology_of(text: str) -> str:
    """One of "2G" to "5G", or "" for anything else."""
    plain = plain_name(text[:40]).removeprefix("networktype")
    return next((name for name, pattern in _TECHNOLOGIES.items() if re.fullmatch(pattern, plain)), "")


def implied_technology(name: str) -> str:
    """That of a header such as `SSB Power` or `BCCH`, or of a band such as `GSM1900`; else ""."""
    return next((technology for technology, sign in _SIGNS.items() if mentions(name, sign)), "")


def bands_of(text: str, technology: str = "") -> tuple[str, ...] | float | None:
    """The bands in `B3+n78` or `E-UTRA Band 3`; else the MHz in `L1800` or `2.1G`; else None."""
    text = text[:200].lower().strip()
    if (short := _IN_HUNDREDS.fullmatch(text)) and 100 * int(short[1]) in NOMINAL_MHZ:
        return 100.0 * int(short[1]) if len(short[1]) == 2 else None  # L7 is used for both
    if text in _GSM_BANDS_MHZ:
        return _GSM_BANDS_MHZ[text]
    parts = [part.strip() for part in re.split("[,;+/]", text) if part.strip()]
    if re.fullmatch(r"\d,\d\s*(g|ghz)", text):
        text, parts = text.replace(",", "."), []
    with contextlib.suppress(InputError):
        if parts:
            return tuple(_band(part, technology) for part in parts)
    with contextlib.suppress(InputError):
        named = [(kind, n) for kind, n in _NAMED_BAND.findall(text) if int(n) <= _HIGHEST_BAND_NUMBER]
        if named:
            return tuple(_band({"n": "n", "band": ""}.get(kind, "b") + n, technology) for kind, n in named)
    if letter := re.fullmatch(r"([adef])\d?(频段?)?", text):
        return (_BAND_LETTERS[letter[1]],)
    nominal_mhz = [float(mhz or 0) or 1000 * float(a or b or 0) for mhz, a, b in _NOMINAL_BAND.findall(text)]
    return nominal_mhz[0] if len(nominal_mhz) == 1 and nominal_mhz[0] > _HIGHEST_BAND_NUMBER else None


def band_mhz(named: tuple[str, ...] | float | None) -> float | None:
    """A frequency in what `bands_of` gave."""
    return BANDS[named[0]].centre_mhz if isinstance(named, tuple) else named


def _band(text: str, technology: str) -> str:
    return f"n{text}" if technology == "5G" and f"n{text}" in BANDS else band_name(text)


def identity_of(text: str) -> str:
    """A cell's name or number as it is compared: with plain spaces, and "" for a code that means none."""
    text = " ".join(text.split())
    if whole := re.fullmatch(r"0*(\d{1,19})(?:[.,]0+)?", text):
        text = whole[1]
    return "" if text in _NO_IDENTITY else text
