import brukeropus
import numpy as np
import pytest

import gpufts
from gpufts.formats import lvm
from gpufts.model.text import decode


@pytest.mark.parametrize(
    ("name", "weights"),
    [
        ("double-sided-mertz.0", [[25, 25], [1, 0]]),
        ("norton-beer.0", [[64, 64], [128, 128]]),
        ("power-nonlinear.0", [[16, 16], [16, 16]]),
        ("single-sided.0000", [[32], [32]]),
    ],
)
def test_opus_gives_the_vendors_samples_and_bins(data, name, weights):
    found, vendor = gpufts.read(data / "opus" / name), brukeropus.read_opus(data / "opus" / name)
    assert (found.channels, found.records.weight.tolist()) == (("sample", "reference"), weights)
    length = found.records.last[0, 0] + 1
    np.testing.assert_array_equal(found.signal[0, :, :length].ravel(), vendor.igsm.y)
    transform = found.recipe.transform
    assert 1 / (2 * transform.pad_to) == pytest.approx(vendor.sm.x[0] - vendor.sm.x[1], rel=1e-9)
    assert transform.range == pytest.approx((vendor.rf.x[-1], vendor.rf.x[0]), rel=1e-9)


def test_opus_with_two_detectors(data):
    found = gpufts.read(data / "opus/em27-two-channel.0975")
    assert (found.channels, found.signal.shape) == (("sample", "sample2"), (2, 2, 114256))


def test_opus_with_no_interferogram(data):
    found = gpufts.read(data / "opus/no-interferogram.1")
    vendor = brukeropus.read_opus(data / "opus/no-interferogram.1").sm
    present = ~np.isnan(found.flux[0])
    assert found.channels == ("sample", "reference", "absorbance")
    np.testing.assert_array_equal(found.flux[0, present], vendor.y[::-1])
    np.testing.assert_allclose(found.wavenumber[present], vendor.x[::-1], rtol=1e-12)


def test_the_simulated_observation_and_its_truth(data):
    found = gpufts.read(data / "simulated/observation.fits")
    assert (found.signal.shape, found.signal.dtype, found.unit) == ((4, 22096), np.float32, "V")
    assert gpufts.read(data / "simulated/truth.csv").channels == ("SLW00", "SSW01", "SLW03")


@pytest.mark.parametrize(("name", "last"), [("adc-counts.txt", -46), ("index-value.dpt", 0.0001017162)])
def test_text_with_no_axis_needs_a_step(data, name, last):
    with pytest.raises(gpufts.Error, match=r"--step.*--laser"):
        gpufts.read(data / "text" / name)
    found = gpufts.read(data / "text" / name, {"input": {"step": "1um"}})
    assert found.signal[..., -1].tolist() == [[last]]


@pytest.mark.parametrize(
    "name", ["filter-forward", "filter-reverse", "open-beam-forward", "open-beam-reverse"]
)
def test_a_delay_column_needs_no_options(data, name):
    assert gpufts.read(data / f"martin-puplett/{name}.csv").step == pytest.approx(0.003125)


def test_recordings_with_fringes(data):
    folder = data / "laser-fringes"
    options = {"fringes": folder / "scope-laser-1.csv", "laser": "15800.429cm-1"}
    assert gpufts.read(folder / "scope-signal-1.csv", {"input": options}).signal.shape == (1, 500002)
    options = {"signal": "ADC2", "fringes": "ADC1", "laser": "546.075nm"}
    assert gpufts.read(folder / "mercury.txt", {"input": options}).channels == ("ADC2",)


def lvm_table(data, name):
    return lvm.parse(decode((data / "lvm" / f"{name}.lvm").read_bytes()))


@pytest.mark.parametrize(
    ("name", "rows", "last", "heading"),
    [
        ("short", 10, [9 * 3.90625e-5, 0.680572, 1.212775], ("Excitation (Trigger)", "Newtons")),
        ("no_decimal_separator", 4, [75e-5, 0.059248, 75e-5, -0.021172, 75e-5, -0.009433], ("ax", "g")),
        ("with_comments", 9, [9.723275, 1.717152, 5.407475, 89.8217], ("Pressão ABS.", "MPa")),
        ("with_empty_fields", 7, [0.006, -0.020074, 7.254639, *[np.nan] * 4, -0.020074], ("Dev0/Ai0", "")),
        ("multi_time_column", 3, [3.90625e-5, -0.034191, 3.90625e-5, 0.467541], ("Voltage", "Volts")),
    ],
)
@pytest.mark.filterwarnings("ignore:the last segment has")  # two of the files were cut short
def test_labview_dialects(data, name, rows, last, heading):
    table = lvm_table(data, name)
    assert (len(table.values), table.headings[1].name, table.headings[1].unit) == (
        rows,
        heading[0],
        heading[1],
    )
    np.testing.assert_allclose(table.values[-1], last, rtol=1e-12)
