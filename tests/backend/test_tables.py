import numpy as np

import gpufts
from gpufts.backend import tables
from tests.records import error, record, stack

LIKE = np.zeros(1)


def test_a_table_is_made_once_and_the_least_used_one_goes(monkeypatch):
    made = []

    def ramp(size):
        made.append(size)
        return np.arange(size, dtype=float)

    tables.forget()
    monkeypatch.setattr(tables, "MOST_BYTES", 8 * 25)
    for size in (10, 11, 10, 12, 10, 11, 99, 99):
        assert tables.tables(LIKE, ramp, size)[0].tolist() == list(range(size))
    assert made == [10, 11, 12, 11, 99, 99]


def test_a_changed_result_does_not_change_the_next():
    first = gpufts.reduce(stack(record()))
    first.wavenumber[:] = first.flux[:] = 0
    assert error(gpufts.reduce(stack(record()))) < 2e-4
