"""Writing files so that nothing is lost, half written, or run as a spreadsheet formula."""

import csv
import errno
import hashlib
import io
import json
import os
import re
import sys
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import ExitStack, contextmanager, suppress
from contextvars import ContextVar
from pathlib import Path
from tempfile import TemporaryFile
from typing import IO, Any

from nfvpyomo.errors import InputError

# Leading apostrophes count too, so that a name which looks protected still reads back as itself.
_FORMULA = re.compile(r"'*[=+\-@\t\r]")
_LOCK = ".nfvpyomo.lock"
# Of the `writing` blocks that are open: their folders, and the files and folders that they read.
_held: ContextVar[frozenset[Path]] = ContextVar("held", default=frozenset())
_inputs: ContextVar[frozenset[object]] = ContextVar("inputs", default=frozenset())
_lock_files: set[IO[bytes]] = set()


def protect(text: str) -> str:
    """Keep a name that starts like a formula as text in a spreadsheet."""
    return "'" + text if _FORMULA.match(text) else text


def unprotect(text: str) -> str:
    """Undo `protect`."""
    return text[1:] if text.startswith("'") and _FORMULA.match(text) else text


def write_atomically(path: Path, content: str | bytes) -> None:
    """Replace a file in one step, so that a crash or a full disk leaves the old one whole."""
    refuse_inputs([path])
    draft = path.with_name(f".{path.name}.tmp")
    with as_input_error(path):
        path.parent.mkdir(parents=True, exist_ok=True)
        try:
            with draft.open("wb") as file:
                file.write(content.encode() if isinstance(content, str) else content)
                file.flush()
                os.fsync(file.fileno())
            draft.replace(path)
        finally:
            draft.unlink(missing_ok=True)


@contextmanager
def as_input_error(path: Path, failure: str = "can't be written") -> Iterator[None]:
    """Name the file in a system's error, which one such as a full disk does not."""
    try:
        yield
    except OSError as error:
        raise InputError(f"{path}: {failure}: {error.strerror or error}.") from error


def write_csv(path: Path, header: Sequence[str], rows: Iterable[Sequence[Any]]) -> None:
    """Write a table with protected text and every digit of its numbers. None and NaN are empty."""
    text = io.StringIO()
    writer = csv.writer(text, lineterminator="\n")
    writer.writerow(map(_cell, header))
    writer.writerows(map(_cell, row) for row in rows)
    write_atomically(path, text.getvalue())


def write_records(path: Path, records: Sequence[Any]) -> None:
    """Write dicts as the rows of a table, with a column for each key that any of them has."""
    header = list(dict.fromkeys(key for record in records for key in record))
    write_csv(path, header, [[record.get(key) for key in header] for record in records])


def _cell(value: Any) -> Any:
    if isinstance(value, str):
        return protect(value)
    if isinstance(value, float):
        return "" if value != value else repr(float(value) + 0.0).removesuffix(".0")
    return value


def digest(content: Any) -> str:
    return hashlib.sha256(json.dumps(content, sort_keys=True, default=str).encode()).hexdigest()


def write_json(path: Path, content: Any) -> None:
    write_atomically(path, json.dumps(content, indent=1, ensure_ascii=False) + "\n")


def read_json(path: Path, newest_format: int) -> dict[str, Any]:
    """Read one of the package's own JSON files, in any format up to `newest_format`."""
    with as_input_error(path, "can't be read"):
        stored = path.read_bytes()
    try:
        content = json.loads(stored)
    except ValueError as error:
        raise InputError(f"{path}: is not valid JSON: {error}.") from error
    if not isinstance(content, dict) or not isinstance(content.get("format"), int):
        raise InputError(f"{path}: has no 'format' number, so nfvpyomo did not write it.")
    if content["format"] > newest_format:
        raise InputError(
            f"{path}: is in format {content['format']}, and this version reads up to "
            f"{newest_format}. Upgrade nfvpyomo."
        )
    return content


def claim_folder(folder: Path, force: bool) -> None:
    """Make an output folder, refusing one that already holds files unless `force` is set."""
    with as_input_error(folder, "can't be used as a folder"):
        # A killed command leaves its lock, and may leave the draft of its first file.
        names = () if force or not folder.is_dir() else (path.name for path in folder.iterdir())
        if any(name != _LOCK and not re.fullmatch(r"\..+\.tmp", name) for name in names):
            raise InputError(
                f"{folder}: already holds files. Choose another folder, or pass --force to "
                "overwrite those of the same name."
            )
        folder.mkdir(parents=True, exist_ok=True)


