"""What a dropped file is for, and what raymap understands of it, in a line."""

import re
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, Literal

from raymap.errors import InputError
from raymap.io.formats.points import read_points
from raymap.io.formats.tables.columns import is_blank
from raymap.io.formats.tables.headers import find_headers
from raymap.io.formats.tiles import is_raster, is_scan
from raymap.io.inputs.antennas.load import built_in_name
from raymap.io.inputs.cells import vocabulary
from raymap.io.inspection.describe import Drawing, examine, inspect
from raymap.io.inspection.file_kind import find_kind
from raymap.scene.notes import counted
from raymap.views.live.streets import read_streets
from raymap.views.live.uploads import check_self_contained, refers_to_others

Use = Literal[
    "scan",
    "buildings",
    "cells",
    "posts",
    "terrain",
    "vegetation",
    "streets",
    "demand",
    "hubs",
    "antenna",
    "measurements",
]
# In the order in which they are put into a scene.
USES: dict[Use, str] = {
    "buildings": "Buildings",
    "scan": "Laser scan",
    "cells": "Cells on air",
    "posts": "Candidate posts",
    "terrain": "Terrain",
    "vegetation": "Trees",
    "streets": "Streets to draw",
    "demand": "Demand to cover",
    "hubs": "Fibre hubs",
    "antenna": "Antenna",
    "measurements": "Drive test",
}
_KINDS = {"cells": "sites", "posts": "sites", "hubs": "sites"}
# Points, polygons and rasters look alike whatever they stand for, so the file's name decides.
_NAME_HINTS: dict[Use, str] = {
    "vegetation": r"\b(trees?|woods|woodland|forests?|canopy|vegetation)\b",
    "hubs": r"hubs?\b|fib(re|er)|backhaul",
    "demand": r"demand|population",
    "buildings": r"\b(n?dsm|surface)\b",
}
_RADIO_KEYS = {"frequency_mhz", "band", "power_dbm", "eirp_dbm", "azimuth_deg", "pci"}


@dataclass
class Dropped:
    path: Path
    use: Use | None = None
    epsg: int | None = None
    # What `understand` finds:
    table: dict[str, Any] = field(default_factory=dict)  # its section of a scene
    summary: str = ""
    notes: list[str] = field(default_factory=list)
    drawing: Drawing | None = None
    error: str = ""

    def understand(self) -> None:
        """Raises InputError if it cannot be read."""
        self.summary, self.notes, self.error = "", [], ""
        check_self_contained(self.path)
        self.use = self.use or self._guess_use()
        keys: dict[str, Any] = {"crs": f"EPSG:{self.epsg}"} if self.epsg and self.use != "antenna" else {}
        if self.use in _KINDS:
            keys["columns"] = {"antenna": self._antenna_column(keys.get("crs"))}
        self.table = {"file": str(self.path), **keys}
        if self.use == "streets":
            names = read_streets(self.path, keys.get("crs"))["name"]
            self.summary = f"{counted(len(names), 'line')}, with {counted(len(set(names) - {''}), 'name')}"
        elif self.use == "demand":
            self.summary = "What a plan must cover"  # the scene reads it, and its notes say what it found
        else:
            facts, subject = examine(self.path, _KINDS.get(self.use, self.use), keys)
            self.drawing = subject if isinstance(subject, Drawing) else None
            self.summary = _summary(self.use, facts)
            # What a surface model holds depends on the terrain.
            if self.use == "buildings" and is_raster(self.path) and not is_scan(self.path):
                self.summary = "A surface model. If it holds altitudes, drop the terrain too."
            if self.use != "hubs":  # whose notes would be about radios
                self.notes += facts["notes"]
            elif not facts["crs"]:
                self.notes.append("It names no coordinate system, so it is taken to be in the map's.")

    def _guess_use(self) -> Use:
        kind = find_kind(self.path)
        if kind == "scene":
            raise refers_to_others(self.path.name)
        if kind in ("buildings", "sites", "terrain"):
            words = re.sub(r"[\W_]+", " ", self.path.stem.lower())
            for use, hint in _NAME_HINTS.items():
                if re.search(hint, words):
                    return use
        if kind == "route":
            facts = inspect(self.path, kind=kind)
            if "measurements" in facts:
                return "measurements"
            if facts["duration_s"]:
                raise InputError(
                    f"{self.path.name} is a route without measured levels, so there is nothing to compare. "
                    "To predict the levels along it, use raymap drive."
                )
            return "streets"
        if kind == "sites":
            facts = inspect(self.path, kind=kind, columns={"antenna": "none"})
            return "cells" if _RADIO_KEYS & facts["read_columns"].keys() else "posts"
        return kind

    def _antenna_column(self, crs: str | None) -> str:
        """A sheet may name pattern files, so its antennas count only if they are all built in."""
        table = read_points(self.path, crs=crs, theme="sites").table
        headers = find_headers(table.columns, "antenna", vocabulary.SHEET["antenna"])
        for header in headers:
            named = {str(cell) for cell in table[header.name] if not is_blank(cell)}
            if named and all(map(built_in_name, named)):
                return header.name
            if named:
                self.notes.append(
                    f"The column {header.name!r} is ignored, since the page opens no file that another "
                    "names. Drop the pattern files too, and choose them as antennas."
                )
        return "none"


def _summary(use: Use, facts: dict[str, Any]) -> str:
    if use == "antenna":
        return (
            f"{facts['peak_gain_dbi']:.1f} dBi, with a beam {facts['horizontal_beamwidth_deg']:.0f}° wide "
            f"and {facts['vertical_beamwidth_deg']:.0f}° high"
        )
    if use == "measurements":
        low, high = (next(v for key, v in facts.items() if key.startswith(end)) for end in ("min_", "max_"))
        unit = "dBm" if facts["quantity"].endswith("dbm") else "dB"
        quantity = facts["quantity"].rpartition("_")[0].replace("_", " ").replace("rsrp", "RSRP")
        return f"{counted(facts['count'], 'sample')} of {quantity}, from {low:.0f} to {high:.0f} {unit}"
    if not facts.get("count", 1):
        raise InputError(f"It holds nothing to use as {USES[use].lower()}.")
    nouns = {"buildings": "building", "cells": "cell", "posts": "post", "hubs": "hub"}
    if use == "vegetation":
        nouns[use] = "leafy cell" if "cover_percent" in facts else "leafy area" if facts["woods"] else "tree"
    parts = [counted(facts["count"], nouns[use]) if use in nouns and "count" in facts else USES[use]]
    if "median_height_m" in facts and facts.get("guessed_heights") != facts.get("count"):
        parts.append(f"typically {facts['median_height_m']:.3g} m tall")
    if use == "scan":
        parts = [
            counted(facts["buildings"], "building"),
            f"{facts['canopy_area_m2']:,} m² of trees and the ground",
        ]
    if use == "cells":
        parts.append(f"{facts['median_frequency_mhz']:g} MHz and {facts['median_power_dbm']:.3g} dBm")
    width_m, height_m = facts["size_m"]
    size = (
        f"{width_m / 1000:.1f} × {height_m / 1000:.1f} km"
        if width_m > 500
        else f"{width_m:.0f} × {height_m:.0f} m"
    )
    return ", ".join([*parts, f"over {size}" + (f" in {facts['crs']}" if facts["crs"] else "")])
