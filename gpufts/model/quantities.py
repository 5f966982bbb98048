"""The ways in which vendors store a sample over its background."""

from gpufts.model.arrays import Array

# A stored result's "edit", in `channel_info`, if only the bands of water vapour and CO₂ were changed.
ATMOSPHERE = "atmospheric compensation"
LOGARITHMIC = ("absorbance", "log(1/r)", "log reflectance")
RATIOS = ("transmittance", "reflectance", *LOGARITHMIC)


def as_ratio(values: Array, quantity: str, unit: str) -> Array:
    """Values of one of `RATIOS` as the plain ratio, which is 1 where the sample changes nothing."""
    if quantity in LOGARITHMIC:
        return 10.0**-values
    return values / 100 if unit == "%" else values
