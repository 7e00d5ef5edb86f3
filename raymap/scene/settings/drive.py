"""The `[drive]` section: a radio that moves along a route."""

import re
from typing import Any, Literal, Self, get_args

from pydantic import Field, SerializerFunctionWrapHandler, field_validator, model_serializer, model_validator

from raymap.scene.frozen import FrozenDict
from raymap.scene.settings.base import Section, Table

Generator = Literal["clarke", "pop-beaulieu", "xiao", "smith", "smith-single", "young", "flat"]
ScaledProfile = Literal["tdl-a", "tdl-b", "tdl-c", "tdl-d", "tdl-e"]
FixedProfile = Literal["epa", "eva", "etu", "tdl-a30", "tdl-b100", "tdl-c300"]

_MOST_FILM_CELLS = 2000
_LISTED_IF_SET = ("link_rate_hz", "pairs", "blockage", "vehicle_types", "delay_spread_ns")


class Waypoint(Section):
    """A point of a route that is typed into the scene. A bare pair is `[x, y]`."""

    lat: float | None = Field(None, ge=-90, le=90)
    lon: float | None = Field(None, ge=-180, le=180)
    x: float | None = None
    y: float | None = None
    time_s: float | None = None
    stop_s: float = Field(0.0, ge=0)

    @model_validator(mode="before")
    @classmethod
    def _from_pair(cls, value: Any) -> Any:
        if isinstance(value, list | tuple) and len(value) == 2:
            return {"x": value[0], "y": value[1]}
        return value

    @model_validator(mode="after")
    def _has_one_position(self) -> Self:
        given = {key for key in ("lat", "lon", "x", "y") if getattr(self, key) is not None}
        if given not in ({"lat", "lon"}, {"x", "y"}):
            raise ValueError("give a waypoint either lat and lon, or x and y")
        return self


class Stop(Section):
    """A wait, `at_m` along the route."""

    at_m: float = Field(ge=0)
    duration_s: float = Field(ge=0)


class VehicleType(Section):
    """A vehicle's body. A size that is left out is that of the built-in type of this name, or of a car."""

    length_m: float = Field(5.0, gt=0, le=2000)
    width_m: float = Field(2.0, gt=0, le=2000)
    height_m: float = Field(1.6, gt=0, le=2000)


# The car and the truck are those of 3GPP TR 37.885.
VEHICLE_TYPES = {
    "car": VehicleType(length_m=5, width_m=2, height_m=1.6),
    "bus": VehicleType(length_m=12, width_m=2.5, height_m=3.4),
    "truck": VehicleType(length_m=13, width_m=2.6, height_m=3),
    "pedestrian": VehicleType(length_m=0.3, width_m=0.5, height_m=1.7),
}


def _plain_type(name: str) -> str:
    """SUMO names a vehicle's own copy of its type "bus@12"."""
    return name.partition("@")[0].strip().casefold()


