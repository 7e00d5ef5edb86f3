"""Puts a scene's radios on the map, and checks where they stand."""

from collections import Counter
from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import cache, partial
from operator import attrgetter
from pathlib import Path

import numpy as np

from raymap.errors import InputError
from raymap.io.formats.limits import MAX_TRANSMITTERS, check_limit
from raymap.io.inputs.antennas.load import resolve_antenna
from raymap.io.inputs.radio_positions import typed_position
from raymap.io.inputs.sites import Post, unique_names
from raymap.scene.antenna import Antenna
from raymap.scene.notes import Note, counted, listed
from raymap.scene.placing import ON_WALL_M, ROOF_MAST_M, Obstacles
from raymap.scene.radios import Receiver, Transmitter, make_receiver, make_transmitters
from raymap.scene.settings.radios import AntennaSettings, RadioSettings, ReceiverSettings

_WAY_OUT_M = 200.0
_NEAR_ROOF = 2 / 3  # of a building's height: a live cell so high stands on the roof, and not on a wall
_ON_FACADE_M = 0.3  # unless it is this near the wall
_shape_keys = attrgetter(*AntennaSettings.model_fields)


def radio_names(radios: Sequence[RadioSettings], section: str, prefix: str) -> list[str]:
    for name, uses in Counter(radio.name for radio in radios if radio.name).items():
        if uses > 1:
            raise InputError(f"[[{section}]] name = {name!r} is used {uses} times. Give each its own name.")
    return unique_names([radio.name or f"{prefix}-{place}" for place, radio in enumerate(radios, 1)])


def clear_of_walls(posts: list[Post], obstacles: Obstacles) -> tuple[list[Post], tuple[Note, ...]]:
    """Typed transmitters: one on a wall steps outdoors, and one inside a building is an error."""
    posts, moved = list(posts), []
    for place, building in _enclosed(posts, obstacles):
        post = posts[place]
        xy = obstacles.step_outdoors(post.xy, post.settings.height_m, ON_WALL_M)
        if xy is None:
            raise _indoors_error(post, obstacles, obstacles.buildings.height_m[building])
        posts[place] = post._replace(xy=xy)
        moved.append(post.name)
    return posts, names_note(
        "nudged_transmitters", moved, "Moved {} a few centimetres off a wall", "transmitter"
    )


def _indoors_error(post: Post, obstacles: Obstacles, roof_m: float) -> InputError:
    remedy = "Raise it above the roof, or move it outdoors"
    if (xy := obstacles.step_outdoors(post.xy, post.settings.height_m, _WAY_OUT_M)) is not None:
        remedy += f": x = {xy[0]:.2f}, y = {xy[1]:.2f} is {np.hypot(*(xy - post.xy)):.1f} m away"
    return InputError(
        f"[[transmitter]] {post.name!r} at {typed_position(post.settings)} and height_m = "
        f"{post.settings.height_m:g} is inside a building {roof_m:g} m tall. {remedy}."
    )


def sites_outdoors(
    posts: list[Post], obstacles: Obstacles, most_m: float
) -> tuple[list[Post], tuple[Note, ...]]:
    """Posts from a file: one inside a footprint moves out if it is near the edge, and is skipped if not.

    A live cell is never skipped. It is on the roof, whose height on the map may be a guess.
    """
    placed: list[Post | None] = list(posts)
    moved, skipped, raised = list[str](), list[str](), list[str]()
    for place, building in _enclosed(posts, obstacles):
        post, roof_m = posts[place], float(obstacles.buildings.height_m[building])
        xy = obstacles.step_outdoors(post.xy, post.settings.height_m, max(most_m, ON_WALL_M))
        is_inside = xy is None or np.hypot(*(xy - post.xy)) > _ON_FACADE_M
        if (
            post.settings.existing
            and is_inside
            and (xy is None or post.settings.height_m >= _NEAR_ROOF * roof_m)
        ):
            on_roof = post.settings.model_copy(update={"height_m": round(roof_m + ROOF_MAST_M, 2)})
            placed[place] = post._replace(settings=on_roof)
            raised.append(post.name)
        else:
            placed[place] = None if xy is None else post._replace(xy=xy)
            (skipped if xy is None else moved).append(post.name)
    notes = names_note("moved_sites", moved, "Moved {} from inside a building to just outside it")
    notes += names_note(
        "sites_in_buildings", skipped, f"Skipped {{}} over {most_m:g} m inside a building, below its roof"
    )
    onto_roof = f"Raised {{}} from inside a building to {ROOF_MAST_M:g} m above its roof"
    notes += names_note("cells_raised_to_roofs", raised, onto_roof, "existing cell")
    return [post for post in placed if post is not None], notes


def _enclosed(posts: list[Post], obstacles: Obstacles) -> list[tuple[int, int]]:
    xy = np.reshape([post.xy for post in posts], (-1, 2))
    buildings = obstacles.enclosing(xy, np.array([post.settings.height_m for post in posts]))
    return [(int(place), int(buildings[place])) for place in np.flatnonzero(buildings >= 0)]


def names_note(key: str, names: Sequence[str], text: str, noun: str = "site") -> tuple[Note, ...]:
    message = f"{text.format(counted(len(names), noun))}: {listed(names)}."
    return (Note(key, len(names), message, tuple(names)),) if names else ()


def transmitters_of(posts: list[Post], folder: Path) -> tuple[Transmitter, ...]:
    count = sum(post.settings.sectors * max(1, len(post.settings.band)) for post in posts)
    check_limit("The scene", count, MAX_TRANSMITTERS, "transmitters", "Split it into areas.")
    # A sheet may have more kinds than are cached.
    antennas: dict[tuple[object, ...], Callable[[float], Antenna]] = {}
    transmitters = []
    for post, name in zip(posts, unique_names([post.name for post in posts]), strict=True):
        if (kind := _shape_keys(post.settings)) not in antennas:
            antennas[kind] = cache(partial(_antenna, post.settings, name, folder))
        x, y = post.xy.tolist()
        transmitters += make_transmitters(post.settings, name, x, y, antennas[kind], post.attributes)
    names = unique_names([transmitter.name for transmitter in transmitters])
    return tuple(
        t if t.name == name else replace(t, name=name) for t, name in zip(transmitters, names, strict=True)
    )


def receivers_of(
    radios: list[ReceiverSettings],
    places: list[np.ndarray],
    obstacles: Obstacles,
    folder: Path,
    frequency_mhz: float,
) -> tuple[Receiver, ...]:
    """A receiver may be indoors. One on a wall is put just outside it."""
    xy = np.reshape(places, (-1, 2)).astype(float)
    for place in np.flatnonzero(obstacles.enclosing(xy, np.array([radio.height_m for radio in radios])) >= 0):
        outside = obstacles.step_outdoors(xy[place], radios[place].height_m, ON_WALL_M)
        xy[place] = xy[place] if outside is None else outside
    antennas: dict[tuple[object, ...], Antenna] = {}
    receivers = []
    for radio, name, (x, y) in zip(radios, radio_names(radios, "receiver", "rx"), xy.tolist(), strict=True):
        if (kind := _shape_keys(radio)) not in antennas:
            antennas[kind] = _antenna(radio, name, folder, frequency_mhz)
        receivers.append(make_receiver(radio, name, x, y, antennas[kind]))
    return tuple(receivers)


def _antenna(radio: RadioSettings, name: str, folder: Path, frequency_mhz: float) -> Antenna:
    try:
        return resolve_antenna(radio, folder, frequency_mhz)
    except InputError as error:
        raise InputError(f"The antenna of {name!r}:", error) from error
