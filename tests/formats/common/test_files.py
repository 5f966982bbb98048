import gzip
import os
import stat

import numpy as np
import pytest

from gpufts import formats
from gpufts.formats.common import files
from gpufts.model.errors import InputError, OptionError, OutputError


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        (b"", "is empty"),
        (gzip.compress(b""), "is empty"),
        (gzip.compress(b"1\n" * 99)[:-9], "cut off"),
        (b"\x89PNG\r\n\x1a\n", "PNG image"),
        (b"%PDF-1.7\n1 0\n", "PDF"),
        (b"PK\x03\x04", "zip"),
        (np.random.default_rng(0).bytes(5000), "binary"),
        (b"Dear colleague,\nno data today.\n", "no rows of plain numbers"),
    ],
    ids=range(8),
)
def test_a_foreign_file_is_named_and_refused(tmp_path, monkeypatch, content, cause):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "a").write_bytes(content)
    with pytest.raises(InputError, match=f"^a: .*{cause}.*; "):
        formats.read("a")


def test_what_is_not_a_file_is_refused(tmp_path):
    os.mkfifo(tmp_path / "pipe")
    for name, cause in {
        "": "folder",
        "gone": "does not exist",
        "pipe": "pipe",
        "x" * 999: "too long",
    }.items():
        with pytest.raises(InputError, match=cause):
            formats.read(tmp_path / name)


def test_content_decides_and_gzip_is_unpacked(tmp_path, products, assert_same):
    formats.write(products["spectra"], tmp_path / "a.FITS")
    (tmp_path / "b.csv").write_bytes(gzip.compress((tmp_path / "a.FITS").read_bytes()))
    found = formats.read(tmp_path / "b.csv")
    assert_same(found, products["spectra"])
    assert found.source == str(tmp_path / "b.csv")


def test_unpacking_stops_at_the_limit(tmp_path, monkeypatch):
    monkeypatch.setattr(files, "MAX_UNPACKED_BYTES", 100)
    (tmp_path / "a").write_bytes(gzip.compress(b"1\n" * 99))
    with pytest.raises(InputError, match="gunzip it first"):
        formats.read(tmp_path / "a")


def test_an_unusable_output_is_refused_before_any_work(tmp_path):
    source = tmp_path / "in.csv"
    source.write_text("1")
    (tmp_path / "soft.csv").symlink_to(source)
    (tmp_path / "hard.csv").hardlink_to(source)
    (tmp_path / "folder.csv").mkdir()
    causes = {
        "a.xyz": ".fits or .nc or .csv or .jdx",
        "a": "no suffix",
        "gone/a.csv": "does not exist",
        "folder.csv": "is a folder",
        "x" * 999 + ".csv": "too long",
        **dict.fromkeys(("in.csv", "soft.csv", "hard.csv", "folder.csv/../in.csv"), "replace the input"),
    }
    for name, cause in causes.items():
        with pytest.raises(OutputError, match=cause):
            formats.check_output(tmp_path / name, [tmp_path / "missing", source])
    formats.check_output(tmp_path / "new.CSV", [source])


@pytest.mark.parametrize(
    ("fault", "raised"), [(KeyboardInterrupt(), KeyboardInterrupt), (OSError(28, "No space"), OutputError)]
)
def test_an_interrupted_write_leaves_the_old_file(tmp_path, fault, raised):
    path = tmp_path / "out.csv"
    path.write_text("old")

    def write_half():
        with formats.atomic_write(path) as temporary:
            assert temporary.name.startswith(".")
            temporary.write_text("half")
            raise fault

    with pytest.raises(raised):
        write_half()
    assert [(file, file.read_text()) for file in tmp_path.iterdir()] == [(path, "old")]


def test_an_output_has_the_usual_permissions(tmp_path, products):
    formats.write(products["spectra"], tmp_path / "out.fits")
    (tmp_path / "usual").touch()
    assert len({stat.S_IMODE(file.stat().st_mode) for file in tmp_path.iterdir()}) == 1


def test_wrong_arguments_write_nothing(tmp_path, products):
    with pytest.raises(OptionError, match="did you mean 'GHz'"):
        formats.write(products["spectra"], tmp_path / "a.csv", unit="Gz")
    with pytest.raises(OutputError, match="not a list"):
        formats.write([1], tmp_path / "a.csv")
    with pytest.raises(OutputError, match=r"write it as \.fits"):
        formats.write(products["observation"], tmp_path / "a.csv")
    assert not list(tmp_path.iterdir())
