"""`gpufts simulate`."""

import math
from dataclasses import dataclass
from pathlib import Path
from typing import Annotated

import typer

from gpufts.cli import console, options
from gpufts.cli.options import option
from gpufts.model.errors import OptionError


@dataclass(frozen=True)
class Conditions:
    """The keywords of `gpufts.simulate.simulate` of those names."""

    scans: Annotated[int, typer.Option(metavar="N", help="Sweeps, forward and reverse in turn.")] = 4
    opd_range: Annotated[str, option("--opd-range", "LO:HI", "What each scan covers.")] = "-0.6:12.7"
    jitter: Annotated[float, typer.Option(metavar="X", help="The rms of the speed, as a share.")] = 0.035
    noise: Annotated[float, typer.Option(metavar="X", help="Rms per sample. SPIRE's bursts are 6.")] = 0.0
    glitches: Annotated[
        int, typer.Option(metavar="N", help="In each scan and channel, 20 to 1,000 times the noise.")
    ] = 0
    encoder_slip: Annotated[
        int, typer.Option(metavar="N", help="Periods that the encoder gains in the middle scan.")
    ] = 0
    speed_error: Annotated[float, typer.Option(metavar="X", help="-0.02 is 2% slower than commanded.")] = 0.0
    short_scan: Annotated[
        float, typer.Option(metavar="X", help="The share by which the first scan turns back early.")
    ] = 0.0
    aborted_scan: Annotated[
        float, typer.Option(metavar="X", help="The share that the last scan leaves undone.")
    ] = 0.0
    temperature_swing: Annotated[float, typer.Option(metavar="K", help="The mechanism's warming.")] = 0.0
    zpd_error: Annotated[
        str, option("--zpd-error", "Q", "Each channel's ZPD is off by half to all of this OPD.")
    ] = "0"
    seed: Annotated[int, typer.Option(metavar="N", help="The same seed gives the same data.")] = 0


def simulate(
    output: options.Output,
    truth: Annotated[
        str | None, option("--truth", "FILE", "Also write the true spectra, as .csv or .fits.")
    ] = None,
    instrument: Annotated[str, option("--instrument", "NAME|FILE", "A preset or a TOML file.")] = "spire",
    channels: Annotated[
        str | None, option("--channels", "A,B,...", "Default: all that are not dead.")
    ] = None,
    *,
    conditions: Conditions,
) -> None:
    """Simulate an observation of a known sky."""
    from gpufts import formats
    from gpufts.cli import summary
    from gpufts.engine import overwriting
    from gpufts.model.instrument import load_instrument
    from gpufts.model.recipe import Recipe
    from gpufts.simulate import simulate as observe

    formats.check_output(output, [instrument])
    overwriting.check_not_measured(output)
    if truth is not None:
        formats.check_output(truth, [instrument])
        overwriting.check_not_raw(truth, ())
        if Path(truth).resolve() == Path(output).resolve():
            raise OptionError(f"{truth}: is also the observation's name; give --truth another")
    calibration = load_instrument(instrument)
    names = None if channels is None else [name.strip() for name in channels.split(",")]
    simulation = observe(instrument=calibration, channels=names, **vars(conditions))
    formats.write(simulation.observation, output)
    console.echo(f"Wrote {output} ({summary.outline(simulation.observation)})")
    if truth is not None:
        max_opd = max(map(abs, simulation.opd_range))
        pad_to = math.ceil(2 * max_opd)
        step = Recipe(calibration.recipe).resample.step or 0.0
        formats.write(simulation.true_spectra(max_opd, pad_to, step=step), truth)
        console.echo(
            f"Wrote {truth}. To match it, reduce with "
            f"--set transform.max_opd={max_opd:.10g} --set transform.pad_to={pad_to}"
        )
