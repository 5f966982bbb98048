import pytest

import gpufts
from gpufts.steps.zpd.file import read_zpds


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("50 60 70\n80", [[50, 60], [70, 80]]),
        ("50,60\n70,80", [[50, 60], [70, 80]]),
        ("channel,zpd\n1,50\n2,60", [[50, 50], [60, 60]]),
        ("name;forward;reverse\nA;50,5;60\nB;70;1.080,5", [[50.5, 60], [70, 1080.5]]),
        ("channel,zpd\nB,60\nA,50", [[50, 50], [60, 60]]),
        ("zpd,channel\n60,10\n50,9", [[50, 50], [60, 60]]),
        ("name,zpd\nA up,50\nA down,60\nB up,70\nB down,80", [[50, 60], [70, 80]]),
        ("B,A\n70,50\n80,60", [[50, 60], [70, 80]]),
        ("scan,left,right\n2,60,80\n1,50,70", [[50, 60], [70, 80]]),
        ("scan,channel,zpd\n1,A,60\n1,B,80\n0,A,50\n0,B,70", [[50, 60], [70, 80]]),
        ('"50,5","60"\n', [[50.5, 50.5], [60, 60]]),
        ("// all\n5.05D1 % by eye", [[50.5, 50.5], [50.5, 50.5]]),
    ],
)
def test_a_file_of_zpds_has_the_dialects_of_a_table(tmp_path, text, expected):
    (tmp_path / "a.txt").write_text(text)
    assert read_zpds(str(tmp_path / "a.txt"), ("A", "B"), 2).tolist() == expected


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("1,024", "thousands"),
        ("5\n6o", "'6o' at line 2"),
        ("", "no n"),
        ("name,zpd\nA,5\nC,6", "'C'"),
        ("name,zpd\nA,5\nA,6", "each of 2"),
    ],
)
def test_the_cause_is_named(tmp_path, text, cause):
    (tmp_path / "a.txt").write_text(text)
    with pytest.raises(gpufts.Error, match=cause):
        read_zpds(str(tmp_path / "a.txt"), ("A", "B"), 1)
