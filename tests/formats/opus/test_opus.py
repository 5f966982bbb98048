import struct
import subprocess
import sys
from importlib import import_module

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import gpufts
from gpufts import formats
from gpufts.model.errors import DataWarning, InputError

STEP = 1 / 2000
SETTINGS = {
    "HFL": 1000.0,
    "LWN": 15798.0,
    "RES": 100.0,
    "PHR": 300.0,
    "APF": "HG",
    "PHZ": "ML",
    "ZFF": "4",
    "LFQ": 900.0,
    "HFQ": 100.0,
    "GFW": 3,
    "GBW": 1,
    "PKL": 20,
    "PRL": 19,
    "INS": "Model",
}
SIGNAL = np.cos(np.arange(80, dtype=np.float32))
SAMPLE, REFERENCE = 1 << 2, 2 << 2
SPECTRUM, INTERFEROGRAM, ABSORBANCE, SECOND, SERIES = 1 << 10, 2 << 10, 4 << 10, 32 << 10, 2 << 19


def parameters(values):
    packed = b""
    for key, value in values.items():
        if value is not None:
            kind, form = {int: (0, "<i"), float: (1, "<d"), str: (2, "8s")}[type(value)]
            body = struct.pack(form, value.encode() if kind == 2 else value)
            packed += struct.pack("<4s2h", key.encode(), kind, len(body) // 2) + body
    return packed + b"END\0\0\0\0\0"


def data(kind, values, **status):
    status = {"NPT": len(values), "CSF": 1.0, "FXV": 0.0, "LXV": 1.0, "DXU": "WN", **status}
    return [(kind | 3, values.tobytes()), (kind | 3 | 1 << 4, parameters(status))]


def opus(*blocks, reference=None, **changes):
    blocks = [
        (2 << 4, parameters(SETTINGS | changes)),
        (2 << 4 | REFERENCE, parameters(reference or {})),
        *(blocks or data(SAMPLE | INTERFEROGRAM, SIGNAL)),
    ]
    directory, start = b"", 24 + 12 * len(blocks)
    for kind, body in blocks:
        directory += struct.pack("<3i", kind, len(body) // 4, start)
        start += len(body)
    header = b"\n\n\xfe\xfe" + struct.pack("<d3i", 920622.0, 24, len(blocks), len(blocks))
    return header + directory + b"".join(body for _, body in blocks)


@pytest.fixture
def read(tmp_path):
    def read(content):
        (tmp_path / "a.0").write_bytes(content)
        return formats.read(tmp_path / "a.0")

    return read


def test_halves_are_scans_and_settings_are_a_recipe(read):
    found = read(opus(NLI=1, NLA=2.0, NLB=0.25))
    np.testing.assert_array_equal(found.signal, SIGNAL.reshape(1, 2, 40), strict=True)
    records, recipe = found.records, found.recipe
    assert np.stack([records.zpd, records.weight, records.direction])[:, 0].tolist() == [
        [20, 19],
        [3, 1],
        [1, -1],
    ]
    assert (found.step, found.instrument, found.channels) == (STEP, "Model", ("sample",))
    assert recipe.linearity.polynomial == {"sample": (0, 2, 0.5)}
    assert (recipe.transform.max_opd, recipe.phase.ramp_opd) == (17 * STEP, 5 * STEP)
    assert (recipe.transform.pad_to, recipe.transform.range) == (64 * STEP, (100, 900))
    assert recipe.apodization.function == "happ-genzel"


@pytest.mark.parametrize(("code", "taper"), [("BX", 0), ("NBM", 1 / 64)])
def test_the_phase_window_is_fixed_and_a_boxcar_has_no_taper(read, code, taper):
    recipe = read(opus(APF=code)).recipe
    assert (recipe.phase.window, recipe.apodization.end_taper) == ("blackman-harris-3", taper)


@pytest.mark.parametrize(("switch", "applied"), [(None, True), (1, True), (0, False)])
def test_coefficients_apply_unless_they_are_switched_off(read, switch, applied):
    assert bool(read(opus(NLI=switch, NLA=2.0, NLB=0.25)).recipe.linearity.polynomial) == applied


@pytest.mark.parametrize("zpd", [20, 39, 60])
@pytest.mark.parametrize(("key", "other"), [("PRL", "PKL"), ("PKL", "PRL")])
@pytest.mark.parametrize("unused", [-1, 10])
def test_a_lone_backward_scan_is_kept_whole(read, zpd, key, other, unused):
    burst = np.sinc((np.arange(80, dtype=np.float32) - zpd) / 2)
    found = read(opus(*data(SAMPLE | INTERFEROGRAM, burst), GFW=0, **{key: zpd, other: unused}))
    np.testing.assert_array_equal(found.signal, [[burst]])
    assert (found.records.zpd.item(), found.records.direction.item()) == (zpd, -1)


def test_a_forward_half_with_no_good_scan_is_left_out(read):
    burst = np.sinc((np.arange(80, dtype=np.float32) - 59) / 2)
    found = read(opus(*data(SAMPLE | INTERFEROGRAM, burst), GFW=0))
    assert found.records.weight.tolist() == [[0, 1]]
    np.testing.assert_array_equal(found.signal[0, 1], burst[40:])


def test_channels_may_differ_in_length_and_scans(read):
    blocks = (
        *data(SAMPLE | INTERFEROGRAM | SECOND, SIGNAL),
        *data(REFERENCE | INTERFEROGRAM, SIGNAL, NPT=50, CSF=2.0),
        *data(SAMPLE | INTERFEROGRAM, np.arange(80, dtype=np.int32), DPF=2),
    )
    found = read(opus(*blocks, reference={"GBW": 0, "PKL": 25}, P2L=21, P2K=1))
    assert found.channels == ("sample", "reference", "sample2")
    assert found.records.weight.tolist() == [[3, 1], [3, 0], [3, 1]]
    assert found.records.zpd[found.records.weight > 0].tolist() == [20, 19, 25, 21, 19]
    assert found.records.last[:, 0].tolist() == [39, 49, 39]
    np.testing.assert_array_equal(found.signal[1], [2 * SIGNAL[:50], np.zeros(50)])
    np.testing.assert_array_equal(found.signal[0, 1], [*range(40, 80), *[0] * 10])


def test_stored_spectra_fix_the_bins(read):
    width = 2000 / 256
    stored = data(SAMPLE | SPECTRUM, SIGNAL[:11], FXV=30 * width, LXV=20 * width)
    wider = data(REFERENCE | SPECTRUM, SIGNAL[:15], FXV=32 * width, LXV=18 * width)
    transform = read(opus(*data(SAMPLE | INTERFEROGRAM, SIGNAL), *stored, *wider)).recipe.transform
    assert (transform.pad_to, *transform.range) == pytest.approx((128 * STEP, 18 * width, 32 * width))

    spectra = read(opus(*stored, *wider))
    np.testing.assert_allclose(spectra.wavenumber, np.arange(18, 33) * width)
    np.testing.assert_array_equal(spectra.flux[0], [np.nan] * 2 + [*SIGNAL[10::-1]] + [np.nan] * 2)


def test_other_spectra_are_read_when_there_is_nothing_else(read):
    assert read(opus(*data(ABSORBANCE, SIGNAL))).channels == ("absorbance",)


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"APF": "4P"}, "'4P'.*using blackman-harris-3"),
        ({"PHZ": None}, "no PHZ; using mertz"),
        ({"RES": 1.0}, "too short for its RES; using the 20 samples"),
        ({"PHR": None}, "no usable PHR"),
        ({"PRL": -1, "PHR": 400.0}, "no usable PRL"),
        ({"NLI": 1}, "no NLA"),
    ],
)
def test_what_is_assumed_is_said(read, changes, message):
    with pytest.warns(DataWarning, match=message):
        read(opus(**changes))


