import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from gpufts import formats
from gpufts.model.errors import DataWarning, InputError

SIGNAL = np.round(np.cos(np.arange(40)), 6)
STEP = 1.953125e-5
START = "LabVIEW Measurement\t\nWriter_Version\t2\nSeparator\tTab\n***End_of_Header***\t\n"
SPECIAL = "***Start_Special***\nID\tA\n1\t2\n***End_Special***\n"


def segment(rows=range(40), x="One", dimension="Time", delta="0.000020", start=0.0, header=True, comment=""):
    """Two channels, as LabVIEW writes them."""
    gap = "\t\t" if x == "Multi" else "\t"
    tags = {"Samples": len(rows), "Y_Unit_Label": "V", "X_Dimension": dimension}
    tags |= {"X0": f"{start:.16E}", "Delta_X": delta}
    text = "\t\nChannels\t2\t\t\n" + "".join(f"{tag}\t{value}{gap}{value}\t\n" for tag, value in tags.items())
    text += "***End_of_Header***\t\t\nX_Value\ta\t" + "X_Value\t" * (x == "Multi") + "b\\2Cc\tComment\n"
    text *= header
    for count, row in enumerate(rows):
        place = "" if x == "No" else f"{start + count * STEP:.6E}"
        text += f"{place}\t{SIGNAL[row]:f}\t" + f"{place}\t" * (x == "Multi") + f"{-SIGNAL[row]:f}{comment}\n"
    return text


@pytest.fixture
def read(tmp_path):
    def read(text, **options):
        (tmp_path / "a.lvm").write_text(text, newline="\r\n")
        return formats.read(tmp_path / "a.lvm", {"input": options})

    return read


HALVES = range(20), range(20, 40)
FORMS = {
    **{f"x columns {x}": START + segment(x=x) for x in ("No", "One", "Multi")},
    "commas": (START + segment(x="No")).replace("\t", ",").replace("Tab", "Comma"),
    "decimal commas": START + segment().replace(".", ","),
    "comments": START + segment(comment="\tLost, then found."),
    "special blocks": START + SPECIAL + segment() + SPECIAL,
    "many headers": START + segment(HALVES[0]) + segment(HALVES[1], start=20 * STEP),
    "one header": START + segment(HALVES[0]) + segment(HALVES[1], start=20 * STEP, header=False),
}


@pytest.mark.parametrize("form", FORMS)
def test_every_dialect_gives_the_same_channels(read, form):
    found = read(FORMS[form], step=1)
    np.testing.assert_array_equal(found.signal, [[SIGNAL], [-SIGNAL]])
    assert (found.channels, found.unit) == (("a", "b,c"), "V")


def test_time_is_not_taken_for_opd(read):
    with pytest.raises(InputError, match="--step"):
        read(START + segment())


def test_a_rounded_delta_x_does_not_pass_silently_into_the_axis(read):
    axis = {"opd": "X_Value", "unit": "cm"}
    assert read(START + segment(), **axis).step == pytest.approx(STEP, rel=1e-6)
    with pytest.warns(DataWarning, match="may be off by 2.50%"):
        assert read(START + segment(x="No"), **axis).step == pytest.approx(2e-5)
    assert read(START + segment(x="No"), step=STEP, **axis).step == STEP
    two = segment(HALVES[0], "No") + segment(HALVES[1], "No", start=20 * STEP)
    assert read(START + two, **axis).step == pytest.approx(STEP, rel=1e-12)


@pytest.mark.parametrize(("x", "header"), [("One", True), ("One", False), ("No", True), ("No", False)])
def test_segments_may_be_scans(read, x, header):
    text = START + segment(HALVES[0], x) + segment(HALVES[1], x, header=header)
    found = read(text, step=1, columns="scans")
    np.testing.assert_array_equal(found.signal, np.reshape([SIGNAL, -SIGNAL], (2, 2, 20)))
    assert found.channels == ("a", "b,c")


def test_an_x_that_starts_again(read):
    with pytest.warns(DataWarning, match=r"input\.columns=scans"):
        assert read(START + segment() * 2, step=1).signal.shape == (2, 1, 80)
    found = read(START + segment(dimension="OPD (mm)") + segment(range(30), dimension="OPD (mm)"))
    assert (found.records.last.tolist(), found.step) == ([[39, 29]] * 2, pytest.approx(STEP / 10))


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        (START, "no rows"),
        (START + segment().replace("0.540302", "0.54o302"), "line 15 has '0.54o302'"),
        (START + segment().replace("1.953125E-05", "x.953125E-05"), "line 15 .* not a row"),
        (START + segment()[:-12], "line 53 .* cut off"),
        (START + segment()[:-3], "line 53 .* cut off"),
        (START + segment() + segment().replace("\ta\t", "\tz\t"), "channels change"),
    ],
    ids=range(6),
)
def test_damage_names_the_line(read, text, cause):
    with pytest.raises(InputError, match=cause):
        read(text, step=1)


PIECES = st.sampled_from([*(bytes([byte]) for byte in b'\n\t ,."*-E09\\'), b"NaN", b"9e307", b"\nX_Value\n"])


@settings(derandomize=True, deadline=None, max_examples=200, database=None)
@given(
    form=st.sampled_from(list(FORMS)),
    changes=st.lists(st.tuples(st.integers(0, 2000), PIECES | st.binary(max_size=3)), max_size=5),
    end=st.none() | st.integers(0, 2000),
    options=st.sampled_from([{"step": 1}, {"step": 1, "columns": "scans"}, {"opd": 1, "unit": "cm"}]),
)
def test_a_cut_or_mutated_file_reads_or_is_refused(form, changes, end, options, read_or_refuse, mutated):
    content = mutated(FORMS[form].encode(), changes)[:end]
    found = read_or_refuse(content, {"input": options})
    assert found is None or found.data.size <= 32 * len(content)


def thirds(x, pause, delta="0.000020"):
    parts = np.split(np.arange(40), [10, 20, 30])
    return START + "".join(
        segment(part, x, delta=delta, start=(part[0] + pause * (part[0] >= 20)) * STEP) for part in parts
    )


@pytest.mark.parametrize("x", ["No", "One", "Multi"])
@pytest.mark.parametrize("delta", ["0.000020", "0.00002", "1.953125E-5"])
def test_time_between_segments_is_not_closed_up(read, x, delta):
    np.testing.assert_array_equal(read(thirds(x, 0, delta), step=1).signal[0, 0], SIGNAL)
    with pytest.warns(DataWarning, match="lacks 2 of its 42"):
        found = read(thirds(x, 2, delta), step=1)
    np.testing.assert_array_equal(np.delete(found.signal[0, 0], [20, 21]), SIGNAL)
    assert np.flatnonzero(found.flags[0]).tolist() == [20, 21]
    for pause in (2.5, 1e6):
        with pytest.warns(DataWarning, match="jumps|2 scans"):
            read(thirds(x, pause, delta), step=1)
