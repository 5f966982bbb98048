"""What `gpufts doctor` finds: which backends work here, how exactly, and how fast."""

import platform
import time
from collections.abc import Callable, Iterator
from importlib import metadata
from typing import Any

import numpy as np

from gpufts.backend import devices, native
from gpufts.backend.devices import selfcheck
from gpufts.engine.reduction import reduce
from gpufts.model.errors import BackendError
from gpufts.model.products import Interferograms, Product
from gpufts.model.version import VERSION
from gpufts.simulate import Simulation, simulate

_PACKAGES = ("numpy", "scipy", "array-api-compat", "cupy", "cupy-cuda12x", "cupy-cuda13x", "torch")
_AGREEMENT = 1e-5
_LIT = 0.05  # of the peak. In darker bins, rounding decides the phase
_COPY_BYTES = 2**25
_ROUNDS = 3


def findings() -> Iterator[str]:
    """Lines of text. Whatever goes wrong is one of them."""
    yield f"gpufts {VERSION}, Python {platform.python_version()}, {platform.platform()}"
    installed = {
        each.name.lower().replace("_", "-"): each.version for each in metadata.distributions() if each.name
    }
    yield ", ".join(f"{name} {installed[name]}" for name in _PACKAGES if name in installed)
    yield f"C++ kernels: {native.status()}"
    working = []
    for name in ("numpy", "cupy", "torch"):
        try:
            backend = devices.unchecked(name)
            outcomes = selfcheck.outcomes(backend)
        except (BackendError, MemoryError) as error:
            yield f"\n{name}: unavailable. {error}"
            continue
        works = not any(outcome.fault for outcome in outcomes.values())
        working += [name] * works
        yield f"\n{backend.description}: {'works' if works else 'faulty'}"
        yield from (f"  {label}: {fact}" for label, fact in backend.facts().items())
        for case, outcome in outcomes.items():
            errors = ", ".join(f"{error:.0e} in {dtype}" for dtype, error in outcome.errors.items())
            yield f"  {case}: {f'FAILED, {outcome.fault}' if outcome.fault else f'ok, off by {errors}'}"
        if works and not backend.threaded:
            yield f"  copies: {_attempt(_copies, backend)}"
    yield "\nSmall reductions, timed after a first run. Errors are shares of the peak:"
    for title, job in small_jobs().items():
        yield from (f"  {title}, {name}: {_attempt(job.run, name)}" for name in working)


def _attempt(function: Callable[..., str], argument: object) -> str:
    try:
        return function(argument)
    except Exception as error:  # the report is the point, whatever went wrong
        return f"FAILED, {type(error).__name__}: {error}"


def _seconds(function: Callable[[], object]) -> float:
    """The quickest of a few runs."""
    times = []
    for _ in range(_ROUNDS):
        started = time.perf_counter()
        function()
        times.append(time.perf_counter() - started)
    return min(times)


def _copies(backend: devices.Backend) -> str:
    """The speed of the engine's own transfers. An upload includes the copy into pinned memory."""
    with backend.active():
        values = np.ones(min(_COPY_BYTES, (backend.free_memory() or _COPY_BYTES) // 4), np.uint8)
        up = _seconds(lambda: backend.fetch([backend.send(values)[:1]])())
        sent = backend.send(values)
        down = _seconds(lambda: backend.fetch([sent])())
    return f"{values.size / up / 1e9:.1f} GB/s to the device, {values.size / down / 1e9:.1f} GB/s back"


class SmallJob:
    """A reduction that each backend runs, and compares with the truth and with the first backend."""

    def __init__(self, simulation: Simulation, product: Product, recipe: dict[str, Any]) -> None:
        self.simulation, self.product, self.recipe = simulation, product, recipe
        self.fluxes: dict[str, np.ndarray] = {}

    def run(self, backend: str) -> str:
        """Its time and its errors on that backend."""
        spectra = reduce(self.product, self.recipe, backend=backend)
        seconds = _seconds(lambda: reduce(self.product, self.recipe, backend=backend))
        self.fluxes[backend] = spectra.flux
        name, first = next(iter(self.fluxes.items()))
        apart = abs(spectra.flux - first)[first > _LIT * first.max()].max() / first.max()
        return (
            f"{1000 * seconds:.0f} ms, {self.simulation.errors(spectra).max():.1e} from the truth, "
            f"{apart:.1e} from {name}{'' if apart <= _AGREEMENT else ', which is TOO FAR'}"
        )


def small_jobs() -> dict[str, SmallJob]:
    """Between them, they take the CUDA kernels along both of the usual ways."""
    simulation = simulate(channels=("SLWC3", "SSWD4"), opd_range=(-0.6, 2.2), phase_curvature=0.3, scans=6)
    recipe = {"apodization": {"function": "hann"}}
    resampled = reduce(simulation.observation, backend="numpy", until="resample")
    assert isinstance(resampled, Interferograms)
    plain = Interferograms.from_array(resampled.signal, resampled.step, channels=resampled.channels)
    return {
        "timelines by Forman's method": SmallJob(simulation, simulation.observation, recipe),
        "interferograms by Mertz's": SmallJob(simulation, plain, recipe),
    }
