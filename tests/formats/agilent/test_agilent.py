import contextlib
import gzip
import struct
import warnings

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import gpufts
from gpufts.formats import agilent
from gpufts.model.errors import DataWarning, InputError

STEP = 1e-4
SIGNAL = np.arange(8 * 12 * 20, dtype="<f4").reshape(8, 12, 20)  # two tiles down, three across
END, FREE = -2, -1


def counted(text):
    return struct.pack("<I", len(text)) + text.encode()


def axis(spacing, first, points):
    return counted("Data") + struct.pack("<12x4s12xd4xi4xi", b"1.00", spacing, first, points)


def document():
    """A compound document whose one stream, Spectra/0, fills sectors 2 to 9."""
    words = {"Apodization Type": "Triangle", "Mosaic Tiles X": "1", "Mosaic Tiles Y": "1"}
    words |= {"MosaicExtentX": "3", "MosaicExtentY": "2"}
    record = axis(1 / (64 * STEP), 4, 5) + counted("Wavenumber") + bytes(8) + counted("Absorbance")
    record += b"".join(counted(key) + b"\4" + bytes(39) + counted(text) for key, text in words.items())
    record += counted("Interferogram") + bytes(4) + axis(STEP, -6, 20)

    def entry(name, kind, child, start, size):
        packed = name.encode("utf-16-le")
        return struct.pack(
            "<64sH2B3i36x2i4x", packed, len(packed) + 2, kind, 1, FREE, FREE, child, start, size
        )

    header = b"\xd0\xcf\x11\xe0\xa1\xb1\x1a\xe1" + bytes(16)
    header += struct.pack("<5H10x9i", 62, 3, 0xFFFE, 9, 6, 1, 1, 0, 4096, END, 0, END, 0, 0)
    table = struct.pack("<10i", -3, END, *range(3, 10), END)
    directory = (
        entry("Root Entry", 5, 1, END, 0) + entry("Spectra", 1, 2, 0, 0) + entry("0", 2, FREE, 2, 4096)
    )
    return (
        header.ljust(512, b"\xff")
        + table.ljust(512, b"\xff")
        + directory.ljust(512, b"\0")
        + record.ljust(4096)
    )


def pixels(values):
    rows, columns, _ = values.shape
    return struct.pack("<24s2H992x", b"\0rG", columns, rows) + values.transpose(2, 0, 1).tobytes()


@pytest.fixture
def mosaic(tmp_path):
    (tmp_path / "a.b[1].dmt").write_bytes(document())
    for y, x in np.ndindex(2, 3):
        tile = SIGNAL[4 - 4 * y : 8 - 4 * y, 4 * x : 4 * x + 4]
        (tmp_path / f"A.b[1]_{x:04}_{y:04}.DRD").write_bytes(pixels(tile))
    (tmp_path / "A.b[1].dms.gz").write_bytes(gzip.compress(pixels(SIGNAL[..., :5])))
    return tmp_path / "a.b[1].dmt"


@pytest.mark.parametrize("name", ["a.b[1].dmt", "A.b[1]_0002_0001.DRD"])
def test_any_file_gives_the_whole_mosaic(mosaic, name):
    found = gpufts.read(mosaic.with_name(name))
    np.testing.assert_array_equal(found.signal, SIGNAL[:, :, None], strict=True)
    assert (found.step, found.recipe.apodization.function) == (STEP, "triangular")
    assert (found.records.zpd == 5).all()


def test_stored_spectra_are_read_and_their_interferograms_reduced(mosaic):
    stored = gpufts.read(mosaic.with_name("A.b[1].dms.gz"))
    np.testing.assert_array_equal(stored.flux, SIGNAL[..., :5])
    assert stored.metadata["quantity"] == "absorbance"
    reduced = gpufts.reduce(mosaic.with_name("A.b[1].dms.gz"))
    assert "transform" in reduced.steps
    np.testing.assert_allclose([stored.wavenumber, reduced.wavenumber], [np.arange(4, 9) / (64 * STEP)] * 2)
    for tile in mosaic.parent.glob("*.DRD"):
        tile.unlink()
    with pytest.raises(InputError, match="no interferogram"):
        gpufts.reduce(mosaic)


@pytest.mark.parametrize(("start", "stop"), [(0, 1), (3, 6), (4, 8)])
def test_rows_are_read_by_themselves(mosaic, start, stop, monkeypatch):
    monkeypatch.setattr(agilent.lazy, "LEAST_VALUES", 1)
    signal = gpufts.formats.load(mosaic, None, None).signal
    assert not isinstance(signal, np.ndarray)
    np.testing.assert_array_equal(signal[start:stop, ...], SIGNAL[start:stop, :, None])


def test_missing_and_cut_files_are_named(mosaic):
    top, bottom = (mosaic.with_name(f"A.b[1]_0002_000{y}.DRD") for y in (0, 1))
    top.write_bytes(top.read_bytes()[: 1020 + 4 * 4 * 20])  # as long as a tile of 2 x 2
    with pytest.raises(InputError, match=r"dmt: A.*_0002_0000.DRD: is cut off"):
        gpufts.read(mosaic)
    top.unlink()
    with pytest.raises(InputError, match=r"lacks the tile .*_0002_0000.drd"):
        gpufts.read(mosaic)
    bottom.unlink()
    with pytest.warns(DataWarning, match="only 4 of the mosaic's 6 tiles"):
        assert gpufts.read(mosaic).image == (8, 8)
    mosaic.unlink()
    with pytest.raises(InputError, match=r"axes are in A.b\[1\].dmt"):
        gpufts.read(mosaic.with_name("A.b[1]_0000_0000.DRD"))


FILES = {"a.bsp": document(), "a.seq": pixels(SIGNAL[:2, :2]), "a.dat": pixels(SIGNAL[:2, :2, :5])}


@settings(derandomize=True, deadline=None, max_examples=120, database=None)
@given(
    name=st.sampled_from(["a.bsp", *FILES]),
    changes=st.lists(
        st.tuples(
            st.integers(8, 80) | st.integers(512, 560) | st.integers(1024, 1950),
            st.binary(min_size=1, max_size=4),
        ),
        max_size=3,
    ),
    cut=st.integers(1, 1000),
)
def test_a_damaged_file_reads_or_is_refused(name, changes, cut, mutated, frugal, tmp_path_factory):
    folder = tmp_path_factory.getbasetemp() / "agilent"
    folder.mkdir(exist_ok=True)
    damaged = mutated(FILES[name], changes) if changes else FILES[name][:-cut]
    for each, content in (FILES | {name: damaged}).items():
        (folder / each).write_bytes(content)
    with frugal(), warnings.catch_warnings(), contextlib.suppress(gpufts.Error):
        warnings.simplefilter("ignore", DataWarning)
        assert gpufts.read(folder / name).image
        assert changes, "a cut file was read"