class DriveSettings(Section):
    route: str | None = None
    waypoints: tuple[Waypoint, ...] = ()
    crs: str | None = None
    layer: str | None = None
    columns: Table[str] = Field(default_factory=FrozenDict)
    network_file: str | None = None
    vehicles: tuple[str, ...] = ()
    moves: Literal["transmitter", "receiver", "both"] = "transmitter"
    speed_kmh: float | None = Field(None, gt=0, le=1200)
    stops: tuple[Stop, ...] = ()
    mean_step_m: float | None = Field(None, ge=0.01, le=100)

    link_rate_hz: float = Field(10.0, ge=0.001, le=10_000)
    pairs: tuple[tuple[str, str], ...] = ()
    blockage: bool = False
    vehicle_types: Table[VehicleType] = Field(default_factory=FrozenDict)

    sample_rate_hz: float = Field(1000.0, gt=0, le=1e8)
    fading: Generator | Literal["paths", "none"] = "xiao"
    k_factor_db: float | None = Field(None, ge=-100, le=100)
    shadowing: bool = False
    decorrelation_m: float = Field(20.0, ge=0.1, le=10_000)
    seed: int = Field(0, ge=0)
    outage_dbm: float = -100.0

    delay_profile: Literal["flat", FixedProfile, ScaledProfile, "traced"] = "flat"
    delay_spread_ns: float | None = Field(None, ge=0.01, le=100_000)
    tap_spacing_ns: float = Field(50.0, ge=0.1)
    tx_antennas: Literal[1, 2, 4] = 1
    rx_antennas: Literal[1, 2, 4] = 1
    correlation: Literal["low", "medium", "high"] = "low"

    hysteresis_db: float = Field(3.0, ge=0)
    time_to_trigger_s: float = Field(0.16, ge=0)

    animation: bool = True
    film_format: Literal["mp4", "gif"] = "mp4"
    film_frames: int = Field(150, ge=1, le=100_000)
    film_size_m: float = Field(500.0, ge=10, le=20_000)
    film_cell_m: float = Field(2.0, gt=0)
    save_frames: Literal["none", "mean", "faded"] = "none"

    @property
    def needs_paths(self) -> bool:
        return self.fading == "paths" or self.delay_profile == "traced"

    @property
    def lists_links(self) -> bool:
        """Whether the drive writes `links.csv`."""
        return self.moves == "both" or self.blockage or "link_rate_hz" in self.model_fields_set

    @property
    def scales_delays(self) -> bool:
        """Whether the profile's delays follow a delay spread."""
        return self.delay_profile in get_args(ScaledProfile)

    @property
    def needs_delay_spread(self) -> bool:
        """Whether that spread is the traced one, and there are recordings to use it."""
        recorded = self.moves != "both" or bool(self.pairs)
        return recorded and self.scales_delays and self.delay_spread_ns is None

    def type_name(self, name: str) -> str | None:
        """The type in `vehicle_types`, or else the built-in one, that a route's `type` means."""
        own = {_plain_type(key): key for key in self.vehicle_types}
        words = re.split(r"[\W_\d]+", _plain_type(name))  # as in SUMO's "bus_bus" and "veh_truck"
        built_in = next((word for word in words if word in VEHICLE_TYPES), None)
        return own.get(_plain_type(name)) or own.get(built_in or "") or built_in

    def vehicle_type(self, name: str) -> VehicleType:
        """The body of a vehicle of that `type`. Anything unknown is a car."""
        known = self.type_name(name) or self.type_name("car") or "car"
        body, given = (
            VEHICLE_TYPES.get(_plain_type(known), VEHICLE_TYPES["car"]),
            self.vehicle_types.get(known),
        )
        return body.model_copy(update=given.model_dump(exclude_unset=True)) if given else body

    @model_serializer(mode="wrap")
    def _without_idle_keys(self, dump: SerializerFunctionWrapHandler) -> dict[str, Any]:
        """Most drives have no use for the keys of traffic, so their summaries do not list them."""
        idle = set(_LISTED_IF_SET if self.moves != "both" else ()) - self.model_fields_set
        keys = {key: value for key, value in dump(self).items() if key not in idle}
        for name in keys.get("vehicle_types", ()):
            keys["vehicle_types"][name] = self.vehicle_types[name].model_dump(exclude_unset=True)
        return keys

    @field_validator(
        "moves", "fading", "delay_profile", "correlation", "film_format", "save_frames", mode="before"
    )
    @classmethod
    def _in_any_case(cls, value: Any) -> Any:
        return value.strip().lower() if isinstance(value, str) else value

    @field_validator("vehicles", mode="before")
    @classmethod
    def _as_names(cls, value: Any) -> Any:
        return [str(name) for name in (value if isinstance(value, list | tuple) else [value])]

    @field_validator("pairs", mode="before")
    @classmethod
    def _as_pairs_of_names(cls, value: Any) -> Any:
        def is_name(item: Any) -> bool:
            return isinstance(item, str | int | float)

        def is_pair(item: Any) -> bool:
            return isinstance(item, list | tuple) and len(item) == 2 and all(map(is_name, item))

        pairs = [value] if is_pair(value) else value
        if not isinstance(pairs, list | tuple) or not all(map(is_pair, pairs)):
            raise ValueError('give each link as a transmitter and a receiver, as in [["10", "13"]]')
        return list(dict.fromkeys((str(sender), str(listener)) for sender, listener in pairs))

    @model_validator(mode="after")
    def _keys_have_a_use(self) -> Self:
        if self.pairs and self.moves != "both":
            raise ValueError(
                f'pairs needs moves = "both". With "{self.moves}" every link is recorded: leave it out'
            )
        if self.moves == "both" and self.save_frames != "none" and not self.pairs:
            raise ValueError("save_frames follows the first of the pairs. Set pairs, or leave it out")
        if self.delay_spread_ns is not None and not self.scales_delays:
            raise ValueError(
                f"delay_spread_ns = {self.delay_spread_ns:g} has no effect with delay_profile = "
                f"{self.delay_profile!r}. Leave it out, or choose one of 'tdl-a' to 'tdl-e'"
            )
        return self

    @model_validator(mode="after")
    def _has_one_route(self) -> Self:
        if self.route and self.waypoints:
            raise ValueError("give either route or waypoints, not both")
        return self

    @model_validator(mode="after")
    def _film_fits_in_memory(self) -> Self:
        if self.film_size_m / self.film_cell_m > _MOST_FILM_CELLS:
            raise ValueError(
                f"film_cell_m = {self.film_cell_m:g} makes frames over {_MOST_FILM_CELLS} cells wide. "
                "Raise it, or lower film_size_m"
            )
        return self

    @model_validator(mode="after")
    def _fading_suits_the_taps(self) -> Self:
        allowed = {"paths": ("flat", "traced"), "none": ("flat",)}.get(self.fading)
        if allowed and self.delay_profile not in allowed:
            raise ValueError(
                f"delay_profile = {self.delay_profile!r} needs a generator, not fading = {self.fading!r}. "
                f"Set fading to 'xiao', or delay_profile to {allowed[-1]!r}"
            )
        return self
