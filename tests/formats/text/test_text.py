import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from gpufts import formats
from gpufts.model.errors import DataWarning, InputError, OptionError, TooFewSamplesError

INDEX = np.arange(200.0)
SIGNAL = np.cos(INDEX)


@pytest.fixture
def read(tmp_path):
    def read(header, *columns, form="%.17g", encoding="utf-8", **options):
        path = tmp_path / "a.txt"
        np.savetxt(path, np.transpose(columns), form, ",", header=header, comments="", encoding=encoding)
        return formats.read(path, {"input": options})

    return read


@pytest.mark.parametrize(
    ("heading", "options", "scale"),
    [
        ("opd [cm]", {}, 1),
        ("Delay (mm)", {}, 0.1),
        ("Delay （mm）", {}, 0.1),
        ("OPD_um", {}, 1e-4),
        ("Path difference / µm", {}, 1e-4),
        ("retardation in NM", {}, 1e-7),
        ("Position [mm]", {"step_factor": 2}, 0.2),
        ("opd", {"unit": "m"}, 100),
        ("x [mm]", {"opd": "X"}, 0.1),
        ("x", {"position": 1, "unit": "mm", "step_factor": 4}, 0.4),
    ],
)
def test_an_axis_is_known_by_its_heading_or_by_options(read, heading, options, scale):
    found = read(f"{heading},Signal (V)", (INDEX - 50) / 4, SIGNAL, **options)
    np.testing.assert_allclose(found.opd, (INDEX - 50) / 4 * scale, rtol=0, atol=1e-13 * scale)
    np.testing.assert_array_equal(found.signal, [[SIGNAL]], strict=True)
    assert (found.channels, found.unit, found.registered) == (("Signal",), "V", False)


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-be", "utf-32", "cp1252"])
def test_any_encoding(read, encoding):
    assert read("opd [µm],é", INDEX, SIGNAL, encoding=encoding).channels == ("é",)


def test_other_code_pages_are_not_guessed_silently(read):
    with pytest.warns(DataWarning, match="save it as UTF-8"):
        read("opd [cm],Сигнал", INDEX, SIGNAL, encoding="cp1251")


def test_a_stray_byte_spoils_only_itself(read_or_refuse):
    content = "wavenumber,é,".encode() + b"\xb5\n1,2,3\n"
    assert read_or_refuse(content).channels == ("é", "µ")


def test_a_descending_axis_is_flipped(read):
    found = read("opd [cm],a", 5 - INDEX, SIGNAL)
    np.testing.assert_array_equal(found.signal[0, 0], SIGNAL[::-1])
    assert (found.start, found.step, found.records.direction.item()) == (-194, 1, -1)


@pytest.mark.parametrize("form", ["%.5f", "%.3g"])
def test_a_coarsely_printed_axis_is_even(read, form):
    assert read("opd [cm],a", INDEX / 31596, SIGNAL, form=form).step == pytest.approx(1 / 31596, rel=1e-4)


@pytest.mark.parametrize(
    ("header", "axis", "options", "cause"),
    [
        ("", INDEX, {}, "--step.*--laser"),
        ("x,a", INDEX / 7, {}, "--step.*--laser"),
        ("time [s],a", INDEX / 7, {}, "--step.*--laser"),
        ("opd,a", INDEX, {}, "input.unit"),
        ("position [mm],a", INDEX, {}, "input.step_factor"),
        ("opd [cm],a", 0 * INDEX, {}, "stands still"),
        ("opd [cm],a", np.minimum(INDEX, 240 - INDEX), {}, "turns back at line 123"),
        ("opd [cm],a", INDEX + 1e9 * (INDEX > 50), {}, "jumps at line 53"),
        ("a,b", np.where(INDEX > 7, np.nan, SIGNAL), {"step": 1}, "column 1 has 8 values"),
        ("a,b", SIGNAL, {"step": 1, "error": 2}, "line 4 has a negative error"),
        ("a,b", SIGNAL, {"step": 1, "signal": [1, 2], "error": 2}, "1 columns for 2 signals"),
        ("opd [cm],a", INDEX, {"error": "pairs"}, "column 2 has no errors after it"),
        ("opd [cm],time", INDEX, {}, "no column left"),
        ("a,volts", INDEX, {"signal": "volt", "step": 1}, "did you mean 'volts'"),
        ("a,b", SIGNAL, {"fringes": "b"}, "--laser"),
        ("", SIGNAL, {"fringes": 3, "laser": "633nm"}, "neither a file nor a column"),
    ],
)
def test_what_is_missing_is_asked_for(read, header, axis, options, cause):
    with pytest.raises((InputError, OptionError), match=cause):
        read(header, axis, SIGNAL, **options)


