import re

import numpy as np
import pytest

from gpufts import formats
from gpufts.formats.common import decimals
from gpufts.model.products import Spectra


def any_bits(dtype, count=4000):
    """Values of every size, with the subnormal, the infinite and the neighbours of each power of ten."""
    info = np.finfo(dtype)
    bits = np.frombuffer(np.random.default_rng(0).bytes(count * info.bits // 8), dtype)
    tens = (10.0 ** np.arange(-38, 39)).astype(dtype)
    ends = np.array([0, -0.0, np.inf, -np.inf, np.nan, info.max, info.smallest_subnormal], dtype)
    return np.concatenate(
        [bits[np.isfinite(bits)], tens, np.nextafter(tens, 0), np.nextafter(tens, np.inf), ends]
    )


def spectrum(flux):
    axis = np.arange(1.0, flux.size + 1)
    return Spectra(wavenumber=axis, flux=flux[None], error=np.abs(flux[None]), channels=("a",))


def test_rounding_gives_the_double_nearest_to_a_short_decimal():
    values = any_bits(np.float32)
    found = decimals.rounded(values, 9).tolist()
    np.testing.assert_array_equal(found, [float(f"{value:.9g}") for value in found])
    np.testing.assert_allclose(found, values.astype(float), rtol=5e-9)


@pytest.mark.parametrize("dtype", [np.float32, np.float64])
def test_csv_restores_any_value(tmp_path, dtype):
    formats.write(spectrum(flux := any_bits(dtype)), tmp_path / "a.csv")
    np.testing.assert_array_equal(
        np.loadtxt(tmp_path / "a.csv", delimiter=",", skiprows=1)[:, 1].astype(dtype), flux
    )


@pytest.mark.parametrize("dtype", [np.float32, np.float64])
def test_jcamp_restores_any_finite_value_and_spells_its_exponent_in_full(tmp_path, dtype):
    formats.write(spectrum(flux := any_bits(dtype)), tmp_path / "a.jdx")
    found, meant = formats.read(tmp_path / "a.jdx"), np.where(np.isfinite(flux), flux, np.nan)
    np.testing.assert_array_equal(found.flux[0].astype(dtype), meant)
    np.testing.assert_array_equal(found.error[0].astype(dtype), np.abs(meant))
    rows = [row for row in (tmp_path / "a.jdx").read_text().splitlines() if not row.startswith("##")]
    words = " ".join(rows).replace(",", "").split()
    assert all(re.fullmatch(r"\?|-?\d+(\.\d+)?(E[-+]\d{2,3})?", word) for word in words)
    assert max(map(len, rows)) <= 80
