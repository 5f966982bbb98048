import numpy as np
import pytest

import gpufts
from gpufts.analysis import ratio
from gpufts.model.arrays import to_host

AXIS = 0.5 * np.arange(4000)


def lamp(wavenumber):
    return 3e-20 * np.exp(-(((wavenumber - 1000) / 400) ** 6))


def passed(wavenumber):
    return 0.9 - 0.6 * np.exp(-(((wavenumber - 950) / 5) ** 2))


@pytest.mark.parametrize("axis", [AXIS, AXIS[100:-300], 0.2 + 0.37 * np.arange(5000)])
def test_transmittance_and_absorbance(made, to_library, axis):
    sample = made(AXIS, (lamp(AXIS) * passed(AXIS)).astype(np.float32), to=to_library)
    for absorbance, expected in ((False, passed), (True, lambda w: -np.log10(passed(w)))):
        result = ratio(sample, made(axis, lamp(axis)), absorbance=absorbance)
        wavenumber, flux = to_host(result.wavenumber), to_host(result.flux)[0]
        assert flux.dtype == np.float32
        np.testing.assert_array_equal(np.isfinite(flux), lamp(wavenumber) > 3e-22)
        assert np.nanmax(np.abs(flux - expected(wavenumber))) < 1e-5


@pytest.mark.parametrize("stated", [True, False])
def test_noise_is_no_signal_and_errors_match_the_scatter(made, stated):
    noise, sigma = np.random.default_rng(0).normal(size=(2, 200, AXIS.size)), 6e-22
    sample = made(AXIS, lamp(AXIS) * passed(AXIS) + sigma * noise[0], sigma)
    result = ratio(
        sample, made(AXIS, lamp(AXIS) + sigma * noise[1], sigma if stated else np.nan), absorbance=True
    )
    assert np.isfinite(result.flux[:, lamp(AXIS) < 1e-24]).mean() < 1e-4
    bright = lamp(AXIS) > 2e-20
    assert np.isfinite(result.flux[:, bright]).all()
    if stated:
        assert np.mean(
            result.error[:, bright].mean(axis=0) / result.flux[:, bright].std(axis=0)
        ) == pytest.approx(1, abs=0.02)


def test_one_file_holds_both(made):
    names = ("sample", "reference", "sample2", "reference2")
    result = ratio(made(AXIS[:9], np.outer([1, 2, -3, -4], np.ones(9)), channels=names))
    assert (result.channels, result.flux[:, 0].tolist()) == (("sample", "sample2"), [0.5, 0.75])
    with pytest.raises(gpufts.Error, match="second input"):
        ratio(made(AXIS[:9], np.ones(9)))


def test_channels_go_by_name_and_a_tile_serves_a_mosaic(made):
    both = [
        made(AXIS[:9], np.outer([1, 2], np.ones(9)), channels=names) for names in (("a", "b"), ("b", "a"))
    ]
    assert ratio(*both).flux[:, 0].tolist() == [0.5, 2]
    tile = np.arange(1.0, 55).reshape(2, 3, 9)
    result = ratio(made(AXIS[:9], np.tile(tile, (2, 2, 1)) / 4), made(AXIS[:9], tile))
    np.testing.assert_array_equal(result.flux, np.full((4, 6, 9), 0.25))


@pytest.mark.parametrize(
    ("other", "cause"),
    [
        ({"wavenumber": AXIS[20:29]}, "no bin in common"),
        ({"unit": "V"}, "is in V"),
        ({"channels": ("c0", "x")}, "no channel 'c1'"),
    ],
)
def test_a_reference_that_does_not_fit_is_named(made, other, cause):
    fields = {"wavenumber": AXIS[:9], "flux": np.ones((2, 9)), "unit": "Jy"}
    with pytest.raises(gpufts.Error, match=f"empty.fits: .*{cause}"):
        ratio(made(**fields), made(**fields | other, source="empty.fits"))


def windowed(made, function, steps=("apodization", "transform"), max_opd=1.0, **options):
    recipe = gpufts.Recipe({"apodization": options})
    return made(AXIS[:9], np.ones(9), apodization=function, steps=steps, recipe=recipe, max_opd=max_opd)


@pytest.mark.parametrize(
    ("one", "other", "cause"),
    [
        ({"function": "hann"}, {"function": "boxcar", "steps": ()}, "windows differ, hann and boxcar"),
        ({"function": "gaussian"}, {"function": "aGAUSS", "width": 2}, "aGAUSS of width 2"),
        ({"function": "hann"}, {"function": "hann", "end_taper": 0.3}, "end taper of 0.3"),
        ({"function": "hann"}, {"function": "hann", "max_opd": 0.9}, "largest OPDs differ"),
    ],
)
def test_unlike_line_shapes_are_reported(made, one, other, cause):
    with pytest.warns(gpufts.DataWarning, match=cause):
        ratio(windowed(made, **one), windowed(made, **other))


@pytest.mark.parametrize(
    ("one", "other"),
    [
        ({"function": "happ-genzel"}, {"function": "HAMMING", "width": 3}),
        ({"function": "hann"}, {"function": None}),
        ({"function": "hann"}, {"function": "a vendor's own"}),
        ({"function": "gaussian", "width": 2, "end_taper": 0.1}, {"function": "gaussian", "steps": ()}),
        ({"function": "hann"}, {"function": "hann", "max_opd": 1.001}),
    ],
)
def test_like_or_unknown_line_shapes_are_not(made, one, other):
    assert (ratio(windowed(made, **one), windowed(made, **other)).flux == 1).all()
