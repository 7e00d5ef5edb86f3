"""Named 3GPP bands, and how a channel's bandwidth divides into subcarriers."""

from typing import NamedTuple

from raymap.errors import unknown_name


class Band(NamedTuple):
    """A downlink range, and a channel bandwidth that is usual in it."""

    lowest_mhz: float
    highest_mhz: float
    bandwidth_mhz: float

    @property
    def centre_mhz(self) -> float:
        return (self.lowest_mhz + self.highest_mhz) / 2


# LTE's B3 and NR's n3 are the same spectrum, and so for each of these numbers.
_SHARED = {
    1: Band(2110, 2170, 20),
    2: Band(1930, 1990, 20),
    3: Band(1805, 1880, 20),
    5: Band(869, 894, 10),
    7: Band(2620, 2690, 20),
    8: Band(925, 960, 10),
    12: Band(729, 746, 10),
    13: Band(746, 756, 10),
    20: Band(791, 821, 10),
    25: Band(1930, 1995, 20),
    28: Band(758, 803, 10),
    38: Band(2570, 2620, 20),
    40: Band(2300, 2400, 20),
    41: Band(2496, 2690, 20),
    48: Band(3550, 3700, 20),
    66: Band(2110, 2200, 20),
    71: Band(617, 652, 10),
}
BANDS = {f"{prefix}{number}": band for prefix in "Bn" for number, band in _SHARED.items()} | {
    "B4": Band(2110, 2155, 20),
    "B42": Band(3400, 3600, 20),
    "B43": Band(3600, 3800, 20),
    "n77": Band(3300, 4200, 100),
    "n78": Band(3300, 3800, 100),
    "n79": Band(4400, 5000, 100),
    "n257": Band(26500, 29500, 400),
    "n258": Band(24250, 27500, 400),
    "n260": Band(37000, 40000, 400),
    "n261": Band(27500, 28350, 400),
}

# Resource blocks by subcarrier spacing in kHz, then by bandwidth in MHz: LTE, then NR's two ranges.
_RESOURCE_BLOCKS: dict[int, dict[float, int]] = {
    15: {1.4: 6, 3: 15, 5: 25, 10: 50, 15: 75, 20: 100},
    30: {25: 65, 30: 78, 40: 106, 50: 133, 60: 162, 70: 189, 80: 217, 90: 245, 100: 273},
    120: {50: 32, 100: 66, 200: 132, 400: 264},
}
_USUAL_OCCUPANCY = 0.9
_MILLIMETRE_WAVES_MHZ = 24_000


class Carrier(NamedTuple):
    """The occupied part of a channel."""

    subcarriers: int
    spacing_hz: float

    @property
    def occupied_hz(self) -> float:
        return self.subcarriers * self.spacing_hz


def band_name(typed: object) -> str:
    """The key of `BANDS` for "n78", "N78", "b3", "Band 3" or 3."""
    text = str(typed).lower().replace(" ", "").removesuffix(".0").replace("band", "b")
    for name in (text, text.upper(), f"B{text}", f"n{text}", f"n{text.removeprefix('b')}"):
        if name in BANDS:
            return name
    raise unknown_name("band", typed, BANDS)


def carrier(frequency_mhz: float, bandwidth_mhz: float) -> Carrier:
    """LTE's subcarriers up to 20 MHz, NR's for wider channels and millimetre waves."""
    spacing_khz = 120 if frequency_mhz >= _MILLIMETRE_WAVES_MHZ else 15 if bandwidth_mhz <= 20 else 30
    estimate = max(1, round(_USUAL_OCCUPANCY * bandwidth_mhz * 1000 / (12 * spacing_khz)))
    return Carrier(12 * _RESOURCE_BLOCKS[spacing_khz].get(bandwidth_mhz, estimate), spacing_khz * 1e3)
