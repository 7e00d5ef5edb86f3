"""Puts a scene's radios on the map, and checks where they stand."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np
from pyproj import CRS

from raymap.errors import InputError
from raymap.io.limits import MAX_TRANSMITTERS, check_limit
from raymap.io.pattern import resolve_antenna
from raymap.io.scene_check import POSITION_KEYS
from raymap.io.sites import Post, unique_names
from raymap.scene.antenna import Antenna
from raymap.scene.grid import Bounds
from raymap.scene.notes import Note, counted, listed
from raymap.scene.placing import ON_WALL_M, Obstacles
from raymap.scene.projection import WGS84, crs_name, reproject
from raymap.scene.radios import Receiver, Transmitter, make_receiver, make_transmitters
from raymap.scene.settings.radios import RadioSettings, ReceiverSettings

NEAR_M = 2000.0  # whatever the radius, a radio this close to the data is not a mistake
_FARTHEST_RECEIVER_M = 200_000.0


def radio_names(radios: Sequence[RadioSettings], section: str, prefix: str) -> list[str]:
    for name, uses in Counter(radio.name for radio in radios if radio.name).items():
        if uses > 1:
            raise InputError(f"[[{section}]] name = {name!r} is used {uses} times. Give each its own name.")
    return unique_names([radio.name or f"{prefix}-{place}" for place, radio in enumerate(radios, 1)])


def check_position(radio: RadioSettings, label: str, *, optional: bool = False) -> None:
    given = [key for key in POSITION_KEYS if getattr(radio, key) is not None]
    if given not in (["lat", "lon"], ["x", "y"]) and (given or not optional):
        raise InputError(f"{label} has {' and '.join(given) or 'no position'}. Give lat and lon, or x and y.")
    if radio.lat is not None and radio.lon is not None and (abs(radio.lat) > 90 or abs(radio.lon) > 180):
        swapped = abs(radio.lon) <= 90 and abs(radio.lat) <= 180
        remedy = "They look swapped: exchange them." if swapped else "Give degrees, or metres as x and y."
        raise InputError(f"{label}: {_typed(radio)} is no place on Earth. {remedy}")


def position(radio: RadioSettings, crs: CRS) -> np.ndarray | None:
    if radio.lat is not None:
        return reproject(np.array([radio.lon, radio.lat]), WGS84, crs)[0]
    return None if radio.x is None else np.array([radio.x, radio.y])


def _typed(radio: RadioSettings) -> str:
    given = [f"{key} = {value:.10g}" for key in POSITION_KEYS if (value := getattr(radio, key)) is not None]
    return ", ".join(given) or "the start of its route"


def distance_to(area: Bounds, xy: np.ndarray) -> np.ndarray:
    """From each point to a box; infinite for one that could not be projected."""
    beyond = np.maximum(np.maximum(np.subtract(area[:2], xy), np.subtract(xy, area[2:])), 0)
    return np.nan_to_num(np.hypot(*np.reshape(beyond, (-1, 2)).T), nan=np.inf, posinf=np.inf)


def far_error(
    label: str, radio: RadioSettings, distance_m: float, what: str, area: Bounds, crs: CRS
) -> InputError:
    """For a radio far from `what`, which lies in `area`. Tries the usual slips to find the remedy."""
    x, y = (radio.lon, radio.lat) if radio.lat is not None else (radio.x, radio.y)
    centre = np.reshape(area, (2, 2)).mean(axis=0)
    lon, lat = reproject(centre, crs, WGS84)[0]
    remedy = f"That lies round lat {lat:.5f}, lon {lon:.5f} (x {centre[0]:.0f}, y {centre[1]:.0f} in {crs_name(crs)}). "
    remedy += "Move it there, or raise [map] radius_m."
    if x is not None and y is not None:
        slips = {
            "They look swapped: exchange them.": reproject(
                np.array([y, x]), WGS84 if radio.lat is not None else crs, crs
            )
        }
        if radio.lat is None:
            slips["They look like degrees: give them as lon and lat."] = reproject(
                np.array([[x, y], [y, x]]), WGS84, crs
            )
        else:
            slips["A minus sign looks lost: west and south are negative."] = reproject(
                np.array([[-x, y], [x, -y], [-x, -y]]), WGS84, crs
            )
        remedy = next(
            (text for text, xy in slips.items() if distance_to(area, xy).min() < 10 * NEAR_M), remedy
        )
    far = f"{distance_m / 1000:,.1f} km" if np.isfinite(distance_m) else "far"
    return InputError(f"{label} at {_typed(radio)} is {far} from {what}. {remedy}")


def clear_of_walls(posts: list[Post], obstacles: Obstacles) -> tuple[list[Post], tuple[Note, ...]]:
    """Typed transmitters: one on a wall steps outdoors, and one inside a building is an error."""
    posts, moved = list(posts), []
    for place, building in _enclosed(posts, obstacles):
        post = posts[place]
        xy = obstacles.step_outdoors(post.xy, post.settings.height_m, ON_WALL_M)
        if xy is None:
            outside = obstacles.step_outdoors(post.xy, post.settings.height_m, 200.0)
            way_out = (
                ""
                if outside is None
                else f" ({np.hypot(*(outside - post.xy)):.1f} m away, x = {outside[0]:.2f}, y = {outside[1]:.2f})"
            )
            raise InputError(
                f"[[transmitter]] {post.name!r} at {_typed(post.settings)} and height_m = "
                f"{post.settings.height_m:g} is inside a building {obstacles.buildings.height_m[building]:g} m tall. "
                f"Raise it above the roof, or move it outdoors{way_out}."
            )
        posts[place] = post._replace(xy=xy)
        moved.append(post.name)
    return posts, names_note(
        "nudged_transmitters", moved, "Moved {} a few centimetres off a wall", "transmitter"
    )


def sites_outdoors(
    posts: list[Post], obstacles: Obstacles, most_m: float
) -> tuple[list[Post], tuple[Note, ...]]:
    """Posts from a file: one inside a footprint moves out if it is near the edge, and is skipped if not."""
    placed: list[Post | None] = list(posts)
    moved, skipped = list[str](), list[str]()
    for place, _ in _enclosed(posts, obstacles):
        post = posts[place]
        xy = obstacles.step_outdoors(post.xy, post.settings.height_m, max(most_m, ON_WALL_M))
        placed[place] = None if xy is None else post._replace(xy=xy)
        (skipped if xy is None else moved).append(post.name)
    notes = names_note("moved_sites", moved, "Moved {} from inside a building to just outside it")
    notes += names_note(
        "sites_in_buildings", skipped, f"Skipped {{}} over {most_m:g} m inside a building, below its roof"
    )
    return [post for post in placed if post is not None], notes


def _enclosed(posts: list[Post], obstacles: Obstacles) -> list[tuple[int, int]]:
    xy = np.reshape([post.xy for post in posts], (-1, 2))
    buildings = obstacles.enclosing(xy, np.array([post.settings.height_m for post in posts]))
    return [(int(place), int(buildings[place])) for place in np.flatnonzero(buildings >= 0)]


def names_note(key: str, names: Sequence[str], text: str, noun: str = "site") -> tuple[Note, ...]:
    if not names:
        return ()
    return (
        Note(key, len(names), f"{text.format(counted(len(names), noun))}: {listed(names)}.", tuple(names)),
    )


def transmitters_of(posts: list[Post], folder: Path) -> tuple[Transmitter, ...]:
    count = sum(post.settings.sectors * max(1, len(post.settings.band)) for post in posts)
    check_limit("The scene", count, MAX_TRANSMITTERS, "transmitters", "Split it into areas.")
    antennas: dict[int, Antenna] = {}  # rows that are alike share their settings
    transmitters = []
    for post, name in zip(posts, unique_names([post.name for post in posts]), strict=True):
        if id(post.settings) not in antennas:
            antennas[id(post.settings)] = _antenna(post.settings, name, folder)
        x, y = post.xy.tolist()
        transmitters += make_transmitters(
            post.settings, name, x, y, antennas[id(post.settings)], post.attributes
        )
    names = unique_names([transmitter.name for transmitter in transmitters])
    return tuple(
        t if t.name == name else replace(t, name=name) for t, name in zip(transmitters, names, strict=True)
    )


def receivers_of(
    radios: list[ReceiverSettings], places: list[np.ndarray], obstacles: Obstacles, folder: Path
) -> tuple[Receiver, ...]:
    """A receiver may be indoors. One on a wall is put just outside it."""
    xy = np.reshape(places, (-1, 2)).astype(float)
    for place in np.flatnonzero(obstacles.enclosing(xy, np.array([radio.height_m for radio in radios])) >= 0):
        outside = obstacles.step_outdoors(xy[place], radios[place].height_m, ON_WALL_M)
        xy[place] = xy[place] if outside is None else outside
    return tuple(
        make_receiver(radio, name, x, y, _antenna(radio, name, folder))
        for radio, name, (x, y) in zip(
            radios, radio_names(radios, "receiver", "rx"), xy.tolist(), strict=True
        )
    )


def check_receivers_near(
    radios: list[ReceiverSettings], places: list[np.ndarray], area: Bounds, crs: CRS
) -> None:
    distance_m = distance_to(area, np.reshape(places, (-1, 2)))
    for place in np.flatnonzero(distance_m > _FARTHEST_RECEIVER_M):
        label = f"[[receiver]] {radios[place].name or int(place) + 1!r}"
        raise far_error(label, radios[place], distance_m[place], "the transmitters", area, crs)


def _antenna(radio: RadioSettings, name: str, folder: Path) -> Antenna:
    try:
        return resolve_antenna(radio, folder)
    except InputError as error:
        raise InputError(f"The antenna of {name!r}: {error}") from error
