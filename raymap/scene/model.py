"""The scene: everything that a study needs."""

from collections.abc import Iterable, Mapping
from dataclasses import InitVar, dataclass, field, replace
from pathlib import Path
from typing import TYPE_CHECKING, Any

from pyproj import CRS

from raymap.scene.demand import Demand
from raymap.scene.frozen import Frozen, FrozenDict
from raymap.scene.hubs import Hubs
from raymap.scene.landscape import Buildings, Terrain, Vegetation
from raymap.scene.notes import Note, counted, listed
from raymap.scene.origin import LANDSCAPE, Origin
from raymap.scene.projection import crs_name
from raymap.scene.radios import Receiver, Transmitter
from raymap.scene.route import Route
from raymap.scene.settings.calibration import CalibrationSettings
from raymap.scene.settings.drive import DriveSettings
from raymap.scene.settings.indoor import IndoorSettings
from raymap.scene.settings.map import MapSettings
from raymap.scene.settings.network import NetworkSettings
from raymap.scene.settings.output import OutputSettings
from raymap.scene.settings.plan import PlanSettings
from raymap.scene.settings.trace import Material, TraceSettings
from raymap.scene.settings.tune import TuneSettings

DEFAULT_RADIUS_M = 500.0
_NO_DOCUMENT: Mapping[str, Any] = FrozenDict()


@dataclass(frozen=True, eq=False, repr=False)
class Scene(Frozen):
    """A place, its radios and the settings of a study. Made by `load_scene` or `make_scene`.

    A scene cannot be changed, and its arrays are read-only copies. Vary one with `with_settings`.
    """

    name: str
    """The name in titles and summaries."""
    crs: CRS
    """The map's coordinate system, which is in metres."""
    buildings: Buildings
    """The `footprints` in the map's CRS, with their heights in metres."""
    transmitters: tuple[Transmitter, ...]
    """One for each sector and band of each post."""
    receivers: tuple[Receiver, ...] = ()
    """The fixed receivers, for paths and drives."""
    terrain: Terrain | None = None
    """The ground's altitude in metres; None if it is flat."""
    vegetation: Vegetation | None = None
    """Trees and woods, if any are given."""
    routes: tuple[Route, ...] = ()
    """The routes of `[drive]`, one for each vehicle."""
    demand: Demand | None = None
    """The places of `[plan] demand_file`, with their weights."""
    materials: Mapping[str, Material] = field(default_factory=FrozenDict)
    """The scene's own materials, by name."""
    map: MapSettings = field(default_factory=MapSettings)
    """The keys of `[map]`."""
    trace: TraceSettings = field(default_factory=TraceSettings)
    """The keys of `[trace]`."""
    indoor: IndoorSettings = field(default_factory=IndoorSettings)
    """The keys of `[indoor]`."""
    network: NetworkSettings = field(default_factory=NetworkSettings)
    """The keys of `[network]`."""
    output: OutputSettings = field(default_factory=OutputSettings)
    """The keys of `[output]`."""
    plan: PlanSettings = field(default_factory=PlanSettings)
    """The keys of `[plan]`."""
    drive: DriveSettings = field(default_factory=DriveSettings)
    """The keys of `[drive]`."""
    calibration: CalibrationSettings = field(default_factory=CalibrationSettings)
    """The keys of `[calibration]`."""
    credit: str = ""
    """The data's credit, which pictures and reports show."""
    notes: tuple[Note, ...] = ()
    """What was guessed, repaired or dropped in reading the files."""
    if TYPE_CHECKING:  # which would not see the property below
        document: Mapping[str, Any] = _NO_DOCUMENT
        """A fresh copy of the tables of a scene file that loads as this scene."""
    else:
        document: InitVar[Mapping[str, Any]] = _NO_DOCUMENT  # if given, it names the landscape's files
    hubs: Hubs | None = None
    """The backhaul hubs of a plan."""
    origin: Origin | None = field(default=None, compare=False)
    """Which tables and files gave each part, so that a saved scene can name them again."""
    tune: TuneSettings = field(default_factory=TuneSettings, compare=False)
    """The keys of `[tune]`. No trace depends on them, so comparisons of scenes ignore them."""

    def __post_init__(self, *given: Mapping[str, Any]) -> None:
        if given and (document := given[0]) is not _NO_DOCUMENT:
            named = {part: getattr(self, part) for part in LANDSCAPE if part in document}
            origin = (self.origin or Origin(Path.cwd()))._replace(built={})
            vars(self)["origin"] = origin.giving(document, **named)
        super().__post_init__()

    def __repr__(self) -> str:
        extent = f"{self.radius_m:g} m round each transmitter" if self.radius_m else ""
        if bounds := self.map.bounds:
            extent = f"{bounds[2] - bounds[0]:g} x {bounds[3] - bounds[1]:g} m"
        contents = [
            counted(len(self.buildings.footprints), "building"),
            self.terrain and "terrain",
            self.vegetation and "vegetation",
            self.demand and "demand",
            self.routes and counted(len(self.routes), "route"),
        ]
        model = f"{self.trace.model} model{', calibrated' if self.calibration.model_fields_set else ''}"
        lines = [
            f"<Scene {self.name!r} in {crs_name(self.crs)}: {', '.join(map(str, filter(None, contents)))}",
            _roll_call("transmitter", [each.name for each in self.transmitters]),
            _roll_call("receiver", [each.name for each in self.receivers]),
            f"{model}; cells of {self.cell_m:g} m over {extent}",
            _roll_call("note", [note.key for note in self.notes]),
        ]
        return "\n  ".join(filter(None, lines)) + ">"

    def with_settings(self, settings: Mapping[str, Any] | Iterable[str]) -> "Scene":
        """A new, checked scene with some keys changed, as by `--set`. None takes a key away.

        Buildings, terrain and vegetation are read again only if their sections change, or if the map
        needs another part of their files. Bad input raises `InputError`.

        >>> import raymap
        >>> scene = raymap.make_scene(transmitters=[{"lat": 42.36, "lon": -71.06}])
        >>> scene.with_settings({"transmitter.height_m": 9}).transmitters[0].height_m
        9.0
        """
        from raymap.io.scene_file.vary import vary  # against the layers: see the architecture page

        return vary(self, settings)

    @property
    def cell_m(self) -> float:
        """The side of the map's cells."""
        return self.map.cell_m or self.trace.step_m

    @property
    def radius_m(self) -> float | None:
        """How far each transmitter is traced; None for as far as the map's bounds."""
        return self.map.radius_m or (None if self.map.bounds else DEFAULT_RADIUS_M)


def _document(scene: Scene) -> dict[str, Any]:
    from raymap.io.scene_file.vary import own_document  # against the layers: see the architecture page

    return own_document(scene)


# The constructor takes a document, but a scene stores none, so `dataclasses.replace` must not pass it on.
Scene.document = property(_document)  # type: ignore[assignment]
del Scene.__dataclass_fields__["document"]


def _roll_call(noun: str, names: list[str]) -> str:
    return f"{counted(len(names), noun)}: {listed([name[:30] for name in names], 3)}" if names else ""


def unchecked_copy(scene: Scene, **sections: Mapping[str, Any]) -> Scene:
    """`dataclasses.replace` within sections, for a study: `unchecked_copy(scene, map={"indoor": False})`."""
    return replace(
        scene, **{name: getattr(scene, name).model_copy(update=keys) for name, keys in sections.items()}
    )
