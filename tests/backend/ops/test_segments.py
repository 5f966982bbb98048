from dataclasses import replace

import numpy as np
import pytest

from gpufts.backend.ops import segments
from gpufts.model.options import Apodization
from gpufts.model.options.windows import NAMES


def some_segments(normal, **changes):
    signal, rng = normal(3, 3, 211), np.random.default_rng(1)
    return replace(
        segments.Segments(
            signal=signal,
            centre=rng.integers(-5, 220, (3, 3, 1)),
            sense=rng.choice([-1, 1], (3, 3, 1)),
            fraction=rng.uniform(-0.5, 0.5, (3, 3, 1)),
            length=rng.uniform(100, 160, (3, 1, 1)),
            ramp=rng.choice([0.0, 17.3, np.inf], (3, 3, 1)),
            before=33,
            after=150,
            window=Apodization(function="hann"),
            scale=-0.3,
        ),
        **changes,
    )


@pytest.mark.parametrize("window", sorted(set(NAMES.values())))
def test_spectra_about_zpd(agree, normal, window):
    agree(segments.spectra_about_zpd, some_segments(normal, window=Apodization(function=window)), 200)


@pytest.mark.parametrize(("period", "bins"), [(400, range(201)), (160, range(3, 70)), (36, range(19))])
@pytest.mark.parametrize("points", [None, 2, 77, 301])
def test_real_spectra(agree, normal, period, bins, points):
    given = some_segments(normal, window=Apodization(function="B3", end_taper=0.1), ramp_shape="quintic")
    agree(segments.real_spectra, given, period, bins, points and normal(3, 3, points), np.pi)


@pytest.mark.parametrize(("period", "bins"), [(2**15, range(2**14 + 1)), (34_992, range(999, 13_333))])
@pytest.mark.parametrize("points", [None, 2, 77, 513, 8193, 20_003, 70_000])
def test_real_spectra_of_records_that_go_alone(agree, normal, period, bins, points):
    given = some_segments(normal, window=Apodization(function="norton-beer-medium"))
    agree(segments.real_spectra, given, period, bins, points and normal(3, 3, points), np.pi)
