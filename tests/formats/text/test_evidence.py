"""What a file itself shows of lost rows, stacked scans, markers and its program's habits."""

import tracemalloc

import numpy as np
import pytest

from gpufts import formats
from gpufts.formats.text import line_lists, resampling
from gpufts.model.errors import DataWarning, InputError

N = np.arange(400)
WAVE = np.round(np.exp(-(((N - 200) / 15) ** 2)) * np.cos(0.9 * (N - 200)) + 0.05 * np.cos(0.7 * N), 6)


def rows(*columns, separator=","):
    return "".join(separator.join(map(str, row)) + "\n" for row in zip(*columns, strict=True))


@pytest.fixture
def read(tmp_path):
    def read(text, **options):
        (tmp_path / "a.txt").write_text(text)
        return formats.read(
            tmp_path / "a.txt", {"input": options if "opd" in text else {"step": 1, **options}}
        )

    return read


@pytest.mark.parametrize(("heading", "tick"), [("index,a\n", 1), ("t [s],a\n", 0.01)])
@pytest.mark.parametrize(
    ("kept", "said"),
    [
        (np.delete(N, [290, 291]), "lacks 2 of its 400"),
        (np.insert(N, 90, 90), "repeated"),
        (np.r_[:50, 51, 50, 52:400], "out of order"),
    ],
)
def test_a_count_puts_rows_in_their_places(read, heading, tick, kept, said):
    with pytest.warns(DataWarning, match=said):
        found = read(heading + rows(kept * tick, WAVE[kept]))
    np.testing.assert_allclose(found.signal, [[WAVE]], atol=2e-3)


@pytest.mark.parametrize(
    "text",
    [
        rows(np.tile(N, 2), np.r_[WAVE, 2 * WAVE]),
        "time,a\n" + rows(np.r_[N, N + 5000.5], np.r_[WAVE, 2 * WAVE]),
        f"# first\n{rows(WAVE)}# second\n{rows(2 * WAVE)}",
        f"{rows(WAVE)}\n{rows(2 * WAVE)}",
    ],
    ids=["counter", "clock", "comment", "empty line"],
)
def test_stacked_scans_are_scans(read, text):
    with pytest.warns(DataWarning, match="holds 2 scans"):
        np.testing.assert_array_equal(read(text).signal, [[WAVE, 2 * WAVE]])
    assert read(text, columns="scans").signal.shape == (1, 2, 400)


def test_unlike_scans_are_not_joined_silently(read):
    with pytest.warns(DataWarning, match="several scans"):
        read(f"{rows(WAVE)}# cut short\n{rows(WAVE[150:260])}")


@pytest.mark.parametrize(
    "text",
    [
        f"{rows(WAVE[:200])}# the burst\n{rows(WAVE[200:])}",
        "\n".join(rows(part) for part in np.split(WAVE, 8)),
        rows(WAVE).replace("\n", "\n\n"),
        "time,a\n" + rows(np.rint(N * 1.04), WAVE),
        "time,a\n" + rows(np.cumsum(np.random.default_rng(0).uniform(1, 3, 400)), WAVE),
        "T\n" + rows(WAVE),
        rows([f"({-v:f})" if v < 0 else v for v in WAVE]),
        "index,a\n" + rows(N, [f"{-v:f}-" if v < 0 else v for v in WAVE]),
    ],
    ids=["remark", "paragraphs", "spaced", "rounded clock", "loose clock", "T", "brackets", "minus last"],
)
def test_a_whole_record_is_read_with_no_warning(read, text):
    np.testing.assert_array_equal(read(text).signal, [[WAVE]])


@pytest.mark.parametrize("cell", ["", '""'])
def test_an_empty_row_keeps_later_samples_in_place(read, cell):
    with pytest.warns(DataWarning, match="line 291"):
        found = read(rows([*WAVE[:290], cell, *WAVE[291:]]))
    np.testing.assert_allclose(found.signal, [[WAVE]], atol=2e-3)


