import re
from pathlib import Path

import numpy as np
import pytest

import gpufts


def test_the_printed_error_is_small_and_is_that_of_the_files(shell):
    out = shell.succeeds("demo")
    assert 'id="phase"' in Path(out.split()[-1]).read_text("utf-8")
    printed = float(re.search(r"Largest error in band: (\S+)", out)[1])
    spectra, truth = gpufts.read("gpufts-demo/spectra.fits"), gpufts.read("gpufts-demo/truth.csv")
    wavenumber = truth.wavenumber
    in_band = [wavenumber <= 33.95 if "SLW" in name else wavenumber >= 31.49 for name in truth.channels]
    errors = np.where(in_band, np.abs(spectra.flux - truth.flux), 0).max(axis=1) / truth.flux.max(axis=1)
    assert printed == pytest.approx(errors.max(), rel=0.1)
    assert printed < 2e-5


def test_a_file_in_the_way(shell):
    Path("taken").touch()
    assert "taken: cannot be made a folder" in shell.refuses("demo taken")
