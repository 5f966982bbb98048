"""The PyTorch backend. Importing this module imports PyTorch."""

from typing import Any

import numpy as np
import torch
from array_api_compat import is_torch_array

from gpufts.backend.devices.host import Backend
from gpufts.model.arrays import Array, to_host


class Torch(Backend):
    """PyTorch on one of its devices, through the array API definitions."""

    name = "torch"

    def __init__(self, device: Any) -> None:
        self.device, self.description = device, f"torch on {device}"
        self.threaded = device.type == "cpu"

    def holds(self, array: Array) -> bool:
        return is_torch_array(array) and array.device == self.device

    def send(self, array: Array) -> Array:
        source = to_host(array)
        tensor = torch.from_numpy(np.require(source, source.dtype.newbyteorder("="), ["C", "W"]))
        return tensor if self.threaded else tensor.pin_memory().to(self.device, non_blocking=True)

    def free_memory(self) -> int | None:
        return int(torch.cuda.mem_get_info(self.device)[0]) if self.device.type == "cuda" else None

    def is_out_of_memory(self, error: Exception) -> bool:
        return isinstance(error, MemoryError | torch.OutOfMemoryError)