@pytest.mark.parametrize("marker", [9.9e37, -9.9e37, 9.91e37, -9999])
def test_a_marker_is_an_empty_cell(read, marker):
    with pytest.warns(DataWarning, match="line 31, which marks"):
        found = read(rows(np.where(N == 30, marker, WAVE)))
    np.testing.assert_array_equal(found.signal, [[np.where(N == 30, np.nan, WAVE)]])


def test_nines_among_like_values_are_data(read):
    np.testing.assert_array_equal(read(rows(WAVE / WAVE.max() * 9999)).signal.max(), 9999)


def test_points_between_thousands(read):
    counts = np.rint(WAVE * 3000 + 950)
    with pytest.warns(DataWarning, match="mark thousands"):
        found = read(rows(N, [f"{count:_.0f}".replace("_", ".") for count in counts], separator=";"))
    np.testing.assert_array_equal(found.signal, [[counts]])
    assert read(rows([f"{value + 500:.3f}" for value in WAVE])).signal.max() < 502


@pytest.mark.parametrize(
    "text",
    [
        "opd\tPos\ncm\tV\n\tsecond try\n" + rows(N, WAVE, separator="\t"),
        '"opd_cm" "Pos"\n' + rows([f'"{n + 1}"' for n in N], N, WAVE, separator=" "),
    ],
    ids=["Origin", "R"],
)
def test_headings_as_programs_write_them(read, text):
    found = read(text)
    assert (found.step, found.channels) == (1, ("Pos",))
    np.testing.assert_array_equal(found.signal, [[WAVE]])


@pytest.mark.parametrize(
    "text",
    ["wavenumber\n19,25\n1036,5\n", "19,25;CO\n1.036,5;O3\n", "19,25 cm-1\n1036,5 cm-1", "19.25,3\n1036.5,4"],
)
def test_a_line_list_keeps_its_fractions(tmp_path, text):
    (tmp_path / "a.txt").write_text(text)
    assert line_lists.read(str(tmp_path / "a.txt")) == [19.25, 1036.5]


@pytest.mark.parametrize("text", ["19,25\n", "wavenumber\n1,036\n", "wavenumber,name\n19,25,CO\n"])
def test_a_comma_with_two_meanings_is_refused_in_a_line_list(tmp_path, text):
    (tmp_path / "a.txt").write_text(text)
    with pytest.raises(InputError, match="decimal"):
        line_lists.read(str(tmp_path / "a.txt"))


def test_a_long_uneven_axis_is_resampled_in_little_memory():
    count = 100_000
    places = np.clip(np.arange(count) + np.random.default_rng(1).uniform(-0.3, 0.3, count), 0, count - 1)
    values = np.cos(0.6 * places)
    tracemalloc.start()
    found = resampling.spline(places, values, count)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    np.testing.assert_allclose(found[10:-10], np.cos(0.6 * np.arange(count))[10:-10], rtol=0, atol=1e-6)
    assert peak < 250 * count


@pytest.mark.parametrize(
    "text",
    [
        "19.25,cm-1\n1036.5,cm-1",
        "name wavenumber\n13CO 19.25\n16O3 1036.5",
        'Lines,2024-05-14\n\nname,wavenumber\n"CO, faint","19,25"\nO3,"1036,5"',
        "wavenumber [cm-1]\tname\n19,25\tCO 5-4\n1\xa0036,5\tO3 # strong",
        "frequency\n577.10048165 GHz\n31.0734882717 THz",
    ],
)
def test_a_line_list_has_the_dialects_of_a_table(tmp_path, text):
    (tmp_path / "a.txt").write_text(text, "utf-8")
    assert line_lists.read(str(tmp_path / "a.txt")) == pytest.approx([19.25, 1036.5], rel=1e-9)


