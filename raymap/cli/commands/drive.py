"""`raymap drive`."""

import raymap
from raymap.cli.progress import progress_bar
from raymap.cli.scene_command import (
    Out,
    SceneFile,
    Scheduler,
    Set,
    Threads,
    out_folder,
    print_files,
    print_notes,
)


def command(
    scene: SceneFile,
    out: Out = None,
    overrides: Set = None,
    threads: Threads = None,
    scheduler: Scheduler = None,
) -> None:
    """Move radios along routes, and write each link's level with fading, its channel, and a film."""
    loaded = raymap.load_scene(scene, overrides)
    with progress_bar() as progress:
        drive = raymap.drive(loaded, threads=threads, scheduler=scheduler, progress=progress)
        files = drive.save(out_folder(out, loaded))  # most of the work: samples are made as they are written
    print_notes(*drive.scene.notes, *drive.notes)
    print_files(files)
