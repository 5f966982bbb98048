"""`gpufts calibrate`."""

from typing import Annotated

from gpufts.cli import options
from gpufts.cli.options import option
from gpufts.model.errors import OptionError


def calibrate(
    path: options.SpectraFile,
    output: options.Output,
    loads: Annotated[
        list[str] | None, option("--load", "FILE=KELVIN", "A blackbody's spectra. Give two or more.")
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
    """Calibrate spectra against blackbody loads, to radiance or brightness temperature."""
    from gpufts import analysis
    from gpufts.cli import arguments, spectra

    if bool(loads) == bool(response) or (response and law):
        raise OptionError(
            "give two or more --load FILE=KELVIN, or else --response FILE, which has its own law"
        )
    unit, pairs = arguments.axis_unit(unit), [_load(text) for text in loads or ()]
    arguments.check_outputs([path, response or path, *(file for file, _ in pairs)], output, save_response)
    if response:
        fitted = spectra.read(response, reducing=False)
    else:
        measured = [(spectra.read(file, reducing=False), kelvin) for file, kelvin in pairs]
        fitted = analysis.fit_response(measured, law=(law or "planck").lower())
    spectra.write(analysis.calibrate(spectra.read(path, reducing=False), fitted, to=to.lower()), output, unit)
    if save_response:
        spectra.write(fitted, save_response, unit)


def _load(text: str) -> tuple[str, float]:
    file, _, kelvin = text.rpartition("=")
    try:
        if file:
            return file, float(kelvin.strip().rstrip("Kk"))
    except ValueError:
        pass
    raise OptionError(f"--load: {text!r} is not FILE=KELVIN, such as cold.fits=77")
