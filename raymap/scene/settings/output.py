"""The `[output]` section."""

from raymap.scene.settings.base import Section


class OutputSettings(Section):
    pass
