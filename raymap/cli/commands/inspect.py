"""`raymap inspect`"""

import json
from pathlib import Path
from typing import Annotated, Any

import typer

from raymap.cli.column_options import CellColumn, Columns, Quantity, Technology, split_columns
from raymap.cli.wording import flags_of, section_wording, word_remedies

File = Annotated[
    Path,
    typer.Argument(
        help="Buildings, trees, sites, an antenna, a route, terrain, a scan, measurements, tiles or a scene."
    ),
]
AsJson = Annotated[bool, typer.Option("--json", help="Print JSON.")]
Preview = Annotated[Path | None, typer.Option(metavar="FILE.png", help="Also save a picture of it.")]
Kind = Annotated[
    str | None, typer.Option(help="Read it as this kind, such as sites for an OSM file's lamps.")
]
Set = Annotated[
    list[str] | None,
    typer.Option("--set", metavar="KEY=VALUE", help="Set a key of the file's scene section: height_unit=ft."),
]

_MOST_ITEMS = 12
_SET_TAKES = ("buildings", "vegetation", "terrain", "sites", "crs", "layer")


def command(
    context: typer.Context,
    file: File,
    as_json: AsJson = False,
    preview: Preview = None,
    kind: Kind = None,
    overrides: Set = None,
    column: Columns = None,
    quantity: Quantity = None,
    cell_column: CellColumn = None,
    technology: Technology = None,
) -> None:
    """Show what raymap understands of an input file, and what it had to guess."""
    from raymap.io.inspection.describe import examine
    from raymap.io.outputs.json_file import plain
    from raymap.io.scene_file.document import parse_override

    if file.suffix.lower() != ".toml":
        word_remedies(context, section_wording(flags_of(context.command), _SET_TAKES))
    levels, columns = split_columns(column)
    of_log = {"column": levels, "quantity": quantity, "cell_column": cell_column, "technology": technology}
    keys = {key: value for key, value in of_log.items() if value is not None}
    keys |= {f"columns.{key}": header for key, header in columns.items()}
    inspection = examine(file, kind, keys | dict(map(parse_override, overrides or ())))
    facts = plain(inspection.facts)
    if preview:
        from raymap.io.outputs.staging import staged
        from raymap.publish import png_bytes
        from raymap.views.plots.preview import preview_figure

        with staged(preview.parent) as folder:
            (folder / preview.name).write_bytes(png_bytes(preview_figure(inspection, file.name)))
    typer.echo(json.dumps(facts, indent=2) if as_json else _as_text(facts))


def _as_text(facts: dict[str, Any]) -> str:
    width = max(map(len, facts))
    lines = [f"{key:<{width}}  {_shown(value)}" for key, value in facts.items() if key != "notes"]
    notes = [f"- {note['message'] if isinstance(note, dict) else note}" for note in facts.get("notes", ())]
    text = "\n".join([*lines, "", *notes]).rstrip()
    # Names in a file must not be able to steer the terminal.
    return "".join(letter if letter.isprintable() or letter == "\n" else " " for letter in text)


def _shown(value: Any) -> str:
    if isinstance(value, dict):
        return (
            "("
            + ", ".join(
                f"{key} {_shown(item)}" for key, item in value.items() if key not in ("kind", "notes")
            )
            + ")"
        )
    if isinstance(value, list):
        return ", ".join(map(_shown, value[:_MOST_ITEMS])) + ", ..." * (len(value) > _MOST_ITEMS)
    return "none" if value is None else f"{round(value, 6):.10g}" if isinstance(value, float) else str(value)
