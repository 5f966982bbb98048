"""One scan of one detector: when it was taken, and what was measured of it."""

import math
from dataclasses import dataclass
from datetime import datetime, timedelta

from gpufts.formats.common.retrievals import folding_limit
from gpufts.model.arrays import HostArray, to_host
from gpufts.model.errors import OutputError, warn
from gpufts.model.products import Spectra
from gpufts.model.times import duration_of

_MISREPORTED_LASER, _TRUE_LASER = 15798.1, 15798.0138  # cm⁻¹, of the first 125HR, at Park Falls


@dataclass(frozen=True)
class Scan:
    """The channel `row` and the scan `number` of some spectra."""

    spectra: Spectra
    row: int
    number: int
    start: datetime
    duration: float | None  # s
    stretch: float  # the wavenumbers that are written, over those of the spectra

    def record(self, column: str) -> float:
        """Its value in a column of `Records`."""
        return float(to_host(getattr(self.spectra.records, column))[self.row, self.number])

    def measured(self, name: str) -> float | None:
        """Its own value of a check, or else the metadata's for the whole measurement."""
        for check in self.spectra.checks:
            if check.metric == name:
                values = to_host(check.values)
                value = float(values[self.row % values.shape[0], self.number % values.shape[1]])
                return value if math.isfinite(value) else None
        return _number(self.spectra, name)


def _number(spectra: Spectra, name: str) -> float | None:
    try:
        value = float(spectra.metadata[name])
    except (KeyError, ValueError):
        return None
    return value if math.isfinite(value) else None


def laser_correction(spectra: Spectra) -> float:
    """The factor on the wavenumbers by which I2S mends one instrument's header, and otherwise 1."""
    laser = _number(spectra, "laser_wavenumber") or 0.0
    if "125" not in spectra.instrument or abs(laser - _MISREPORTED_LASER) >= 0.01:
        return 1.0
    warn(f"the laser is taken to be {_TRUE_LASER} cm-1 and not the stated {laser:.10g}, as I2S does")
    # HFL is the laser's wavenumber, or a simple multiple of it, in single precision.
    return _TRUE_LASER * round(folding_limit(spectra) / laser, 5) / folding_limit(spectra)


def times(spectra: Spectra, start: datetime, weight: HostArray) -> list[tuple[datetime, float | None]]:
    """Each scan's start, and its duration in s. `weight` (scan) is how many sweeps each is the mean of."""
    if (samples := _number(spectra, "scan_samples")) is None:
        raise OutputError(
            "its scans come from several inputs and have lost their times; reduce each by itself"
        )
    whole, laser = duration_of(spectra), _number(spectra, "laser_wavenumber")
    total, kilohertz = whole and whole.total_seconds(), _number(spectra, "scanner_velocity")
    # An old instrument states a code without a decimal point.
    if not (laser and kilohertz and "." in str(spectra.metadata["scanner_velocity"])):
        sweep = (total or 0.0) / max(weight.sum(), weight.size)
    else:
        sweep = samples / (2e3 * kilohertz * round(folding_limit(spectra) / laser, 5))
    if stated := str(spectra.metadata.get("scan_starts", "")).split():
        return [(start + timedelta(seconds=float(after)), sweep or None) for after in stated]
    if weight.size == 1 or not total:
        return [(start, (sweep if weight.max() <= 1 else total) or None)] * weight.size
    # The two directions take turns, so the backward ones begin one turn later and the forward ones end one sooner.
    turn = max(total - sweep, 0.0) / (2 * max(weight.max(), 1) - 1)
    return [(start + timedelta(seconds=turn * scan), total - turn) for scan in range(weight.size)]
