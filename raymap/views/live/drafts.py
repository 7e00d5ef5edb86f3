"""Drafts: the transmitters and the model as the page edits them, and the scenes that they stand for."""

from collections import Counter
from collections.abc import Iterable
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
from pydantic import Field, ValidationError

from raymap.errors import InputError, unknown_name
from raymap.io.formats.archive import is_pafx
from raymap.io.inputs.antennas.load import resolve_antenna
from raymap.models.table import MODELS
from raymap.scene.antenna import Antenna
from raymap.scene.ground import ground_m, roof_altitudes_m
from raymap.scene.model import Scene, unchecked_copy
from raymap.scene.patterns import BUILT_INS
from raymap.scene.placing import ROOF_MAST_M, enclosing_buildings
from raymap.scene.radios import Transmitter, fed_power_dbm, make_transmitters
from raymap.scene.settings.base import Section
from raymap.scene.settings.radios import IDENTITY_KEYS, AntennaSettings, TransmitterSettings
from raymap.views.live.wording import explain

MAX_TRANSMITTERS = 200
_EDITED_KEYS = ("name", "x", "y", "height_m", "power_dbm", "band", "frequency_mhz", "azimuth_deg", "tilt_deg")
_NOT_KEPT = {*_EDITED_KEYS, *AntennaSettings.model_fields, "lat", "lon", "sectors", "eirp_dbm"}


class DraftRadio(Section):
    """Antennas go by number, so that the page cannot make the server open a file."""

    source: int = Field(ge=0)  # the scene's transmitter that gives the keys which the page does not show
    antenna: int = Field(ge=0)
    name: str = Field(min_length=1, max_length=1000)
    x: float = Field(ge=-1e8, le=1e8)
    y: float = Field(ge=-1e8, le=1e8)
    height_m: float
    power_dbm: float
    band: str | None
    frequency_mhz: float
    azimuth_deg: float
    tilt_deg: float
    climbs: bool = False  # inside a building, it stands on the roof instead of being refused


class Draft(Section):
    model: str
    transmitters: tuple[DraftRadio, ...] = Field(max_length=MAX_TRANSMITTERS)
    # Left out, it is the scene's; None is for no traffic.
    traffic_mbps: float | None = Field(None, ge=0, le=1e9)


class Drafts:
    """Translates between one scene and drafts of it."""

    def __init__(self, scene: Scene, more_antennas: Iterable[AntennaSettings] = ()) -> None:
        self.scene = scene
        built_in = [AntennaSettings.model_validate({"antenna": name}) for name in BUILT_INS]
        # Each antenna, with the keys that make it again in a scene file.
        self.antennas: dict[Antenna, AntennaSettings] = {
            resolve_antenna(keys, Path()): keys for keys in built_in
        }
        for radio in scene.transmitters:
            self.antennas.setdefault(radio.antenna, radio.settings)
        for keys in more_antennas:
            self.antennas.setdefault(resolve_antenna(keys, Path()), keys)
        self._numbers = {antenna: number for number, antenna in enumerate(self.antennas)}

    def radio(self, source: int) -> dict[str, Any]:
        """One of the scene's transmitters, as the page holds it."""
        return self.as_draft(self.scene.transmitters[source], source)

    def as_draft(self, radio: Transmitter, source: int, antenna: int = 0) -> dict[str, Any]:
        """`antenna` stands in for a pattern that has no number."""
        shown = {key: getattr(radio, key) for key in _EDITED_KEYS}
        return {"source": source, "antenna": self._numbers.get(radio.antenna, antenna), **shown}

    def scene_of(self, draft: Draft) -> Scene:
        if draft.model not in MODELS:
            raise unknown_name("model", draft.model, MODELS)
        for name, uses in Counter(radio.name.strip() for radio in draft.transmitters).items():
            if uses > 1 or not name:
                raise InputError(f"The name {name!r} is blank or taken. Give each transmitter its own.")
        transmitters = tuple(self.transmitter(self._on_roof(radio)) for radio in draft.transmitters)
        network = draft.model_dump(include={"traffic_mbps"}, exclude_unset=True)
        scene = unchecked_copy(self.scene, trace={"model": draft.model}, network=network)
        return replace(scene, transmitters=transmitters)

    def _on_roof(self, radio: DraftRadio) -> DraftRadio:
        if not radio.climbs:
            return radio
        buildings, place = self.scene.buildings, Transmitter("", radio.x, radio.y, radio.height_m)
        building = enclosing_buildings(buildings, [place])
        if building[0] < 0:
            return radio
        # On a slope, a flat roof is higher above its lower side.
        foot_m = ground_m(self.scene.terrain, np.array([radio.x]), np.array([radio.y]))
        above_m = roof_altitudes_m(buildings, self.scene.terrain, building) - foot_m
        roof_m = float(max(above_m[0], buildings.height_m[building[0]]))
        return radio.model_copy(update={"height_m": round(roof_m + ROOF_MAST_M, 1)})

    def transmitter(self, radio: DraftRadio) -> Transmitter:
        if radio.source >= len(self.scene.transmitters) or radio.antenna >= len(self.antennas):
            raise InputError("This page belongs to another scene. Reload it.")
        antenna = list(self.antennas)[radio.antenna]
        source = self.scene.transmitters[radio.source]
        is_same = radio.name == source.name  # a copy is another cell, which no drive test has heard
        left = _NOT_KEPT.union(() if is_same else ("part_of", "existing", "mount", *IDENTITY_KEYS))
        keys = source.settings.model_dump(exclude=left, exclude_unset=True)
        keys |= radio.model_dump(include=set(_EDITED_KEYS), exclude_none=True)
        untouched = (source.antenna, fed_power_dbm(source.settings, source.antenna), source.frequency_mhz)
        if (
            source.settings.eirp_dbm is not None
            and (antenna, radio.power_dbm, radio.frequency_mhz) == untouched
        ):
            del keys["power_dbm"]
            keys["eirp_dbm"] = source.settings.eirp_dbm
        shape = self.antennas[antenna].model_dump(
            include=set(AntennaSettings.model_fields), exclude_unset=True
        )
        try:
            settings = TransmitterSettings(**keys, **shape)
        except ValidationError as error:
            raise InputError(f"{radio.name}:", explain(error, TransmitterSettings)) from None
        # A saved scene will choose its pattern by the frequency, which the page may have changed.
        if antenna.file and antenna.file.is_file() and is_pafx(antenna.file):
            antenna = resolve_antenna(settings, Path(), settings.frequency_mhz)
        made = make_transmitters(settings, radio.name, radio.x, radio.y, lambda _: antenna)[0]
        return replace(made, site=source.site, attributes=source.attributes) if is_same else made
