"""Writing files so that nothing is lost, half written, or run as a spreadsheet formula."""

import csv
import io
import json
import os
import re
from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import Any

from nfvpyomo.errors import InputError

# Leading apostrophes count too, so that a name which looks protected still reads back as itself.
_FORMULA = re.compile(r"'*[=+\-@\t\r]")


def protect(text: str) -> str:
    """Keep a name that starts like a formula as text in a spreadsheet."""
    return "'" + text if _FORMULA.match(text) else text


def unprotect(text: str) -> str:
    """Undo `protect`."""
    return text[1:] if text.startswith("'") and _FORMULA.match(text) else text


def write_atomically(path: Path, content: str | bytes) -> None:
    """Replace a file in one step, so that a crash or a full disk leaves the old one whole."""
    draft = path.with_name(f".{path.name}.tmp")
    try:
        with draft.open("wb") as file:
            file.write(content.encode() if isinstance(content, str) else content)
            file.flush()
            os.fsync(file.fileno())
        draft.replace(path)
    except OSError as error:
        raise InputError(f"{path}: can't be written: {error.strerror}.") from error
    finally:
        draft.unlink(missing_ok=True)


def write_csv(path: Path, header: Sequence[str], rows: Iterable[Sequence[Any]]) -> None:
    """Write a table with protected text and every digit of its numbers. None and NaN are empty."""
    text = io.StringIO()
    writer = csv.writer(text, lineterminator="\n")
    writer.writerow(map(_cell, header))
    writer.writerows(map(_cell, row) for row in rows)
    write_atomically(path, text.getvalue())


def _cell(value: Any) -> Any:
    if isinstance(value, str):
        return protect(value)
    if isinstance(value, float):
        return "" if value != value else repr(float(value) + 0.0).removesuffix(".0")
    return value


def write_json(path: Path, content: Any) -> None:
    write_atomically(path, json.dumps(content, indent=1, ensure_ascii=False) + "\n")


def read_json(path: Path, newest_format: int) -> dict[str, Any]:
    """Read one of the package's own JSON files, in any format up to `newest_format`."""
    try:
        content = json.loads(path.read_bytes())
    except OSError as error:
        raise InputError(f"{path}: can't be read: {error.strerror}.") from error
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
    try:
        if folder.is_dir() and any(folder.iterdir()) and not force:
            raise InputError(
                f"{folder}: already holds files. Choose another folder, or pass --force to "
                "overwrite those of the same name."
            )
        folder.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise InputError(f"{folder}: can't be used as a folder: {error.strerror}.") from error
