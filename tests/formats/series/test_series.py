from dataclasses import replace

import brukeropus
import numpy as np
import pytest
import xarray
from astropy.io import fits

import gpufts
from gpufts.analysis import ratio
from gpufts.model.errors import DataWarning, InputError
from tests.formats.opus.test_opus import ABSORBANCE, INTERFEROGRAM, REFERENCE, SAMPLE, SECOND, SPECTRUM, data
from tests.formats.series.files import SHARE, TIME, block_3d, burst, opus_series, srs

NAMES = ("t0", "t1", "t2", "t3")
SCANS = (SHARE[:, None] * burst()).astype("<f4")
RAMPS = (SHARE[:, None] * np.arange(1, 11)).astype("<f4")
IGSM, IGRF = SAMPLE | INTERFEROGRAM, REFERENCE | INTERFEROGRAM
WITH_BACKGROUND = {
    "opus": opus_series(*block_3d(IGSM, SCANS), *data(IGRF, burst())),
    "omnic": srs(SCANS, background=4 * burst(70), gain=4, zpd=70),
    "opus spectra": opus_series(
        *block_3d(SAMPLE | SPECTRUM, RAMPS[:, :0:-1], FXV=1000.0, LXV=200.0),
        *data(REFERENCE | SPECTRUM, RAMPS[0], FXV=100.0, LXV=1000.0),
    ),
    "omnic spectra": srs(RAMPS, axis=1, quantity=15, background=RAMPS[0]),
}


@pytest.fixture
def read(tmp_path):
    def read(content):
        (tmp_path / "a.0").write_bytes(content)
        return gpufts.read(tmp_path / "a.0")

    return read


def spectra_of(product):
    return product if isinstance(product, gpufts.Spectra) else gpufts.reduce(product)


def test_an_opus_series_is_what_brukeropus_reads(read, tmp_path):
    found = read(opus_series(*block_3d(ABSORBANCE, RAMPS, FXV=1000.0, LXV=100.0)))
    vendor = brukeropus.read_opus(tmp_path / "a.0").a
    assert found.channels == NAMES
    np.testing.assert_array_equal(found.flux, vendor.y[:, ::-1])
    np.testing.assert_array_equal(found.wavenumber, vendor.x[::-1])
    np.testing.assert_array_equal([found.channel_info["time"], vendor.ert], [TIME, TIME])


@pytest.mark.parametrize("kind", WITH_BACKGROUND)
@pytest.mark.parametrize("apart", [False, True])
def test_a_series_is_divided_by_one_background(read, kind, apart):
    spectra = spectra_of(read(WITH_BACKGROUND[kind]))
    assert spectra.channels == (*NAMES, "reference")
    alone = {"flux": spectra.flux[-1:], "error": spectra.error[-1:], "channels": ("sample",)}
    found = ratio(spectra, gpufts.Spectra(wavenumber=spectra.wavenumber, **alone) if apart else None)
    np.testing.assert_allclose(found.flux[:, spectra.flux[0].argsort()[-3]], SHARE, rtol=1e-3)
    np.testing.assert_allclose(found.channel_info["time"], TIME)


def test_each_slice_has_its_own_halves_scale_and_zpd(read):
    places = [(64, 60), (61, 63), (66, 64), (9, 120)]  # the faint slice's peaks are those of its noise
    true = [*places[:3], (61, 63)]
    scans = np.stack([np.concatenate([burst(ahead), burst(back)]) for ahead, back in true])
    counts = np.rint(scans * 2**20).astype("<i4")
    block = block_3d(IGSM, counts, csf=[0.8, 0.9, 1, 0.01], places=places, scans=(3, 1), DPF=2)
    found = read(opus_series(*block, GBW=1, NLA=2.0))
    np.testing.assert_allclose(found.signal.max(axis=-1).T / 2**20, [[0.8, 0.9, 1, 0.01]] * 2)
    np.testing.assert_array_equal(found.records.zpd, true)
    assert (found.records.weight.tolist(), found.records.direction.tolist()) == ([[3, 1]] * 4, [[1, -1]] * 4)
    assert found.recipe.linearity.polynomial == dict.fromkeys(NAMES, (0, 2, 0))


def test_a_stored_series_is_listed_and_can_be_asked_for(read, tmp_path):
    found = read(opus_series(*block_3d(IGSM, SCANS), *block_3d(ABSORBANCE, RAMPS / 10, FXV=1.0, LXV=9.0)))
    assert found.metadata["stored_results"] == "absorbance"
    stored = gpufts.read(tmp_path / "a.0", {"input": {"stored": ["absorbance"]}})
    np.testing.assert_allclose(ratio(stored).flux, 10 ** (-RAMPS / 10), rtol=1e-5)


def test_an_ordinary_interferogram_comes_before_a_series_of_spectra(read):
    with pytest.warns(DataWarning, match="3-D series"):
        assert read(opus_series(*data(IGSM, burst()), *block_3d(ABSORBANCE, RAMPS))).channels == ("sample",)


