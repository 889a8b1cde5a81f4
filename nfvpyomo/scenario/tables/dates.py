"""Dates and times: their spellings, and clocks that are a little off or change twice a year."""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from datetime import UTC, datetime, timedelta, timezone
from itertools import pairwise
from zoneinfo import ZoneInfo

import numpy as np
from numpy.typing import NDArray

from nfvpyomo.scenario.data import Array
from nfvpyomo.scenario.notes import refuse, shown
from nfvpyomo.scenario.tables.table import Table

# 01/02/2024 and 1-2-24. With points, as in 01.02.2024, the day comes first wherever it is written.
_YEAR_LAST = re.compile(r"(?<![\d:/.-])(\d\d?)([/.-]) ?(\d\d?)\2 ?(\d{4}|\d\d)(?![\d:])")
_UNIX_TIME = re.compile(r"\d{9,10}(\.\d+)?|(?P<milliseconds>\d{13})", re.ASCII)
_COMPACT = re.compile(r"(19[7-9]|20\d)\d(0[1-9]|1[0-2])[0-3]\d([0-2]\d([0-5]\d){0,2})?", re.ASCII)
# After a date, 13-05-00 and 13.05 are times of day. Parsers would see an offset or a date.
_ODD_CLOCK = re.compile(
    r"(\d{1,4}[-/.]\w{1,3}[-/.]\d{1,4}|\d{8}|[^\W\d]{3}.{1,9}\d{4}),?[ T_-]+"
    r"(\d\d?)([-._h])(\d\d)(?:\3(\d\d))?(?![\d:])"
)
_NO_YEAR = 4  # a leap year that no data has, to notice a date without one

Codes = NDArray[np.integer]  # for each row, the position of its key in a list of keys
DAY, WEEK = 86_400, 7 * 86_400  # in seconds


def _both_ways(cell: str) -> tuple[datetime | None, datetime | None]:
    """A cell's time if the day comes first, and if the month does. In UTC if it has an offset."""
    cell = " ".join(cell[:99].split())
    cell = _ODD_CLOCK.sub(lambda m: f"{m[1]} {m[2]:0>2}:{m[4]}:{m[5] or '00'}", cell, count=1)
    times: list[datetime | None] = []
    for day_first in (True, False) if _YEAR_LAST.search(cell) else (True,):
        try:
            time = _parse(cell, day_first)
            times.append(time.astimezone(UTC) if time and time.tzinfo else time)
        except (ValueError, ArithmeticError, OSError):
            times.append(None)
    return times[0], times[-1]


def is_time(cell: str) -> bool:
    return any(_both_ways(cell))


def has_time_of_day(cell: str) -> bool:
    """Other than midnight."""
    return any(time and (time.hour or time.minute or time.second) for time in _both_ways(cell))


def unambiguous_time(cell: str, day_first: bool | None = None) -> datetime | None:
    if day_first is not None:
        return _both_ways(cell)[0 if day_first else 1]
    times = set(filter(None, _both_ways(cell)))
    return times.pop() if len(times) == 1 else None


def holds_times(table: Table, column: int) -> bool:
    sample = table.columns[column][:9]
    return 2 * sum(map(is_time, sample)) >= len(sample)


def read_times(table: Table, column: int) -> Sequence[datetime] | None:
    """A column's times, in UTC if they have an offset. None once a problem is reported."""
    cells, day_first = table.columns[column], table.spelling.day_first
    by_day, by_month = zip(*map(_both_ways, cells), strict=True)
    if by_day.count(None) != by_month.count(None) or by_day == by_month:
        day_first = by_day.count(None) <= by_month.count(None)
    elif day_first is None and (day_first := _runs_on(by_day)) == _runs_on(by_month):
        row = next(row for row, time in enumerate(by_day) if time != by_month[row])
        remedy = table.spelling.remedy("write dates like 2024-01-31", "day_first", True, False)
        doubt = f"{shown(cells[row])} is ambiguous: the day or the month may be first."
        table.complain(row, column, f"{doubt} {remedy}")
        return None
    times = by_day if day_first else by_month
    for row in (row for row, time in enumerate(times) if time is None):
        cause = f"{shown(cells[row])} is not a date and time like 2024-01-31 13:00."
        table.complain(row, column, cause if cells[row] else "is empty.")
    if None in times:
        return None
    for row in (row for row, time in enumerate(times) if time.tzinfo != times[0].tzinfo):
        table.complain(row, column, "times must all have a UTC offset, or all have none.")
        return None
    return times


def _runs_on(times: Sequence[datetime | None]) -> bool:
    """Whether times pass midnight without a jump, which in the other reading is a month long."""
    ordered = sorted(time.replace(tzinfo=None) for time in times if time)
    return all(later - earlier < timedelta(days=1) for earlier, later in pairwise(ordered))


