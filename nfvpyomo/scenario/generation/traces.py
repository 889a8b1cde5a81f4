"""A table of time and load, or of measured rates by source and destination."""

import re
from collections.abc import Mapping
from dataclasses import dataclass
from datetime import datetime, timedelta
from pathlib import Path

import numpy as np

from nfvpyomo.errors import InputError
from nfvpyomo.scenario.data import Array
from nfvpyomo.scenario.generation.network import Network
from nfvpyomo.scenario.generation.options import Options
from nfvpyomo.scenario.generation.resampling import Clock, resample
from nfvpyomo.scenario.problems import Problems
from nfvpyomo.scenario.rules import listed, nearest, shown, snake_case
from nfvpyomo.scenario.tables import Table, open_table
from nfvpyomo.scenario.tables.dates import holds_times, is_time, read_times
from nfvpyomo.scenario.tables.numbers import is_number

_SECONDS_IN = {"second": 1, "minute": 60, "hour": 3600}
_NOT_MEASURED = {"na", "n/a", "#n/a", "nan", "null", "none", "-"}
_ARROW = re.compile(r"->|→|=>")
_BETWEEN_NODES = re.compile(r"\s*(?:->|→|=>|\sto\s|_to_|[-–>_:|/,;])\s*|\s+")


@dataclass(frozen=True)
class Trace:
    where: str
    values: Array  # [slot - 1, column]
    pairs: list[tuple[int, int]]  # each column's source and destination; none for a load curve
    timestamps: tuple[str, ...] | None


def read_trace(network: Network, options: Options) -> Trace:
    assert options.trace is not None
    problems = Problems(str(options.trace))
    table = open_table(Path(options.trace), options.spelling, problems)
    table.require_rows()
    seconds, midnight = _read_seconds(table, options.slot_minutes)
    columns, pairs = _value_columns(table, network, options.trace_column)
    for column in columns:
        cells = table.columns[column]
        cells[:] = ["" if cell.lower() in _NOT_MEASURED else cell for cell in cells]
    values = np.column_stack([table.numbers(column, optional=True) for column in columns])
    problems.raise_if_any()

    step = 60 * options.slot_minutes
    first = seconds.min() // step
    if midnight is None:
        clock = Clock(step, None)
    else:
        clock = Clock(step, midnight + timedelta(seconds=first * step))
    headers = [table.header[column] for column in columns]
    slots = resample(seconds - first * step, values, clock, table.where, headers)
    return Trace(table.where, slots, pairs, clock.timestamps(len(slots)) if pairs else None)


def _read_seconds(table: Table, slot_minutes: int) -> tuple[Array, datetime | None]:
    """Each row's time in seconds, and the midnight that they count from if there are dates."""
    _join_date_and_time(table)
    column = _time_column(table)
    if column is None:
        return _read_elapsed(table, slot_minutes), None
    if is_time(table.header[column]):
        _restore_first_row(table)
    table.required["time"] = column
    table.text_columns.update(table.required.values())
    times = read_times(table, column)
    table.problems.raise_if_any()
    assert times is not None
    midnight = min(times).replace(hour=0, minute=0, second=0, microsecond=0)
    return np.array([(time - midnight).total_seconds() for time in times]), midnight


def _join_date_and_time(table: Table) -> None:
    date, time = table.find("date", "day"), table.find("time", "hour")
    if date is None or time is None or not holds_times(table, date):
        return
    table.required["date"] = date
    if not holds_times(table, time):
        table.columns[time] = [
            f"{day} {clock}:00" if clock.isdigit() else f"{day} {clock}"
            for day, clock in zip(table.columns[date], table.columns[time], strict=True)
        ]


def _time_column(table: Table) -> int | None:
    """By its header, or else by its dates. A load may look like a Unix time, so those come last."""
    named = table.find("time", "timestamp", "datetime", "date")
    spelled_out = [c for c in table.others if not any(map(is_number, table.columns[c][:9]))]
    candidates = (named, *spelled_out, 0)
    return next((c for c in candidates if c is not None and holds_times(table, c)), None)


def _restore_first_row(table: Table) -> None:
    """In a file with no header, what was taken for one is the first measurement."""
    for cells, cell in zip(table.columns, table.header, strict=True):
        cells.insert(0, cell)
    table.row_numbers.insert(0, table.header_row)
    table.header = [str(column) for column in range(1, len(table.header) + 1)]


def _read_elapsed(table: Table, slot_minutes: int) -> Array:
    for unit, seconds in {"slot": 60 * slot_minutes, **_SECONDS_IN}.items():
        if (column := table.find(unit, f"{unit}s")) is not None:
            table.required["time"] = column
            elapsed = table.numbers(column)
            table.problems.raise_if_any()
            return (elapsed - elapsed.min()) * seconds
    raise InputError(
        f"{table.where}: has no column of times like 2024-01-31 13:00. If its times are plain "
        "numbers, name their column after the unit: slot, seconds, minutes or hours. Its header "
        f"reads {shown(', '.join(table.header))}."
    )


def _value_columns(
    table: Table, network: Network, chosen: str | None
) -> tuple[list[int], list[tuple[int, int]]]:
    """The one column of load, or else every column with its source and destination."""
    headers = [table.header[column] for column in table.others]
    if chosen is not None:
        if (column := table.find(chosen)) is None:
            hint = nearest(chosen, headers)
            raise InputError(f"{table.where}: has no column {shown(chosen)} of load.{hint}")
        return [column], []
    nodes = {snake_case(name): n for n, name in enumerate(network.names)}
    nodes |= {name: n for n, name in enumerate(network.names)}
    readings = {column: _pairs_in(table.header[column], nodes) for column in table.others}
    if any(readings.values()) or any(map(_ARROW.search, headers)):
        return table.others, _checked_pairs(table, readings, network)
    numeric = [column for column in table.others if any(map(is_number, table.columns[column]))]
    if not numeric:
        raise InputError(f"{table.where}: has no column of numbers beside its times.")
    if len(numeric) > 1:
        raise InputError(
            f"{table.where}: has several columns of numbers: "
            f"{listed(table.header[column] for column in numeric)}. Choose the load with "
            "--trace-column. Or, if these are measured rates, head each 'source->destination' "
            f"with nodes of {network.label}."
        )
    return numeric, []


def _pairs_in(header: str, nodes: Mapping[str, int]) -> set[tuple[int, int]]:
    """Every way to read a header as two nodes, whose own names may hold hyphens and spaces."""

    def node(name: str) -> int | None:
        return nodes.get(name, nodes.get(snake_case(name)))

    marks = list(_ARROW.finditer(header)) or _BETWEEN_NODES.finditer(header)
    halves = ((node(header[: m.start()].strip()), node(header[m.end() :].strip())) for m in marks)
    return {(start, end) for start, end in halves if start is not None and end is not None}


def _checked_pairs(
    table: Table, readings: Mapping[int, set[tuple[int, int]]], network: Network
) -> list[tuple[int, int]]:
    pairs: dict[tuple[int, int], int] = {}
    for column, fits in readings.items():
        if len(fits) > 1:
            table.complain(None, column, "names a pair in two ways. Put '->' between the nodes.")
        elif not fits:
            names = (name.strip() for name in _ARROW.split(table.header[column]))
            unknown = next((name for name in names if name not in network.names), "")
            cause = f"is not 'source->destination' with usable nodes of {network.label}."
            table.complain(None, column, cause + table.hint(unknown, network.names))
        elif pairs.setdefault(min(fits), column) != column:
            table.complain(None, column, "is a second column for its pair.")
    return list(pairs)
