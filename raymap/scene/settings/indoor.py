"""The `[indoor]` section."""

from raymap.scene.settings.base import Section


class IndoorSettings(Section):
    pass
