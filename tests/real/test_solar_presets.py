"""The presets against PROFFAST's and I2S's own spectra, and an EM27/SUN file under clouds."""

import struct
from dataclasses import replace

import numpy as np
import pytest

import gpufts
from tests.bench import failed
from tests.solar import cloud, depth, value

EM27 = "opus/em27-two-channel.0975"
BACKENDS = ["numpy", pytest.param("cupy", marks=pytest.mark.gpu)]


@pytest.mark.parametrize("backend", BACKENDS)
def test_coccon_gives_proffasts_spectra(data, backend):
    found = gpufts.reduce(
        data / EM27, {"brightness": {"min_level": 0.01}}, instrument="coccon", backend=backend
    )
    assert not failed(found)
    for flux, band in zip(found.flux, ("SN", "SM"), strict=True):
        body = (data / f"solar/coccon/240514_084837{band}.BIN").read_bytes().split(b"$\r\n", 6)[-1]
        first, spacing, size = struct.unpack_from("<ddi", body)
        theirs = np.frombuffer(body, "<f4", size, 20)
        ours = flux[round(first / spacing) - 13680 :][:size].astype(float) * 15798.112
        scale = ours @ theirs / (ours @ ours)
        assert scale == pytest.approx(1, abs=2e-3)
        assert np.abs(scale * ours - theirs).max() < 2e-4 * theirs.max()


@pytest.mark.parametrize("backend", BACKENDS)
def test_tccon_gives_the_published_spectra(data, backend):
    folder = data / "solar" / "tccon"
    found = gpufts.reduce(
        folder / "slices" / "b385734.0", instrument="tccon", keep_scans=True, backend=backend
    )
    assert not failed(found)
    assert value(found, "sampling_error") == pytest.approx([0.00145908, 0.00172666] * 2, abs=1e-6)
    laser = found.metadata["folding_limit"]
    for scans, letter in zip(found.scan_flux, "ba", strict=True):
        for number, flux in enumerate(scans, start=1):
            theirs = gpufts.read(folder / "spectra" / f"pa20041222saaaa{letter}.00{number}")
            first = round((theirs.wavenumber[0] / 15798.0138 - found.wavenumber[0] / laser) * 2**21)
            ours = flux[first:][: theirs.wavenumber.size] * (laser / 8)
            assert np.abs(ours - theirs.flux[0]).max() < 2e-5 * theirs.flux.max()


def test_tccon_takes_other_instruments_by_its_variants(data):
    raw = gpufts.read(data / EM27)
    found = gpufts.reduce(raw, instrument="tccon")
    assert (found.calibration.name, failed(found)) == ("tccon-em27", set())
    with pytest.warns(gpufts.DataWarning), pytest.raises(gpufts.Error, match="out of band"):
        gpufts.reduce(
            replace(raw, instrument="IFS 125HR"), {"quality": {"required": "sample"}}, instrument="tccon"
        )


@pytest.mark.parametrize("method", ["binomial", "lowpass"])
def test_a_cloud_is_corrected_or_reported(data, method):
    clear = gpufts.read(data / EM27)
    cloudy = replace(clear, signal=(clear.signal * cloud(clear.signal.shape[-1])).astype(np.float32))
    assert failed(gpufts.reduce(cloudy)) == {"dimming"}
    both = [gpufts.reduce(each, {"brightness": {"method": method}}) for each in (cloudy, clear)]
    assert not failed(both[0])
    assert depth(*both, 6173, 6390) == pytest.approx(1, abs=1e-4)


def test_a_dark_file_does_not_pass(data):
    raw = gpufts.read(data / EM27)
    dark = replace(
        raw, signal=np.random.default_rng(1).normal(2e-4, 1.5e-6, raw.signal.shape).astype(np.float32)
    )
    with pytest.warns(gpufts.DataWarning, match="no centre burst"):
        assert "no_light" in failed(gpufts.reduce(dark))
    for preset in ("coccon", "tccon"):
        with pytest.raises(gpufts.Error, match=r"is rejected, as it is dark[^;]*$"):
            gpufts.reduce(dark, instrument=preset)
