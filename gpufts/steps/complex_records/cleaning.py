"""The `baseline` and `deglitch` steps, on each part of complex records."""

from collections.abc import Callable
from dataclasses import replace

from gpufts.backend.extras import cast
from gpufts.model.arrays import array_namespace
from gpufts.model.channels import parts
from gpufts.model.products import Interferograms
from gpufts.steps.baseline import subtract_level
from gpufts.steps.baseline.missing import flag_nan
from gpufts.steps.common.plan import Plan
from gpufts.steps.deglitch import remove_glitches


def baseline(tile: Interferograms, plan: Plan) -> Interferograms:
    """There is no check for clipping, which leaves no flat top after demodulation."""
    return _on_both(lambda part: subtract_level(flag_nan(part, plan), plan), tile)


def deglitch(tile: Interferograms, plan: Plan) -> Interferograms:
    """A glitch is replaced in the part that shows it, and flags the sample."""
    return _on_both(lambda part: remove_glitches(part, plan), tile)


def _on_both(step: Callable[[Interferograms], Interferograms], tile: Interferograms) -> Interferograms:
    """The parts after a step for real records, with the flags of both and the worse of each new check."""
    xp, done = array_namespace(tile.signal), len(tile.checks)
    # The precision is lowered only afterwards, when the level has come off.
    wide = xp.astype(tile.imaginary, xp.result_type(tile.imaginary, tile.signal), copy=False)
    real, imaginary = map(step, parts(replace(tile, imaginary=wide)))
    checks = [
        replace(one, values=xp.maximum(one.values, other.values))
        for one, other in zip(real.checks[done:], imaginary.checks[done:], strict=True)
    ]
    flags = [part.flags for part in (real, imaginary) if part.flags is not None]
    return replace(
        real,
        imaginary=cast(imaginary.signal, real.signal),
        flags=flags[0] | flags[-1] if flags else None,
        checks=(*tile.checks, *checks),
    )
