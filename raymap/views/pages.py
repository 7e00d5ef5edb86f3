"""The templates, styles and scripts in `web/`."""

from functools import cache
from importlib.resources import files

import jinja2

MAP_SCRIPTS = ("layer.js", "place.js", "marks.js", "gestures.js", "map.js")


def web_text(*names: str) -> str:
    """The named files, joined."""
    return "\n".join(files("raymap.views").joinpath("web", name).read_text("utf-8") for name in names)


@cache
def template(name: str) -> jinja2.Template:
    """A template that escapes everything put into it, so that users' text stays text."""
    environment = jinja2.Environment(
        loader=jinja2.FunctionLoader(web_text),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
    )
    environment.policies["json.dumps_kwargs"] = {"separators": (",", ":"), "allow_nan": False}
    return environment.get_template(name)
