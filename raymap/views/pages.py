"""The templates, styles and scripts in `web/`."""

import re
from functools import cache
from importlib.resources import files

import jinja2

MAP_SCRIPTS = ("layer.js", "place.js", "marks.js", "gestures.js", "map.js")
_WEB = files("raymap.views").joinpath("web")


def web_text(*names: str) -> str:
    """The named files, joined."""
    return "\n".join(_WEB.joinpath(name).read_text("utf-8") for name in names)


def one_script(*names: str) -> str:
    """ES modules, each after those that it imports, as one script for a page that loads nothing."""
    return '"use strict";\n' + re.sub(r'(?m)^import \{[^}]*\} from "[^"]+";\n|^export ', "", web_text(*names))


def module_names(folder: str = "") -> list[str]:
    """The scripts at any depth, by their paths from `web/`."""
    names = []
    for entry in _WEB.joinpath(folder).iterdir():
        if entry.is_dir():
            names += module_names(f"{folder}{entry.name}/")
        elif entry.name.endswith(".js"):
            names.append(folder + entry.name)
    return names


def template(name: str) -> jinja2.Template:
    """A template that escapes everything put into it, so that users' text stays text."""
    return _environment().get_template(name)


@cache
def _environment() -> jinja2.Environment:
    """It keeps the templates that it has compiled."""
    environment = jinja2.Environment(
        loader=jinja2.FunctionLoader(web_text),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
    )
    environment.policies["json.dumps_kwargs"] = {"separators": (",", ":"), "allow_nan": False}
    return environment
