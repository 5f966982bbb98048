"""Every key of the recipe, and every word that a key takes, gives on the GPU what it gives on the CPU."""

from dataclasses import replace
from functools import cache

import numpy as np
import pytest

import gpufts
from gpufts.cli.arguments import build_recipe
from gpufts.model.channels import map_arrays
from gpufts.model.instrument import load_instrument
from gpufts.model.options.schema import keys
from gpufts.model.recipe import SECTIONS
from gpufts.simulate import simulate
from gpufts.steps.pipeline import PIPELINE
from tests import solar
from tests.gpu.agreement import assert_reduces_alike, assert_same, with_warnings
from tests.records import record, stack
from tests.steps.cut import test_cut
from tests.steps.linearity import test_linearity
from tests.steps.resample import test_stepping
from tests.steps.sampling.test_sampling import uneven


@cache
def sky():
    options = {"opd_range": (-0.5, 1.0), "noise": 0.01, "glitches": 1, "zpd_error": 0.001}
    return simulate(channels=["SLWC3", "SSWD4"], scans=5, **options).observation


def damaged():
    signal = sky().signal.copy()
    signal[0, 700:720] = np.nan
    signal[1] = np.minimum(signal[1], np.sort(signal[1])[-12])
    kept = np.r_[:1500, 1504 : signal.shape[1]]
    return replace(sky(), signal=signal[:, kept], time=sky().time[kept])


def described():
    instrument = test_linearity.instrument({"k1": 1.0, "k2": 0.1, "k3": -1e4, "v0": 0.0})
    instrument["mechanism"]["vignetting"] = [[0.5, 1.0], [0.8, 1.2], [1.0, 1.1], [1.5, 0.4]]
    return replace(sky(), calibration=load_instrument(instrument))


def stepped():
    return replace(test_stepping.observe(), calibration=load_instrument(test_stepping.SLOW))


def rows(channels=3, scans=4, zpd=80, samples=563):
    made = np.array([[record(zpd + c + 0.05 * s, samples) for s in range(scans)] for c in range(channels)])
    return (made + 0.1 + np.random.default_rng(0).normal(0, 1e-5, made.shape)).astype(np.float32)


def bench():
    return stack(rows())


def two_sided():
    return stack(rows(zpd=280))


def with_errors():
    return gpufts.Interferograms.from_array(rows(), 1.0, error=np.full((3, 4, 563), 1e-5, np.float32))


def with_gaps():
    signal = rows()
    signal[1, 2, 300:310] = np.nan
    return stack(signal)


def faint():
    """Squares of these are below float32's normal range, which CuPy's kernels flush to zero."""
    return stack(1e-20 * rows())


def with_a_dead_channel():
    signal = rows()
    signal[1] = 0
    return stack(signal)


def counts():
    return stack(np.round(1e5 * (rows() - 0.1)).astype(np.int16))


def image():
    return stack(rows(6, 1).reshape(2, 3, 1, -1))


def several():
    return [stack(rows(scans=1)), stack(rows(scans=2, zpd=95, samples=620)[..., ::-1])]


def wheel():
    return stack(test_cut.wheel(100, noise=1e-5)[0].astype(np.float32))


def spectra():
    return gpufts.reduce(bench(), keep_scans=True)


def sunlit():
    light = solar.cloud(6000, 0.05)
    scans = [(2000 + uneven(1500, 4500, centre, 0.002)) * light for centre in (12500.0, 6500.0)]
    return solar.measurement(np.float32([[scan, scan[::-1]] for scan in scans]))


def each(key, *values):
    return [f"{key}={value}" for value in values]