def test_too_few_samples(read):
    assert read("", SIGNAL[:15], step=1).signal.shape == (1, 1, 15)
    with pytest.raises(TooFewSamplesError, match="14 samples"):
        read("", SIGNAL[:14], step=1)


def test_a_laser_alone_means_half_a_wavelength(read):
    with pytest.warns(DataWarning, match="half a laser wavelength"):
        assert read("", SIGNAL, laser="15798cm-1").step == 1 / 31596


def test_a_given_step_overrules_the_axis_aloud(read):
    with pytest.warns(DataWarning, match="does not have the step"):
        assert read("opd [cm],a", INDEX, SIGNAL, step=2).step == 2


def test_counters_and_clocks_are_not_signals(read):
    assert read("n,Time (s),a,b", INDEX + 1, INDEX / 7, SIGNAL, -SIGNAL, step=1).channels == ("a", "b")
    with pytest.warns(DataWarning, match="column 1 only rises"):
        assert read("", INDEX / 7, SIGNAL, step=1).signal.shape == (1, 1, 200)


def test_an_empty_column_is_left_out_aloud(read):
    with pytest.warns(DataWarning, match="column 2 .* no values"):
        assert read("a,b", SIGNAL, SIGNAL * np.nan, step=1).channels == ("a",)


def test_chosen_columns_as_scans(read):
    found = read("a,b,c", SIGNAL, 2 * SIGNAL, 3 * SIGNAL, step=1, signal=["C", 1], columns="scans")
    np.testing.assert_array_equal(found.signal, [[3 * SIGNAL, SIGNAL]])


def test_time_and_position_make_an_observation(read):
    found = read("time [ms],position [mm],a", INDEX, INDEX**2, SIGNAL, step_factor=2)
    np.testing.assert_allclose([found.time, found.mechanism.position], [INDEX / 1e3, INDEX**2 / 10])
    assert (found.calibration.mechanism.step_factor, found.calibration.mechanism.zpd) == (2, None)
    with pytest.raises(InputError, match="does not ascend at line 11"):
        read("time,position [mm],a", INDEX % 9, INDEX, SIGNAL, step_factor=2)


def test_fringes_come_from_a_column_or_a_file(read, tmp_path):
    index = np.arange(4000.0)
    signal, fringes = np.cos(index / 9), np.cos(2 * np.pi * index / 10)
    np.savetxt(tmp_path / "laser.txt", np.transpose([index, fringes]))
    by_column = read("ir,hene", signal, fringes, fringes="hene", laser="600nm")
    by_file = read("ir", signal, fringes=tmp_path / "laser.txt", laser="600nm")
    for found in (by_column, by_file):
        np.testing.assert_array_equal([*found.signal, found.time], [signal, index])
        speed = np.polyfit(found.mechanism.time, found.mechanism.position, 1)[0]
        assert (speed, found.recipe.input.laser) == pytest.approx((6e-6, 6e-5), rel=1e-4)
    with pytest.raises(InputError, match=r"laser\.txt: has 4000 samples of fringes for 200"):
        read("ir", SIGNAL, fringes=tmp_path / "laser.txt", laser="600nm")


def wave(place, highest):
    """A burst and lines, up to `highest` cycles a sample."""
    lines = np.cos(2 * np.pi * highest * place) + np.cos(np.pi * highest * place + 1)
    return 5 + 0.1 * lines + np.exp(-(((place - 90) / 12) ** 2)) * np.cos(1.4 * np.pi * highest * place)


