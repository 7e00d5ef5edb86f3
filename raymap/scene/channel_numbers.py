"""The downlink frequency that a channel number stands for, from 2G to 5G."""

from typing import NamedTuple

from raymap.scene.bands import BANDS


class Channel(NamedTuple):
    frequency_mhz: float
    band: str | None = None
    guess: str = ""  # where another band would fit too, and would behave differently: "n41, not n7"


class _Raster(NamedTuple):
    first: int
    last: int
    first_mhz: float
    step_mhz: float
    band: str | None = None


_RASTERS = {
    # TS 45.005. The 1900 MHz band uses the numbers of the 1800 MHz band again.
    "2G": [
        _Raster(0, 124, 935.0, 0.2),
        _Raster(128, 251, 869.2, 0.2),
        _Raster(512, 885, 1805.2, 0.2),
        _Raster(512, 810, 1930.2, 0.2),
        _Raster(975, 1023, 925.2, 0.2),
    ],
    # TS 25.101: bands I, II, IV, V and VIII.
    "3G": [
        _Raster(10562, 10838, 2112.4, 0.2),
        _Raster(9662, 9938, 1932.4, 0.2),
        _Raster(1537, 1738, 2112.4, 0.2),
        _Raster(4357, 4458, 871.4, 0.2),
        _Raster(2937, 3088, 927.4, 0.2),
    ],
    "4G": [
        _Raster(first, first + round(10 * (highest_mhz - lowest_mhz)) - 1, lowest_mhz, 0.1, name)
        for name, (lowest_mhz, highest_mhz, _, first, _) in BANDS.items()
        if first is not None
    ],
    # TS 38.104 table 5.4.2.1-1, from 400 MHz: no band is lower, and smaller numbers are LTE's.
    "5G": [
        _Raster(80_000, 599_999, 400.0, 0.005),
        _Raster(600_000, 2_016_666, 3000.0, 0.015),
        _Raster(2_016_667, 3_279_165, 24250.08, 0.06),
    ],
}
# NR's bands overlap, and its numbers do not tell them apart. These are the likeliest.
_LIKELY_NR_BANDS = ("n78", "n41", "n28", "n258")
# What the trade calls those whose downlink lies beside that figure.
_NOMINAL_NR_MHZ = {"n71": 600, "n28": 700, "n5": 850, "n8": 900, "n66": 1700, "n3": 1800, "n2": 1900}
_NOMINAL_NR_MHZ |= {"n1": 2100, "n7": 2600}
_PCS_MHZ = 1900


def channel_of(number: float, technology: str = "", near_mhz: float | None = None) -> Channel | None:
    """None if `number` is no downlink channel. Without a technology it is NR's or LTE's, by its size.

    So it is for 5G too, since a phone that is anchored to an LTE cell may log that cell's channel.
    `near_mhz` chooses between GSM's bands of 1800 and 1900 MHz.
    """
    for generation in ("4G", "5G") if technology in ("", "4G", "5G") else (technology,):
        channels = [
            Channel(round(raster.first_mhz + (number - raster.first) * raster.step_mhz, 3), raster.band)
            for raster in _RASTERS[generation]
            if raster.first <= number <= raster.last and float(number).is_integer()
        ]
        if channels and generation == "5G":
            return nr_channel(channels[0].frequency_mhz)
        if len(channels) > 1 and near_mhz is None:
            return channels[0]._replace(guess="GSM 1800, not GSM 1900")
        if channels:
            return channels[-1] if near_mhz and near_mhz >= _PCS_MHZ else channels[0]
    return None


def nr_channel(frequency_mhz: float) -> Channel:
    """In the likeliest NR band, if any. A figure such as 1800, which only names a band, gives its centre."""
    names = dict.fromkeys((*_LIKELY_NR_BANDS, *(name for name in BANDS if name.startswith("n"))))
    holding = [n for n in names if BANDS[n].holds(frequency_mhz) or _NOMINAL_NR_MHZ.get(n) == frequency_mhz]
    if not holding:
        return Channel(frequency_mhz)
    if not BANDS[holding[0]].holds(frequency_mhz):
        frequency_mhz = BANDS[holding[0]].centre_mhz
    # FDD and TDD bands differ in their subcarriers.
    rival = next((name for name in holding if BANDS[name].is_tdd != BANDS[holding[0]].is_tdd), None)
    return Channel(frequency_mhz, holding[0], f"{holding[0]}, not {rival}" if rival else "")
