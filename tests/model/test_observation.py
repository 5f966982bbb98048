import numpy as np
import pytest

import gpufts
from gpufts.model.arrays import to_host

BENCH = {"name": "bench", "mechanism": {"step_factor": 2, "zpd": 0.5}}
TIME = np.arange(4001) / 100


def travel(time):
    """Four sweeps of 10 s."""
    return np.interp(time % 20, [0, 10, 20], [0.3, 1.3, 0.3])


def detector(time):
    """The interferogram of a Gaussian band of height 1, at 40 ± 5 cm⁻¹."""
    x = 2 * (travel(time) - 0.5)
    return np.sqrt(2 * np.pi) * 5 * np.exp(-2 * (np.pi * 5 * x) ** 2) * np.cos(2 * np.pi * 40 * x)


def error(spectra):
    truth = np.exp(-0.5 * ((to_host(spectra.wavenumber) - 40) / 5) ** 2)
    return np.abs(to_host(spectra.flux) - truth).max()


def built(way):
    signal, epoch = detector(TIME), 1.7e9
    if way == "lists":
        return gpufts.Observation.from_array(signal.tolist(), TIME.tolist(), travel(TIME).tolist())
    if way == "two clocks":
        own = np.arange(0.003, 40, 1 / 130)
        return gpufts.Observation.from_array(
            np.stack([signal] * 2), epoch + TIME, travel(own), mirror_time=epoch + own, channels=["a", "b"]
        )
    if way == "image":
        return gpufts.Observation.from_array(np.tile(signal, (2, 3, 1)), time=TIME, position=travel(TIME))
    return gpufts.Observation(
        signal=signal[None],
        time=TIME,
        mechanism=gpufts.Mechanism(time=TIME, position=travel(TIME)),
        housekeeping=gpufts.Housekeeping(time=TIME[::100], temperature=np.full(41, 4.5)),
        channels=("a",),
    )


@pytest.mark.parametrize("way", ["lists", "two clocks", "image", "constructor"])
@pytest.mark.parametrize("suffix", ["fits", "nc"])
def test_an_observation_from_arrays_is_reduced_and_written(tmp_path, way, suffix):
    observation, path = built(way), tmp_path / f"observation.{suffix}"
    gpufts.write(observation, path)
    for source in (observation, path):
        spectra = gpufts.reduce(source, instrument=BENCH)
        assert spectra.channels == observation.channels
        assert error(spectra) < 1e-3


def test_the_signal_stays_in_its_library(to_library):
    signal, time, position = map(to_library, (detector(TIME), TIME, travel(TIME)))
    spectra = gpufts.reduce(gpufts.Observation.from_array(signal, time, position), instrument=BENCH)
    assert type(spectra.flux) is type(signal)
    assert error(spectra) < 1e-3


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"signal": np.zeros((4001, 2))}, "last axis must be the samples"),
        ({"signal": np.zeros((1, 1, 1, 4001))}, r"the signal is \(sample\)"),
        ({"signal": np.zeros(4001, complex)}, "real numbers"),
        ({"signal": "volts"}, "array of numbers"),
        ({"time": 0.01}, "time must have one axis"),
        ({"time": TIME[:3]}, "15 values or more"),
        ({"time": TIME[::-1]}, "time must be finite and ascend, and does not at index 1"),
        ({"time": (1.7e9 + TIME).astype(np.float32)}, "double precision"),
        ({"time": np.where(TIME == 1, np.nan, TIME)}, "index 100"),
        ({"position": TIME[::2]}, "own times as mirror_time"),
        ({"position": np.nan * TIME}, "finite values"),
        ({"mirror_time": TIME[::2]}, "one for each mirror_time"),
        ({"mirror_time": TIME + 1.7e9}, "does not overlap"),
        ({"channels": ["a", "b"]}, "as many different names"),
    ],
)
def test_bad_shapes_and_clocks_are_refused(change, message):
    arguments = {"signal": detector(TIME), "time": TIME, "position": travel(TIME), **change}
    with pytest.raises(gpufts.Error, match=message):
        gpufts.Observation.from_array(arguments.pop("signal"), **arguments)
