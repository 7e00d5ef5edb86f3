"""From the cells of one row of a sites file to the keys of a transmitter."""

import math
from collections.abc import Mapping
from typing import Any

from pydantic import ValidationError

from raymap.io.formats.tables.units import UNITS
from raymap.io.inputs.cells.values import band_mhz, bands_of, implied_technology
from raymap.io.inputs.cells.vocabulary import CHANNEL_TECHNOLOGIES
from raymap.scene.bands import BANDS, LTE_RESOURCE_BLOCKS, NOMINAL_MHZ, carrier, usual_bandwidth_mhz
from raymap.scene.channel_numbers import Channel, channel_of, nr_channel
from raymap.scene.patterns import sector_vertical_beamwidth_deg
from raymap.scene.settings.radios import TransmitterSettings
from raymap.scene.settings.sections import reason_of

UNREADABLE = object()  # a cell that is filled, but not with what its column should hold

# A row that gives one key of such a pair replaces the section's, whichever of the two that gave.
_RIVALS = ({"band", "frequency_mhz"}, {"power_dbm", "eirp_dbm"})
_BANDWIDTH_OF_BLOCKS_MHZ = {blocks: mhz for mhz, blocks in LTE_RESOURCE_BLOCKS.items() if blocks > 20}
_USUAL_SECTOR_DEG = 65.0
_SAME_TILT_DEG = 0.5


def _is_near(downlink_mhz: float, nominal_mhz: float) -> bool:
    """The band that is called 1700 sends at 2100 MHz."""
    return abs(downlink_mhz / nominal_mhz - 1) <= 0.3


