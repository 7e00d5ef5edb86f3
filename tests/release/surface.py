"""Describes what users can build on, and says what a later version has lost of it.

A description is nested tables. A later one may have more keys in a table and more items in a list; any other
value must stay. Objects are known by how a user gets them, so their classes may move and be renamed.
"""

import enum
import inspect
import json
import pkgutil
import re
from collections.abc import Mapping
from pathlib import Path
from types import ModuleType
from unittest import mock

import typer

import raymap
from tests.release.use import DRAFT, LATER, TOWN, X, Y, command, live_page

MODULES = ("raymap", "raymap.physics", "raymap.fading", "raymap.link")
REQUIRED = "required"
_SPECIAL = ("__call__", "__len__", "__iter__", "__getitem__", "__setitem__", "__delitem__", "_repr_html_")
_UNPINNED = ("timings_s", "parameters")  # tables whose keys follow the run: its stages, and what was fitted


class Signature(dict):
    """Parameters or flags by name, each as "how it is given = its default". No new one may be required."""


def losses(released, now, where=""):
    """One line for each thing in `released` that `now` lacks or has changed."""
    if isinstance(released, dict) and isinstance(now, dict):
        for key, value in released.items():
            if key not in now:
                yield f"{where}{key} is gone"
            elif not (isinstance(now, Signature) and _relaxed(value, now[key])):
                yield from losses(value, now[key], f"{where}{key} > ")
        if isinstance(now, Signature):
            new = [key for key in now if key not in released and now[key].endswith(f"= {REQUIRED}")]
            yield from (f"{where}{key} is new and required" for key in new)
    elif isinstance(released, list) and isinstance(now, list):
        yield from (f"{where}{item} is gone" for item in released if item not in now)
    elif released != now:
        yield f"{where}was {released!r}, and is {now!r}"


def _relaxed(released, now):
    """Whether every call that suited one parameter suits the other."""
    (how, default), (how_now, default_now) = (text.split(" = ", 1) for text in (released, now))
    takes_it = how == how_now or (how == "keyword" and how_now.startswith("positional or keyword"))
    return takes_it and default in (default_now, REQUIRED)


def shown(value):
    """A default as text that is the same on every machine, and in which 5 is 5.0."""
    if isinstance(value, enum.Enum):
        return shown(value.value)
    if isinstance(value, Path):
        return shown(value.as_posix())
    if isinstance(value, list | tuple):
        return f"[{', '.join(map(shown, value))}]"
    if value is None or isinstance(value, bool | str):
        return repr(value)
    if isinstance(value, int | float):
        return f"{value:.15g}"
    return "<object>"


# ---- Python


def signature(function):
    described = Signature()
    for place, parameter in enumerate(inspect.signature(function).parameters.values()):
        how = {
            parameter.POSITIONAL_ONLY: f"positional {place}",
            parameter.POSITIONAL_OR_KEYWORD: f"positional or keyword {place}",
            parameter.KEYWORD_ONLY: "keyword",
        }.get(parameter.kind)
        default = REQUIRED if parameter.default is parameter.empty else shown(parameter.default)
        if how:
            described[parameter.name] = f"{how} = {default}"
        else:
            described["*" if parameter.kind is parameter.VAR_POSITIONAL else "**"] = "any = []"
    return described


def members(thing):
    """An object's attributes, and its methods with their parameters."""
    described = {}
    for name in dir(thing):
        static = inspect.getattr_static(thing, name)
        if (name.startswith("_") and name not in _SPECIAL) or static is getattr(tuple, name, tuple):
            continue
        is_method = inspect.isfunction(static) or isinstance(static, classmethod | staticmethod)
        described[name] = signature(getattr(thing, name)) if is_method else "attribute"
    if isinstance(thing, tuple):
        described |= {name: f"attribute, and item {place}" for place, name in enumerate(thing._fields)}
    return described


def _public(thing):
    if isinstance(thing, ModuleType):  # without a list of names: the functions that it defines
        own = inspect.getmembers(thing, lambda each: getattr(each, "__module__", "") == thing.__name__)
        return {name: _public(each) for name, each in own if not name.startswith("_")}
    if isinstance(thing, type) and issubclass(thing, BaseException):
        return [base.__name__ for base in thing.__mro__[1:-2]]
    if callable(thing):
        described = signature(thing)
        # A class that needs private arguments is not for users to call.
        return "class" if any(name.startswith("_") for name in described) else described
    return sorted(thing)


