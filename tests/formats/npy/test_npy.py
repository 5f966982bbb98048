import io

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import gpufts
from gpufts.formats import npy  # noqa: F401 (loaded before memory is measured)
from gpufts.model.errors import DataWarning, InputError, TooFewSamplesError, TooManySamplesError

STEP = {"input": {"step": "2um"}}


def saved(array, version=None):
    file = io.BytesIO()
    np.lib.format.write_array(file, array, version)
    return file.getvalue()


def claiming(*shape):
    file = io.BytesIO()
    np.lib.format.write_array_header_1_0(file, {"descr": "|i1", "fortran_order": False, "shape": shape})
    return file.getvalue()


@pytest.fixture
def read(tmp_path):
    def read(content, recipe=STEP):
        (tmp_path / "a.npy").write_bytes(content)
        return gpufts.read(tmp_path / "a.npy", recipe)

    return read


@pytest.mark.parametrize(("dtype", "order"), [("<f4", "C"), (">f8", "F"), (">i2", "C"), ("<u4", "F")])
@pytest.mark.parametrize(
    ("shape", "expected"),
    [((20,), (1, 1, 20)), ((3, 20), (3, 1, 20)), ((3, 2, 20), (3, 2, 20)), ((4, 3, 2, 20), (4, 3, 2, 20))],
)
def test_every_layout_gives_the_same_rows(read, shape, expected, dtype, order):
    array = np.arange(np.prod(shape)).reshape(shape)
    found = read(saved(array.astype(dtype, order=order)))
    np.testing.assert_array_equal(found.signal, array.reshape(expected))
    assert found.signal.dtype == (np.float32 if dtype in ("<f4", ">i2") else np.float64)
    assert found.step == pytest.approx(2e-4)


@pytest.mark.parametrize("version", [(2, 0), (3, 0)])
def test_rows_may_be_scans_half_a_wavelength_apart(read, version):
    with pytest.warns(DataWarning, match="half a laser wavelength"):
        found = read(saved(np.ones((3, 20)), version), {"input": {"laser": "600nm", "columns": "scans"}})
    assert (found.signal.shape, found.step) == ((1, 3, 20), pytest.approx(3e-5))


def test_the_step_is_never_guessed(read):
    with pytest.raises(InputError, match=r"--step.*--laser"):
        read(saved(np.ones(20)), None)


@pytest.mark.parametrize(
    ("content", "kind", "cause"),
    [
        (saved(np.array([{}] * 20)), InputError, "never unpickled"),
        (saved(np.ones(20, bool)), InputError, "array of numbers"),
        (saved(np.ones((1, 1, 1, 1, 20))), InputError, "shape"),
        (saved(np.ones((0, 20))), InputError, "shape"),
        (saved(np.ones(14)), TooFewSamplesError, "14 samples"),
        (saved(np.ones((99, 2))), TooFewSamplesError, "transpose"),
        (claiming(10**6, 10**6), InputError, "claims more"),
        (b"\x93NUMPY\x02\0\xff\xff\xff\x7f", InputError, "cannot be parsed"),
    ],
    ids=range(8),
)
def test_what_is_no_stack_is_refused(read, frugal, content, kind, cause):
    with frugal(), pytest.raises(kind, match=cause):
        read(content)


@pytest.mark.parametrize(
    ("shape", "kind"), [((2**27 + 1,), TooManySamplesError), ((4097, 4096, 1, 15), InputError)]
)
def test_a_stack_past_a_limit_is_not_read(tmp_path, frugal, shape, kind):
    with (tmp_path / "a.npy").open("wb") as file:
        file.truncate(file.write(claiming(*shape)) + np.prod(shape))  # sparse
    with frugal(), pytest.raises(kind, match="more than the limit"):
        gpufts.read(tmp_path / "a.npy", STEP)


def test_a_cut_file_never_reads(read_or_refuse):
    content = saved(np.ones(20, np.float32))
    assert not any(read_or_refuse(content[:end], STEP) for end in range(0, len(content), 3))


TOKENS = st.binary(min_size=1, max_size=3) | st.text("0129-,()[]{}'OUVif<>L\\\n ", min_size=1).map(str.encode)


@settings(derandomize=True, deadline=None, max_examples=120, database=None)
@given(changes=st.lists(st.tuples(st.integers(6, 75), TOKENS), min_size=1, max_size=2))
def test_a_mutated_file_reads_or_is_refused(changes, read_or_refuse, mutated, frugal):
    with frugal():
        read_or_refuse(mutated(saved(np.ones((2, 20))), changes), STEP)
