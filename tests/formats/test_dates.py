import struct
from dataclasses import replace
from datetime import UTC, datetime

import numpy as np
import pytest
from astropy.io import fits

import gpufts
from gpufts.analysis import ratio
from gpufts.formats.common.dates import printed
from gpufts.model.times import start_of
from tests.formats.bruker import bursts, whole

ROWS = bursts(600).reshape(2, -1)


@pytest.mark.parametrize(
    ("day", "time", "expected", "scale"),
    [
        ("02/01/2020", "01:30:00.250 (GMT+2)", "2020-01-01T23:30:00.250", None),
        ("2012/11/09", "11:45:34 (GMT-6)", "2012-11-09T17:45:34.000", None),
        ("02/01/2020", "12:00:00 (UTC-3:30)", "2020-01-02T15:30:00.000", None),
        ("02/01/2020", "12:00:00 (GMT+5.5)", "2020-01-02T06:30:00.000", None),
        ("02/01/2020", "12:00:00 (GMT+0530)", "2020-01-02T06:30:00.000", None),
        ("02/01/2020", "1:00:00 PM", "2020-01-02T13:00:00.000", "LOCAL"),
        ("31/02/2020", "12:00:00 (GMT+0)", None, None),
        ("02/01/2020", "12:00:00 (GMT+99)", None, None),
        ("02/01/20", "12:00:00 (GMT+0)", None, None),
        (None, "noon", None, None),
    ],
)
def test_an_opus_files_start_reaches_every_output(tmp_path, day, time, expected, scale):
    spectra = gpufts.reduce(whole(tmp_path / "a.0", ROWS, {"DAT": day, "TIM": time}))
    for suffix in ("fits", "nc", "jdx"):
        gpufts.write(spectra, path := tmp_path / f"out.{suffix}")
        found = gpufts.read(path).metadata
        assert (found.get("date_obs"), found.get("timesys")) == (expected, scale)
        assert suffix == "jdx" or found == spectra.metadata
    header = fits.getheader(tmp_path / "out.fits")
    assert (header.get("DATE-OBS"), header.get("TIMESYS")) == (expected, scale)
    assert (start_of(spectra) is None) == (not expected or scale == "LOCAL")


def test_joined_inputs_span_them_all_and_a_ratio_keeps_the_samples(tmp_path):
    late, early = (whole(tmp_path / f"a.{n}", ROWS, {"TIM": f"12:00:00 (GMT+{n})"}) for n in (0, 1))
    joined = gpufts.reduce([late, early])
    assert (start_of(joined), joined.metadata["duration"]) == (datetime(2020, 6, 1, 11, tzinfo=UTC), 3612)
    assert start_of(ratio(gpufts.reduce(late), gpufts.reduce(early))).hour == 12


@pytest.mark.parametrize(
    ("cards", "expected"),
    [
        ({"DATE-OBS": "2001-02-03T04:05:06.5"}, "2001-02-03T04:05:06.500"),
        ({"DATE-OBS": "2001-02-03T04:05:06+01:00"}, "2001-02-03T03:05:06.000"),
        ({"DATE-OBS": "2001-02-03", "TIME-OBS": "04:05:06"}, "2001-02-03T04:05:06.000"),
        ({"DATE-OBS": "2001-02-03"}, "2001-02-03"),
        ({"DATE-OBS": "last week"}, None),
    ],
)
def test_plain_fits(tmp_path, cards, expected):
    fits.writeto(tmp_path / "a.fits", ROWS[0, :600], fits.Header(cards))
    gpufts.write(gpufts.reduce(tmp_path / "a.fits", {"input": {"step": 1e-4}}), tmp_path / "b.fits")
    assert fits.getheader(tmp_path / "b.fits").get("DATE-OBS") == expected


def test_a_bad_date_in_the_metadata_makes_no_card(tmp_path, products):
    gpufts.write(
        replace(products["spectra"], metadata={"date_obs": "0001-01-01T00:00+05:00"}), tmp_path / "a.fits"
    )
    assert "DATE-OBS" not in fits.getheader(tmp_path / "a.fits")


@pytest.mark.parametrize(
    ("text", "month_first", "expected"),
    [
        ("Tuesday, January 02, 2018 14:01:52", False, "2018-01-02T14:01:52.000"),
        ("2 Jan 2018 12:01:52 AM", False, "2018-01-02T00:01:52.000"),
        ("02.01.2018 14:01", False, "2018-01-02T14:01:00.000"),
        ("2016/12/12 09:54:07,284627", False, "2016-12-12T09:54:07.284627"),
        ("2016/12/12 09:54:07 -0130", False, "2016-12-12T11:24:07.000"),
        ("03/04/2020 10:00:00", True, "2020-03-04T10:00:00.000"),
        ("03/04/2020 10:00:00", False, None),
        ("Dienstag, 2. Oktober 2018 14:01:52", False, None),
    ],
)
def test_printed_dates(text, month_first, expected):
    assert printed(text, month_first=month_first).get("date_obs") == expected


def test_labview_goes_by_its_first_segment(tmp_path):
    header = "LabVIEW Measurement\nDate\t2013/02/19\nTime\t09:51:39,19\n***End_of_Header***\n"
    header += "Channels\t1\nDate\t2013/02/19\nTime\t09:51:40,727\n***End_of_Header***\nX_Value\tsignal\n"
    (tmp_path / "a.lvm").write_text(header + "".join(f"{n}\t{n % 3}\n" for n in range(20)))
    found = gpufts.read(tmp_path / "a.lvm", {"input": {"step": 1e-4}}).metadata
    assert (found["date_obs"], found["timesys"]) == ("2013-02-19T09:51:40.727", "LOCAL")


def test_spc(tmp_path):
    header = struct.pack(
        "<BBBbIddIBB2xI",
        0,
        0x4B,
        0,
        -128,
        20,
        1.0,
        20.0,
        1,
        1,
        2,
        1999 << 20 | 7 << 16 | 4 << 11 | 9 << 6 | 5,
    )
    (tmp_path / "a.spc").write_bytes(header.ljust(544, b"\0") + np.ones(20, "<f4").tobytes())
    assert gpufts.read(tmp_path / "a.spc").metadata["date_obs"] == "1999-07-04T09:05:00.000"


@pytest.mark.parametrize(
    ("name", "expected", "scale"),
    [
        ("omnic/summit.spa", "2021-04-14T14:36:28.000", None),  # its history has 5:36:29 PM (GMT03:00)
        ("omnic/TGAIR.srs", "2019-02-12T12:00:31.000", None),  # 13:00:31 (GMT+01:00)
        ("agilent/4_noimage_agg256.seq", "2018-01-02T14:01:52.000", "LOCAL"),
        ("spire/1342238709_HR_spectrum_point.fits", "2012-02-05T22:27:07.856780", "UTC"),
    ],
)
@pytest.mark.filterwarnings("ignore::gpufts.DataWarning")
def test_real_files(data, tmp_path, name, expected, scale):
    gpufts.write(gpufts.read(data / name), tmp_path / "a.fits")
    header = fits.getheader(tmp_path / "a.fits")
    assert (header["DATE-OBS"], header.get("TIMESYS")) == (expected, scale)
