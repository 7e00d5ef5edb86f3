"""Physical constants."""

LIGHT_M_PER_S = 299_792_458.0


def wavelength_m(frequency_mhz: float) -> float:
    return LIGHT_M_PER_S / (frequency_mhz * 1e6)
