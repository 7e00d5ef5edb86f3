"""Which transmitters a map can use."""

from raymap.compute.windows import window_of
from raymap.errors import InputError
from raymap.scene.grid import Grid, Window
from raymap.scene.model import Scene
from raymap.scene.notes import Note, counted, listed
from raymap.scene.placing import enclosing_buildings


def usable_windows(scene: Scene, grid: Grid) -> tuple[dict[int, Window], tuple[Note, ...]]:
    """The window of each transmitter that can serve the map, and notes on those that cannot."""
    windows: dict[int, Window] = {}
    skipped: dict[str, list[str]] = {reason: [] for reason in _REASONS}
    building = enclosing_buildings(scene.buildings, scene.transmitters)
    for index, transmitter in enumerate(scene.transmitters):
        window = window_of(scene, grid, transmitter)
        if building[index] >= 0:
            skipped["inside_buildings"].append(transmitter.name)
        elif any(side.start == side.stop for side in window):
            skipped["out_of_reach"].append(transmitter.name)
        else:
            windows[index] = window
    notes = tuple(_note(reason, names) for reason, names in skipped.items() if names)
    if not windows:
        raise InputError(f"{scene.name}: no transmitter is left to trace.", *(note.message for note in notes))
    return windows, notes


_REASONS = {
    "inside_buildings": ("inside a building", "Move outside, or raise height_m above the roof."),
    "out_of_reach": ("more than map.radius_m from map.bounds", "Widen either, or check the position."),
}


def _note(reason: str, names: list[str]) -> Note:
    cause, remedy = _REASONS[reason]
    message = f"Skipped {counted(len(names), 'transmitter')} {cause}: {listed(names)}. {remedy}"
    return Note(f"transmitters_{reason}", len(names), message, tuple(names))
