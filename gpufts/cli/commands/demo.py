"""`gpufts demo`."""

import time
from pathlib import Path
from typing import Annotated

import typer

from gpufts.cli import console, options
from gpufts.model.errors import OutputError

_CHANNELS = ("SLWC3", "SLWB2", "SSWD4", "SSWE2")
_SCANS = 4
_TRANSFORM = {"max_opd": 12.65, "pad_to": 50.0}  # SPIRE's high resolution
_STEP = 0.0025  # cm


def demo(
    folder: Annotated[Path, typer.Argument(metavar="DIR", help="Where the files go.")] = Path("gpufts-demo"),
    backend: options.Backend = "auto",
) -> None:
    """Simulate SPIRE data, reduce it, and compare with the truth."""
    from gpufts import engine, formats
    from gpufts.backend import devices, native
    from gpufts.cli import summary
    from gpufts.cli.display import display
    from gpufts.engine import reporting
    from gpufts.model.products import Spectra
    from gpufts.model.recipe import Recipe
    from gpufts.simulate import simulate

    devices.check_name(backend)
    try:
        folder.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise OutputError(f"{folder}: cannot be made a folder ({error.strerror}); name another") from None
    observed, reduced, true = (folder / name for name in ("observation.fits", "spectra.fits", "truth.csv"))
    for path in (observed, reduced, true):
        formats.check_output(path, [])
    reporting.check_page(page := folder / "report.html")

    simulation = simulate(channels=_CHANNELS, scans=_SCANS, zpd_error=3e-4, phase_curvature=0.1)
    recipe = Recipe({"resample": {"step": _STEP}, "transform": _TRANSFORM})
    with display(backend):
        chosen = devices.choose(backend)
        formats.write(simulation.observation, observed)
        started, observation = time.perf_counter(), formats.read(observed)
        spectra = engine.reduce(observation, recipe, backend=chosen.name)
        seconds = time.perf_counter() - started
    assert isinstance(spectra, Spectra)
    console.echo(f"Simulated {_SCANS} noise-free scans, with speed jitter, ZPD errors and a curved phase")
    console.echo(f"Wrote {observed} ({summary.outline(observation)})")
    kernels = f", {'with' if native.loaded() else 'without'} the C++ kernels" * (chosen.name == "numpy")
    console.echo(f"Reduced in {seconds:.2f} s, with {chosen.description}{kernels}")
    formats.write(spectra, reduced)
    formats.write(simulation.true_spectra(**_TRANSFORM, step=_STEP), true)
    console.echo(f"Wrote {reduced} ({summary.outline(spectra)}) and {true}")
    largest = simulation.errors(spectra, step=_STEP).max()
    console.echo(f"Largest error in band: {largest:.1e} of the true spectrum's peak")
    reporting.write_report(spectra, [observation], page, recipe, None, "cm-1")
    console.echo(f"Open the report in a browser: {page}")
