"""Screening: candidates are traced only as deep as the target needs, and the chosen posts in full."""

import math
from typing import NamedTuple

from raymap.models.job import most_loss_db
from raymap.scene.model import Scene, unchecked_copy
from raymap.scene.notes import Note

_MARGIN_DB = 5.0  # beyond the loss at which a level meets the target, since weaker paths add up


class Screening(NamedTuple):
    scene: Scene  # in which the candidates are traced
    loss_db: float | None = None  # None if that is the scene itself
    notes: tuple[Note, ...] = ()


def screening_of(scene: Scene) -> Screening:
    """A target that needs more than `plan.screening_loss_db` deepens it, in steps that many targets share."""
    settings, radios = scene.plan, scene.transmitters
    if settings.screening_loss_db is None:
        return Screening(scene)
    if settings.minds_interference:
        message = "plan.screening_loss_db is not used, since SINR and loads need the weak paths too."
        return Screening(scene, notes=(Note("screening_unused", 1, message),))
    at_target_db = max(each.power_dbm for each in radios) - settings.target_dbm
    loss_db = settings.screening_loss_db
    if loss_db < at_target_db + _MARGIN_DB:
        loss_db = _MARGIN_DB * math.ceil(at_target_db / _MARGIN_DB + 1)
    if loss_db >= min(most_loss_db(scene.trace, each.frequency_mhz) for each in radios):
        return Screening(scene)
    return Screening(unchecked_copy(scene, trace={"max_loss_db": loss_db}), loss_db)
