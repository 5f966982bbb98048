import struct

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import gpufts
from gpufts.formats import omnic  # noqa: F401 (loaded before memory is measured)
from gpufts.model.errors import DataWarning, InputError, TooFewSamplesError

SIGNAL = np.sinc((np.arange(80, dtype=np.float32) - 16) / 2).astype("<f4")
HISTORY = b"\t Apodization:\tBoxcar\r\nReprocess\r\n\t Apodization:\tN-B strong\r\n"


def bench(gain):
    return struct.pack("<44xf", gain)


def description(laser, zpd=16):
    return struct.pack("<12xf4xf", zpd, laser)


def spa(blocks, *, axis=1, quantity=15, ends=(4000, 400), zpd=16, spacing=2.0, gain=8.0, code=0):
    header = bytearray(140)
    struct.pack_into("<3I2f", header, 4, 10, axis, quantity, *ends)
    struct.pack_into("<2I4x2I4xfI", header, 32, zpd, 8, 256, 64, gain, code)
    struct.pack_into("<2f", header, 80, 16000, spacing)
    blocks = {2: header, 3: np.arange(10, dtype="<f4"), 27: HISTORY, 106: bench(8)} | blocks
    directory, body = b"", b""
    for key, block in blocks.items():
        directory += struct.pack("<HII6x", key, 304 + 16 * len(blocks) + len(body), len(bytes(block)))
        body += bytes(block)
    return struct.pack("<30s264sH8x", b"Spectral Data File\r\n", b"caf\xe9", len(blocks)) + directory + body


@pytest.fixture
def path_of(tmp_path):
    def write(content):
        (tmp_path / "a.spa").write_bytes(content)
        return tmp_path / "a.spa"

    return write


def test_interferograms_bring_their_settings(path_of):
    longer = np.concatenate([np.zeros(4, "<f4"), SIGNAL])
    blocks = {103: longer, 102: SIGNAL, 101: description(16000, 20)}
    found = gpufts.read(path_of(spa(blocks, gain=2)))
    assert (found.channels, found.step, found.metadata["object"]) == (
        ("sample", "reference"),
        1 / 16000,
        "café",
    )
    assert (found.records.zpd.tolist(), found.records.last.tolist()) == ([[16], [20]], [[79], [83]])
    assert found.recipe.apodization.function == "norton-beer-strong"
    assert found.recipe.transform.pad_to == 128 / 16000
    sample, reference = gpufts.reduce(found).flux[:, :40]
    np.testing.assert_allclose(reference, 4 * sample, rtol=0.01)


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (spa({102: SIGNAL, 27: b""}, code=3), "'code 3'.*using happ-genzel"),
        (spa({102: SIGNAL, 100: description(0)}), "no usable laser for the sample; using the header's 16000"),
        (spa({102: SIGNAL, 103: SIGNAL, 101: description(12000)}), "reference has another step"),
        (spa({102: SIGNAL, 103: SIGNAL}, gain=0), "no usable gain for the reference; using 8"),
        (spa({102: SIGNAL, 27: b" Apodisation :\tOdd"}), "'Odd'.*using happ-genzel"),
        (spa({102: SIGNAL, 27: HISTORY + b"Phase correction:\tde Haseth"}), "de Haseth.*using mertz"),
        (spa({102: SIGNAL}, zpd=80), "no usable ZPD.*sample 16"),
    ],
    ids=range(7),
)
def test_what_is_assumed_is_said(path_of, content, message):
    with pytest.warns(DataWarning, match=message):
        gpufts.read(path_of(content))


@pytest.mark.parametrize("laser", [16000, 11700])
def test_a_line_is_placed_by_the_laser_that_took_the_samples(path_of, laser):
    line = np.cos(2 * np.pi * 2000 * np.arange(-40, 40) / laser).astype("<f4")
    spectra = gpufts.reduce(path_of(spa({102: line, 100: description(laser)}, zpd=40)))
    np.testing.assert_allclose(spectra.wavenumber, np.arange(6, 65) * 62.5)  # the header's bins
    assert spectra.wavenumber[spectra.flux.argmax()] == 2000
    assert spectra.metadata["laser_wavenumber"] == laser


