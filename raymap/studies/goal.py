"""The level that `[plan]` asks of a link, for plans and for tuning."""

from statistics import NormalDist

from raymap.scene.radios import Transmitter
from raymap.scene.settings.plan import PlanSettings


def needed_dbm(transmitter: Transmitter, settings: PlanSettings) -> float:
    """The downlink level at which both links hold. They share one path, and the post's antenna."""
    if settings.uplink_power_dbm is None or settings.uplink_target_dbm is None:
        return settings.target_dbm
    most_loss_db = (
        settings.uplink_power_dbm - settings.uplink_target_dbm - transmitter.settings.uplink_loss_db
    )
    return max(settings.target_dbm, transmitter.power_dbm - most_loss_db)


def sigmas_of_margin(settings: PlanSettings) -> float:
    return NormalDist().inv_cdf((settings.reliability_percent or 50) / 100)
