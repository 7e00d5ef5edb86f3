"""The `[drive]` section."""

from raymap.scene.settings.base import Section


class DriveSettings(Section):
    route: str | None = None
