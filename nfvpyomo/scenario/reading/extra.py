"""The tables that only model files read. Each is checked when one first asks for it."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from nfvpyomo.errors import InputError
from nfvpyomo.scenario.data import Scenario
from nfvpyomo.scenario.notes import Problems, nearest, refuse, shown
from nfvpyomo.scenario.reading.slots import Horizon, slot_numbers
from nfvpyomo.scenario.rules import EVERYWHERE, FINITE, NON_NEGATIVE
from nfvpyomo.scenario.tables import grid, unpacking
from nfvpyomo.scenario.tables.decoding import Spelling
from nfvpyomo.scenario.tables.table import Table

_INDEX_COLUMNS = ("slot", "datacenter", "vnf", "flow", "stage", "from", "to")


@dataclass
class Unread:
    """A file of a scenario's folder, or a sheet of its workbook."""

    path: Path
    spelling: Spelling
    content: bytes | None = None  # None for a large file, which is left on disk
    sheet: str | None = None
    horizon: Horizon | None = None

    def read(self, expected: tuple[str, ...]) -> grid.Grid:
        content = self.content or unpacking.read_bytes(self.path)
        if self.sheet is None:
            return grid.read_grid(content, self.path, self.spelling, expected)
        return grid.read_sheets(content, str(self.path), self.sheet.__eq__)[self.sheet]


@dataclass(frozen=True, eq=False)
class ExtraTable:
    index: tuple[str, ...]  # the names of the leading columns
    columns: Mapping[str, Mapping[tuple[Any, ...], float]]  # the others, without their empty cells

    @property
    def values(self) -> Mapping[tuple[Any, ...], float]:
        return list(self.columns.values())[-1]

    def content(self) -> tuple[list[str], list[list[Any]]]:
        """A header and rows."""
        cells = self.columns.values()
        keys = dict.fromkeys(key for column in cells for key in column)
        return [*self.index, *self.columns], [[*key, *(x.get(key) for x in cells)] for key in keys]


def extra_table(scenario: Scenario, name: str) -> ExtraTable:
    if name not in scenario.tables:
        hint = nearest(name, scenario.tables)
        raise InputError(f"the scenario has no table '{name}.csv' for model files.{hint}")
    if name not in scenario.derived:
        scenario.derived[name] = read_extra(scenario, name, scenario.tables[name])
    return scenario.derived[name]


def read_extra(scenario: Scenario, name: str, given: Any) -> ExtraTable:
    """`given` is unread, or else a DataFrame or a dict of columns."""
    problems, stored = Problems(f"The table '{name}'"), isinstance(given, Unread)
    required = ("from", "to", "delay") if name == "links" else ()
    cells = given.read(required) if stored else _grid_of(given, f"table '{name}'")
    table = grid.open_table(cells, given.spelling if stored else Spelling(), problems, required)
    index, numeric = _link_columns(table) if required else _columns(table, scenario)
    table.text_columns |= set(index.values())
    labels = [_labels(table, kind, scenario, given.horizon if stored else None) for kind in index]
    rows = table.rows_by(zip(*labels, strict=True), next(iter(index.values())))
    rows = _spelled_out(table, tuple(index), rows, scenario, name)
    columns = {}
    for header, column in numeric.items():
        may_be_empty = not required or header != "delay"
        numbers = table.numbers(column, NON_NEGATIVE if required else FINITE, may_be_empty).tolist()
        columns[header] = {key: numbers[n] for key, n in rows.items() if not np.isnan(numbers[n])}
    problems.raise_if_any()
    return ExtraTable(tuple(index), columns)


def _grid_of(given: Any, where: str) -> grid.Grid:
    try:
        rows = [list(given), *zip(*(np.asarray(given[x], object) for x in given), strict=True)]
    except (TypeError, ValueError, IndexError):
        refuse(where, "must be a DataFrame, or a dict of equal columns.")
    cells = (["" if x != x else grid.as_text(np.asarray(x).item()) for x in row] for row in rows)
    return grid.Grid(where, ",", enumerate(cells))


def _link_columns(table: Table) -> tuple[dict[str, int], dict[str, int]]:
    numeric = {"delay": table.position("delay")} | table.named_others()
    for header in [header for header in numeric if header not in ("delay", "capacity")]:
        table.ignore(numeric.pop(header))
    return {end: table.position(end) for end in ("from", "to")}, numeric


def _columns(table: Table, scenario: Scenario) -> tuple[dict[str, int], dict[str, int]]:
    """The position of each column of the index, and of the value."""
    table.ignore_remarks((), by_header_only=True)
    known = {grid.position_in(table.header, kind): kind for kind in _INDEX_COLUMNS}
    named = [(known.get(column, x), column) for x, column in table.named_others().items()]
    names = {*scenario.datacenters, *scenario.vnfs, *scenario.flow_names}
    if len(named) < 2 or named[-1][1] in known or names & set(table.header[:-1]):
        index = "the columns of its index, such as slot and datacenter"
        table.refuse_header(f"needs {index}, and then one column of values.")
    table.roles = dict(named[:-1])
    return table.roles, dict(named[-1:])


def _labels(table: Table, kind: str, scenario: Scenario, horizon: Horizon | None) -> Iterable[Any]:
    if kind == "slot" and horizon and len(table):
        return slot_numbers(table, horizon)
    if kind in ("slot", "stage"):
        return table.whole_numbers(kind, 1)
    known = {
        "datacenter": (*scenario.datacenters, EVERYWHERE),
        "vnf": scenario.vnfs,
        "flow": scenario.flow_names,
    }
    return table.references(kind, known.get(kind), f"the {kind}s table")


def _spelled_out(
    table: Table, index: tuple[str, ...], rows: dict[Any, int], scenario: Scenario, name: str
) -> dict[Any, int]:
    """The row for each index. `*` is every datacenter, and a link's row serves the way back too."""
    sets: dict[tuple[str, str], Any] = {
        ("vnf", "datacenter"): scenario.offers,
        ("flow", "stage"): [(f.name, s + 1) for f in scenario.flows for s in range(len(f.chain))],
    }
    if name != "links" and {"from", "to"} <= set(index):
        sets["from", "to"] = extra_table(scenario, "links").columns["delay"]
    sets = {kinds: set(members) for kinds, members in sets.items() if set(kinds) <= set(index)}

    implied, stated = dict[Any, int](), dict[Any, int]()
    for key, row in rows.items():
        cells = dict(zip(index, key, strict=True))
        if cells.get("slot", 1) > scenario.slots:
            continue
        everywhere = cells.get("datacenter") == EVERYWHERE
        meant = [cells | {"datacenter": i} for i in scenario.datacenters] if everywhere else [cells]
        for (first, second), members in sets.items():
            meant = [x for x in meant if (x[first], x[second]) in members]
            if not meant:
                pair = f"{first} {shown(cells[first])} with {second} {shown(cells[second])}"
                table.complain(row, first, f"the scenario has no {pair}.")
        for found in meant:
            (implied if everywhere else stated)[tuple(found.values())] = row
            if {"from", "to"} <= set(index):
                implied[tuple((found | {"from": found["to"], "to": found["from"]}).values())] = row
    return stated | {key: row for key, row in implied.items() if key not in stated}
