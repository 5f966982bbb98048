"""Where the work runs, and how arrays get there and back."""

import os
from functools import cache
from importlib.util import find_spec

import numpy as np
from array_api_compat import is_cupy_array, is_torch_array

from gpufts.backend import native
from gpufts.backend.devices import selfcheck
from gpufts.backend.devices.host import Backend, InPlace
from gpufts.model.arrays import Array
from gpufts.model.arrays.lazy import LazyArray
from gpufts.model.errors import BackendError, OptionError, suggestion, warn

__all__ = ["Backend", "check_name", "choose", "unchecked"]

NAMES = ("auto", "numpy", "cupy", "torch")
_EXTRAS = "in the clone, run pip install '.[cuda13]', or '.[cuda12]' for an older card or driver"


def check_name(name: object) -> None:
    """Refuse what is not the name of a backend."""
    if name not in NAMES:
        raise OptionError(f"unknown backend {name!r}; {suggestion(str(name), NAMES)}")


def choose(name: str, like: Array = None) -> Backend:
    """The backend of that name, checked. `auto` leaves arrays in their library, and takes NumPy's to a GPU."""
    check_name(name)
    if name == "torch" or (name == "auto" and is_torch_array(like)):
        return _torch(like)
    if name == "cupy":
        return _cupy(like)
    if name == "numpy":
        return _cpu()
    if not (like is None or isinstance(like, np.ndarray | LazyArray) or is_cupy_array(like)):
        return InPlace(like)
    if is_cupy_array(like) or may_have_gpu():
        try:
            return _cupy(like)
        except BackendError as error:
            warn(f"running on the CPU: {error}")
    return _cpu()


def _cpu() -> Backend:
    native.say_if_absent()
    return Backend()


def may_have_gpu() -> bool:
    """Whether `auto` should look for one: CuPy is installed, and the user has not hidden every card."""
    return os.environ.get("CUDA_VISIBLE_DEVICES") != "" and find_spec("cupy") is not None


def _torch(like: Array) -> Backend:
    try:
        import torch
    except ImportError as error:
        raise BackendError(
            f"PyTorch cannot be imported ({error}); install it, or use --backend numpy"
        ) from None
    from gpufts.backend.devices.pytorch import Torch

    if is_torch_array(like):
        return Torch(like.device)
    on_gpu = torch.cuda.is_available()
    return Torch(torch.device("cuda", torch.cuda.current_device()) if on_gpu else torch.device("cpu"))


def unchecked(name: str) -> Backend:
    """Like `choose`, but a CUDA device is given even if its kernels are faulty."""
    return _card(current_cuda_device()) if name == "cupy" else choose(name)


def _card(number: int) -> Backend:
    from gpufts.backend.devices.cuda import Cupy

    return Cupy(number)


def _cupy(like: Array) -> Backend:
    number = like.device.id if is_cupy_array(like) else current_cuda_device()
    backend = _card(number)
    try:
        faults = device_faults(number)
    except MemoryError:
        raise BackendError(
            f"{backend.description} has no memory free; see nvidia-smi for what holds it, or use --backend numpy"
        ) from None
    for case, fault in faults.items():
        if fault:
            raise BackendError(
                f"the {case} check failed with {backend.description} ({fault}); reinstall CuPy with its CUDA "
                f"libraries ({_EXTRAS}), or use --backend numpy and report what gpufts doctor prints"
            )
    return backend


def current_cuda_device() -> int:
    """The number of the device that CuPy would use. The error gives the cause and the remedy where there is none."""
    try:
        import cupy
    except Exception as error:  # a broken installation can raise anything
        cause = (
            "is not installed" if getattr(error, "name", None) == "cupy" else f"cannot be imported ({error})"
        )
        raise BackendError(f"CuPy {' '.join(cause.split())}; {_EXTRAS}") from None
    # Without a driver, CUDA's own message speaks of an insufficient one.
    driver, runtime = cupy.cuda.runtime.driverGetVersion(), cupy.cuda.runtime.runtimeGetVersion()
    if driver == 0:
        raise BackendError("CuPy finds no NVIDIA driver; install one, or use --backend numpy")
    if driver // 1000 < runtime // 1000:
        raise BackendError(
            f"the NVIDIA driver is too old: it supports CUDA {driver // 1000}, and this CuPy needs "
            f"{runtime // 1000}; update the driver, or install the extra cuda12 in place of cuda13"
        )
    try:
        if cupy.cuda.runtime.getDeviceCount() > 0:
            return int(cupy.cuda.runtime.getDevice())
        cause = "none is listed"
    except RuntimeError as error:
        cause = str(error)
    raise BackendError(f"CuPy finds no CUDA device ({cause}); check nvidia-smi and CUDA_VISIBLE_DEVICES")


@cache
def device_faults(number: int) -> dict[str, str | None]:
    """The outcome of each self-check on a CUDA device, run on its first use."""
    return {name: outcome.fault for name, outcome in selfcheck.outcomes(_card(number)).items()}
