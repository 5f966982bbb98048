"""`gpufts calibrate`."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from gpufts.cli import console, options
from gpufts.cli.options import option
from gpufts.model.errors import OptionError

if TYPE_CHECKING:
    from gpufts.model.instrument import InstrumentLike
    from gpufts.model.products import Interferograms, Product, Spectra
    from gpufts.model.recipe import Recipe

_WHOLE_FORMATS = (".fits", ".nc")


def calibrate(
    path: Annotated[
        str, typer.Argument(metavar="INPUT", help="The scene: interferograms, timelines or spectra.")
    ],
    output: options.Output,
    reducing: options.Reducing,
    loads: Annotated[
        list[str] | None,
        option("--load", "FILE=KELVIN", "A blackbody, measured like the scene. Give two or more."),
    ] = None,
    to: Annotated[str, option("--to", "radiance|temperature", "What the result is.")] = "radiance",
    law: Annotated[
        str | None, option("--law", "planck|rayleigh-jeans", "The loads' radiance. Default: planck.")
    ] = None,
    save_response: Annotated[
        str | None, option("--save-response", "FILE", "Also write the response.")
    ] = None,
    response: Annotated[
        str | None, option("--response", "FILE", "A saved response, in place of loads.")
    ] = None,
    unit: options.Unit = "cm-1",
) -> None:
    """Calibrate a scene against blackbody loads, to radiance or brightness temperature."""
    from gpufts import analysis, formats
    from gpufts.analysis.calibration.of_interferograms import STEP
    from gpufts.analysis.products import checked
    from gpufts.cli import arguments, spectra, summary
    from gpufts.model.channels import loaded
    from gpufts.model.products import Spectra
    from gpufts.model.recipe import Recipe

    if bool(loads) == bool(response) or (response and law):
        raise OptionError(
            "give two or more --load FILE=KELVIN, or else --response FILE, which has its own law"
        )
    unit, pairs = arguments.axis_unit(unit), [_load(text) for text in loads or ()]
    inputs = arguments.Inputs.of([path, *(file for file, _ in pairs)], reducing)
    arguments.check_outputs([*inputs.files(), response or path], output, save_response)
    instrument: InstrumentLike | None = reducing.instrument
    scene, *others = map(loaded, inputs.read(to_reduce=False))
    if (
        save_response
        and not isinstance(scene, Spectra)
        and Path(save_response).suffix.lower() not in _WHOLE_FORMATS
    ):
        raise OptionError(
            f"{save_response}: would lose the ZPD that a complex response needs; end the name with .fits or .nc"
        )
    recipe = inputs.common
    if isinstance(scene, Spectra):  # the input section has done its work
        recipe = Recipe({name: keys for name, keys in recipe.to_dict().items() if name != "input"})
    if response:
        fitted = checked(formats.read(response))
        instrument = instrument or fitted.calibration
    else:
        views = [_view(others[0], recipe, instrument, None)]
        views += [_view(each, recipe, instrument, getattr(views[0], "step", None)) for each in others[1:]]
        measured = [(view, kelvin) for view, (_, kelvin) in zip(views, pairs, strict=True)]
        fitted = analysis.fit_response(measured, law=(law or "planck").lower(), recipe=recipe)
    step = float(fitted.metadata.get(STEP, 0)) or None
    view = _view(scene, fitted.recipe.updated(recipe) if step else recipe, instrument, step)
    result = analysis.calibrate(view, fitted, to=to.lower(), recipe=recipe)
    for metric, account in summary.failed_checks(result).items():
        console.echo(f"Failed check {metric}: {account}")
    spectra.write(result, output, unit)
    if save_response:
        spectra.write(fitted, save_response, unit)


def _view(
    product: "Product", recipe: "Recipe", instrument: "InstrumentLike | None", step: float | None
) -> "Spectra | Interferograms":
    """The product as the calibration takes it. Timelines are resampled at the `step` of the other views."""
    from gpufts import engine
    from gpufts.analysis.calibration.records import LAST_STEP
    from gpufts.model.products import Interferograms, Spectra
    from gpufts.model.recipe import Recipe

    if isinstance(product, Spectra):
        return product
    if isinstance(product, Interferograms):
        if {LAST_STEP, "phase", "apodization"} & set(product.steps):
            return product
    elif step and not product.recipe.input.laser:
        recipe = Recipe({"resample": {"step": step}}).updated(recipe)
    return engine.reduce(product, recipe, instrument=instrument, until=LAST_STEP)


def _load(text: str) -> tuple[str, float]:
    file, _, kelvin = text.rpartition("=")
    try:
        if file:
            return file, float(kelvin.strip().rstrip("Kk"))
    except ValueError:
        pass
    raise OptionError(f"--load: {text!r} is not FILE=KELVIN, such as cold.fits=77")