@pytest.mark.parametrize("order", [1, -1])
@pytest.mark.parametrize(("highest", "limit"), [(0.1, 1e-6), (0.25, 1e-4), (0.35, 5e-3)])
@pytest.mark.parametrize("wander", [0.3 * np.sin(INDEX**2), 3 * np.sin(INDEX / 20)], ids=["jitter", "speed"])
def test_an_uneven_axis_is_resampled(read, wander, highest, limit, order):
    axis = (INDEX + wander)[::order]
    with pytest.warns(DataWarning, match="not evenly spaced"):
        found = read("opd [cm],a", axis, wave(axis, highest))
    assert (found.signal.size, found.records.direction.item()) == (200, order)
    assert np.abs(found.signal[0, 0] - wave(found.opd, highest))[10:-10].max() < limit


def test_repeated_positions_are_averaged_and_a_given_step_is_used(read):
    axis = np.sort(np.concatenate([INDEX + 0.2 * SIGNAL, [50.5] * 5]))
    with pytest.warns(DataWarning, match="not evenly spaced"):
        found = read("opd [cm],a", axis, wave(axis, 0.1), step=1)
    assert found.step == 1
    np.testing.assert_allclose(found.signal[0, 0], wave(found.opd, 0.1), atol=1e-4)


@pytest.mark.parametrize("highest", [0.1, 0.4])
@pytest.mark.parametrize("gaps", [[100], [60, 91, 92, 93, 150]])
@pytest.mark.parametrize("options", [{}, {"step": 1}])
def test_missing_rows_are_predicted_and_flagged(read, gaps, highest, options):
    axis = np.delete(INDEX, gaps)
    with pytest.warns(DataWarning, match=f"lacks {len(gaps)} of its 200 rows"):
        found = read("opd [cm],a", axis, wave(axis, highest), **options)
    assert (found.start, found.step, np.flatnonzero(found.flags).tolist()) == (0, 1, gaps)
    np.testing.assert_allclose(found.signal[0, 0], wave(INDEX, highest), rtol=0, atol=2e-3)


@pytest.mark.parametrize("gap", [1, 198])
def test_a_missing_row_at_an_end_is_not_taken_for_rounding(read, gap):
    with pytest.warns(DataWarning, match=f"lacks 1 .*line {gap + 2}"):
        found = read("opd [cm],a", np.delete(INDEX, gap), np.delete(SIGNAL, gap))
    np.testing.assert_array_equal(np.delete(found.signal, gap), np.delete(SIGNAL, gap))


@pytest.mark.parametrize("jitter", [0, 0.2])
def test_a_long_gap_is_left_to_the_other_scans(read, jitter):
    axis = np.delete(INDEX + jitter * SIGNAL, np.s_[120:150])
    with pytest.warns(DataWarning, match="line 122"):
        found = read("opd [cm],a", axis, wave(axis, 0.1))
    gap = np.isnan(found.signal[0, 0])
    assert found.opd[gap][[0, -1]] == pytest.approx([120, 149], abs=1)
    np.testing.assert_allclose(found.signal[0, 0, ~gap], wave(found.opd[~gap], 0.1), atol=1e-3)


@pytest.mark.parametrize("step", [0.0317, 0.0817, 0.1217])
def test_an_axis_that_is_rounded_by_more_than_its_step(read, step):
    with pytest.warns(DataWarning, match="printed too coarsely"):
        found = read("opd [cm],a", np.round(INDEX * step, 1), SIGNAL)
    assert found.step == pytest.approx(step, rel=3e-4)
    np.testing.assert_array_equal(found.signal, [[SIGNAL]])


@pytest.mark.parametrize("junk", [(7777, 0.5), (-1, 1e6)])
def test_a_junk_first_row_is_left_out_aloud(read, junk):
    with pytest.warns(DataWarning, match="line 2 lies far"):
        found = read("opd [cm],a", np.append(junk[0], INDEX), np.append(junk[1], SIGNAL))
    np.testing.assert_array_equal([found.opd, found.signal[0, 0]], [INDEX, SIGNAL])


def test_a_narrow_burst_at_zero_is_not_junk(read):
    assert read("opd [cm],a", INDEX, np.sinc(0.99 * INDEX)).signal[0, 0, 0] == 1


def test_columns_of_unequal_length_and_empty_cells(read):
    short = np.where((INDEX < 3) | (INDEX == 50) | (INDEX > 179), np.nan, SIGNAL)
    found = read("opd [cm],a,b", -INDEX, SIGNAL, short, columns="scans")
    assert (found.records.first.tolist(), found.records.last.tolist()) == ([[0, 20]], [[199, 196]])
    np.testing.assert_array_equal(
        found.signal[0, 1, ::-1], np.where(INDEX == 50, np.nan, np.nan_to_num(short))
    )