def test_a_reference_with_another_step_is_left_out(read):
    blocks = (*data(SAMPLE | INTERFEROGRAM, SIGNAL), *data(REFERENCE | INTERFEROGRAM, SIGNAL))
    with pytest.warns(DataWarning, match="another step"):
        assert read(opus(*blocks, reference={"HFL": 500.0})).channels == ("sample",)


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        (opus(LFL=500.0), "undersampled"),
        (opus(HFL=None), "HFL"),
        (opus(HFL=None, LWN=None), "cut off or is one slice"),
        (opus(*data(SAMPLE | INTERFEROGRAM | SERIES, SIGNAL)), "3-D"),
        (opus(*data(SAMPLE | INTERFEROGRAM, SIGNAL, NPT=82)), "does not match"),
        (opus(*data(SAMPLE | INTERFEROGRAM, SIGNAL[:79])), "unequal halves"),
        (opus(*data(SAMPLE | INTERFEROGRAM, SIGNAL[:28])), "14 samples"),
        (opus((2 << 4, struct.pack("<4s2hi", b"RES", 0, -4, 0))), "negative length"),
        (opus((2 << 4, parameters({}))), "no interferogram and no spectrum"),
    ],
    ids=range(9),
)
def test_what_cannot_be_read_right_is_refused(read, content, cause):
    with pytest.raises(InputError, match=cause):
        read(content)


