"""A radio that moves along a route: the traced local mean, with small-scale fading on it."""

from raymap.studies.drive.recording import Recording, Samples
from raymap.studies.drive.result import Drive
from raymap.studies.drive.run import drive

__all__ = ["Drive", "Recording", "Samples", "drive"]