def test_each_signal_may_repeat_the_axis_but_not_change_it(read):
    header = "opd [cm],a,opd [cm],b"
    assert read(header, INDEX, SIGNAL, INDEX, SIGNAL).channels == ("a", "b")
    with pytest.raises(InputError, match="columns 1 and 3 differ at line 3"):
        read(header, INDEX, SIGNAL, 2 * INDEX, SIGNAL)


def test_one_row_is_one_interferogram(read):
    np.testing.assert_array_equal(read("", *SIGNAL[:, None], step=1).signal, [[SIGNAL]])


ERROR = 0.02 + 0.01 * SIGNAL


@pytest.mark.parametrize(
    "heading",
    [
        "a error",
        "A_ERR",
        "a std (V)",
        "a (V) error",
        "sigma_a",
        "std(a)",
        "aErr",
        "a (sd)",
        "Error [V]",
        "σ",
        "+/-",
    ],
)
def test_errors_are_known_by_their_heading(read, heading):
    found = read(f"opd [cm],b,a (V),{heading}", -INDEX, -SIGNAL, SIGNAL, ERROR)
    assert found.channels == ("b", "a")
    np.testing.assert_array_equal(found.error[:, 0], [ERROR * np.nan, ERROR[::-1]])


@pytest.mark.parametrize(
    "options", [{"error": "pairs"}, {"error": [3, 5]}, {"signal": [2, 4], "error": [3, 5]}]
)
def test_values_and_errors_with_no_header(read, options):
    found = read("", INDEX, SIGNAL, ERROR, -SIGNAL, 2 * ERROR, step=1, **options)
    np.testing.assert_array_equal(
        [found.signal, found.error], [[[SIGNAL], [-SIGNAL]], [[ERROR], [2 * ERROR]]]
    )


def test_errors_never_become_a_signal_silently(read):
    with pytest.warns(DataWarning, match=r"column 2 .* input\.error=pairs"):
        read("", SIGNAL, ERROR, step=1)
    with pytest.warns(DataWarning, match="column 2 .* named like errors"):
        assert read("a,b error", SIGNAL, ERROR, step=1).channels == ("a",)
    assert read("a,a error", SIGNAL, ERROR, step=1, signal=[1, 2]).channels == ("a", "a error")


def test_errors_in_another_unit(read):
    found = read("a [V],error [%]", SIGNAL, 2 + 0 * SIGNAL, step=1)
    np.testing.assert_allclose(found.error[0, 0], 0.02 * np.abs(SIGNAL))
    with pytest.raises(InputError, match="one unit"):
        read("a [V],error [mV]", SIGNAL, ERROR, step=1)


@pytest.mark.parametrize("megabytes", [2, 17])
def test_an_endless_line_is_refused(tmp_path, megabytes):
    (tmp_path / "a.txt").write_bytes(b"a\n" + b"1," * (megabytes << 19))
    with pytest.raises(InputError, match="line 2 is longer than the 1,048,576"):
        formats.read(tmp_path / "a.txt")


PIECES = st.sampled_from([*(bytes([byte]) for byte in b'\n\t ,;."#-e9[\0'), b"nan", b"1e999", b"9e307"])


@settings(derandomize=True, deadline=None, max_examples=400, database=None)
@given(
    header=st.sampled_from(
        [
            b"",
            b"opd [mm],a,b\n",
            b"opd [mm],a,sd\n",
            b"wavelength [um],a,a error\n",
            b"time,position [mm],a\n",
        ]
    ),
    changes=st.lists(st.tuples(st.integers(0, 400), PIECES | st.binary(max_size=3)), max_size=5),
    end=st.none() | st.integers(0, 400),
    step=st.sampled_from([None, 1.0]),
)
def test_a_cut_or_mutated_file_reads_or_is_refused(header, changes, end, step, read_or_refuse, mutated):
    rows = "".join(f"{i + 1},{SIGNAL[i]:.3f},{SIGNAL[-i]:.2e}\n" for i in range(20)).encode()
    read_or_refuse(mutated(header + rows, changes)[:end], {"input": {"step": step, "step_factor": 2}})