def claim_file(path: Path, force: bool) -> None:
    """Refuse, before the work, an output file that exists or that can't be written."""
    with as_input_error(path):
        if path.is_dir():
            raise InputError(f"{path}: is a folder. Give the name of a file.")
        if path.exists() and not force:
            raise InputError(f"{path}: already exists. Pass --force to overwrite it.")
        TemporaryFile(dir=next(filter(Path.exists, path.absolute().parents))).close()


def remove(folder: Path, names: Iterable[str]) -> None:
    """Remove files that an earlier command wrote, and the subfolders that this leaves empty."""
    files = [folder / name for name in names]
    refuse_inputs(files)
    for file in files:
        with as_input_error(file, "can't be removed"):
            file.unlink(missing_ok=True)
    for subfolder in {file.parent for file in files} - {folder}:
        _quietly(subfolder.rmdir)


def refuse_inputs(targets: Iterable[Path]) -> None:
    """Refuse to change a file or a folder that the command was given to read."""
    for target in targets:
        if (identity := _identity(target)) and identity in _inputs.get():
            raise InputError(
                f"{target}: is an input of this command, and would be overwritten. Choose "
                "another --out, or copy the input elsewhere first."
            )


def _identity(path: Path) -> tuple[int, int] | None:
    """The same for a file or a folder however its path is spelled, and None if there is none."""
    with suppress(OSError, ValueError, RuntimeError):
        status = path.expanduser().stat()
        return status.st_dev, status.st_ino
    return None


@contextmanager
def writing(
    folder: str | Path | None, inputs: Iterable[object] = (), join: bool = False
) -> Iterator[None]:
    """Be a folder's one writer. Every command does its work in such a block.

    A second writer is refused, and so is a folder that can't be written. Those of `inputs` that
    are paths can't be changed in the block. With `join`, the block may be a part of one that
    holds the folder already. No folder means that nothing is written.
    """
    with ExitStack() as stack:
        if folder is not None:
            paths = [Path(x) for x in inputs if isinstance(x, str | Path) and _identity(Path(x))]
            paths += [file for path in paths for file in path.glob("*") if file.is_symlink()]
            stack.callback(_inputs.reset, _inputs.set(_inputs.get() | set(map(_identity, paths))))
            with as_input_error(folder := Path(folder), "can't be used as a folder"):
                if (place := folder.resolve()) not in _held.get() or not join:
                    _lock(folder, stack)
            stack.callback(_held.reset, _held.set(_held.get() | {place}))
        yield


def _lock(folder: Path, stack: ExitStack) -> None:
    """Hold the system's lock, which ends with the process, until the stack is closed."""
    for new in reversed([path for path in (folder, *folder.parents) if not path.exists()]):
        new.mkdir(exist_ok=True)
        stack.callback(_quietly, new.rmdir)  # if the command has written nothing
    file = stack.enter_context((path := folder.absolute() / _LOCK).open("ab"))
    # The writer before may have removed the file between our opening and our locking it.
    opened = os.fstat(file.fileno())
    if not _take(file) or _identity(path) != (opened.st_dev, opened.st_ino):
        remedy = "Wait until it ends, or choose another folder."
        raise InputError(f"{folder}: another command is writing there. {remedy}")
    stack.callback(_quietly, path.unlink)
    if sys.platform == "win32":  # which removes no file that is open
        stack.callback(file.close)
    _lock_files.add(file)
    stack.callback(_lock_files.discard, file)


def _take(file: IO[bytes]) -> bool:
    try:
        if sys.platform == "win32":
            import msvcrt

            msvcrt.locking(file.fileno(), msvcrt.LK_NBLCK, 1)
        else:
            import fcntl

            fcntl.flock(file, fcntl.LOCK_EX | fcntl.LOCK_NB)
    except OSError as error:  # some clusters' file systems have no locks, and must still work
        return error.errno not in (errno.EACCES, errno.EAGAIN)
    return True


def _quietly(removal: Callable[[], None]) -> None:
    with suppress(OSError):
        removal()


def _close_locks() -> None:
    """A forked worker that outlives a killed command must not keep its folder locked."""
    while _lock_files:
        _lock_files.pop().close()


if sys.platform != "win32":
    os.register_at_fork(after_in_child=_close_locks)
