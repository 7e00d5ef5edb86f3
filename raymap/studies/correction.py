"""Applies a scene's `[calibration]` to a transmitter's field."""

from raymap.scene.grid import Grid
from raymap.scene.model import Scene
from raymap.scene.radios import Transmitter
from raymap.studies.tracer import Field, Points, Tracer


def needs_mechanisms(scene: Scene) -> bool:
    """Whether `apply_correction` must be given a traced field split by mechanism."""
    return scene.calibration.active


def apply_correction(tracer: Tracer, transmitter: Transmitter, where: Grid | Points, field: Field) -> Field:
    """The outdoor field as calibrated. In an uncalibrated scene it is `field` itself."""
    settings = tracer.scene.calibration
    if not settings.active:
        return field
    scale = 10 ** (settings.offset_db / 10)
    mechanisms = None if field.mechanisms is None else field.mechanisms * scale
    return field._replace(gain=field.gain * scale, mechanisms=mechanisms)
