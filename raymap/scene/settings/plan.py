"""The `[plan]` section."""

from raymap.scene.settings.base import Section


class PlanSettings(Section):
    pass
