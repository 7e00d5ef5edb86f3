"""With `[tune]`, a plan's last step: its chosen posts and those on air are tuned together."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

from raymap.scene.model import Scene, unchecked_copy
from raymap.studies.plan.posts import Post
from raymap.studies.tune import Tuning
from raymap.studies.tune.study import present_locks


def asks_for_tuning(scene: Scene) -> bool:
    """An empty `[tune]` asks too, with the defaults."""
    return bool(scene.tune.model_fields_set or (scene.origin and "tune" in scene.origin.tables))


def scene_to_tune(planned: Scene) -> Scene:
    """All its transmitters are on air. A lock may name a candidate that was not chosen."""
    return replace(unchecked_copy(planned, tune={"locked_cells": present_locks(planned)}), origin=None)


def tuned_posts(posts: Sequence[Post], tuning: Tuning) -> tuple[Post, ...]:
    radios = iter(tuning.tuned.transmitters)
    return tuple(post._replace(transmitters=tuple(next(radios) for _ in post.transmitters)) for post in posts)


def tuned_figures(figures: dict[str, Any], tuning: Tuning, gain_percent: float) -> dict[str, Any]:
    """The solver's bounds are for the untuned settings, so they prove nothing of a tuned plan."""
    return figures | {
        "optimal": figures["target_met"] and not figures["new_sites"],
        "upper_bound_percent": None if figures["target_met"] else 100.0,
        "tuning": {key: tuning.summary()[key] for key in ("changes", "changed_cells")}
        | {"gain_percent_of_demand": gain_percent},
    }
