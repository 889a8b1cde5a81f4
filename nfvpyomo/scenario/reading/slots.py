"""The slot column: numbers from 1 or from 0, or evenly spaced times, in any order."""

from collections import Counter
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass
from datetime import datetime, timedelta
from itertools import pairwise
from typing import Any
from zoneinfo import ZoneInfo

import numpy as np

from nfvpyomo.errors import InputError
from nfvpyomo.scenario.data import Array
from nfvpyomo.scenario.notes import listed, shown, warn
from nfvpyomo.scenario.tables import dates
from nfvpyomo.scenario.tables.dates import Times
from nfvpyomo.scenario.tables.table import Table

_SPREADSHEET_DAYS = range(25_000, 60_000)  # since 1900
# One zone for each common rule of daylight saving.
_CHANGING_ZONES = (
    *("Europe/Berlin", "Europe/London", "Europe/Helsinki", "America/New_York", "America/Santiago"),
    *("Australia/Sydney", "Pacific/Auckland", "Asia/Jerusalem"),
)


@dataclass(frozen=True)
class Horizon:
    """The slots of the traffic table, to which the other tables refer."""

    rows: list[int]  # of each slot, in that table
    numbers: range  # from 1, or from 0
    times: Sequence[datetime] = ()
    zone: str | None = None  # whose change of the clocks the written times follow


def read_horizon(table: Table) -> Horizon | None:
    """None once a problem is reported."""
    if (labels := _labels(table)) is None:
        return None
    before, zone = table.problems.count, None
    if timed := isinstance(labels[0], datetime):
        labels, zone = _evened(table, labels)
    rows = sorted(range(len(table)), key=labels.__getitem__)
    steps = Counter(labels[b] - labels[a] for a, b in pairwise(rows) if labels[a] != labels[b])
    step = min(steps, key=lambda step: (-steps[step], step)) if timed and steps else 1
    if (first := 1 if timed else min(labels)) > 1:
        cause = f"the first slot is {first}, and slots count from 1 (or 0)."
        if first in _SPREADSHEET_DAYS:
            cause += " If these are a spreadsheet's dates, format its cells as dates."
        table.complain(rows[0], "slot", cause)
    for earlier, later in ((a, b) for a, b in pairwise(rows) if labels[b] - labels[a] != step):
        start, end = labels[earlier], labels[later]
        if start == end:
            cause = f"slot {end} is already in row {table.row_numbers[earlier]}."
        elif timed:
            cause = f"{end} comes {end - start} after {start}, and other slots are {step} apart."
        else:
            cause = f"slot {start + 1} is missing: slot {end} follows slot {start}."
        if timed and start.tzinfo is None:
            cause += " If the clocks changed, give the times a UTC offset."
        table.complain(later, "slot", cause)
    if table.problems.count > before:
        return None
    return Horizon(rows, range(first, first + len(rows)), sorted(labels) if timed else (), zone)


def slot_numbers(table: Table, horizon: Horizon | None, complete: bool = False) -> list[int]:
    """Each row's slot, counted from 1. It is 0 once a problem is reported.

    A complete table shows where it counts from. Any other counts as the traffic table does.
    """
    if (labels := _labels(table)) is None or horizon is None:
        return [0] * len(table)
    known: Sequence[Any] = horizon.numbers
    if isinstance(labels[0], datetime):
        labels, known = _nearest_slots(table, labels, horizon), horizon.times
    elif complete and len(table) == len(known):
        known = range(len(table)) if 0 in labels else range(1, len(table) + 1)
    elif 0 in known and 0 not in labels:
        warn(table.where, "its slots are counted from 0, as the traffic table's are.")
    slots = {label: slot for slot, label in enumerate(known, 1)}
    span = f"{known[0]} to {known[-1]}" if known else "numbers"
    for row in (row for row, label in enumerate(labels) if label not in slots):
        cell = shown(table.columns[table.position("slot")][row])
        table.complain(row, "slot", f"{cell} is not among the traffic table's slots ({span}).")
    return [slots.get(label, 0) for label in labels]


def row_of_each_slot(table: Table, horizon: Horizon | None) -> list[int]:
    """In a table that must have a row for each."""
    rows = table.rows_by(slots := slot_numbers(table, horizon, complete=True), "slot")
    if horizon and all(slots):
        labels = map(str, horizon.times) if horizon.times else horizon.numbers
        if missing := [label for slot, label in enumerate(labels, 1) if slot not in rows]:
            table.complain(None, None, f"has no row for slot {listed(missing)}.")
    return [rows[slot] for slot in sorted(rows)]


def _labels(table: Table) -> Sequence[Any] | None:
    """Each row's number or time, or None once a problem is reported."""
    if dates.holds_times(table, column := table.position("slot")):
        return dates.read_times(table, column)
    return None if None in (slots := table.whole_numbers(column, 0)) else slots


def _is_even(seconds: Array) -> bool:
    waits = np.diff(np.sort(seconds).round(6))
    return not len(waits) or 0 < waits.min() == waits.max()


def _on_one_clock(table: Table, times: Times, zone: str | None, start: datetime) -> Array:
    """The times' seconds on a clock that stays as it was at the start."""
    if zone is None or start.tzinfo:
        return times.seconds
    named = table.text_columns & {*table.roles.values()}
    keys = list(zip(*(table.columns[column] for column in named), strict=True))
    series = np.unique(keys, axis=0, return_inverse=True)[1].ravel() if keys else None
    offset = ZoneInfo(zone).utcoffset(start) or timedelta()
    return times.in_utc(zone, table.where, series).seconds + offset.total_seconds()


def _evened(table: Table, labels: Sequence[datetime]) -> tuple[Sequence[Any], str | None]:
    """Evenly spaced times, if only a few seconds' skew or a change of the clocks is amiss."""
    written, where, tries = Times.of(labels), table.where, []
    if _is_even(written.seconds):
        return labels, None
    for zone in (None, *_CHANGING_ZONES):
        with suppress(InputError):  # this zone skipped one of the times
            seconds = _on_one_clock(table, written, zone, min(labels))
            # The usual wait is itself a little off, unlike the mean over a long table.
            for wait in (dates.usual_wait(seconds, 1), np.ptp(seconds) / (len(seconds) - 1) or 1):
                tries.append(moved := dates.on_grid(seconds, dates.round_step(wait)))
                if not _is_even(moved):
                    continue
                if off := abs(moved - seconds).max():
                    warn(where, f"times up to {off:g} s off their grid are taken as its slots.")
                if zone:
                    warn(where, f"the clocks change as in {zone}. Slots keep the first's clock.")
                return list(map(written.at, moved)), zone
    return list(map(written.at, tries[0])), None


def _nearest_slots(table: Table, labels: Sequence[datetime], horizon: Horizon) -> Sequence[Any]:
    """Another table's times, read as the traffic table's were."""
    if not horizon.times or labels[0].tzinfo != horizon.times[0].tzinfo:
        return labels
    start, written = horizon.times[0], Times.of(labels)
    with suppress(InputError):  # the zone skipped one of the times
        labels = list(map(written.at, _on_one_clock(table, written, horizon.zone, start)))
    step = (horizon.times[1] - start) if len(horizon.times) > 1 else timedelta(hours=1)
    slots = [start + round((time - start) / step) * step for time in labels]
    most = timedelta(seconds=dates.slack(step.total_seconds()))
    return [slot if abs(slot - t) <= most else t for slot, t in zip(slots, labels, strict=True)]
