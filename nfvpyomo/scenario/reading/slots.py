"""The slot column: numbers from 1 or from 0, or evenly spaced times, in any order."""

import logging
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from datetime import datetime
from itertools import pairwise
from typing import Any

from nfvpyomo.scenario.rules import shown
from nfvpyomo.scenario.tables import Table
from nfvpyomo.scenario.tables.dates import holds_times, read_times

_SPREADSHEET_DAYS = range(25_000, 60_000)  # since 1900


@dataclass(frozen=True)
class Horizon:
    """The slots of the traffic table, to which the other tables refer."""

    slots: int
    first_number: int = 1
    times: tuple[datetime, ...] | None = None


def _labels(table: Table) -> Sequence[Any] | None:
    """Each row's number or time, or None once a problem is reported."""
    column = table.position("slot")
    if holds_times(table, column):
        return read_times(table, column)
    numbers = table.whole_numbers(column, 0)
    return None if None in numbers else numbers


def read_horizon(table: Table) -> tuple[Horizon, list[int]] | None:
    """The slots, and the row of each. None once a problem is reported."""
    labels = _labels(table)
    if labels is None:
        return None
    before = table.problems.count
    order = sorted(range(len(table)), key=labels.__getitem__)
    timed = isinstance(labels[0], datetime)
    steps = Counter(labels[b] - labels[a] for a, b in pairwise(order) if labels[a] != labels[b])
    step = min(steps, key=lambda step: (-steps[step], step)) if timed and steps else 1
    if not timed and labels[order[0]] > 1:
        cause = f"the first slot is {labels[order[0]]}, and slots count from 1 (or 0)."
        if labels[order[0]] in _SPREADSHEET_DAYS:
            cause += " If these are a spreadsheet's dates, format its cells as dates."
        table.complain(order[0], "slot", cause)
    for earlier, later in pairwise(order):
        start, end = labels[earlier], labels[later]
        if start == end:
            cause = f"slot {end} is already in row {table.row_numbers[earlier]}."
        elif end - start == step:
            continue
        elif timed:
            cause = f"{end} comes {end - start} after {start}, and other slots are {step} apart."
        else:
            cause = f"slot {start + 1} is missing: slot {end} follows slot {start}."
        if timed and start.tzinfo is None:
            cause += " If the clocks changed, give the times a UTC offset."
        table.complain(later, "slot", cause)
    if table.problems.count > before:
        return None
    if timed:
        return Horizon(len(order), times=tuple(labels[row] for row in order)), order
    return Horizon(len(order), first_number=labels[order[0]]), order


def slot_numbers(table: Table, horizon: Horizon | None, complete: bool) -> list[int]:
    """Each row's slot, counted from 1. It is 0 once a problem is reported.

    A complete table shows where it counts from. Any other counts as the traffic table does.
    """
    labels = _labels(table)
    if labels is None or horizon is None:
        return [0] * len(table)
    slots: dict[datetime | int, int]
    if isinstance(labels[0], datetime):
        slots = {time: slot for slot, time in enumerate(horizon.times or (), 1)}
        span = f"{horizon.times[0]} to {horizon.times[-1]}" if horizon.times else "numbers"
    else:
        first = horizon.first_number
        if complete and len(table) == horizon.slots:
            first = min(*labels, 1)
        elif first == 0 and min(labels) > 0:
            logging.getLogger("nfvpyomo").warning(
                f"{table.where}: its slots are counted from 0, as the traffic table's are."
            )
        slots = {first + index: index + 1 for index in range(horizon.slots)}
        span = f"{first} to {first + horizon.slots - 1}"
    for row, label in enumerate(labels):
        if label not in slots:
            cell = shown(table.columns[table.position("slot")][row])
            table.complain(row, "slot", f"{cell} is not among the traffic table's slots ({span}).")
    return [slots.get(label, 0) for label in labels]
