from pathlib import Path

import numpy as np
import pytest

import gpufts
from gpufts.model.errors import DataWarning, OptionError, OutputError
from tests.cli.commands.test_batch import band

RECIPE = {"input": {"step": "1um"}, "transform": {"pad_to": 0.05}}


@pytest.fixture(autouse=True)
def raw(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    band("raw/s10", 3000), band("raw/s2", 2000), band("raw/day/é 1", 1000)


def peaks(path):
    found = gpufts.read(path)
    return list(
        zip(found.channels, found.wavenumber[found.flux.argmax(axis=1)].round().tolist(), strict=True)
    )


@pytest.mark.parametrize(
    ("name", "each"), [("all.csv", "fits"), ("all.fits", "csv"), ("all.nc", "jdx"), ("all.jdx", "nc")]
)
def test_a_resumed_run_stacks_every_file_in_natural_order(name, each):
    Path("raw/day/é 1").rename("raw/day/1")
    gpufts.batch("raw", "out", RECIPE, stack=name, format=each, keep_scans=True)
    band("raw/s3", 2500)
    gpufts.batch("raw", "out", RECIPE, stack=f"out/{name}", format=each, keep_scans=True)
    assert peaks(f"out/{name}") == [("day/1", 1000), ("s2", 2000), ("s3", 2500), ("s10", 3000)]


def test_another_axis_is_named_and_left_out():
    signal = np.loadtxt("raw/s2")
    gpufts.write(gpufts.Interferograms.from_array([signal, 2 * signal], "1um", channels="ab"), "raw/two.fits")
    gpufts.write(gpufts.Interferograms.from_array(signal[::2], "2um"), "raw/coarse.fits")
    for _ in range(2):
        with pytest.warns(DataWarning, match="leaves out coarse.fits;"):
            rows = gpufts.batch("raw", "out", RECIPE, stack="all.fits")
        assert "warning: not in all.fits, as it has 251 bins from 0 to 2500 cm-1" in rows[0].message
    found = gpufts.read("out/all.fits")
    assert [name.rpartition(" ")[0] for name in found.channels] == [
        "day/é 1",
        "s2",
        "s10",
        "two.fits",
        "two.fits",
    ]
    np.testing.assert_allclose(found.flux[4], 2 * found.flux[1], atol=1e-5 * found.flux.max())


def test_the_stack_and_other_files_do_not_replace_each_other():
    band("raw/all"), band("more/all"), band("out/mine.csv")
    gpufts.batch("raw", "out", RECIPE, stack="all.csv", format="csv")
    before = {path: path.read_bytes() for path in Path("out").glob("*.csv") if path.name != "summary.csv"}
    for folder, name in (("more", "all.csv"), ("raw", "s2.csv"), ("raw", "mine.csv")):
        with pytest.raises(OutputError, match=name):
            gpufts.batch(folder, "out", RECIPE, stack=name)
    assert gpufts.batch("more", "out", RECIPE, format="csv")[0].outcome == "failed"
    assert all(path.read_bytes() == content for path, content in before.items())
    assert len(peaks("out/all.csv")) == 4


def test_a_star_leaves_the_stack_out():
    for _ in range(2):
        names = [path for path in Path("raw").glob("[!.]*") if path.is_file()]
        assert len(gpufts.batch(names, "raw", RECIPE, stack="all.csv")) == 2


@pytest.mark.parametrize(
    "wrong", [{"stack": "summary.csv"}, {"stack": "../all.csv"}, {"stack": "all.xls"}, {"until": "phase"}]
)
def test_a_wrong_stack_is_refused_at_once(wrong):
    with pytest.raises((OptionError, OutputError)):
        gpufts.batch("raw", "out", RECIPE, **{"stack": "all.csv"} | wrong)
    assert not Path("out").exists()
