import numpy as np
import pytest

from gpufts.formats.table.parsing import parse
from gpufts.model.errors import DataWarning, InputError

VALUES = np.stack([np.arange(-8, 12) * 0.25, np.round(np.cos(np.arange(20)), 3)], axis=1)
HEADER = "opd [cm],signal\n"
ROWS = "".join(f"{x:.2f},{y:.3f}\n" for x, y in VALUES)
PLAIN = HEADER + ROWS
FORMS = {
    "plain": PLAIN,
    "no last newline": PLAIN.rstrip(),
    **{f"separator {mark!r}": PLAIN.replace(",", mark) for mark in ("\t", ";", "|", " ", "   ", " , ")},
    **{f"decimal comma {mark!r}": PLAIN.replace(",", mark).replace(".", ",") for mark in "\t; "},
    "quoted": "".join('"' + line.replace(",", '","') + '"\n' for line in PLAIN.splitlines()),
    "quoted commas": HEADER + "".join(f'"{x}","{y}"\n'.replace(".", ",") for x, y in VALUES),
    "titles": "Run 7, Monday\n2024\nGain,4\n\n" + PLAIN,
    "comments": f"# a b\n{HEADER}# c d\n" + ROWS.replace("\n", "\n% pause\n", 3),
    "remarks": HEADER + ROWS.replace("\n", " # checked\n", 3),
    "commented header": "# opd [cm] signal\n" + ROWS.replace(",", " "),
    "row of units": "OPD,signal\ncm,V\n" + ROWS,
    "units twice": HEADER + "cm,V\n" + ROWS,
    "ruler": HEADER + "----,----\n" + ROWS,
    "empty rows": PLAIN.replace("\n", "\n\n,\n"),
    "trailing separators": PLAIN.replace("\n", ",,\n"),
    "fortran": HEADER + "".join(f"{x:.3E},{y:.3E}\n".replace("E", "D") for x, y in VALUES),
    "typographic minus": PLAIN.replace("-", "−"),
}


@pytest.mark.parametrize("form", FORMS)
def test_every_form_gives_the_same_table(form):
    table = parse(FORMS[form])
    np.testing.assert_array_equal(table.values, VALUES)
    assert (table.headings[0].role, table.headings[0].unit, table.headings[1].name) == ("opd", "cm", "signal")


def with_line(number, line, text=PLAIN):
    lines = text.split("\n")
    lines[number - 1] = line
    return "\n".join(lines)


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        (with_line(9, "0.5"), "line 9 has 1 columns"),
        (with_line(9, "0.5,1,2"), "line 9 has 3 columns"),
        (with_line(3, "0.5,oops"), "line 3 has 'oops'"),
        (with_line(9, "#REF!,1"), "line 9 has '#REF!'"),
        (with_line(9, "1.500;2", FORMS["decimal comma ';'"]), "line 9 has '1.500'"),
        (HEADER + ROWS.replace(",", " mm,"), "line 21 has 'mm' after a number"),
        (PLAIN + PLAIN, "line 22 has 'opd"),
        (PLAIN + "3.0", "line 22 .* cut off"),
        (PLAIN + "3.00,-", "line 22 .* cut off"),
        (PLAIN[:-2], "line 21 .* cut off"),
        ("1,5\n7,25\n3,5\n", "two columns or one"),
        ("1;1,234\n2;999\n3;12,500\n", "decimals or thousands"),
    ],
    ids=range(12),
)
def test_damage_and_ambiguity_name_the_line(text, cause):
    with pytest.raises(InputError, match=cause):
        parse(text)


@pytest.mark.parametrize(
    ("text", "first_row"),
    [
        ("1,5\n7,05\n3,5\n", [1.5]),
        ("1,5\n7,-2\n3,5\n", [1, 5]),
        ("a,b\n1,5\n7,2\n3,5\n", [1, 5]),
        ("1,5\n2,25\n3,5\n", [1, 5]),
        ("1, 5\n7, 05\n3, 5\n", [1, 5]),
    ],
)
def test_a_lone_comma_is_settled_by_evidence(text, first_row):
    assert parse(text).values[0].tolist() == first_row


@pytest.mark.parametrize("word", ["checked", "2024-05-14 08:48:37", '"good, I think"'])
def test_a_column_of_words_is_left_out_aloud(word):
    with pytest.warns(DataWarning, match="column 1 holds words"):
        table = parse("note," + HEADER + "".join(f"{word},{row}\n" for row in ROWS.split()))
    np.testing.assert_array_equal(table.values[:, 1:], VALUES)
    assert [heading.name for heading in table.headings] == ["", "opd", "signal"]


def test_a_long_table_keeps_its_order_and_its_line_numbers():
    text = "".join(f"{row}.5\n" for row in range(10_000))
    np.testing.assert_array_equal(
        parse(with_line(5001, "5000.5 # ok", text)).values[:, 0], np.arange(0.5, 1e4)
    )
    with pytest.raises(InputError, match="line 9000 has 'x'"):
        parse(with_line(9000, "x", text))


@pytest.mark.parametrize("header", ["", HEADER])
@pytest.mark.parametrize("junk", ["20", "0.5,oops", "1,2,3", "7.3.1,0.2"])
def test_a_junk_first_row_is_left_out_aloud(header, junk):
    with pytest.warns(DataWarning, match="not like the rows below"):
        table = parse(f"{header}{junk}\n{ROWS}")
    np.testing.assert_array_equal(table.values, VALUES)
    assert table.headings[1].name == ("signal" if header else "")


@pytest.mark.parametrize("empty", ["", " ", "NA", "#N/A", "NaN"])
def test_an_empty_cell_is_nan(empty):
    np.testing.assert_array_equal(parse(with_line(9, f"0.5,{empty}")).values[7], [0.5, np.nan])


@pytest.mark.parametrize("end", ["", ";"])
def test_the_last_column_may_end_early(end):
    table = parse("a;b\n" + "1,5;2,5\n" * 5 + f"3,5{end}\n" * 20)
    np.testing.assert_array_equal(table.values, [[1.5, 2.5]] * 5 + [[3.5, np.nan]] * 20)


@pytest.mark.parametrize("cell", ["1,234.5", "1.234,5", "1\xa0234,5", "1'234.5", "１２３４．５"])
def test_thousands_and_full_width_digits(cell):
    other = "2,5" if ",5" in cell else "2.5"
    assert parse(f"1;{other}\n2;{cell}\n3;{other}\n").values[:, 1].tolist() == [2.5, 1234.5, 2.5]


def test_a_footer_is_left_out_aloud():
    with pytest.warns(DataWarning, match="line 22"):
        np.testing.assert_array_equal(parse(PLAIN + "End of data\n").values, VALUES)
