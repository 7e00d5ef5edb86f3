"""The distance that public exposure asks for round each chosen post."""

import functools
from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import shapely

from raymap.physics.exposure import exposure_distance_m, joint_distance_m
from raymap.scene.model import Scene
from raymap.scene.notes import Note, counted, listed
from raymap.scene.radios import Transmitter
from raymap.studies.plan.posts import Post

_ONE_POLE_M = 1.0  # lists give one pole's cells at positions this far apart
_COARSE_DEG, _FINE_DEG = 2.0, 0.1


def screen_exposure(scene: Scene, posts: Sequence[Post]) -> tuple[dict[str, np.ndarray], tuple[Note, ...]]:
    """Columns for the posts. A facade is any building's outline, in plan and whatever its height."""
    places = shapely.points(np.reshape([post.xy for post in posts], (-1, 2)))
    distance_m, facade_m = _distances_m(posts, places), np.full(len(posts), np.nan)
    outlines = shapely.STRtree(shapely.boundary(scene.buildings.footprints))
    (found, _), nearest_m = outlines.query_nearest(places, return_distance=True, all_matches=False)
    facade_m[found] = nearest_m
    flagged = facade_m < distance_m
    names = tuple(post.name for post, flag in zip(posts, flagged, strict=True) if flag)
    message = (
        f"A facade is within the ICNIRP public exposure distance of {counted(len(names), 'post')}: "
        f"{listed(names)}. This is a screening, not a compliance assessment: have those posts assessed, "
        "or name them in plan.banned_sites."
    )
    columns = {
        "exposure_distance_m": distance_m.round(3),
        "nearest_facade_m": facade_m.round(3),
        "exposure_flag": flagged,
    }
    return columns, (Note("exposure", len(names), message, names),) if names else ()


def _distances_m(posts: Sequence[Post], places: np.ndarray) -> np.ndarray:
    """Posts whose own zones touch in plan are taken to stand at one point, which errs on the safe side."""
    worst_m = functools.cache(_worst_distance_m)

    def of(members: Sequence[int]) -> float:
        radios = [each for member in members for each in posts[member].transmitters]
        turn_deg = radios[0].azimuth_deg  # posts that differ only by their place and aim are worked out once
        return worst_m(
            tuple(
                replace(
                    each,
                    name="",
                    site=None,
                    x=0,
                    y=0,
                    azimuth_deg=round((each.azimuth_deg - turn_deg) % 360, 3),
                )
                for each in radios
            )
        )

    alone_m = np.array([of([index]) for index in range(len(posts))])
    tree, distance_m = shapely.STRtree(places), alone_m.copy()
    for index, place in enumerate(places):
        near = np.sort(tree.query(place, "dwithin", max(alone_m[index] + alone_m.max(), _ONE_POLE_M)))
        touching_m = np.maximum(alone_m[index] + alone_m[near], _ONE_POLE_M)
        distance_m[index] = of(near[shapely.distance(place, places[near]) <= touching_m].tolist())
    return distance_m


def _worst_distance_m(radios: tuple[Transmitter, ...]) -> float:
    """In the direction where the sum is largest: sought all round, then closely there and at every beam."""
    frequencies_mhz = [each.frequency_mhz for each in radios]
    if len(radios) == 1:
        [radio] = radios
        return exposure_distance_m({radio.frequency_mhz: radio.power_dbm + radio.antenna.peak_gain_dbi})

    def towards(azimuth_deg: np.ndarray, elevation_deg: np.ndarray) -> np.ndarray:
        eirp_dbm = [each.power_dbm + each.gain_dbi(azimuth_deg, elevation_deg) for each in radios]
        return joint_distance_m(eirp_dbm, frequencies_mhz)

    all_round = np.meshgrid(np.arange(0, 360, _COARSE_DEG), np.arange(-90, 91, _COARSE_DEG))
    largest = towards(*all_round).argmax()
    aims = [(all_round[0].flat[largest], all_round[1].flat[largest])]
    aims += [(r.azimuth_deg + r.antenna.peak_azimuth_deg, -r.tilt_deg - r.antenna.tilt_deg) for r in radios]
    across, up = np.meshgrid(*[np.arange(-_COARSE_DEG, _COARSE_DEG + _FINE_DEG / 2, _FINE_DEG)] * 2)
    found_m = [towards(azimuth + across, elevation + up).max() for azimuth, elevation in aims]
    return float(max(*found_m, *(_worst_distance_m((each,)) for each in radios)))