def test_a_padded_block_is_cut_to_its_points(read):
    padded = np.concatenate([SIGNAL, np.full(16, 9, np.float32)])
    found = read(opus(*data(SAMPLE | INTERFEROGRAM, padded, NPT=80)))
    np.testing.assert_array_equal(found.signal, SIGNAL.reshape(1, 2, 40))
    assert found.step == STEP


@pytest.mark.parametrize("spacing", [1, 2, 4])
def test_a_line_keeps_its_wavenumber_at_any_sample_spacing(read, spacing):
    limit, zpd = 15798.0 / spacing, 4096 // spacing
    signal = np.cos(np.pi * 2000 * np.arange(-zpd, zpd) / limit, dtype=np.float32)
    keys = {"HFL": limit, "SSP": spacing, "LFL": 0.0, "GBW": 0, "PKL": zpd, "RES": 8.0, "HFQ": 3900.0}
    spectra = gpufts.reduce(read(opus(*data(SAMPLE | INTERFEROGRAM, signal), **keys)))
    assert spectra.wavenumber[spectra.flux.argmax()] == pytest.approx(2000, abs=1)


def test_compiling_brukeropus_warns_of_nothing(tmp_path):
    script = (
        "import sys, gpufts.formats, warnings; sys.pycache_prefix = sys.argv[1];"
        "warnings.simplefilter('always'); import gpufts.formats.opus.blocks"
    )
    assert not subprocess.run(
        [sys.executable, "-c", script, tmp_path], check=True, capture_output=True
    ).stderr


def test_a_cut_file_never_reads(read_or_refuse):
    content = opus()
    assert not any(read_or_refuse(content[:end]) for end in range(0, len(content), 7))


@settings(derandomize=True, deadline=None, max_examples=120, database=None)
@given(
    interferogram=st.booleans(),
    changes=st.lists(
        st.tuples(st.integers(4, 1200), st.binary(min_size=1, max_size=8)), min_size=1, max_size=4
    ),
)
def test_a_mutated_file_reads_or_is_refused(interferogram, changes, read_or_refuse, mutated, frugal):
    blocks = data(SAMPLE | (INTERFEROGRAM if interferogram else SPECTRUM), SIGNAL)
    import_module("gpufts.formats.opus")
    with frugal():
        read_or_refuse(mutated(opus(*blocks, *data(REFERENCE | SPECTRUM, SIGNAL[:9])), changes))


def test_opus_to_csv_needs_no_heavy_library(tmp_path):
    (tmp_path / "a.0").write_bytes(opus())
    script = (
        "import sys, gpufts; gpufts.write(gpufts.read(sys.argv[1]), sys.argv[2]);"
        "assert not {'astropy', 'pandas', 'scipy'} & set(sys.modules)"
    )
    subprocess.run([sys.executable, "-c", script, tmp_path / "a.0", tmp_path / "a.csv"], check=True)
