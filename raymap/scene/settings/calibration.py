"""The `[calibration]` section."""

from raymap.scene.settings.base import Section


class CalibrationSettings(Section):
    pass
