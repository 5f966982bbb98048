"""Opening inputs, and writing outputs whole or not at all."""

import gzip
import os
import stat
import tempfile
import zlib
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import BinaryIO, TypeAlias

from gpufts.model.errors import Error, InputError, OutputError
from gpufts.model.limits import MAX_UNPACKED_BYTES

PathLike: TypeAlias = str | os.PathLike[str]

GZIP = b"\x1f\x8b"


@contextmanager
def naming(path: PathLike) -> Iterator[None]:
    """Begin the message of any `Error` with the path, even one so short that it occurs there by chance."""
    prefix = f"{os.fspath(path)}: "
    try:
        yield
    except Error as error:
        if not str(error).startswith(prefix):
            error.args = (f"{prefix}{error}",)
        raise


def damaged(cause: str) -> InputError:
    """The error for a file that has been cut off or altered."""
    return InputError(f"is cut off or damaged ({cause}); copy or export it again")


def size_of(stream: BinaryIO) -> int:
    """The bytes in an open file."""
    return os.fstat(stream.fileno()).st_size


@contextmanager
def opened(path: PathLike) -> Iterator[BinaryIO]:
    """A file that is not empty, open for reading, and unpacked if it is gzipped."""
    try:
        if "\0" in os.fspath(path):
            raise FileNotFoundError
        mode = Path(path).stat().st_mode
        if not stat.S_ISREG(mode):
            kind = "a folder" if stat.S_ISDIR(mode) else "a pipe or a device"
            raise InputError(f"is {kind}; name a file")
        with Path(path).open("rb") as file, _unpacked(file) as stream:
            if not size_of(stream):
                raise InputError("is empty; copy or export it again")
            yield stream
    except FileNotFoundError:
        raise InputError("does not exist; check the name and the folder") from None
    except OSError as error:
        raise InputError(
            f"cannot be read ({error.strerror or error}); check the path and its rights"
        ) from None
    except MemoryError:
        raise InputError("does not fit in memory; split it, or use a larger machine") from None


@contextmanager
def _unpacked(file: BinaryIO) -> Iterator[BinaryIO]:
    packed = file.read(len(GZIP)) == GZIP
    file.seek(0)
    if not packed:
        yield file
        return
    # On disk, so that readers can seek, and the data are in memory only once.
    with tempfile.TemporaryFile() as copy, gzip.GzipFile(fileobj=file) as archive:
        try:
            while chunk := archive.read(2**20):
                copy.write(chunk)
                if copy.tell() > MAX_UNPACKED_BYTES:
                    raise InputError(f"unpacks to over {MAX_UNPACKED_BYTES >> 30} GiB; gunzip it first")
        except (EOFError, gzip.BadGzipFile, zlib.error):
            raise damaged("gzip cannot unpack it") from None
        copy.seek(0)
        with open(copy.fileno(), "rb", closefd=False) as stream:
            yield stream


def check_destination(path: PathLike, inputs: Iterable[PathLike] = ()) -> None:
    """Refuse a path, of any suffix, that cannot be written or that is one of `inputs`, even by a link."""
    with naming(path), _writing():
        if "\0" in os.fspath(path):
            raise OutputError("is not a possible file name; choose another")
        target = Path(os.path.realpath(path))
        exists = False
        with suppress(FileNotFoundError, NotADirectoryError):  # `exists` would hide a name that is too long
            exists = bool(target.stat())
        if exists and not target.is_file():
            raise OutputError(f"is {'a folder' if target.is_dir() else 'a pipe or a device'}; name a file")
        if not target.parent.is_dir():
            raise OutputError(f"the folder {target.parent} does not exist; create it first")
        if not os.access(target.parent, os.W_OK | os.X_OK):
            raise OutputError(f"the folder {target.parent} may not be written to; choose another")
        if not exists:
            return
        for source in inputs:
            try:
                same = target.samefile(source)
            except (OSError, ValueError):  # one of the two is missing
                continue
            if same:
                raise OutputError(f"would replace the input {source}; choose another name")
        _check_unprotected(target)


def _check_unprotected(target: Path) -> None:
    """A rename asks only for the folder's rights, and root has every right, so the mode is read too."""
    if not (target.stat().st_mode & 0o222 and os.access(target, os.W_OK)):
        raise OutputError("is write-protected; choose another name, or make it writable")


@contextmanager
def atomic_write(path: PathLike) -> Iterator[Path]:
    """A hidden path to write to, which becomes `path` if the block ends well and is removed otherwise.

    A file that it replaces passes on its mode and, where that is allowed, its group and owner.
    """
    with naming(path), _writing():
        target = Path(os.path.realpath(path))
        # Not mkstemp: its files are private, and a result should have the user's usual permissions.
        temporary = target.parent / f".gpufts-{os.urandom(8).hex()}.part"
        if old := target.stat() if target.is_file() else None:
            _check_unprotected(target)
        try:
            temporary.touch(0o600 if old else 0o666, exist_ok=False)
            yield temporary
            with temporary.open("r+b") as file:
                os.fsync(file.fileno())
            if old:
                _inherit(temporary, old)
            temporary.replace(target)
        except BaseException:
            with suppress(OSError):
                temporary.unlink()
            raise


def _inherit(path: Path, old: os.stat_result) -> None:
    if hasattr(os, "chown"):
        for owner, group in ((-1, old.st_gid), (old.st_uid, -1)):
            with suppress(OSError):
                os.chown(path, owner, group)
    with suppress(OSError):  # some file systems have no modes
        path.chmod(old.st_mode & 0o777)


@contextmanager
def _writing() -> Iterator[None]:
    try:
        yield
    except OSError as error:
        raise OutputError(f"cannot be written ({error.strerror or error}); choose another place") from None
