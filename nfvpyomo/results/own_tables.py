"""The tables that a user's code adds to a result. Each is known by its path, such as duals/NAME."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any
from urllib.parse import quote

from nfvpyomo.errors import InputError
from nfvpyomo.results.decision import Decision, Table, variable_rows
from nfvpyomo.scenario.tables.grid import read_csv

_KINDS = ("variables", "duals", "expressions")
_NUMBERS = ("slot", "stage", "value", "dual", "slack")


def own_tables(decisions: list[Decision]) -> dict[str, Table]:
    headers = {name: header for d in decisions for name, header in d.headers.items()}
    tables = {
        f"variables/{name}": ([*header, "value"], variable_rows(name, decisions))
        for name, header in headers.items()
    }
    for decision in decisions:
        for path, (header, rows) in decision.tables.items():
            tables.setdefault(path, (header, []))[1].extend(rows)
    if names := list(dict.fromkeys(name for d in decisions for name in d.records)):
        rows = [(d.slot, *map(d.records.get, names)) for d in decisions]
        tables["records"] = ["slot", *names], rows
    return tables


def listed(tables: Mapping[str, Table]) -> dict[str, Any]:
    """Their headers, as entries of the summary."""
    entries: dict[str, Any] = {}
    for path, (header, _) in tables.items():
        kind, _, name = path.partition("/")
        entries[kind] = entries.get(kind, {}) | {name: header} if name else header
    return entries


def paths_in(summary: Mapping[str, Any]) -> list[str]:
    named = [f"{kind}/{name}" for kind in _KINDS for name in summary.get(kind) or ()]
    return named + ["records"] * ("records" in summary)


def file_name(path: str) -> str:
    kind, _, name = path.partition("/")
    return f"{kind}/{quote(name, safe='')}.csv" if name else f"{kind}.csv"


def read_own_table(folder: Path, path: str) -> Table:
    header, lines = read_csv(file := folder / file_name(path))

    def cell(column: str, text: str) -> Any:
        kind = column.partition("_")[0]
        if path != "records" and kind not in _NUMBERS:  # "index" is a set of the user's own
            return int(text) if kind == "index" and text.removeprefix("-").isdecimal() else text
        try:
            return int(text) if column in ("slot", "stage") else float(text) if text else None
        except ValueError:
            raise InputError(f"{file}, column '{column}': '{text}' is not a number.") from None

    return header, [tuple(map(cell, header, line)) for line in lines]
