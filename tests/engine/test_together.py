"""A measurement's result does not depend on those that it is reduced with."""

from dataclasses import replace

import numpy as np
import pytest

import gpufts
from gpufts.backend import devices
from gpufts.engine.reduction import Reduction
from gpufts.engine.tiles.runner import Runner
from gpufts.engine.together import together
from gpufts.model.channels import arrays_of
from gpufts.model.errors import holding, warn


def measurement(seed, zpd=None, width=6.0, height=1.0, noise=1e-3, square=0.0, scans=2, samples=1024):
    chance = np.random.default_rng(seed)
    x = np.arange(samples) - (zpd or 150) - chance.uniform(0, 0.9, (2, scans, 1))
    fringes = height * np.exp(-((x / width) ** 2)) * np.cos(1.3 * x + 0.3)
    signal = fringes + square * fringes**2 + noise * chance.normal(size=x.shape)
    made = gpufts.Interferograms.from_array(signal.astype(np.float32), 1e-4, channels=["a", "b"])
    return replace(made, metadata={"seed": seed}, source=f"file {seed}")


def spoiled(product, where, value):
    product.signal[where] = value
    return product


def unlike_measurements(**shape):
    return [
        *(measurement(seed, **shape) for seed in range(3)),
        measurement(3, zpd=153, height=-1e4, **shape),
        measurement(4, zpd=512, **shape),
        measurement(5, zpd=870, **shape),
        measurement(6, width=60, **shape),
        measurement(7, square=0.2, **shape),
        measurement(8, noise=0.1, **shape),
        measurement(9, height=0, **shape),
        spoiled(measurement(10, **shape), np.s_[0], 0),
        spoiled(measurement(11, **shape), np.s_[1, 0, 400], np.nan),
        spoiled(measurement(12, **shape), np.s_[1, 0, 600], np.nan),
        measurement(13, zpd=1, **shape),
    ]


def assert_as_alone(products, recipe=None, backend="numpy", memory=2**30, **options):
    """Gives the numbers in each group."""
    reduction = Reduction(Runner.checked(backend), gpufts.Recipe(recipe), **options)
    groups = list(together(reduction, products, memory))
    for number, found, warnings in (each for group in groups for each in group):
        with holding([], shared=True) as expected:
            alone = reduction.of(products[number])
        assert set(warnings) == set(expected)
        for name in ("channels", "metadata", "recipe", "steps", "source", "max_opd", "unit", "apodization"):
            assert getattr(found, name) == getattr(alone, name)
        np.testing.assert_equal(dict(found.channel_info), dict(alone.channel_info))
        np.testing.assert_array_equal(found.wavenumber, alone.wavenumber)
        columns = ["metric", "channel", "scan", "passed"]
        assert found.quality[columns].tolist() == alone.quality[columns].tolist()
        np.testing.assert_allclose(found.quality.value, alone.quality.value, rtol=1e-2, atol=1e-3)
        rounding = 1e-5 * np.nanmax(np.abs(alone.flux))
        for ours, theirs in zip(
            *(arrays_of(replace(each, checks=())) for each in (found, alone)), strict=True
        ):
            np.testing.assert_allclose(ours, theirs, rtol=1e-5, atol=rounding)
    return [[number for number, _, _ in group] for group in groups]


CUT = {"max_opd": 0.05}
RECIPES = {
    "default": {},
    "rectified": {"phase": {"sign": "rectify", "resolution": 100}, "transform": CUT},
    "kept sign": {"phase": {"sign": "keep"}, "transform": CUT},
    "forman": {"phase": {"method": "forman"}, "transform": CUT},
    "power": {"phase": {"method": "power"}, "transform": {"padding": "gaussian", "pad_to": 0.1}},
    "stated": {"phase": {"zpd": 150}, "linearity": {"polynomial": {"b": [0, 2, 0.1]}}},
}


@pytest.mark.parametrize("backend", ["numpy", pytest.param("cupy", marks=pytest.mark.gpu)])
@pytest.mark.parametrize("name", RECIPES)
def test_each_result_is_what_it_is_alone(name, backend, request):
    if backend == "cupy":
        request.getfixturevalue("cupy")
    groups = assert_as_alone(unlike_measurements(), RECIPES[name], backend, keep_scans=True)
    assert any({0, 1, 2} <= set(group) for group in groups)


def test_scans_are_deglitched_among_their_own():
    products = unlike_measurements(scans=6)
    spoiled(products[1], np.s_[0, 2, 700], 0.5)
    assert any(1 in group for group in assert_as_alone(products))


def test_a_dead_channel_is_left_out_of_each():
    instrument = {"name": "two", "channels": [{"name": "a", "status": "dead"}, {"name": "b"}]}
    assert assert_as_alone(unlike_measurements(scans=1)[:4], instrument=instrument)


def test_a_group_is_bounded_by_memory():
    products = [measurement(0)] * 12
    assert [len(group) for group in assert_as_alone(products)] == [12]
    assert 2 <= max(map(len, assert_as_alone(products, memory=2**21))) <= 4


def test_each_is_told_that_there_is_no_gpu(monkeypatch):
    def on_the_cpu(*_):
        warn("running on the CPU")
        return devices.Backend()

    monkeypatch.setattr(devices, "choose", on_the_cpu)
    assert assert_as_alone([measurement(0)] * 2) == [[0, 1]]
