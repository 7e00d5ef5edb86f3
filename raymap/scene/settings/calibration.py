"""The `[calibration]` section: corrections to the traced level, as `raymap calibrate` writes them."""

from raymap.scene.settings.base import Section


class CalibrationSettings(Section):
    offset_db: float = 0.0

    @property
    def active(self) -> bool:
        return bool(self.model_fields_set)
