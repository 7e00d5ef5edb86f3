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


def goal_in_words(settings: PlanSettings) -> str:
    sure = f" with {settings.reliability_percent:g}% reliability" if settings.reliability_percent else ""
    if settings.target_sinr_db is not None:
        sure += f" {'and' if sure else 'with'} an SINR of {settings.target_sinr_db:g} dB"
    return f"{settings.target_dbm:g} dBm{sure}"
