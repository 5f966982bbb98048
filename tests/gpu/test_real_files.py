"""Real files give on the GPU what they give on the CPU."""

import pytest

import gpufts
from tests.gpu.agreement import assert_same

pytestmark = pytest.mark.gpu

LASER = "--laser 15800.429cm-1 --fringes"
TIMELINES = [
    "simulated/observation.fits --instrument simulated/instrument.toml --recipe simulated/recipe.toml",
    f"laser-fringes/scope-signal-1.csv {LASER} laser-fringes/scope-laser-1.csv",
    "laser-fringes/mercury.txt --laser 546.075nm --fringes ADC1 --set input.signal=ADC2",
]
INTERFEROGRAMS = [
    *(
        f"opus/{name}.0"
        for name in ("double-sided-mertz", "norton-beer", "opus5-nonlinear", "power-nonlinear")
    ),
    *(f"opus/{name}" for name in ("boxcar.1138", "em27-two-channel.0975", "single-sided.0000")),
    *(f"omnic/{name}" for name in ("10-Z22-Si-S7_0.SPA", "interfero.SPA", "spectre.SPA", "summit.spa")),
    "agilent/5_mosaic_agg1024.dmt",
    "martin-puplett/open-beam-forward.csv martin-puplett/open-beam-reverse.csv --instrument martin-puplett",
    "text/adc-counts.txt --step 1um",
]


@pytest.mark.parametrize("line", [*TIMELINES, *INTERFEROGRAMS], ids=lambda line: line.split()[0])
def test_the_backends_agree(line, data, shell, launches):
    arguments = [str(data / word) if "/" in word else word for word in line.split()]
    for backend in ("numpy", "cupy"):
        shell.succeeds(f"reduce -o {backend}.fits --backend {backend}", *arguments)
    assert_same(gpufts.read("cupy.fits"), gpufts.read("numpy.fits"))
    assert "resample_less_level_float" in launches or line not in TIMELINES