def names():
    """The public names: a function's or a class's parameters, an error's bases, a constant's items."""
    described = {"raymap.__version__": type(raymap.__version__).__name__}
    for module_name in MODULES:
        module = pkgutil.resolve_name(module_name)
        for name in module.__all__:
            path = f"{module_name}.{name}"
            described[path] = "module" if path in MODULES else _public(getattr(module, name))
    return described


def run_studies():
    """One small result of each kind, by its command."""
    file = TOWN / "town.toml"
    scene = raymap.load_scene(file)
    quick = raymap.load_scene(file, {"trace.model": "38901-umi"})
    street = raymap.load_scene(LATER / "street.toml")
    return {
        "coverage": raymap.predict(scene),
        "paths": raymap.trace_paths(scene, max_paths=5),
        "drive": raymap.drive(raymap.load_scene(TOWN / "walk.toml")),
        "plan": raymap.plan(raymap.load_scene(TOWN / "lamps.toml")),
        "compare": raymap.compare(scene, TOWN / "survey.csv"),
        "calibrate": raymap.calibrate(quick, TOWN / "survey.csv", krige=True, folds=2),
        "bench": raymap.bench(file, {"trace.model": "free-space", "transmitter.sectors": 1}, repeats=1),
        "street": raymap.predict(street),
        "brief": raymap.plan(raymap.load_scene(LATER / "brief.toml")),
        "difference": raymap.predict(street.with_settings({"sites.tilt_deg": 9})) - raymap.predict(quick),
    }


def objects(results, folder):
    """The members of what users get back."""
    fading, physics = raymap.fading, raymap.physics
    scene, drive, plan = results["coverage"].scene, results["drive"], results["plan"]
    rates = {"doppler_hz": 70, "sample_rate_hz": 1000}
    gains, antenna = fading.rayleigh(2000, **rates, seed=0), raymap.load_antenna("38901")
    things = {f"the result of {name}": result for name, result in results.items()} | {
        "Scene": scene,
        "Scene.buildings": scene.buildings,
        "Scene.terrain": scene.terrain,
        "Scene.vegetation": scene.vegetation,
        "Scene.routes[0]": drive.scene.routes[0],
        "Scene.notes[0]": scene.notes[0],
        "Scene.hubs": results["brief"].scene.hubs,
        "Scene.demand": results["brief"].scene.demand,
        "Plan.hops[0]": results["brief"].hops[0],
        "load_coverage()": raymap.load_coverage(LATER / "map"),
        "Transmitter": scene.transmitters[0],
        "Receiver": scene.receivers[0],
        "Antenna": antenna,
        "Antenna.horizontal_cut": antenna.horizontal_cut,
        "TileFolder": raymap.TileFolder(folder / "tiles", scene),
        "TraceCache": raymap.TraceCache(folder / "traces"),
        "Coverage.grid": results["coverage"].grid,
        "Coverage.tally()": results["coverage"].tally(),
        "Paths.link()": results["paths"].link(),
        "Drive.recordings[0]": drive.recordings[0],
        "Drive.recordings[0].at()": drive.recordings[0].at([0.0]),
        "Drive.frames()": next(drive.frames()),
        "Drive.outage": drive.outage,
        "Drive.shadowed_fades": drive.shadowed_fades or drive.los_fades,
        "Plan.curve": plan.curve,
        "Plan.posts[0]": plan.posts[0],
        "bench().stages[0]": results["bench"].stages[0],
        "load_measurements()": raymap.load_measurements(TOWN / "survey.csv"),
        "fading.Channel": fading.Channel("EPA", sample_rate_hz=1.92e6, doppler_hz=5),
        "fading.DelayProfile": fading.delay_profile("EPA"),
        "fading.FadingProcess": fading.FadingProcess(),
        "fading.FadingStream": fading.FadingStream(**rates),
        "fading.ShadowingStream": fading.ShadowingStream(std_db=8, decorrelation_m=10),
        "fading.TapProcess": fading.TapProcess("EPA"),
        "fading.TapRecord": raymap.load_channel(TOWN / "drive" / "channel.npz"),
        "fading.compare_generators()[0]": fading.compare_generators(4096, sample_rate_hz=1000)[0],
        "fading.compare_placements()[0]": fading.compare_placements("EPA", sample_rate_hz=7.68e6)[0],
        "fading.envelope_distribution()": fading.envelope_distribution(gains),
        "link.ErrorRate": raymap.link.flat_error_rate(ebn0_db=[5], frames=2, frame_symbols=100),
        "physics.tr38901_shadowing()": physics.tr38901_shadowing(scenario="umi"),
    }
    return {name: members(thing) for name, thing in things.items()}


