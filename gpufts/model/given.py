"""Arrays that a user hands over, checked before they go into a product. `name` is theirs in a message."""

from contextlib import suppress

import numpy as np
from array_api_compat import is_array_api_obj

from gpufts.model.arrays import Array, HostArray, array_namespace, to_host
from gpufts.model.errors import InputError, TooFewSamplesError
from gpufts.model.limits import MIN_SAMPLES


def real(values: Array, name: str) -> Array:
    """An array of real numbers as it is, in any library, or a list as NumPy's doubles."""
    if not is_array_api_obj(values):
        try:
            values = np.asarray(values, dtype=float)
        except (TypeError, ValueError) as cause:
            raise InputError(f"{name} must be an array of numbers: {cause}") from None
    if not array_namespace(values).isdtype(values.dtype, ("real floating", "integral")):
        raise InputError(f"{name} must be real numbers, not {values.dtype}")
    return values


def parts(values: Array, name: str) -> tuple[Array, Array | None]:
    """The real part, and the imaginary part if there is one. A sample that lacks either lacks both."""
    if isinstance(values, list | tuple):
        with suppress(TypeError, ValueError):
            values = np.asarray(values) if np.iscomplexobj(values) else values
    if not (is_array_api_obj(values) and array_namespace(values).isdtype(values.dtype, "complex floating")):
        return real(values, name), None
    xp = array_namespace(values)
    sound = xp.isfinite(values)
    return xp.where(sound, xp.real(values), xp.nan), xp.where(sound, xp.imag(values), xp.nan)


def column(values: Array, name: str) -> HostArray:
    """(sample), as doubles on the host."""
    values = to_host(real(values, name))
    if values.ndim != 1:
        raise InputError(f"{name} must have one axis, not the shape {values.shape}")
    return np.asarray(values, dtype=float)


def clock(values: Array, name: str) -> HostArray:
    """A `column` of times in s, which strictly ascend."""
    time = column(values, name)
    if time.size < MIN_SAMPLES:
        raise TooFewSamplesError(f"{name} needs {MIN_SAMPLES} values or more, and has {time.size}")
    sound = np.isfinite(time) & np.concatenate([[True], time[1:] > time[:-1]])
    if not sound.all():
        raise InputError(
            f"{name} must be finite and ascend, and does not at index {np.argmin(sound)}; "
            "sort the samples, and keep large times in double precision"
        )
    return time