class Row:
    """`cells` is by key of the vocabulary, without the blank ones. `defaults` are the section's keys.

    Afterwards `used` and `unusable` hold keys of `cells`, `given` the transmitter's keys that they gave,
    and `remarks` whatever else deserves a note, with any detail. `fault` says why the row makes no
    transmitter.
    """

    def __init__(
        self, cells: Mapping[str, Any], defaults: Mapping[str, Any], network_bandwidth_mhz: float | None
    ) -> None:
        self._defaults, self._network_bandwidth_mhz = defaults, network_bandwidth_mhz
        self.unusable = {key for key, cell in cells.items() if cell is UNREADABLE}
        self._cells = {key: cell for key, cell in cells.items() if key not in self.unusable}
        self.fault: str | None = None
        self.settings = self._settled()

    def _settled(self) -> TransmitterSettings:
        """A cell that is out of range is set aside, and the row is read again without it."""
        while True:
            self._read()
            try:
                return TransmitterSettings(**self._keys)
            except ValidationError as error:
                keys = {str(fault["loc"][0]) for fault in error.errors() if fault["loc"]}
                wrong = {self._origins.get(key, key) for key in keys} & self._cells.keys()
                if not wrong:
                    self.fault = reason_of(error.errors()[0])
                    return TransmitterSettings(**self._defaults)
                self.unusable |= wrong
                self._cells = {key: cell for key, cell in self._cells.items() if key not in wrong}

    @property
    def _keys(self) -> dict[str, Any]:
        replaced = {key for rivals in _RIVALS if rivals & self.given.keys() for key in rivals}
        return {key: value for key, value in self._defaults.items() if key not in replaced} | self.given

    def _read(self) -> None:
        self.given: dict[str, Any] = {}
        self.used: set[str] = set()
        self.remarks: dict[str, str] = {}
        self._origins: dict[str, str] = {}
        for key in TransmitterSettings.model_fields.keys() & self._cells.keys():
            if key not in ("frequency_mhz", "band", "power_dbm", "eirp_dbm"):
                self._give(key, self._cells[key], key)
        self._tune()
        self._tilt()
        self._shape()
        self._power()
        if self.given.get("azimuth_deg") and "antenna" not in self._keys:
            self.remarks["unaimed_antennas"] = ""
        if self._cells.get("tilt_deg", 0) < 0:
            self.remarks["upward_tilts"] = ""
        if "eci" in self._cells and not {"node_id", "cell_id"} <= self.given.keys():
            self.used.discard("cell_id")
            self._give("cell_id", self._cells["eci"], "eci")

    def _give(self, key: str, value: Any, origin: str) -> None:
        self.given[key], self._origins[key] = value, origin
        self.used.add(origin)

    def _tune(self) -> None:
        """A frequency, else a channel number, else a band. One like 1800 only names a band, and yields."""
        technology = self._cells.get("technology") or implied_technology(self._cells.get("band", ""))
        named = bands_of(self._cells["band"], technology) if "band" in self._cells else None
        bands = named if isinstance(named, tuple) else ()
        if technology == "5G" and len(bands) == 1 and f"n{bands[0][1:]}" in BANDS:
            bands = (f"n{bands[0][1:]}",)
        origin, channel = self._channel(technology, named)
        exact = [BANDS[band] for band in ([channel.band] if channel and channel.band else bands)]
        frequency_mhz = self._cells.get("frequency_mhz")
        outside = [band for band in exact if frequency_mhz and not band.holds(frequency_mhz)]
        if frequency_mhz in NOMINAL_MHZ and (
            (channel and (outside or not exact))
            or any(_is_near(b.centre_mhz, frequency_mhz) for b in outside)
        ):
            frequency_mhz = None
        if bands:
            self._give("band", bands, "band")
        if frequency_mhz is not None:
            self._give("frequency_mhz", frequency_mhz, "frequency_mhz")
        elif channel:
            self._give("frequency_mhz", channel.frequency_mhz, origin)
            self._band_of_channel(channel, bands, origin)
            self.used.update(["band"] if named else [])  # it tells which band the number is of
        elif isinstance(named, float):
            self._give("frequency_mhz", named, "band")
        if technology == "5G" and "frequency_mhz" in self.given and "band" not in self.given:
            self._nr_band(self._origins["frequency_mhz"])
        if technology and self.used & {"band", "arfcn"}:
            self.used.add("technology")
        is_lte = (channel.band or "").startswith("B") if channel else technology == "4G"
        if is_lte and self.given.get("bandwidth_mhz") in _BANDWIDTH_OF_BLOCKS_MHZ:
            self.given["bandwidth_mhz"] = _BANDWIDTH_OF_BLOCKS_MHZ[self.given["bandwidth_mhz"]]
            self.remarks["bandwidth_in_blocks"] = ""

    def _nr_band(self, origin: str) -> None:
        """It is by its band that a carrier gets NR's subcarriers."""
        channel = nr_channel(self.given["frequency_mhz"])
        if channel.band:
            self._give("frequency_mhz", channel.frequency_mhz, origin)
            self._band_of_channel(channel, (), origin)
            self.used.add("technology")

    def _channel(self, technology: str, named: tuple[str, ...] | float | None) -> tuple[str, Channel | None]:
        near_mhz = band_mhz(named) or self._cells.get("frequency_mhz")
        for key in sorted(CHANNEL_TECHNOLOGIES, key=lambda key: CHANNEL_TECHNOLOGIES[key] != technology):
            if key in self._cells:
                channel = channel_of(self._cells[key], CHANNEL_TECHNOLOGIES[key] or technology, near_mhz)
                # GSM's numbers are LTE's too.
                if channel and (not isinstance(named, float) or _is_near(channel.frequency_mhz, named)):
                    return key, channel
                self.unusable.add(key)
        return "", None

    def _band_of_channel(self, channel: Channel, bands: tuple[str, ...], origin: str) -> None:
        holding = [band for band in bands if BANDS[band].holds(channel.frequency_mhz)]
        if bands and not holding:
            self.remarks["band_not_of_channel"] = ""
        # An EARFCN tells its band. An NR-ARFCN only suggests one.
        if channel.band and channel.band.startswith("n"):
            holding = [name for band in holding if (name := f"n{band[1:]}") in BANDS]
        if channel.guess and not holding:
            self.remarks["guessed_bands"] = channel.guess
        band = next(iter(holding), channel.band)
        self._give("band", (band,) if band else (), origin)

    def _tilt(self) -> None:
        """A total tilt gives whichever of its two parts is missing."""
        if "uptilt_deg" in self._cells and "tilt_deg" not in self.given:
            self._give("tilt_deg", 0.0 - self._cells["uptilt_deg"], "uptilt_deg")
        if (total_deg := self._cells.get("total_tilt_deg")) is None:
            return
        self.used.add("total_tilt_deg")
        if "tilt_deg" not in self.given:
            electrical_deg = self._keys.get("electrical_tilt_deg") or 0.0
            self._give("tilt_deg", total_deg - electrical_deg, "total_tilt_deg")
        if "electrical_tilt_deg" not in self.given:
            self._give("electrical_tilt_deg", total_deg - self.given["tilt_deg"], "total_tilt_deg")
        if abs(self.given["tilt_deg"] + self.given["electrical_tilt_deg"] - total_deg) > _SAME_TILT_DEG:
            self.remarks["tilts_not_adding_up"] = ""

    def _shape(self) -> None:
        """A cell that is described as a sector, and has no antenna named, gets the built-in one."""
        keys = self._keys
        is_cell = bool(self.used & CHANNEL_TECHNOLOGIES.keys()) and {"gain_dbi", "azimuth_deg"} <= self.used
        width_deg = self.given.get("horizontal_beamwidth_deg", _USUAL_SECTOR_DEG if is_cell else 360)
        if "antenna" in keys or not 0 < width_deg < 360:
            return
        self.given["antenna"] = "38901"
        self.remarks["guessed_sector_antennas"] = ""
        if (gain_dbi := keys.get("gain_dbi")) is not None and "vertical_beamwidth_deg" not in keys:
            self.given["vertical_beamwidth_deg"] = sector_vertical_beamwidth_deg(gain_dbi, width_deg)

    def _power(self) -> None:
        cells, loss_db = self._cells, self._cells.get("feeder_loss_db", 0.0)
        if "power_dbm" in cells:
            self._give("power_dbm", cells["power_dbm"] - loss_db, "power_dbm")
            radiated_dbm = cells.get("eirp_dbm", cells.get("erp_dbm", -math.inf))
            if radiated_dbm > cells["power_dbm"] and self._keys.keys().isdisjoint(("antenna", "gain_dbi")):
                self.remarks["eirp_without_gain"] = ""
        elif "eirp_dbm" in cells:
            self._give("eirp_dbm", cells["eirp_dbm"], "eirp_dbm")
        elif "erp_dbm" in cells:  # over a dipole
            self._give("eirp_dbm", cells["erp_dbm"] + UNITS["gain"]["dbd"], "erp_dbm")
        elif "rs_power_dbm" in cells:
            self._give("power_dbm", cells["rs_power_dbm"] + self._subcarriers_db() - loss_db, "rs_power_dbm")
        if "feeder_loss_db" in cells:  # an EIRP has it already, but the uplink passes the feeder too
            self.used.add("feeder_loss_db")
            if "uplink_loss_db" not in self._keys:
                self._give("uplink_loss_db", loss_db, "feeder_loss_db")

    def _subcarriers_db(self) -> float:
        """Pins the bandwidth too, so that the RSRP follows the row's figure whatever else is set later."""
        keys = self._keys
        band = next(iter(keys.get("band", ())), None)
        frequency_mhz = keys.get("frequency_mhz") or (BANDS[band].centre_mhz if band else 0)
        bandwidth_mhz = keys.get("bandwidth_mhz") or self._network_bandwidth_mhz or usual_bandwidth_mhz(band)
        self.given.setdefault("bandwidth_mhz", bandwidth_mhz)
        return 10 * math.log10(carrier(frequency_mhz, bandwidth_mhz, band).subcarriers)