@pytest.mark.parametrize("gain", [1, 2, 8])
def test_the_gain_is_divided_out(path_of, gain):
    burst = np.where(np.arange(80) == 40, 3 * gain, 0).astype("<f4")
    spectra = gpufts.reduce(path_of(spa({102: burst, 100: description(16000), 106: bench(gain)}, zpd=40)))
    np.testing.assert_allclose(spectra.flux[0, spectra.wavenumber > 2000], 6, rtol=0.01)


@pytest.mark.parametrize(
    ("code", "history", "window"),
    [
        (0, b"", "happ-genzel"),
        (5, b"", "norton-beer-strong"),
        (5, b"Apodisation:\tN-B fort", "norton-beer-strong"),
    ],
)
def test_the_header_gives_a_window_that_the_history_does_not(path_of, code, history, window):
    assert (
        gpufts.read(path_of(spa({102: SIGNAL, 27: history}, code=code))).recipe.apodization.function == window
    )


def test_a_spectrum_alone_is_read_and_not_reduced(path_of):
    path = path_of(spa({}, quantity=16))
    found = gpufts.read(path)
    assert (found.channels, found.unit) == (("transmittance",), "%")
    np.testing.assert_array_equal(
        [found.wavenumber, found.flux[0]], [range(400, 4001, 400), range(9, -1, -1)]
    )
    with pytest.raises(InputError, match=r"spectra \(transmittance\) and no interferogram"):
        gpufts.reduce(path)


@pytest.mark.parametrize(
    ("content", "kind", "cause"),
    [
        (spa({102: SIGNAL}, spacing=0), InputError, "step is unknown"),
        (spa({102: SIGNAL[:14]}), TooFewSamplesError, "14 samples"),
        (spa({102: SIGNAL * np.nan}), InputError, "not numbers"),
        (spa({3: SIGNAL[:5]}), InputError, "claims 10 points"),
        (spa({102: SIGNAL})[:-100] + bytes(100), InputError, "only zeros from byte"),
        (spa({3: SIGNAL})[:-200] + bytes(200), InputError, "only zeros from byte"),
        (spa({}, axis=3), InputError, "axis of wavenumbers"),
        (b"Spectral Exte File\r\n", InputError, "OMNIC series"),
    ],
    ids=range(8),
)
def test_what_cannot_be_read_right_is_refused(path_of, content, kind, cause):
    with pytest.raises(kind, match=cause):
        gpufts.read(path_of(content))


def test_a_cut_file_never_reads(read_or_refuse):
    content = spa({102: SIGNAL})
    assert not any(read_or_refuse(content[:end]) for end in range(0, len(content), 7))


@settings(derandomize=True, deadline=None, max_examples=120, database=None)
@given(
    interferogram=st.booleans(),
    changes=st.lists(
        st.tuples(st.integers(294, 520), st.binary(min_size=1, max_size=8)), min_size=1, max_size=4
    ),
)
def test_a_mutated_file_reads_or_is_refused(interferogram, changes, read_or_refuse, mutated, frugal):
    with frugal():
        read_or_refuse(mutated(spa({102: SIGNAL, 103: SIGNAL} if interferogram else {}), changes))


def test_a_few_zeros_at_the_end_of_a_spectrum_are_said(path_of):
    values = np.concatenate([np.ones(380, "<f4"), np.zeros(20, "<f4")])
    content = bytearray(spa({3: b"", 999: values}))
    struct.pack_into("<H", content, 304 + 4 * 16, 3)  # so that the data are the last block
    with pytest.warns(DataWarning, match="ends in 20 zeros"):
        gpufts.read(path_of(content))
