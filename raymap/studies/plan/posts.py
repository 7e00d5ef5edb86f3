"""The scene's transmitters as posts that can be equipped, and the ways to aim each."""

import math
from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from raymap.compute.windows import map_grid
from raymap.errors import InputError
from raymap.scene.antenna import is_sector
from raymap.scene.model import Scene
from raymap.scene.notes import Note, listed
from raymap.scene.radios import Transmitter
from raymap.scene.settings.plan import PlanSettings
from raymap.scene.settings.radios import Mount
from raymap.studies.coverage.placement import usable_windows


class Post(NamedTuple):
    """Transmitters that are built together: the sectors and bands at one position."""

    transmitters: tuple[Transmitter, ...]
    fixed: bool = False

    @property
    def name(self) -> str:
        return self.transmitters[0].site or self.transmitters[0].name

    @property
    def xy(self) -> tuple[float, float]:
        return self.transmitters[0].x, self.transmitters[0].y

    @property
    def existing(self) -> bool:
        """Whether it belongs to the live network. Such a post is fixed too."""
        return self.transmitters[0].settings.existing

    @property
    def mount(self) -> Mount:
        return self.transmitters[0].settings.mount

    @property
    def cost(self) -> float:
        return 0.0 if self.fixed else max(each.settings.cost for each in self.transmitters)


class Option(NamedTuple):
    """One way to equip the post with this number."""

    number: int
    post: Post


def gather_posts(scene: Scene) -> tuple[list[Post], tuple[Note, ...]]:
    """The posts that can be used, and notes on the others."""
    if not scene.transmitters:
        raise InputError(
            f"{scene.name} has no candidates. Add [sites], [candidates], or a [[transmitter]] for each post."
        )
    _check_names(scene)
    usable, notes = usable_windows(scene, map_grid(scene))
    return _grouped([scene.transmitters[index] for index in usable], scene.plan), notes


def without_banned(posts: Sequence[Post], settings: PlanSettings) -> list[Post]:
    """The name of any of a post's cells bans all of it, and a ban overrules `fixed` in the sites file."""
    banned = set(settings.banned_sites)
    kept = [post for post in posts if not any({each.name, each.site} & banned for each in post.transmitters)]
    if not kept:
        raise InputError(f"plan.banned_sites bans every candidate: {listed(sorted(banned))}. Allow some.")
    return kept


def aims(post: Post, settings: PlanSettings) -> list[Post]:
    """The post as given, then turned in steps of about `azimuth_step_deg`, unless on a facade."""
    bearings_deg = {each.azimuth_deg % 360 for each in post.transmitters if is_sector(each.antenna)}
    if post.fixed or post.mount == "facade" or not settings.choose_azimuths or not bearings_deg:
        return [post]
    # Evenly spaced sectors repeat after the angle between two of them.
    gaps_deg = np.diff(sorted(bearings_deg), append=min(bearings_deg) + 360)
    period_deg = float(gaps_deg[0]) if np.allclose(gaps_deg, gaps_deg[0]) else 360.0
    count = math.ceil(round(period_deg / settings.azimuth_step_deg, 6))
    return [_turned(post, period_deg * step / count) for step in range(count)]


def _turned(post: Post, turn_deg: float) -> Post:
    return Post(
        tuple(replace(each, azimuth_deg=(each.azimuth_deg + turn_deg) % 360) for each in post.transmitters)
    )


def _grouped(transmitters: Sequence[Transmitter], settings: PlanSettings) -> list[Post]:
    """Rows at one position are one post, unless they are the same cell twice: those are alternatives."""
    members: dict[tuple[float | bool, ...], list[Transmitter]] = {}
    repeats: dict[tuple[object, ...], int] = {}
    for each in transmitters:
        fixed = each.settings.fixed or each.name in settings.fixed_sites or each.site in settings.fixed_sites
        post = fixed or each.settings.existing, each.settings.existing, each.x, each.y
        cell = *post, each.band, each.frequency_mhz, each.azimuth_deg % 360 * is_sector(each.antenna)
        repeats[cell] = repeats.get(cell, 0) + 1
        members.setdefault((*post, repeats[cell]), []).append(each)
    return [Post(tuple(group), bool(fixed)) for (fixed, *_), group in members.items()]


def _check_names(scene: Scene) -> None:
    known = {name for each in scene.transmitters for name in (each.name, each.site) if name}
    for key in ("fixed_sites", "banned_sites"):
        if unknown := sorted(set(getattr(scene.plan, key)) - known):
            raise InputError(
                f"plan.{key} names {listed(unknown)}, but the sites are {listed(sorted(known))}."
            )
    if both := sorted(set(scene.plan.fixed_sites) & set(scene.plan.banned_sites)):
        raise InputError(
            f"plan.fixed_sites and plan.banned_sites both name {listed(both)}. Keep each in one."
        )