@pytest.mark.parametrize("footer", ["Total,{0}\n", "Mean:,{0}\nStd dev,{0}", "\nSumme,{0}\n"])
def test_a_summary_is_a_footer(read, footer):
    with pytest.warns(DataWarning, match="is not data"):
        found = read("opd [cm],a\n" + rows(N, WAVE) + footer.format(0.5))
    np.testing.assert_array_equal(found.signal, [[WAVE]])


def test_a_word_in_the_last_row_is_not_called_a_cut(read):
    with pytest.raises(InputError, match="'Razem', which is not a number; correct"):
        read("opd [cm],a\n" + rows(N, WAVE) + "Razem,0.5\n")


def test_a_line_list_has_no_line_at_its_total(tmp_path):
    (tmp_path / "a.txt").write_text("name,wavenumber\na,19.25\nb,20\nTotal,39.25\n")
    with pytest.warns(DataWarning, match="line 4 .* left out"):
        assert line_lists.read(str(tmp_path / "a.txt")) == [19.25, 20]


@pytest.mark.parametrize("cell", ["#DIV/0!", "NaN", "n/a"])
def test_a_first_line_with_no_centre_is_named(tmp_path, cell):
    (tmp_path / "a.txt").write_text(f"name,wavenumber\na,{cell}\nb,20.5\n")
    with pytest.raises(InputError, match=r"line 2[ :]"):
        line_lists.read(str(tmp_path / "a.txt"))


def test_every_row_may_have_a_negative_in_brackets(read):
    wave = np.where(WAVE == 0, 1, WAVE)
    found = read(rows(*([f"({-v:f})" if v < 0 else f"{v:f}" for v in each] for each in (wave, -wave))))
    np.testing.assert_array_equal(found.signal, [[wave], [-wave]])


KEPT = np.delete(N, 290)
STAMPS = (np.datetime64("2024-03-14T23:59:50") + KEPT * np.timedelta64(100, "ms")).tolist()


@pytest.mark.filterwarnings("ignore:.*(only rises|words or dates)")
@pytest.mark.parametrize(
    "text",
    [
        ",time,a\n" + rows(N[:-1], KEPT / 8, WAVE[KEPT]),
        ",index,a\n" + rows(N[:-1], KEPT, WAVE[KEPT]),
        "a,frame\n" + rows(WAVE[KEPT], KEPT),
        "index,a\n" + rows(["" if n == 20 else n for n in KEPT], WAVE[KEPT]),
        rows([f"{stamp:%Y-%m-%dT%H:%M:%S.%f}" for stamp in STAMPS], WAVE[KEPT]),
        rows([f"{stamp:%d %b %Y %I:%M:%S.%f %p}" for stamp in STAMPS], WAVE[KEPT]),
    ],
    ids=["row numbers and clock", "row numbers and counter", "last", "empty cell", "ISO", "month's name"],
)
def test_any_column_may_show_a_lost_row(read, text):
    with pytest.warns(DataWarning, match="lacks 1 of its 400"):
        np.testing.assert_allclose(read(text).signal, [[WAVE]], atol=2e-3)


def test_a_counter_shows_many_lost_rows(read):
    kept = N[N % 7 != 3]
    with pytest.warns(DataWarning, match="lacks 57 of its 400"):
        found = read("index,a\n" + rows(kept, WAVE[kept]))
    np.testing.assert_array_equal(found.signal[0, 0, kept], WAVE[kept])
    np.testing.assert_array_equal(np.flatnonzero(found.flags), N[3::7])


def test_a_named_counter_overrules_a_clock_that_pauses(read):
    with pytest.warns(DataWarning, match="leaps near line 93"):
        found = read("n,time,a\n" + rows(N, N + 2 * (N > 90), WAVE))
    np.testing.assert_array_equal(found.signal, [[WAVE]])