METHODS = each("phase.method", "forman", "mertz", "spline", "power", "none")
WHEEL = "cut.turn=1024 cut.sectors=4 cut.ends=12"
SETTINGS = {
    sky: [
        *METHODS,
        *each("response.method", "full", "phase", "none"),
        *each("resample.grid", "opd", "mpd"),
        *each("deglitch.method", "auto", "std", "skewness", "mad", "none"),
        *each("baseline.method", "polynomial", "mean", "none"),
        "resample.step=0.006 resample.mode=continuous",
        "repair.glitches=true repair.drift=true",
        "baseline.method=fourier baseline.cutoff=5 deglitch.threshold=4",
        "phase.source=auto phase.follow=false",
        "phase.source=direction phase.degree=1 phase.band=[20,50]",
        "phase.pcf_size=128 phase.pcf_apodization=hann",
        "phase.method=calibrated phase.file=bright.fits",
        "apodization.function=aNB_15 apodization.when=pre",
        "transform.pad_to=3.3333 transform.max_opd=0.9 transform.range=[10,60] transform.scale=1e-20",
    ],
    damaged: ["repair.clipping=true", "repair.clipping=false"],
    described: ["linearity.instrument=true baseline.method=vignetting"],
    stepped: ["resample.mode=stepped deglitch.method=none"],
    bench: [
        *METHODS,
        *each("phase.sign", "keep", "positive", "rectify"),
        *each("transform.side", "auto", "single", "double"),
        *each("transform.padding", "zeros", "gaussian"),
        *each("phase.ramp_opd=40 phase.ramp", "linear", "quintic"),
        "phase.method=spline phase.symmetrize=true",
        "phase.zpd=81 phase.source=scan phase.window=triangular phase.points=512 phase.resolution=0.01",
        "linearity.polynomial={1=[0,1,0.1]} baseline.degree=3 cut.ends=5",
        "apodization.function=gaussian apodization.width=2 apodization.end_taper=0.1 apodization.when=post",
        "transform.zero_fill=4",
    ],
    sunlit: [
        "brightness.method=lowpass brightness.cutoff=2500 brightness.level=burst sampling.channel=sample",
        "brightness.method=binomial brightness.passes=300 brightness.level=mean phase.zpd=peak",
        "brightness.method=none brightness.min_level=1 phase.method=forman phase.operator=fitted",
        "phase.method=forman phase.operator=measured phase.zpd=symmetry phase.samples=256 phase.threshold=0.01 "
        "transform.ends=own transform.rounding=binary transform.own_bands=true",
        "transform.max_samples=4000 transform.period=9000.5 transform.bins=[900,4000] transform.interpolate=true",
        "transform.ends=shared transform.rounding=fast",
    ],
    two_sided: METHODS,
    with_errors: METHODS,
    with_gaps: METHODS[:2],
    faint: METHODS,
    with_a_dead_channel: METHODS[:2],
    counts: METHODS[:2],
    image: METHODS[:2],
    several: METHODS[:2],
    wheel: [f"{WHEEL} cut.average=turns", f"{WHEEL} cut.average=all cut.start=100"],
    spectra: ["apodization.function=hann apodization.kernel_bins=64"],
}
CASES = [
    pytest.param(make, text, id=f"{make.__name__}: {text}") for make in SETTINGS for text in SETTINGS[make]
]


def recipe_of(text):
    return build_recipe(None, text.split())


def test_the_cases_cover_the_recipe():
    stated = {word for texts in SETTINGS.values() for text in texts for word in text.split()}
    stated |= {word.partition("=")[0] for word in stated}
    for section in PIPELINE:
        for name, key in keys(SECTIONS[section]).items():
            assert {f"{section}.{name}", *each(f"{section}.{name}", *key.choices)} <= stated


@pytest.mark.gpu
@pytest.mark.parametrize(("precision", "tolerance"), [("single", 1e-5), ("double", 1e-9)])
@pytest.mark.parametrize(("make", "text"), CASES)
def test_host_arrays_visit_the_gpu(make, text, precision, tolerance, shell):
    if "bright.fits" in text:
        gpufts.write(gpufts.reduce(sky(), until="phase"), "bright.fits")
    result = assert_reduces_alike(make(), recipe_of(text), tolerance, precision=precision, keep_scans=True)
    assert type(result.flux) is type(result.wavenumber) is np.ndarray


@pytest.mark.gpu
@pytest.mark.parametrize("until", [name for name in PIPELINE if name != "cut"])
@pytest.mark.parametrize("make", [sky, damaged])
def test_each_step_gives_the_same_samples_and_flags(make, until):
    assert_reduces_alike(make(), until=until)


@pytest.mark.gpu
@pytest.mark.parametrize("moved", ["every array", "the data alone"])
@pytest.mark.parametrize("make", SETTINGS)
def test_cupy_arrays_stay_on_the_gpu(cupy, make, moved):
    def sent(product):
        if moved == "every array":
            return map_arrays(product, cupy.asarray)
        return replace(product, **{product.PER_CHANNEL[0]: cupy.asarray(product.data)})

    source, recipe = make(), recipe_of(SETTINGS[make][0])
    given = list(map(sent, source)) if isinstance(source, list) else sent(source)
    result, expected = (with_warnings(gpufts.reduce, each, recipe)[0] for each in (given, source))
    assert type(result.flux) is type(result.wavenumber) is cupy.ndarray
    assert_same(result, expected)
