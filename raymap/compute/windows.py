"""The grid of a scene's map, each transmitter's window of it, and how large they may be."""

from raymap.compute.memory import memory_bytes
from raymap.errors import InputError
from raymap.scene.grid import Grid, Window, enclosing
from raymap.scene.model import Scene
from raymap.scene.radios import Transmitter
from raymap.scene.reach import radius_of, reach_of

MAX_MAP_CELLS = 4 * 10**9
MAX_WINDOW_CELLS = 400 * 10**6
_REMEDY = "Raise map.cell_m, or lower map.radius_m or map.bounds."


def map_grid(scene: Scene) -> Grid:
    """From the north-west corner of `bounds`, or else snapped round the reach of every transmitter."""
    if not scene.transmitters and scene.map.bounds is None:
        raise InputError(f"{scene.name} has no transmitter. Add a [[transmitter]] or [sites].")
    if scene.map.bounds is not None:
        grid = Grid.from_corner(scene.map.bounds, scene.cell_m)
    else:
        grid = Grid.snapped(enclosing(reach_of(scene, each) for each in scene.transmitters), scene.cell_m)
    if grid.rows * grid.columns > MAX_MAP_CELLS:
        raise InputError(
            f"{scene.name}: a map of {_size(grid)} is too large for memory or for one file: "
            f"the limit is {MAX_MAP_CELLS:,} cells. {_REMEDY}"
        )
    return grid


def window_of(scene: Scene, grid: Grid, transmitter: Transmitter) -> Window:
    """The cells within a transmitter's reach, which may be none. Trace them as `grid.part(*window)`."""
    return grid.window(reach_of(scene, transmitter) if radius_of(scene, transmitter) else grid.bounds)


def check_memory(scene: Scene, grid: Grid, bytes_per_cell: float, what: str, remedy: str = _REMEDY) -> None:
    """Refuse, before anything is allocated, a grid that this process cannot hold."""
    usable_bytes = memory_bytes()
    most_cells = min(int(usable_bytes / bytes_per_cell), MAX_WINDOW_CELLS)
    if grid.rows * grid.columns > most_cells:
        raise InputError(
            f"{scene.name}: {what} of {_size(grid)} is too large for memory: it needs about "
            f"{grid.rows * grid.columns * bytes_per_cell / 1e9:,.1f} GB of the {usable_bytes / 1e9:,.1f} GB "
            f"that raymap may use, and the most that fits is {most_cells:,} cells.",
            remedy,
        )


def _size(grid: Grid) -> str:
    return f"{grid.columns:,} x {grid.rows:,} cells at cell_m = {grid.cell_m:g}"