def columns(results):
    """The columns of the tables that results give."""
    tables = {
        "Paths.table": results["paths"].table,
        "Paths.receivers": results["paths"].receivers,
        "Drive.table()": results["drive"].table(),
        "Drive.handovers": results["drive"].handovers,
        "Plan.sites()": results["plan"].sites(),
        "Plan.sites() of a brief": results["brief"].sites(),
        "Plan.backhaul()": results["brief"].backhaul(),
        "Coverage.sample()": results["street"].sample([(X, Y)]),
    }
    return {name: list(table.columns) for name, table in tables.items()}


def keys_of(value, prefix=""):
    """The dotted keys of JSON. Those of a list's items follow `[]`."""
    found = set()
    if isinstance(value, Mapping):
        for key, item in value.items():
            found |= {f"{prefix}{key}", *([] if key in _UNPINNED else keys_of(item, f"{prefix}{key}."))}
    elif isinstance(value, list | tuple):
        found = found.union(*(keys_of(item, f"{prefix.removesuffix('.')}[].") for item in value))
    return sorted(found)


def inspections():
    """The keys of what `inspect` says of each kind of file."""
    files = {"buildings": "buildings.geojson", "sites": "lamps.csv", "measurements": "survey.csv"}
    files |= {"route": "walk.csv", "antenna": "panel.csv", "terrain": "terrain.tif"}
    files |= {"vegetation": "woods.geojson", "scene": "town.toml"}
    described = {kind: keys_of(raymap.inspect(TOWN / name, kind=kind)) for kind, name in files.items()}
    return described | {name: keys_of(raymap.inspect(LATER / name)) for name in ("cells.csv", "trees.csv")}


# ---- Commands, their files, and the live page


def flags(parser):
    described, places = Signature(), iter(range(len(parser.params)))
    for parameter in parser.params:
        default = REQUIRED if parameter.required else shown(parameter.default)
        if parameter.param_type_name == "argument":
            described[f"argument {next(places)}"] = f"{parameter.nargs} value = {default}"
            continue
        how = "switch" if parameter.is_flag else "repeatable" if parameter.multiple else "value"
        described |= dict.fromkeys([*parameter.opts, *parameter.secondary_opts], f"{how} = {default}")
        usage = (parameter.get_help_record(typer.Context(parser)) or [""])[0]
        for choices in re.findall(r"[\w-]+(?:\|[\w-]+)+", usage):
            described |= {f"{parameter.opts[0]} {choice}": "choice = None" for choice in choices.split("|")}
    return described


def commands():
    """Each command's arguments and flags, long and short, from the parser that `raymap` runs."""
    with mock.patch.object(typer.Typer, "__call__", autospec=True) as call:
        command("--help")

    def walk(name, parser):
        yield name, flags(parser)
        for word, inner in getattr(parser, "commands", {}).items():
            yield from walk(f"{name} {word}", inner)

    return dict(walk("raymap", typer.main.get_command(call.call_args.args[0])))


def outputs(results, folder):
    """The files that each command writes, and the keys of its `summary.json`. Pictures are left blank."""
    others = {
        "antenna": ["antenna", "38901"],
        "loss": ["loss", "--model", "free-space"],
        "link": ["link", "--frames", 2, "--frame-symbols", 100, "--ebn0-db", 5],
        "fading": ["fading", "--samples", 4096, "--sample-rate-hz", 1000],
        "fading --compare": ["fading", "--compare", "--samples", 4096, "--sample-rate-hz", 1000],
        "fading --profile": ["fading", "--profile", "EPA"],
    }
    with mock.patch("matplotlib.figure.Figure.savefig"):  # drawing them would take most of the time
        for name, result in results.items():
            result.save(folder / name)
        for name, arguments in others.items():
            command(*arguments, "--out", folder / name)
    return {
        name: {
            "files": sorted(file.name for file in (folder / name).glob("[!.]*")),
            "summary.json": keys_of(json.loads((folder / name / "summary.json").read_text("utf-8"))),
        }
        for name in [*results, *others]
    }


