"""From the solar networks' raw files to their retrievals' inputs, against their own programs' spectra."""

from pathlib import Path

import numpy as np
import pytest

from tests.formats.bruker import read_bin, read_spectrum

MUNICH = ("name=munich", "latitude=48.151", "longitude=11.569", "altitude=0.539")
# What GGG's reader takes from a header, less SNR, LSU and LSF, which gpufts does not work out.
GGG_KEYS = (
    "dat tim dur lat lon alt tou pou hou wsa wda sia sis tsc pim hum ins apt foc vel lwn hfl lfl npt fxv lxv "
    "res phr apf nss pkl prl gfw gbw mvd vdc dip lst"
)


def test_tccons_benchmark(shell, data):
    shell.succeeds("batch -o out --instrument tccon --set site.name=Park", str(data / "solar/tccon/slices"))
    assert len(list(Path("out").glob("*.00?"))) == 4
    for ending in ("a.001", "a.002", "b.001", "b.002"):
        header, values = read_spectrum(f"out/pa20041222s143954{ending}")
        published, expected = read_spectrum(data / f"solar/tccon/spectra/pa20041222saaaa{ending}")
        for key in (*GGG_KEYS.split(), "zpl", "opl"):
            stated = published[key]
            assert header[key] == (stated if isinstance(stated, str) else pytest.approx(stated, rel=1e-12)), (
                key
            )
        assert header["lse"] == pytest.approx(published["lse"], abs=1e-6)
        assert np.abs(values - expected).max() < 2e-5 * expected.max(), ending


def test_proffasts_spectra(shell, data):
    settings = [f"site.{each}" for each in MUNICH]
    settings += [
        "brightness.min_level=0.01",
        "retrieval.modulation_efficiency=0.9816",
        "retrieval.phase_error=-0.00244",
    ]
    shell.succeeds(
        "batch -o out --instrument coccon --set " + " --set ".join(settings),
        str(data / "opus/em27-two-channel.0975"),
    )
    for name in ("240514_084837SN.BIN", "240514_084837SM.BIN"):
        ours, theirs = ((folder / name).read_bytes() for folder in (Path("out"), data / "solar/coccon"))
        (lines, grid, values), (their_lines, their_grid, expected) = read_bin(ours), read_bin(theirs)
        assert (lines[1:4], grid) == (their_lines[1:4], their_grid)
        for number, (line, their_line) in enumerate(zip(lines[0][:9], their_lines[0], strict=False)):
            is_angle = number in (3, 4)  # the Sun's
            assert len(line) == len(their_line)
            assert abs(float(line) - float(their_line)) < 0.01 if is_angle else line == their_line
        # A reader may as well count the labels as look for the `$` after them.
        marks = [
            [n for n, line in enumerate(each.split(b"\r\n")[:60]) if line == b"$"] for each in (ours, theirs)
        ]
        assert marks[0] == marks[1]
        scale = values @ expected / (values @ values)
        assert scale == pytest.approx(1, abs=2e-3)
        assert np.abs(scale * values - expected).max() < 2e-4 * expected.max(), name
