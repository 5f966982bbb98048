"""The `misalignment` check: how far from real the spectrum is about its own ZPD."""

from gpufts.backend.extras import divide
from gpufts.backend.ops.branches import largest_parts
from gpufts.model.arrays import Array, array_namespace
from gpufts.model.products import Interferograms
from gpufts.model.quality import Check
from gpufts.steps.common.plan import Plan
from gpufts.steps.phase import double_sided


def is_checked(tile: Interferograms, plan: Plan) -> bool:
    """A calibrated instrument has `phase_flips`, and a vendor's has dispersion by design."""
    if plan.phase_method == "spline":
        return True
    return plan.phase_method in ("mertz", "forman") and not (
        tile.registered or plan.recipe.phase.sign == "rectify"
    )


def misalignment(spectrum: Array, tile: Interferograms, plan: Plan) -> Check:
    """The largest imaginary part of each low-resolution spectrum (channel, scan, bin), over its largest real one."""
    xp, above = array_namespace(spectrum), double_sided.first_signal_bin(plan, 2 * (spectrum.shape[-1] - 1))
    real, imaginary = largest_parts(spectrum, above)
    index = xp.where((tile.records.weight > 0) & (real > 0), divide(imaginary, real), xp.nan)
    return Check("misalignment", index, plan.recipe.quality.misalignment)
