"""Whether the steps that made spectra left them linear in the radiance, as a calibration needs them."""

from collections.abc import Sequence

import numpy as np

from gpufts.analysis.calibration.frame import DOUBLE_SIDED, SHORTEST_SIDE
from gpufts.model.arrays import HostArray, to_host
from gpufts.model.errors import warn
from gpufts.model.products import Spectra

ZPD = "view_zpd"  # a column of a response's channels: that of the loads, in samples
_SAME_ZPD = 1e-3  # samples
_WAY_OUT = (
    "calibrate the interferograms instead, or reduce all with phase.method=none, one phase.zpd and "
    "transform.side=double"
)


def zpds(spectra: Spectra) -> HostArray:
    """Each channel's mean ZPD in samples. It is NaN where unknown, and where an instrument file placed it."""
    records, recipe = spectra.records, spectra.recipe
    if ZPD in spectra.channel_info:
        return np.asarray(spectra.channel_info[ZPD], float)
    if records is None or "transform" not in spectra.steps:
        return np.full(len(spectra.channels), np.nan)
    zpd, weight = to_host(records.zpd), to_host(records.weight)
    zpd, summed = np.where(weight > 0, zpd, 0.0), weight.sum(axis=1)
    if "resample" in spectra.steps and recipe.phase.zpd == "auto" and not (zpd % 1).any():
        return np.full(len(spectra.channels), np.nan)
    return (zpd * weight).sum(axis=1) / np.where(summed > 0, summed, np.nan)


def are_linear(views: Sequence[Spectra], places: Sequence[HostArray]) -> bool:
    """Whether flat spectra have the instrument's own phase about one ZPD. It warns if they cannot be calibrated.

    `places` has the `zpds` of each, for the same channels.
    """
    phases = [each.recipe.phase for each in views if "phase" in each.steps]
    methods = sorted({str(phase.method) for phase in phases} - {"none"})
    if len(phases) == len(views) and {(each.method, each.file, each.sign) for each in phases} == {
        ("calibrated", phases[0].file, "keep")
    }:
        return False  # all lost one and the same phase, so their real parts serve
    if methods:
        warn(
            f"the spectra were phase-corrected one by one ({', '.join(methods)}), so the instrument's own emission "
            f"does not cancel, and a cold scene may be off by tens of kelvin; {_WAY_OUT}"
        )
        return False
    if (apart := np.nan_to_num(np.fmax.reduce(places) - np.fmin.reduce(places)).max()) > _SAME_ZPD:
        warn(
            f"the spectra were transformed about ZPDs up to {apart:.3g} samples apart, so they differ in phase and "
            f"the calibration is wrong; {_WAY_OUT}"
        )
        return False
    if any(map(_is_single_sided, views)):
        warn(
            "the spectra are single-sided and have no phase correction, so the instrument's phase distorts their "
            f"lines; {_WAY_OUT}"
        )
        return False
    return True


def _is_single_sided(spectra: Spectra) -> bool:
    """A record that starts at ZPD does not count: it has no phase to correct."""
    records, options = spectra.records, spectra.recipe.transform
    if records is None or "transform" not in spectra.steps or options.side == "double":
        return False
    zpd, first, last, weight = map(to_host, (records.zpd, records.first, records.last, records.weight))
    short, long = np.sort([zpd - first, last - zpd], axis=0)[:, weight > 0]
    ramped = short < DOUBLE_SIDED * long
    if options.max_opd:  # spectra do not know their step, but their last bin bounds it
        ramped = short + 1 < 2 * float(to_host(spectra.wavenumber)[-1]) * options.max_opd
    return bool(((short >= SHORTEST_SIDE) & (ramped | (options.side == "single"))).any())
