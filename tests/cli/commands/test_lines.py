import csv
from pathlib import Path

import numpy as np
import pytest

COMMAND = "lines in.csv --max-opd 100mm --apodization boxcar -o out.csv"


@pytest.fixture(autouse=True)
def spectrum(shell):
    axis = np.arange(15, 25, 0.02)
    flux = 1 + 0.1 * axis + 2 * np.sinc(20 * (axis - 18.003)) - np.sinc(20 * (axis - 21))
    np.savetxt(
        "in.csv", np.column_stack([axis, flux]), delimiter=",", header="wavenumber [cm-1],=A1", comments=""
    )


def column(name):
    return [row[name] for row in csv.DictReader(Path("out.csv").read_text().splitlines())]


def test_the_table(shell):
    assert "2 lines" in shell.succeeds(COMMAND)
    assert (
        Path("out.csv")
        .read_text()
        .startswith("channel,wavenumber,wavenumber_error,area,area_error,snr,width,width_error\n")
    )
    assert column("channel") == ["'=A1"] * 2
    assert np.array(column("area"), float) == pytest.approx([0.1, -0.05], rel=1e-3)
    assert "0 lines" in shell.succeeds(f"{COMMAND} --threshold 1e30")


@pytest.mark.parametrize("text", ["# mine\n629.5 GHz\n", "name,frequency [GHz]\nx,629.5\n", "21.01\n"])
def test_a_list_in_a_file(shell, text):
    Path("list.txt").write_text(text)
    shell.succeeds(f"{COMMAND} --lines list.txt --lines 20,500um")
    assert np.array(column("wavenumber"), float) == pytest.approx([20, 21], abs=1e-3)


def test_refusals(shell):
    assert "--max-opd" in shell.refuses("lines in.csv -o out.csv")
    assert "--max-opd" in shell.refuses(f"{COMMAND} --max-opd 1000")
    assert "replace the input" in shell.refuses(f"{COMMAND} -o in.csv")
    assert ".csv" in shell.refuses(f"{COMMAND} -o out.fits")
    assert "neither" in shell.refuses(f"{COMMAND} --lines absent.txt")
    assert "threshold" in shell.refuses(f"{COMMAND} --threshold 0")