def test_a_column_numbers_the_scans(read):
    found = read("scan,a\n" + rows(np.repeat([1, 2], 400), np.r_[WAVE, -WAVE]))
    np.testing.assert_array_equal(found.signal, [[WAVE, -WAVE]])


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("0,1\n" + rows(WAVE, -WAVE), [WAVE, -WAVE]),
        (",0\n" + rows(N, WAVE), [WAVE]),
        ("0\n" + rows(WAVE + 1), [WAVE + 1]),
        ("#DIV/0!\n" + rows(WAVE), [WAVE]),
        ("a\nOVLD\n" + rows(WAVE), [WAVE]),
    ],
    ids=["numbers", "index", "zero", "error", "overload"],
)
def test_a_first_row_that_is_no_sample_and_no_name(read, text, expected):
    with pytest.warns(DataWarning, match="is left out"):
        np.testing.assert_array_equal(read(text).signal[:, 0], expected)


def test_a_record_may_start_like_the_numbers_of_columns(read):
    np.testing.assert_array_equal(read("0,1\n" + rows(N[1:200], WAVE[201:])).signal, [[[1, *WAVE[201:]]]])
    np.testing.assert_array_equal(read("0\n" + rows(WAVE[1:])).signal, [[[0, *WAVE[1:]]]])


@pytest.mark.parametrize("on_the_left", [True, False])
def test_settings_beside_the_rows_are_left_out(read, on_the_left):
    notes = ["Record Length,400", "Sample Interval,1e-3", ",", "Source,CH1", *[","] * 396]
    text = rows(notes, [""] * 400, N, WAVE, [""] * 400) if on_the_left else rows(N, WAVE, [""] * 400, notes)
    with pytest.warns(DataWarning, match="notes beside"):
        np.testing.assert_array_equal(read(text).signal, [[WAVE]])


def test_commas_between_thousands_in_one_column(read):
    counts = np.round(WAVE * 9000 + 20000, 1)
    np.testing.assert_array_equal(read(rows([f"{count:,.1f}" for count in counts])).signal, [[counts]])


@pytest.mark.parametrize("marker", [-32768, 1e30])
def test_a_fill_far_from_the_data_is_an_empty_cell(read, marker):
    with pytest.warns(DataWarning, match="which marks"):
        assert np.isnan(read(rows(np.where(N == 30, marker, WAVE))).signal[0, 0, 30])


def test_records_in_rows_are_questioned(read):
    with pytest.warns(DataWarning, match="transpose"):
        read(rows(*np.outer(WAVE, (-1) ** N[:20])), signal=1)
    with pytest.raises(InputError, match="transpose"):
        read(rows(*np.c_[WAVE, WAVE]))


def test_a_delay_may_be_a_time(read):
    assert read("opd (ps),a\n" + rows(N / 10, WAVE)).step == pytest.approx(2.99792458e-3)


@pytest.mark.parametrize(
    "text",
    [
        "cm-1,a\n" + rows(N + 500, WAVE),
        "a,wavenumber\n" + rows(WAVE, N + 500),
        "index,wavenumber,wavelength (um),a\n" + rows(N, N + 500, np.round(1e4 / (N + 500), 3), WAVE),
        "wavenumber,a,wavenumber\n" + rows(N + 500, WAVE, N + 500),
    ],
    ids=["unit", "last", "two units", "twice"],
)
def test_an_axis_is_no_spectrum(tmp_path, text):
    (tmp_path / "a.csv").write_text(text)
    found = formats.read(tmp_path / "a.csv")
    np.testing.assert_array_equal(found.wavenumber, N + 500)
    np.testing.assert_array_equal(found.flux, [WAVE])


def test_spectra_on_their_own_axes_do_not_take_the_first(tmp_path):
    (tmp_path / "a.csv").write_text("wavenumber,a,wavenumber,b\n" + rows(N + 500, WAVE, N + 600, WAVE))
    with pytest.raises(InputError, match="columns 1 and 3 differ"):
        formats.read(tmp_path / "a.csv")


LOST = np.delete(N, 290)
JITTER = np.random.default_rng(1).uniform(-0.35, 0.35, 400)


