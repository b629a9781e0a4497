"""Files as streams of bytes, whether they lie on disk, in a folder, in a zip or under gzip."""

from __future__ import annotations

import gzip
import io
import os
import shutil
import tempfile
import zipfile
import zlib
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass, replace
from functools import cached_property
from pathlib import Path, PurePosixPath
from typing import IO, Any

from fitfert.core.errors import InputError, locked
from fitfert.io import limits

_SIGNATURES = {
    b"<stata_dta>": "stata",
    b"$FL2": "spss",
    b"$FL3": "spss",
    b"PAR1": "parquet",
    b"\xd0\xcf\x11\xe0": "workbook",
    b"PK\x03\x04": "zip",
    b"PK\x05\x06": "zip",
    b"\x1f\x8b": "gzip",
}
_FOREIGN = {
    b"%PDF": "a PDF document. Copy its table into a spreadsheet and save that",
    b"Rar!": "a RAR archive. Unpack it first",
    b"7z\xbc\xaf": "a 7-Zip archive. Unpack it first",
    b"\xfd7zXZ": "compressed with xz. Unpack it first",
    b"BZh9": "compressed with bzip2. Unpack it first",
    b"RDX": "an R workspace. Export the data as Stata, CSV or Parquet",
    b"X\n\0\0": "an R object. Export the data as Stata, CSV or Parquet",
    b"\0" * 12 + b"\xc2\xea\x81\x60": "a SAS data set. Get the Stata or SPSS version of the same file",
}
_BINARY_SUFFIXES = {".dta": "Stata", ".sav": "SPSS", ".parquet": "Parquet", ".xlsx": "Excel", ".zip": "zip"}
_WORKBOOK_PARTS = {"xl/workbook.xml", "xl/workbook.bin", "content.xml"}


@contextmanager
def reading(name: str, *errors: type[BaseException]) -> Iterator[None]:
    """Turn the system's, a decompressor's and the listed errors into a message about the file."""
    expected: tuple[type[BaseException], ...]
    expected = (OSError, EOFError, zipfile.BadZipFile, zlib.error, *errors)
    try:
        yield
    except InputError:
        raise
    except PermissionError as error:
        raise locked(name, "opened") from error
    except MemoryError as error:
        raise InputError(f"{name} does not fit in memory. Export fewer rows, such as one state.") from error
    except expected as error:
        raise damaged(name, str(error).partition("\n")[0][:200] or type(error).__name__) from error


def damaged(name: str, reason: str) -> InputError:
    """The error for a file whose bytes are not what its format requires."""
    return InputError(f"{name} is damaged or cut short ({reason}). Download or save it again.")


def _bomb(name: str) -> InputError:
    return InputError(
        f"{name} expands to more than {limits.EXPANSION} times its size or to more than "
        f"{limits.EXPANDED_BYTES // 10**9} GB, which no survey does. If you trust it, unpack it yourself."
    )


class _Capped(io.RawIOBase):
    """A gzip stream, which does not declare its size, stopped where it passes the limit."""

    def __init__(self, stream: gzip.GzipFile, limit: int, name: str) -> None:
        self._stream, self._left, self._name = stream, limit, name

    def readable(self) -> bool:
        return True

    def readinto(self, buffer: Any) -> int:
        count = self._stream.readinto(buffer)
        self._left -= count
        if self._left < 0:
            raise _bomb(self._name)
        return count