@pytest.mark.parametrize("time", [0.004 + 0.0125 * np.arange(4), TIME], ids=["rapid", "paused"])
def test_omnic_times_are_finer_than_the_clock_and_show_a_pause(read, time):
    np.testing.assert_allclose(read(srs(SCANS, time)).channel_info["time"], time, rtol=1e-6)


def test_a_blank_slice_spoils_no_other(read):
    with pytest.warns(DataWarning, match="not numbers in t1"):
        found = read(srs(SCANS * np.array([[1], [np.nan], [1], [1]])))
    peaks = gpufts.reduce(found).flux.max(axis=1)
    np.testing.assert_allclose(peaks / peaks[0], [1, np.nan, 0.5, 0.01], rtol=1e-4)


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (opus_series(*block_3d(IGSM, SCANS, np.zeros(4))), "no usable times"),
        (opus_series(*block_3d(IGSM, SCANS, claimed=9)), "only 4 of the 9"),
        (opus_series(*block_3d(IGSM, SCANS), *block_3d(IGSM | SECOND, SCANS)), "second detector"),
        (srs(np.stack([burst(), burst(), burst(10), burst()])), "far from the ZPD.* in t2;"),
        (srs(SCANS, ends=(30, 240)), "from 30 to 240 s.*own times"),
        (srs(SCANS, background=burst(), spacing=1.0), "background is not an interferogram with the step"),
        (srs(SCANS, background=RAMPS[0], own_axis=1), "background is not an interferogram"),
    ],
    ids=range(7),
)
def test_what_is_doubtful_is_said(read, content, message):
    with pytest.warns(DataWarning, match=message):
        assert read(content).channels == NAMES


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        (opus_series(*block_3d(IGSM, SCANS, NPT=200)), "does not match"),
        (opus_series(block_3d(IGSM, SCANS)[0]), "does not match"),
        (opus_series(*block_3d(IGSM, 0 * SCANS)), "blank"),
        (opus_series(*block_3d(ABSORBANCE, RAMPS, DXU="MIN")), "not spectral"),
        (srs(SCANS)[:-4], "claims more"),
        (srs(SCANS)[:-700] + bytes(700), "only zeros"),
        (srs(RAMPS, axis=3), "axis of wavenumbers"),
        (b"Spectral Exte File\r\n", "OMNIC series"),
    ],
    ids=range(8),
)
def test_what_cannot_be_read_right_is_refused(read, content, cause):
    with pytest.raises(InputError, match=rf"a\.0.*{cause}"):
        read(content)


@pytest.mark.parametrize("suffix", ["fits", "nc", "csv"])
@pytest.mark.parametrize("kind", ["opus", "opus spectra"])
def test_the_time_is_stored(read, tmp_path, suffix, kind):
    gpufts.write(read(WITH_BACKGROUND[kind]), path := tmp_path / f"b.{suffix}")
    found = gpufts.read(path)
    assert found.channels == (*NAMES, "reference")
    np.testing.assert_array_equal(found.channel_info["time"], [*TIME, np.nan])


def test_other_programs_see_the_time_and_may_change_it(read, tmp_path):
    series = read(srs(RAMPS, axis=1, quantity=17))
    gpufts.write(series, tmp_path / "b.fits")
    with fits.open(tmp_path / "b.fits", mode="update") as hdus:
        assert hdus["CHANNELS"].columns["time"].unit == "s"
        hdus["CHANNELS"].columns["time"].unit = "min"
    np.testing.assert_array_equal(gpufts.read(tmp_path / "b.fits").channel_info["time"], 60 * TIME)

    gpufts.write(series, tmp_path / "b.nc")
    dataset = xarray.load_dataset(tmp_path / "b.nc", engine="h5netcdf")
    xarray.testing.assert_identical(dataset, series.to_xarray())
    assert (dataset.flux.time.values.tolist(), dataset.flux.time.units) == (TIME.tolist(), "s")
    by_time = dataset.swap_dims(channel="time")
    for part, rows in ((by_time.sel(time=slice(1, 2)), [1, 2]), (by_time.sel(time=4.0), [3])):
        part.to_netcdf(tmp_path / "c.nc", engine="h5netcdf")
        found = gpufts.read(tmp_path / "c.nc")
        np.testing.assert_array_equal(found.flux, RAMPS[rows])
        np.testing.assert_array_equal(found.channel_info["time"], TIME[rows])
        assert found.channels == tuple(NAMES[row] for row in rows)


@pytest.mark.parametrize("suffix", ["fits", "nc"])
def test_a_column_of_words_named_time_is_kept_as_it_is(read, tmp_path, suffix):
    words = np.array(["dawn", "noon", "dusk", "night"])
    gpufts.write(replace(read(srs(SCANS)), channel_info={"time": words}), tmp_path / f"b.{suffix}")
    assert gpufts.read(tmp_path / f"b.{suffix}").channel_info["time"].tolist() == words.tolist()
