from dataclasses import replace

import numpy as np
import pytest

import gpufts
from gpufts import formats
from gpufts.model.errors import OptionError, OutputError
from tests.formats.bruker import band, bursts, read_bin, whole

SITE = {"name": "Sodankylä 北\r\n" + "x" * 40, "latitude": 67.4, "longitude": 206.6, "altitude": 0.2}
# The bursts have no DC level, and their band is too wide for the preset's checks.
PLAIN = {"brightness": {"method": "none", "min_level": 0}, "quality": {"reject": []}}

pytestmark = pytest.mark.filterwarnings("ignore::gpufts.DataWarning")


@pytest.fixture
def reduced(tmp_path):
    def reduced(detectors=2, status=None, origin=None, site=SITE, recipe=None, **settings):
        rows = bursts(114_000)[:detectors].reshape(detectors, -1)
        path = whole(tmp_path / "é.0", rows, status, origin, **settings)
        return gpufts.reduce(path, PLAIN | {"site": site} | (recipe or {}), instrument="coccon")

    return reduced


@pytest.mark.parametrize(("laser", "factor"), [(15798.2, 1.0), (15797.3, 0.05)])
def test_values_are_the_fft_of_the_stored_samples_over_the_gain(reduced, laser, factor):
    files = formats.named_files(reduced(status={"CSF": factor}, HFL=laser), "bin")
    for ending, first, count, height in (("SN", 16200, 34201, 1 / 4), ("SM", 13680, 5041, 2 / 8)):
        _, grid, values = read_bin(files[f"200601_120000{ending}.BIN"])
        assert grid == pytest.approx((first * 15798 / 56873, 15798 / 56873), rel=1e-15)
        cycles = (first + np.arange(count)) * 65535 / 65536 / (2 * 56873)
        np.testing.assert_allclose(values, height * (1 + 1 / 1024) * band(cycles), atol=2e-5)


def test_the_header_of_one_detector_across_midnight(reduced):
    status = {"DAT": "22/06/2020", "TIM": "01:59:57.000 (GMT+2)"}
    spectra = reduced(1, status, recipe={"retrieval": {"modulation_efficiency": 0.98, "phase_error": -0.002}})
    ((name, content),) = formats.named_files(spectra, "bin").items()
    (site, day, hour, _, _, *rest), _, line_shape, *_ = read_bin(content)[0]
    assert (name, site, day, hour) == (
        "200622_015957SN.BIN",
        "Sodankyla ___" + "x" * 17,
        "200622",
        "  0.00083",
    )
    assert rest == ["     12.0", "  67.400000", "-153.400000", "  0.20000", "e.0"]
    assert line_shape == [" 1", " 9.800E-01,-2.000E-03"]


def test_the_files_own_site_is_the_default(reduced):
    spectra = reduced(origin={"LAT": 10.0, "LON": 20.0, "ALT": 1500.0}, site={"longitude": 21})
    lines = read_bin(formats.named_files(spectra, "bin")["200601_120000SN.BIN"])[0][0]
    assert list(map(float, lines[6:9])) == [10, 21, 1.5]


@pytest.mark.parametrize(
    ("changes", "cause"),
    [
        ({"site": {"latitude": 1}}, "give --set site.longitude=... --set site.altitude=...$"),
        ({"status": {"TIM": "12:00:00"}}, "names no zone"),
        ({"status": {"DAT": None}}, "no valid date"),
        ({"DUR": None}, "no duration"),
        ({"recipe": {"transform": {"period": 2**17}}}, "not on PROFFAST's grid"),
        ({"recipe": {"transform": {"bins": [17000, 50400]}}}, "does not cover 4500 to 14000"),
        ({"recipe": {"apodization": {"function": "boxcar"}}}, "line shape"),
    ],
)
def test_refusals(reduced, changes, cause):
    with pytest.raises(OutputError, match=cause):
        formats.named_files(reduced(**changes), "bin")


def test_only_the_second_detector_may_be_lost(reduced):
    spectra = reduced()
    lost = [
        replace(spectra, flux=spectra.flux * np.array(kept)[:, None]) for kept in ([1, np.nan], [np.nan, 1])
    ]
    assert list(formats.named_files(lost[0], "bin")) == ["200601_120000SN.BIN"]
    with pytest.raises(OutputError, match="first detector"):
        formats.named_files(lost[1], "bin")


def test_what_cannot_work_is_refused_before_any_work(shell):
    formats.check_named("bin", None, "coccon")
    with pytest.raises(OptionError, match="--instrument coccon"):
        formats.check_named("bin", None, None)
    assert "-o FOLDER --instrument coccon --format bin" in shell.refuses(
        "reduce a.0 --instrument coccon -o out"
    )
    assert "--format opus" in shell.refuses("reduce a.0 -o out.opus")