@dataclass(frozen=True)
class File:
    """One file's content. `size` is its length in bytes, or an upper bound on that if it is gzipped."""

    path: Path
    size: int
    member: str | None = None
    gzipped: bool = False

    @property
    def name(self) -> str:
        return self.path.name if self.member is None else PurePosixPath(self.member.replace("\\", "/")).name

    @property
    def suffix(self) -> str:
        return PurePosixPath(self.name.lower().removesuffix(".gz")).suffix

    @contextmanager
    def open(self) -> Iterator[IO[bytes]]:
        """The content as a stream, to be read forwards."""
        with reading(self.name), ExitStack() as stack:
            stream: IO[bytes]
            if self.member is None:
                stream = stack.enter_context(self.path.open("rb"))
            else:
                with reading(self.name, NotImplementedError, RuntimeError, ValueError):
                    archive = stack.enter_context(zipfile.ZipFile(self.path))
                    stream = stack.enter_context(archive.open(self.member))
            if self.gzipped:
                unpacked = stack.enter_context(gzip.GzipFile(fileobj=stream))
                stream = io.BufferedReader(_Capped(unpacked, self.size, self.name))
            yield stream

    def head(self, count: int) -> bytes:
        with self.open() as stream:
            return stream.read(count)

    @contextmanager
    def on_disk(self) -> Iterator[Path]:
        """A path to the content, for libraries that must seek. A packed file is unpacked for the while."""
        if self.member is None and not self.gzipped:
            yield self.path
            return
        with tempfile.TemporaryDirectory(prefix="fitfert-") as folder:
            path = Path(folder) / "unpacked"
            with self.open() as stream, path.open("wb") as copy:
                shutil.copyfileobj(stream, copy, 2**20)
            yield path

    @cached_property
    def format(self) -> str:
        """`stata`, `spss`, `parquet`, `workbook`, `zip`, `gzip` or `text`, from the content."""
        head = self.head(64)
        if not head:
            raise InputError(f"{self.name} is empty. Download or save it again.")
        for signature, what in _FOREIGN.items():
            if head.startswith(signature):
                raise InputError(f"{self.name} is {what}.")
        if 102 <= head[0] <= 115 and head[1:3] in (b"\x01\x01", b"\x02\x01"):
            return "stata"
        found = next((kind for signature, kind in _SIGNATURES.items() if head.startswith(signature)), "text")
        if found == "text" and self.suffix in _BINARY_SUFFIXES:
            raise damaged(self.name, f"it does not begin as a {_BINARY_SUFFIXES[self.suffix]} file does")
        if found == "zip":
            with self.on_disk() as path:
                if _WORKBOOK_PARTS & {entry.filename for entry in zip_entries(path, self.name)}:
                    return "workbook"
        return found

    def unzipped(self) -> File:
        """The file, seen through gzip if it is compressed so."""
        if self.head(2) != b"\x1f\x8b":
            return self
        packed = self.size if self.member is None else min(self.size, self.path.stat().st_size)
        return replace(self, gzipped=True, size=limits.expansion_limit(packed))


def zip_entries(path: Path, name: str) -> list[zipfile.ZipInfo]:
    """A zip's files, once their declared sizes, beyond which `zipfile` never reads, are found harmless."""
    with reading(name, NotImplementedError, ValueError), zipfile.ZipFile(path) as archive:
        entries = [entry for entry in archive.infolist() if not entry.is_dir()]
    limits.check_limit(name, len(entries), limits.ARCHIVE_MEMBERS, "files")
    if sum(entry.file_size for entry in entries) > limits.expansion_limit(path.stat().st_size):
        raise _bomb(name)
    if any(entry.flag_bits & 1 for entry in entries):
        raise InputError(f"{name} is protected by a password. Unpack it first.")
    if any(entry.compress_type not in (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED) for entry in entries):
        raise InputError(f"{name} is compressed by a method other than deflate. Unpack it first.")
    return entries


def as_path(source: object) -> Path:
    """The path of something that exists."""
    if not isinstance(source, str | os.PathLike):
        raise InputError(f"Expected a file's path or a DataFrame, not {type(source).__name__}.")
    path = Path(os.path.expanduser(source))
    if not os.path.exists(path) or not str(source):
        raise InputError(f"There is no file or folder {str(source)!r}. Check its name and the current folder.")
    if not (path.is_file() or path.is_dir()):
        raise InputError(f"{source} is a pipe or a device. Save its content as a file first.")
    return path


def contents(path: Path) -> list[File]:
    """The file at `path`, or the files of the folder or zip there, less the system's hidden ones."""
    with reading(path.name):
        if path.is_dir():
            files = [File(entry, entry.stat().st_size) for entry in sorted(path.iterdir()) if entry.is_file()]
        else:
            whole = File(path, path.stat().st_size)
            if whole.format != "zip":
                return [whole]
            files = [File(path, entry.file_size, entry.filename) for entry in zip_entries(path, path.name)]
    return [file for file in files if not file.name.startswith((".", "~$"))]
