"""The interferograms of a view, taken through the steps that come before the phase."""

from dataclasses import replace

from gpufts import steps
from gpufts.model.channels import flat, floating, loaded
from gpufts.model.errors import InputError, OptionError, about, warn
from gpufts.model.products import Interferograms, on_mirror_grid
from gpufts.model.recipe import Recipe

LAST_STEP = "deglitch"
_ORDER = ("linearity", "opd", "cut", "baseline", LAST_STEP, "phase")
_FIXED_PHASE = ("phase.zpd", "phase.ramp_opd")


def prepared(view: Interferograms, recipe: Recipe) -> Interferograms:
    """The view, flat and after each step up to `deglitch` that it has not had."""
    if recipe.phase.method not in (None, "none"):
        warn(f"phase.method {recipe.phase.method} is not used: the calibration itself removes the phase")
    with about(view.source):
        if "apodization" in view.steps or ("phase" in view.steps and view.recipe.phase.method != "none"):
            raise InputError(
                "was phase-corrected or apodized by itself, which no calibration can undo; give the "
                f"interferograms from before that (--until {LAST_STEP})"
            )
        view = floating(flat(loaded(view)))
        if on_mirror_grid(view):
            view = steps.opd(view, recipe)
        done = max((_ORDER.index(name) for name in view.steps if name in _ORDER), default=-1)
        for name in _ORDER[done + 1 : -1]:
            if name != "opd":
                view = getattr(steps, name)(view, recipe)
        for name in _ORDER[: done + 1]:
            _check_finished(view, recipe, name)
    return replace(view, recipe=view.recipe.updated(recipe, {"phase": {"method": "none"}}))


def _check_finished(view: Interferograms, recipe: Recipe, name: str) -> None:
    if name in view.steps and name != "phase":
        for key in recipe.to_dict().get(name, {}):
            if getattr(getattr(recipe, name), key) != getattr(getattr(view.recipe, name), key):
                raise OptionError(
                    f"{name}.{key} cannot change, as that step has run; start from an earlier product"
                )


def for_scene(stored: Recipe, given: Recipe) -> Recipe:
    """A response's recipe under the given one, which may not change how the loads were transformed."""
    for name, values in given.to_dict().items():
        for key in values:
            is_fixed = name in ("apodization", "transform") or f"{name}.{key}" in _FIXED_PHASE
            if is_fixed and getattr(getattr(given, name), key) != getattr(getattr(stored, name), key):
                raise OptionError(
                    f"{name}.{key} differs from the response's; leave it out, or fit the response again with it"
                )
    return stored.updated(given)
