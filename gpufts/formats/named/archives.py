"""Opening containers through libraries that may raise anything, or unpack without end."""

import warnings
import zipfile
from collections.abc import Iterator
from contextlib import contextmanager
from typing import BinaryIO

from gpufts.formats.common.files import damaged
from gpufts.model.errors import DataWarning, Error, InputError
from gpufts.model.limits import MAX_UNPACKED_BYTES


@contextmanager
def parsing(kind: str) -> Iterator[None]:
    """Turn a library's every fault into an `InputError`, and drop its remarks."""
    try:
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", module="openpyxl|scipy|numpy")
            yield
    except (Error, DataWarning, MemoryError):
        raise
    except Exception as error:
        raise damaged(f"bad {kind}: {' '.join(str(error).split())[:120]}") from error


def require_unpackable(size: int, limit: int = MAX_UNPACKED_BYTES) -> None:
    """Refuse contents of too many bytes."""
    if size > limit:
        raise InputError(f"unpacks to over {limit >> 30} GiB; split it, or save the array as .npy")


def zip_sizes(stream: BinaryIO) -> dict[str, int]:
    """The bytes of each member, past which `zipfile` never unpacks."""
    with parsing("zip archive"), zipfile.ZipFile(stream) as archive:
        return {member.filename: member.file_size for member in archive.infolist()}