@pytest.mark.parametrize(
    "text",
    [
        "time,a\n" + rows((N + JITTER)[LOST], WAVE[LOST]),
        "index,time,a\n" + rows(N[:-1], LOST / 8, WAVE[LOST]),
    ],
    ids=["unsteady", "beside a counter"],
)
def test_a_clock_that_stays_ahead_is_told(read, text):
    with pytest.warns(DataWarning, match="leaps near line 292"):
        read(text)


@pytest.mark.parametrize(
    "clock",
    [N + JITTER, N + 0.6 * (N % 50 == 7), np.floor(1.01 * N + JITTER / 4), N // 50, N // 50 + N / 1e3],
    ids=["jitter", "late", "coarse", "shared", "buffered"],
)
def test_an_unsteady_clock_is_no_fault(read, clock):
    np.testing.assert_array_equal(read("index,time,a\n" + rows(N, clock, WAVE)).signal, [[WAVE]])


@pytest.mark.parametrize("lowest", [0, -(2**15)])
def test_a_counter_may_wrap_round(read, lowest):
    count = (N - 100) % 2**16 + lowest
    np.testing.assert_array_equal(read("index,a\n" + rows(count, WAVE)).signal, [[WAVE]])
    with pytest.warns(DataWarning, match="lacks 1 of its 400"):
        found = read("index,a\n" + rows(count[LOST], WAVE[LOST]))
    np.testing.assert_allclose(found.signal, [[WAVE]], atol=2e-3)


def test_scans_as_long_as_a_counter_are_still_scans(read):
    with pytest.warns(DataWarning, match="holds 2 scans"):
        found = read("index,a\n" + rows(np.tile(N[:256], 2), np.tile(WAVE[:256], 2)))
    np.testing.assert_array_equal(found.signal, [[WAVE[:256]] * 2])


def test_a_quiet_signal_may_be_called_scan(read):
    quiet = np.where(abs(N - 200) < 9, np.rint(100 * WAVE), 0)
    np.testing.assert_array_equal(read("scan,b\n" + rows(quiet, WAVE)).signal[:, 0], [quiet, WAVE])


@pytest.mark.parametrize("order", ["C", "F"], ids=["stacked", "in turn"])
@pytest.mark.parametrize("axis", ["index", "opd (cm)"])
def test_a_long_table_has_scans(read, order, axis):
    scans = np.outer([1, 2, 4], WAVE)
    columns = [each.ravel(order) for each in (*np.meshgrid(N, [1, 2, 3]), scans)]
    found = read(f"{axis},scan,a\n" + rows(*columns))
    np.testing.assert_array_equal(found.signal, [scans])
    assert found.step == pytest.approx(1)


def test_numbered_scans_share_their_axis_or_continue_it(read):
    with pytest.raises(InputError, match=r"different axes \(see line 402"):
        read("opd (cm),run,a\n" + rows(np.r_[N, N + 0.5], np.repeat([1, 2], 400), np.tile(WAVE, 2)))
    np.testing.assert_array_equal(read("opd (cm),run,a\n" + rows(N, N // 100, WAVE)).signal, [[WAVE]])


@pytest.mark.parametrize("unit", ["\u00c5", "\u212b", "angstroms"])
def test_angstroms(read, unit):
    assert read(f"opd ({unit}),a\n" + rows(N * 3164, WAVE)).step == pytest.approx(3.164e-5)


@pytest.mark.parametrize("cell", ["({0}{0:+}j)", "1,{0}{0:+}i"])
def test_complex_numbers_are_named(read, cell):
    with pytest.raises(InputError, match="complex numbers"):
        read(rows(map(cell.format, WAVE)))


@pytest.mark.parametrize(
    "steady", [N * 20130 % 10**6, np.cumsum(np.minimum(30 * N, 200))], ids=["microseconds", "motor"]
)
def test_a_steady_column_need_not_be_a_counter(read, steady):
    found = read("a,b\n" + rows(WAVE, steady), signal="a")
    np.testing.assert_array_equal(found.signal, [[WAVE]])
