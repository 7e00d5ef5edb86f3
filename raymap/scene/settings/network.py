"""The `[network]` section."""

from raymap.scene.settings.base import Section


class NetworkSettings(Section):
    pass