def routes(folder):
    """What the live page's server answers to the requests that the released page sends."""
    requests = {
        "/": None,
        "/live.js": None,
        "/api/map": {"draft": DRAFT, "layer": "SINR", "quick": True},
        "/api/paths": {"draft": DRAFT, "x": X - 5, "y": Y - 10},
        "/api/save": {"draft": DRAFT, "file": "saved.toml", "overwrite": True},
        "/api/geotiff": {"draft": DRAFT},
        "/api/pin": {"draft": DRAFT},
        "/api/profile": {"draft": DRAFT, "x": X + 60, "y": Y + 60},
        "/api/plan": {"draft": DRAFT, "settings": {"target_dbm": -70, "max_sites": 1}, "locked": []},
        "/api/plan/status": {"seen_tick": 10**6},  # so it waits for the end
        "/api/plan/download": {"file": "sites.csv"},
        "/api/plan/cancel": {},
        "/api/upload?name=survey.csv": (TOWN / "survey.csv").read_bytes(),
        "/api/files/read": {},
        "/api/files/reread": {"number": 0, "use": "measurements", "epsg": 32635},
        "/api/compare": {"draft": DRAFT},
        "/api/files/remove": {"number": 0},
    }
    described = {}
    with live_page(TOWN / "town.toml", folder) as ask:
        for path, request in requests.items():
            status, kind, body = ask(path, request)
            while path == "/api/plan/status" and json.loads(body)["state"] == "running":
                status, kind, body = ask(path, request)
            keys = keys_of(json.loads(body)) if kind == "application/json" else []
            described[f"{'GET' if request is None else 'POST'} {path}"] = {
                "status": status,
                "type": kind,
                "keys": keys,
            }
    return described


# ---- Scene keys

STUDY_SECTIONS = ("map", "trace", "indoor", "network", "output", "plan", "drive", "calibration")


def scene_defaults():
    """What a scene holds for each key that is left out."""
    scene = raymap.make_scene(transmitters=[{"x": 0, "y": 0}], receivers=[{"x": 9, "y": 0}])
    sections = {name: getattr(scene, name) for name in STUDY_SECTIONS}
    sections["transmitter"] = scene.transmitters[0].settings
    described = {
        name: {key: shown(value) for key, value in section.model_dump().items() if key not in ("x", "y")}
        for name, section in sections.items()
    }
    described["receiver"] = {
        key: shown(getattr(scene.receivers[0], key))
        for key in ("name", "height_m", "azimuth_deg", "tilt_deg")
    }
    used = {"radius_m": scene.radius_m, "cell_m": scene.cell_m, "transmitter": scene.transmitters[0].name}
    return described | {"as used": {key: shown(value) for key, value in used.items()}}


def refusal(section, key, value):
    """Why a small scene is refused with this value in it; None if it is taken."""
    at = {"lat": 59.987, "lon": 27.0} if key in ("lat", "lon") else {"x": X, "y": Y}
    document = {"map": {"crs": "EPSG:32635"}, "transmitter": {"x": X - 5, "y": Y - 30}}
    kriging = {"patch_db": [1], "patch_m": [9], "fan_db": 1, "fan_deg": 5, "fan_decades": 1}
    kriging["knots"] = [[0, 0, 1]]
    site = {"lat": 60, "lon": 27, "distance_m": [50], "distance_db": [1]}
    table = {
        "buildings": {"file": str(TOWN / "buildings.geojson")},
        "vegetation": {"file": str(TOWN / "woods.geojson")},
        "terrain": {"file": str(TOWN / "terrain.tif")},
        "sites": {"file": str(TOWN / "lamps.csv")},
        "materials.NAME": {"relative_permittivity": 4, "conductivity_s_per_m": 0.1},
        "map": document["map"],
        "transmitter": at,
        "receiver": at,
        "drive.waypoints": at,
        "drive.stops": {"at_m": 1, "duration_s": 1},
        "plan": {"uplink_power_dbm": 23, "uplink_target_dbm": -95} if key.startswith("uplink") else {},
        "calibration.transmitter.NAME": site,
        "calibration.transmitter.NAME.kriging": kriging,
    }.get(section, {}) | {key: value.replace("TOWN/", f"{TOWN}/") if isinstance(value, str) else value}
    if section == "drive.waypoints":
        table = [table, {"x": X, "y": Y + 9} | ({"time_s": 99} if key == "time_s" else {})]
        document["drive"] = {"speed_kmh": 5, "waypoints": table}
    elif section == "drive.stops":
        document["drive"] = {"stops": [table]}
    elif section == "drive" and key == "waypoints":
        document["drive"] = table | {"speed_kmh": 5}
    else:
        for name in reversed(section.split(".") if section else []):
            table = {name: table | site if name == "NAME" and "kriging" in table else table}
        document |= table
    try:
        raymap.make_scene(**document)
    except raymap.InputError as error:
        return str(error)
    return None


def scene_values(released):
    """Those of the `released` values of each key that a scene still takes."""
    described = {}
    for section, keys in released.items():
        described[section] = {
            key: [value for value in values if refusal(section, key, value) is None]
            for key, values in keys.items()
        }
    return described
