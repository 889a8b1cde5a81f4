"""What reports are made of, and what all kinds of them share."""

from collections.abc import Mapping, Sequence
from itertools import product
from pathlib import Path
from typing import Any, NamedTuple

from nfvpyomo.display import Record, Table, as_number
from nfvpyomo.drawing.style import Chart
from nfvpyomo.errors import InputError
from nfvpyomo.results.result import has_whole_counts
from nfvpyomo.scenario.tables.grid import read_csv
from nfvpyomo.schema import check_shape

_PROVENANCE = {
    **dict.fromkeys(("options?", "machine?", "versions?"), dict),
    "models?": [{"file": str}],
    "solvers?": {...: {"label": str, "version": str, "origin": str}},
}


class Section(NamedTuple):
    title: str
    remarks: Sequence[str] = ()
    tables: Sequence[Table] = ()
    charts: Sequence[Chart] = ()
    facts: Mapping[str, str] = {}


class Report(NamedTuple):
    title: str
    sections: Sequence[Section]


def provenance(path: Path, summary: Record) -> Section:
    """From the summary of a run, a bench or a study, each of which has some of these entries."""
    check_shape(path, summary, _PROVENANCE)
    solvers = (summary.get("solvers") or {}).values()
    facts = {
        "solvers": "; ".join(f"{s['label']} {s['version']} ({s['origin']})" for s in solvers),
        "model files": ", ".join(model["file"] for model in summary.get("models") or ()),
    }
    for name in ("options", "machine", "versions"):
        pairs = (summary.get(name) or {}).items()
        facts[name] = ", ".join(f"{key} = {x}" for key, x in pairs if x not in (None, {}))
    return Section("How it was made", facts={name: fact for name, fact in facts.items() if fact})


def full_label(run: Record) -> str:
    """Fractional counts can't be deployed, and may cost less than the optimum of P."""
    label = run.get("label") or run["algorithm"]
    return label if has_whole_counts(run) else f"{label} (fractional)"


def read_rows(path: Path, text: Sequence[str], numbers: Sequence[str]) -> list[dict[str, Any]]:
    """A table that has these columns. Means and margins are numbers too, or None if empty."""
    header, lines = read_csv(path)
    for name in (*text, *numbers):
        if name not in header:
            raise InputError(f"{path}: has no column '{name}'.")
    rows: list[dict[str, Any]] = [dict(zip(header, line, strict=True)) for line in lines]
    means = [name for name in header if name.endswith(("_mean", "_ci95")) and name not in text]
    for (number, row), name in product(enumerate(rows, 2), dict.fromkeys([*numbers, *means])):
        cell, row[name] = row[name], as_number(row[name])
        if row[name] is None and cell.strip():
            raise InputError(f"{path}, row {number}, column '{name}': '{cell}' is not a number.")
    return rows
