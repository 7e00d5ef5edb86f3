"""Which columns of a sites file are about its radios."""

import re
from collections.abc import Collection
from pathlib import Path

import numpy as np
import pandas as pd

from raymap.io.formats.paths import absolute_path
from raymap.io.formats.points import PointTable
from raymap.io.formats.tables.columns import each_cell, find_column
from raymap.io.formats.tables.headers import Fit, Header, Naming, Term, mentions
from raymap.io.formats.tables.position_columns import POSITION_KEYS
from raymap.io.formats.tiles import folders_of
from raymap.io.formats.vector import source_name
from raymap.io.inputs.antennas.load import built_in_name
from raymap.io.inputs.cells import vocabulary
from raymap.io.inputs.cells.vocabulary import CHANNEL_TECHNOLOGIES, FREQUENCY_KEYS, POWER_KEYS, TILT_KEYS
from raymap.io.inputs.columns.reader import Column, ColumnReader, Guess, read_heights
from raymap.io.inputs.columns.terms import ALTITUDES, NAME
from raymap.scene.settings.landscape import SiteSettings
from raymap.scene.settings.radios import TransmitterSettings

TERMS = {"name": NAME, **vocabulary.SHEET, **ALTITUDES} | {
    key: Term((key,), units="angle" if key.endswith("_deg") else None)
    for key in TransmitterSettings.model_fields
    if key not in (*vocabulary.SHEET, "name", "antenna_columns", "existing", "mount", *POSITION_KEYS)
}

_ONLY_IF_MAPPED = ("feeder_loss_db",)  # a listed power may be after the loss already
_FILE_NAME = re.compile(r"[/\\].*\.\w+$|\.[a-z]{2,4}$", re.IGNORECASE)
_MAINS_HZ = (50, 60)


def with_rivals(keys: Collection[str]) -> set[str]:
    """These keys, and those that say the same things in other ways."""
    groups = (POWER_KEYS, (*FREQUENCY_KEYS, "band"), TILT_KEYS)
    return set(keys).union(*(group for group in groups if any(key in keys for key in group)))


def antenna_term(folders: list[Path]) -> Term:
    """Built-in names, and paths of files. Makers' model names give nothing, unless the user asks."""

    def antenna(typed: str) -> str:
        if not typed or built_in_name(typed):
            return typed
        paths = [absolute_path(typed, folder) for folder in folders]
        missing = paths[0] if _FILE_NAME.search(typed) else typed
        return next((path for path in paths if Path(path).is_file()), missing)

    def parse(cells: pd.Series, header: Header) -> list[str]:
        antennas = each_cell(cells, antenna)
        known = (built_in_name(a) or _FILE_NAME.search(a) or Path(a).is_file() for a in set(antennas))
        return antennas if any(known) or header.typed_key else [""] * len(antennas)

    return TERMS["antenna"]._replace(parse=parse)


class SheetReader(ColumnReader):
    """A pattern file is looked for beside the sites file, then in `folder`.

    `stated` are the keys to which the scene gives a value.
    """

    def __init__(
        self, points: PointTable, settings: SiteSettings, folder: Path = Path(), stated: Collection[str] = ()
    ) -> None:
        folders = [*([] if isinstance(settings.file, pd.DataFrame) else folders_of(settings.file)), folder]
        source, naming = source_name(settings.file), Naming.of(settings)
        terms = TERMS | {"antenna": antenna_term(folders)}
        super().__init__(points.table, terms, source, naming, points.crs)
        names = (source[-100:], *self.names)
        self.is_of_lamps = points.from_osm or any(mentions(name, vocabulary.LAMP_WORDS) for name in names)
        self.stated = with_rivals(stated)

    def find_all(self) -> None:
        """All but the name, whose column may give a cell's name or number too."""
        read_heights(self)
        keys = [key for key in TERMS if key not in ("name", "height_m", *ALTITUDES)]
        for key in filter(self.mapped.__contains__, keys):
            self.find(key)
        settled = {*self.mapped, *_ONLY_IF_MAPPED}
        for rivals in (POWER_KEYS, FREQUENCY_KEYS, TILT_KEYS[:2]):
            settled.update(rivals if self.found.keys() & rivals else ())
        radiated = find_column(self.names, [vocabulary.OFCOM_EIRP])
        if radiated and find_column(self.names, vocabulary.OFCOM_MARKS) and "eirp_dbm" not in settled:
            self.found["eirp_dbm"] = self.read("eirp_dbm", Header(radiated, "dbw"))
        # What a vague name means depends on the company that it keeps, so those come last.
        for fit in (Fit.NAME, Fit.VAGUE):
            for key in keys:
                if key not in settled and key not in self.found:
                    self.find(key, [fit])

    def is_meant(self, key: str, column: Column) -> bool:
        if not super().is_meant(key, column):
            return False
        return key == "height_m" or column.header.fit == Fit.NAME or self._is_of_radio(key, column)

    def _is_of_radio(self, key: str, column: Column) -> bool:
        """Of a column with a vague name."""
        is_radio = bool(self.found.keys() & {*FREQUENCY_KEYS, "band", "pci"})
        if key == "power_dbm":
            unit = column.header.unit or ""
            if unit.startswith("db") or any("dbm" in str(cell).lower() for cell in self.table[column.name]):
                return True
            if column.guess or not (unit or is_radio):
                return False  # 40 could be watts or dBm, and a lamp's
        if key == "arfcn" and "pci" not in self.found:
            return False  # Wi-Fi numbers its channels too
        if key in ("cell_id", "node_id") and not (is_radio or "technology" in self.found):
            return False
        if key == "cell_name" and all(map(str.isdecimal, column.values[column.known])):
            return False
        is_of_cells = not self.found.keys().isdisjoint(("pci", *CHANNEL_TECHNOLOGIES))
        return (is_of_cells or not self._may_be_no_radios(key)) and column.known.sum() > column.unusable.sum()

    def _may_be_no_radios(self, key: str) -> bool:
        """A lamp has a power and a frequency too, and no guess should overrule what the scene says."""
        return self.is_of_lamps or key in self.stated

    def guess_unit(self, key: str, header: Header, bare: np.ndarray) -> Guess | None:
        frequency, median = self.found.get("frequency_mhz"), np.nanmedian(bare)
        if key == "bandwidth_mhz" and frequency and frequency.guess == Guess("hz") and median >= 1000:
            return Guess("hz")
        if key == "frequency_mhz" and median in _MAINS_HZ and self._may_be_no_radios(key):
            return Guess("hz")
        return Guess("dbm") if self.terms[key].units == "power" else super().guess_unit(key, header, bare)
