"""Comparing the numbers in two folders of results."""

import re
from collections.abc import Iterator
from math import isclose
from pathlib import Path
from typing import Any

from nfvpyomo.files import read_json
from nfvpyomo.results.audit import TOLERANCE
from nfvpyomo.results.result import FORMAT
from nfvpyomo.scenario.tables.grid import read_csv

_NOISE = 1e-9  # in a number that should be 0
_MOST_NAMING = 5  # cells, to say which row is meant
# What tells how a number was made, or how long that took.
_CIRCUMSTANCES = re.compile(
    r"seconds(_mean|_ci95)?|(nlp_)?solver_used|solvers|machine|versions|message|folder|label"
    r"|options|inputs|kept|definition|comparison"
)


def differences(stored: Path, again: Path) -> Iterator[str]:
    """A sentence for each number that differs. What only the newer folder has does not count."""
    files = [file.relative_to(again) for file in again.rglob("*") if file.is_file()]
    for name in sorted(files, key=lambda name: (len(name.parts), name.suffix != ".json", name)):
        if {"kept", "inputs"} & set(name.parts) or not (stored / name).exists():
            continue
        if name.suffix == ".csv":
            yield from _in_tables(stored / name, again / name)
        elif name.suffix == ".json" and name.name != "study.json":
            contents = (read_json(folder / name, FORMAT) for folder in (stored, again))
            yield from _in_json(str(stored / name), *contents)


def _in_tables(stored: Path, again: Path) -> Iterator[str]:
    (header, rows), (new_header, new_rows) = read_csv(stored), read_csv(again)
    if len(rows) != len(new_rows):
        yield f"{stored}: has {len(rows)} rows, and now there are {len(new_rows)}."
        return
    for number, (row, new_row) in enumerate(zip(rows, new_rows, strict=True), 2):
        new = dict(zip(new_header, new_row, strict=True))
        for n, (column, cell) in enumerate(zip(header, row, strict=True)):
            if not _CIRCUMSTANCES.fullmatch(column) and not _agree(cell, new.get(column, "")):
                names = list(zip(header, row, strict=True))[: min(n, _MOST_NAMING)]
                names = names[: header.index("algorithm") + 1] if "algorithm" in header else names
                place = f"{stored}, row {number} ({', '.join(map(' '.join, names))}), {column}"
                yield _sentence(place, cell, new.get(column))


def _in_json(place: str, stored: Any, again: Any) -> Iterator[str]:
    if isinstance(stored, dict) and isinstance(again, dict):
        for key in (key for key in stored if key in again and not _CIRCUMSTANCES.fullmatch(key)):
            if not isinstance(stored[key], str) or key in ("status", "scenario_hash"):
                yield from _in_json(f"{place}, {key}", stored[key], again[key])
    elif isinstance(stored, list) and isinstance(again, list):
        for number, pair in enumerate(zip(stored, again, strict=False), 1):
            yield from () if isinstance(pair[0], str) else _in_json(f"{place} {number}", *pair)
    elif not _agree(stored, again):
        yield _sentence(place, stored, again)


def _agree(stored: Any, again: Any) -> bool:
    try:
        return stored == again or isclose(
            float(stored), float(again), rel_tol=TOLERANCE, abs_tol=_NOISE
        )
    except (TypeError, ValueError):
        return False


def _sentence(place: str, stored: Any, again: Any) -> str:
    was, now = ("empty" if cell in ("", None) else cell for cell in (stored, again))
    return f"{place}: is {was}, and comes out as {now}."
