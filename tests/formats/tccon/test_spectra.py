import numpy as np
import pytest

import gpufts
from gpufts import formats
from gpufts.model.errors import DataWarning, OutputError
from tests.formats.bruker import band, bursts, read_spectrum, sliced, whole

SITE = {"site": {"name": "Ørsted Hill", "latitude": 0, "longitude": 350, "altitude": 0}}
PLAIN = SITE | {"baseline": {"method": "none"}, "deglitch": {"method": "none"}}


@pytest.fixture
def written(tmp_path):
    def written(source, recipe=PLAIN, **options):
        files = formats.named_files(gpufts.reduce(source, recipe, keep_scans=True, **options), "opus")
        for name, content in files.items():
            (tmp_path / name).write_bytes(content)
        return {name: read_spectrum(tmp_path / name) for name in files}

    return written


def test_each_scan_is_an_eighth_of_the_fft_of_its_stored_samples(tmp_path, written):
    found = written(sliced(tmp_path, 1, bursts(600, 4))[0])
    assert len(found) == 8
    for letter, height in (("a", 2), ("b", 1)):
        for scan in range(4):
            header, _ = found[name := f"rs20200601s120000{letter}.00{scan + 1}"]
            assert (header["gfw"], header["gbw"]) == (1 - scan % 2, scan % 2)
            assert (header["tim"], header["dur"]) == (f"12:0{scan}:00.000 (UTC+0)", 600 / 15000)
            assert [header[key] for key in ("lat", "lon", "alt", "lwn")] == [0, -10, 0, 15798.2]
            ours = gpufts.read(tmp_path / name)
            expected = height * (1 + scan / 512) * band(ours.wavenumber / (2 * 15798.2)) / 8
            np.testing.assert_allclose(ours.flux[0], expected, atol=2e-4)
            assert ours.metadata["date_obs"] == f"2020-06-01T12:0{scan}:00.000"


def test_a_whole_file_has_its_second_scan_at_its_end(tmp_path, written):
    status = {"TIM": "01:59:55.000 (GMT+2)", "CSF": 0.25}
    found = written(whole(tmp_path / "a.0", bursts(4000)[:1].reshape(1, -1), status))
    times = {name: (header["dat"], header["tim"][:12]) for name, (header, _) in found.items()}
    assert times == {
        "rs20200531s235955a.001": ("31/05/2020", "23:59:55.000"),
        "rs20200531s235955a.002": ("01/06/2020", "00:00:06.800"),
    }
    header, values = found["rs20200531s235955a.001"]
    assert (header["dur"], values.max()) == pytest.approx((0.2, band(0.2) / 8), rel=1e-3)


def test_runs_of_one_day_have_their_own_names(tmp_path, written):
    one, other = (written(sliced(tmp_path, 1 + 7 * run, bursts(600), minute=run)[0]) for run in (0, 1))
    assert len(one | other) == 8


def test_only_a_125hr_has_its_laser_mended(tmp_path, written):
    laser = {"LWN": 15798.1, "HFL": 15798.1}
    with pytest.warns(DataWarning, match="15798.0138"):
        mended = written(sliced(tmp_path, 1, bursts(600), **laser)[0]).popitem()[1][0]
    kept = written(sliced(tmp_path, 1, bursts(600), INS="IFS 66", **laser)[0]).popitem()[1][0]
    assert (mended["lwn"], kept["lwn"]) == pytest.approx((15798.0138, 15798.1), rel=1e-12)
    assert mended["lxv"] / kept["lxv"] == pytest.approx(15798.0138 / 15798.1, rel=1e-12)


def test_what_it_cannot_state_truly_is_refused_or_warned_of(tmp_path, written, products):
    one, other = (sliced(tmp_path, 1 + 7 * run, bursts(600), minute=run)[0] for run in (0, 1))
    with pytest.warns(DataWarning, match="lack the site"):
        assert "lat" not in written(one, None)["xx20200601s120000a.001"][0]
    with pytest.raises(OutputError, match="several inputs"):
        written([one, other])
    with pytest.raises(OutputError, match="no code for the window"):
        written(one, PLAIN | {"apodization": {"function": "hann"}})
    with pytest.raises(OutputError, match="keep_scans"):
        formats.named_files(gpufts.reduce(one), "opus")
    with pytest.raises(OutputError, match="OPUS file or in slices"):
        formats.named_files(products["spectra"], "opus")


@pytest.mark.parametrize(
    ("tracker", "cause"), [((10, 0), "too little light"), ((100, 30), "varied too much")]
)
def test_the_preset_drops_a_scan_under_cloud_and_the_other_keeps_its_name(tmp_path, written, tracker, cause):
    (tmp_path / "b1.0.info").write_text("ST_t_int_avg: {}\nST_t_int_std: {}\n".format(*tracker))
    recipe = SITE | {"quality": {"out_of_band": 100}}
    with pytest.warns(DataWarning) as warned:
        found = written(sliced(tmp_path, 1, bursts(6000, centre=0.35))[0], recipe, instrument="tccon")
    assert any(cause in str(each.message) for each in warned)
    assert sorted(name[-5:] for name in found) == ["a.002", "b.002"]
