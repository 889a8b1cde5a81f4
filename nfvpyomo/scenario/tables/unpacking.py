"""The bytes of files, compressed or not, and of the files in a folder or an archive."""

import bz2
import gzip
import lzma
import re
import tarfile
import zipfile
import zlib
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from itertools import islice
from pathlib import Path
from typing import IO, Any

from nfvpyomo.scenario.notes import refuse
from nfvpyomo.scenario.tables import limits

Member = tuple[str, bytes, float]  # its name, its content, and the share of the whole read so far

_OPENERS: dict[bytes, Callable[..., Any]] = {
    rb"\x1f\x8b": gzip.open,
    rb"BZh\d1AY": bz2.open,
    rb"\xfd7zXZ": lzma.open,
}
# zipfile raises a RuntimeError for a password, and for a method of compression that it lacks.
_DAMAGE = (EOFError, RuntimeError, lzma.LZMAError, tarfile.TarError, zipfile.BadZipFile, zlib.error)


@dataclass
class Source:
    """A file's bytes as they are unpacked, which stops at the limit."""

    path: Path
    file: IO[bytes]
    unpacker: IO[bytes]
    size: int
    unpacked: int = 0

    def read(self, count: int) -> bytes:
        content = self.unpacker.read(count)
        self.unpacked += len(content)
        limits.check_unpacked(self.path, self.unpacked, self.size)
        return content

    @property
    def share(self) -> float:
        return self.file.tell() / self.size


@contextmanager
def opened(path: Path) -> Iterator[Source]:
    try:
        if path.exists() and not path.is_file():
            refuse(path, "is not a file.")
        with path.open("rb") as file:
            mark, size = file.peek(8), path.stat().st_size
            limits.check_unpacked(path, size, size)
            opener = next((way for magic, way in _OPENERS.items() if re.match(magic, mark)), None)
            yield Source(path, file, opener(file) if opener else file, size)
    except (OSError, *_DAMAGE) as error:
        cause = getattr(error, "strerror", None) or f"it is damaged, locked or cut short ({error})"
        refuse(path, f"can't be read: {cause}.")


def read_start(path: Path, count: int = 65_536) -> bytes:
    with opened(path) as source:
        return source.read(count)


def read_bytes(path: Path) -> bytes:
    with opened(path) as source:
        limits.check_bytes(path, source.size)
        blocks = []
        while block := source.read(1 << 16):
            limits.check_bytes(path, source.unpacked)
            blocks.append(block)
    return b"".join(blocks)


def holds_files(path: Path) -> bool:
    """Whether this is a folder, a tar archive, or a zip archive that is not a workbook."""
    if path.is_dir():
        return True
    with opened(path) as source:
        start = source.read(512)
        if start.startswith(b"PK") and zipfile.is_zipfile(source.file):
            return "xl/workbook.xml" not in zipfile.ZipFile(source.file).namelist()
    return start[257:262] == b"ustar"


def members(path: Path) -> Iterator[Member]:
    """The files of a folder or an archive. Nothing is written, and no inner archive is opened."""
    if not path.is_dir():
        with opened(path) as source:
            is_zip = read_start(path, 4).startswith(b"PK\x03")
            yield from _zip_members(source) if is_zip else _tar_members(source)
        return
    entries = list(islice(path.rglob("*"), limits.MAX_FILES + 1))
    limits.check_count(path, len(entries), limits.MAX_FILES, "files")
    files = sorted(file.relative_to(path).as_posix() for file in entries if file.is_file())
    for done, name in enumerate(files, 1):
        yield name, read_bytes(path / name), done / len(files)


def _zip_members(source: Source) -> Iterator[Member]:
    with zipfile.ZipFile(source.file) as archive:
        files = [entry for entry in archive.infolist() if not entry.is_dir()]
        limits.check_count(source.path, len(files), limits.MAX_FILES, "files")
        limits.check_unpacked(source.path, sum(entry.file_size for entry in files), source.size)
        for done, entry in enumerate(files, 1):
            limits.check_bytes(f"{source.path}, {entry.filename}", entry.file_size)
            with archive.open(entry) as file:
                yield entry.filename, file.read(entry.file_size + 1), done / len(files)


def _tar_members(source: Source) -> Iterator[Member]:
    stream: Any = source  # tarfile needs only `read`
    with tarfile.open(fileobj=stream, mode="r|") as archive:
        sizes = 0  # a sparse file grows beyond the bytes that pass through the source
        for count, entry in enumerate(archive, 1):
            sizes += entry.size
            limits.check_count(source.path, count, limits.MAX_FILES, "files")
            limits.check_bytes(f"{source.path}, {entry.name}", entry.size)
            limits.check_unpacked(source.path, sizes, source.size)
            if entry.isfile() and (file := archive.extractfile(entry)):
                yield entry.name, file.read(), source.share
        # tarfile takes a damaged header for the end, and a checksum is tested only at the end.
        while rest := archive.fileobj.read(1 << 20):
            if rest.strip(b"\0"):
                raise tarfile.ReadError("a file's header is not valid")
