"""`raymap drive`."""

import raymap
from raymap.cli.scene_command import Out, SceneFile, Set, Threads, finish, progress_bar


def command(scene: SceneFile, out: Out = None, overrides: Set = None, threads: Threads = None) -> None:
    """Move a radio along a route: its level with fading, its channel, and a film."""
    loaded = raymap.load_scene(scene, overrides)
    with progress_bar() as progress:
        finish(raymap.drive(loaded, threads=threads, progress=progress), out)