def _parse(cell: str, day_first: bool) -> datetime | None:
    if _COMPACT.fullmatch(cell):
        return datetime.strptime(cell.ljust(14, "0"), "%Y%m%d%H%M%S")
    if unix := _UNIX_TIME.fullmatch(cell):
        return datetime.fromtimestamp(float(cell) / (1000 if unix["milliseconds"] else 1), UTC)
    if len(cell) > 60 or re.fullmatch(r"[-+]?\d*( \d{3})*[.,]?\d*", cell):
        return None
    if match := _YEAR_LAST.search(cell):
        first, separator, second, year = match.groups()
        day, month = (first, second) if day_first or separator == "." else (second, first)
        if len(year) == 2:
            year = str(datetime.strptime(year, "%y").year)
        date = datetime(int(year), int(month), int(day)).date()
        cell = f"{cell[: match.start()]}{date}{cell[match.end() :]}"
    try:
        return datetime.fromisoformat(cell)
    except ValueError:
        from dateutil import parser

        # In a web server's log the time follows a colon. And dateutil would flip GMT+1.
        cell = re.sub(r"(?<=/\d{4}):|(?:GMT|UTC)(?=[-+]\d)", " ", cell)
        time = parser.parse(cell, default=datetime(_NO_YEAR, 1, 1), tzinfos=_zone)
        return None if time.year == _NO_YEAR else time


def _zone(name: str | None, offset: int | None) -> timezone | None:
    if name and offset is None:
        raise ValueError(f"{name} means different offsets in different countries")
    return None if offset is None else timezone(timedelta(seconds=offset))


@dataclass(frozen=True)
class Times:
    """The times of a table's rows, as seconds."""

    seconds: Array  # of each row
    origin: datetime | None = None  # that they count from, if there are dates
    counted: tuple[float, float] | None = None  # or else the first count, and its unit in seconds

    @classmethod
    def of(cls, times: Sequence[datetime]) -> "Times":
        origin = min(times).replace(hour=0, minute=0, second=0, microsecond=0)
        return cls(np.array([(time - origin).total_seconds() for time in times]), origin)

    def at(self, seconds: float) -> datetime:
        assert self.origin
        return self.origin + timedelta(seconds=float(seconds))

    def when(self, seconds: float) -> str:
        """As the file would write it."""
        first, unit = self.counted or (0, 1)
        return str(self.at(round(seconds))) if self.origin else f"{first + seconds / unit:.12g}"

    def since(self, start: float) -> "Times":
        """The same times, counted from `start`."""
        first, unit = self.counted or (0, 1)
        origin = self.at(start) if self.origin else None
        return Times(self.seconds - start, origin, (first + start / unit, unit))

    def in_utc(self, zone: str | None, where: object, series: Codes | None = None) -> "Times":
        """Local times in UTC. The order of the rows tells the two passes of an hour apart."""
        if zone is None or self.origin is None or self.origin.tzinfo:
            return self
        distinct = np.unique(self.seconds)
        clock, local = ZoneInfo(zone), [self.at(seconds) for seconds in distinct]
        offsets = [[clock.utcoffset(time.replace(fold=fold)) for time in local] for fold in (0, 1)]
        first, second = np.array(offsets, "m8[s]").astype(float)
        if (first < second).any():
            skipped = local[int(np.argmax(first < second))]
            refuse(where, f"has the time {skipped}, which clocks in {zone} skipped.")
        time = np.searchsorted(distinct, self.seconds)
        seconds = self.seconds - first[time]
        series = np.zeros(len(time), int) if series is None else series
        again = self._second_pass(np.flatnonzero((first > second)[time]), series)
        seconds[again] += (first - second)[time[again]]
        return Times(seconds, self.origin.replace(tzinfo=UTC))

    def _second_pass(self, rows: Codes, series: Codes) -> list[int]:
        """Of the rows in a repeated hour, those after the clock went back."""
        by_time = np.count_nonzero(np.diff(series)) >= len(np.unique(series))
        latest: dict[tuple[int, int], float] = {}
        went_back, again = set(), []
        for row in rows[:: 1 if self.seconds[0] <= self.seconds[-1] else -1].tolist():
            key = day, _ = int(self.seconds[row] // DAY), int(series[row])
            run = day if by_time else key
            if self.seconds[row] <= latest.get(key, -np.inf):
                went_back.add(run)
            latest[key] = self.seconds[row]
            if run in went_back:
                again.append(row)
        return again


def usual_wait(seconds: Array, otherwise: float) -> float:
    waits = np.diff(np.unique(seconds))
    return float(np.quantile(waits, 0.5, method="lower")) if len(waits) else otherwise


def slack(step: float) -> float:
    """How many seconds a time may be off its grid."""
    return min(step / 5, 30)


def round_step(wait: float) -> float:
    """The interval that a clock with this usual wait was set to."""
    steps = (round(wait / unit) * unit for unit in (60, 5, 1))
    return next((step for step in steps if step and abs(step - wait) <= slack(step)), wait)


def on_grid(seconds: Array, step: float) -> Array:
    """Move the times that are a few seconds off an even grid onto it."""
    off = (seconds - seconds[0] + step / 2) % step - step / 2
    origin = seconds[0] + np.quantile(off, 0.5, method="lower")
    for unit in (60, 1):  # a grid on whole minutes if it fits as many times
        whole = round(origin / unit) * unit
        fits = [np.sum(abs(seconds[0] + off - at) <= slack(step)) for at in (whole, origin)]
        if fits[0] >= fits[1]:
            origin = whole
            break
    grid = origin + np.round((seconds - origin) / step) * step
    return np.where(abs(grid - seconds) <= slack(step), grid, seconds)
