"""The columns that say when a row was measured: a time, a date and a clock, or a count."""

import re
from collections.abc import Mapping, Sequence
from datetime import UTC
from zoneinfo import ZoneInfo

import numpy as np

from nfvpyomo.errors import InputError
from nfvpyomo.generation.options import Options
from nfvpyomo.generation.published import Distinct, Published
from nfvpyomo.scenario.notes import refuse, shown, warn
from nfvpyomo.scenario.rules import FINITE
from nfvpyomo.scenario.tables import dates
from nfvpyomo.scenario.tables.dates import Times
from nfvpyomo.scenario.tables.numbers import is_number, is_plainly_a_number, words

_ZONE = "(?:utc|gmt|local)?"
_START = (
    rf"{_ZONE}(?:(?:interval|period|slot|time|hour)?(?:start|begin|beginning|from)(?:time|hour)?"
    rf"|time(?:stamp|ofday)?|datetime|clock|hhmm(?:ss)?|tod|ts|epoch|unix(?:time|timestamp)?){_ZONE}"
)
_OTHER_TIME = (
    r"(?:interval|period|slot|time|hour)?(?:end|ending|stop|until)(?:time|hour)?"
    r"|year|month|week|day|weekday|dayofweek|hour|hr|hourofday|minute|second|slot"
)
_COUNTS = {f"(?:hours?|hr|hh|hourofday){_ZONE}": 3600, "minutes?|minuteofday": 60, "seconds?": 1}
_SINCE = "(?:elapsed|rel|relative|start)?(?:time|timestamp|t|offset|elapsed)(?:elapsed|sincestart)?"
_UNITS = {"s|secs?|seconds?": 1, "mins?|minutes?": 60, "h|hrs?|hours?": 3600, "days?": 86_400}
_SMALL_UNITS = {"ms|millis(?:econds?)?": 0.001, "[uµμ]s|micros(?:econds?)?": 0.000_001}
_CENTURIES = 1e10  # seconds
_CLOCK = re.compile(r"\d\d?(?:[-:h]\d\d(?![-/.]\d{4})|h$| ?[ap]\.?m).{0,20}", re.IGNORECASE)
_SPAN = re.compile(r"(\d\d?:\d\d(?::\d\d)?) ?(?:-|–|to) ?(\d\d?:\d\d(?::\d\d)?)")


class TimeColumns(Distinct):
    """Add each part of the table, and then read. Each spelling of a time is parsed only once."""

    def __init__(
        self, table: Published, date: list[int], clock: list[int], counts: Mapping[int, float]
    ) -> None:
        super().__init__(table, [*date, *clock, *counts])
        self.date = date  # one column, or year, month and day, or none
        self.clock = clock  # one column of times of day, or none
        self.counts = counts  # columns of numbers, and the seconds in each one's unit
        for number, column in enumerate(self.columns, 1):
            table.roles["time" if number == 1 else f"time ({number})"] = column
        table.text_columns.update({*date, *clock} - {*counts})

    def read(self) -> Times:
        table, codes = self.table()
        seconds, origin, counted = np.zeros(len(table)), None, None
        for column, unit in self.counts.items():
            counts = table.numbers(column)
            seconds += (counts - (0 if self.date else counts.min())) * unit
            counted = (counts.min(), unit) if len(self.columns) == 1 else None
        if self.date:
            cells = list(map("-".join, zip(*(table.columns[c] for c in self.date), strict=True)))
            column = (self.clock or self.date)[0]
            if self.clock:
                days = (re.sub(r"[T ]00:00(:00)?$", "", cell) for cell in cells)
                clocks = _clock_times(table.columns[column])
                cells = [hour and f"{day} {hour}" for day, hour in zip(days, clocks, strict=True)]
            table.columns[column] = cells
            if times := dates.read_times(table, column):
                seconds, origin = seconds + (dated := Times.of(times)).seconds, dated.origin
        table.problems.raise_if_any()
        if seconds.max() > _CENTURIES:
            refuse(table.where, "its times span centuries. One of them is mistyped.")
        return Times(seconds[codes], origin, counted)


def _clock_times(cells: Sequence[str]) -> list[str]:
    """13, 1305 and 13:00-14:00 as times of day."""
    if all(cell.isdigit() for cell in cells):
        width = max(2, *(len(cell) + len(cell) % 2 for cell in cells))
        return [":".join(re.findall("..", cell.zfill(width).ljust(4, "0"))) for cell in cells]
    spans = [span for span in map(_SPAN.fullmatch, cells) if span]
    # Unlike a UTC offset, the end of a span changes whenever its start does.
    if len(spans) == len(cells) and len({s[1] for s in spans}) == len({s[2] for s in spans}):
        return [span[1] for span in spans]
    return list(cells)


def _holds_clocks(table: Published, column: int) -> bool:
    sample = table.columns[column][:9]
    return 2 * sum(bool(_CLOCK.fullmatch(cell)) for cell in sample) > len(sample)


def _counts(table: Published, column: int) -> bool:
    return any(map(is_number, table.columns[column][:9]))


def find_times(table: Published, chosen: list[int]) -> TimeColumns | None:
    """A date and what gives its time of day, or else counts. `chosen` is the user's column."""
    if not (date := _date_columns(table, chosen)):
        counts = _elapsed(table, chosen)
        return TimeColumns(table, [], [], counts) if counts else None
    if len(date) == 1 and any(map(dates.has_time_of_day, dict.fromkeys(table.columns[date[0]]))):
        return TimeColumns(table, date, [], {})
    headers = ((c, unit) for name, unit in _COUNTS.items() for c in table.headed(name)[:1])
    counts = {c: unit for c, unit in headers if _counts(table, c) and not _holds_clocks(table, c)}
    if {*chosen} - {*date, *counts}:
        return TimeColumns(table, date, chosen, {})
    clocks = [c for c in table.others if c not in date and _holds_clocks(table, c)]
    named = [c for c in table.headed(_START) if c not in date]
    if whole := [c for c in named if c not in clocks and dates.holds_times(table, c)]:
        return TimeColumns(table, whole[:1], [], {})
    if (hours := [column for column in counts if counts[column] == 3600]) and not clocks:
        cells = table.columns[hours[0]]
        if max(map(len, cells)) == 4 and all(map(str.isdigit, cells)):  # 0000, 0100, ...
            return TimeColumns(table, date, hours, {})
        return TimeColumns(table, date, [], counts)
    if counts and not clocks and not named and all(table.header[c][-1] not in "sS" for c in counts):
        return TimeColumns(table, date, [], counts)  # 'minutes' would be a duration
    # Under such a header one clock is enough, so that empty cells can't hide the column.
    likely = [c for c in named if _counts(table, c) or any(map(_CLOCK.fullmatch, table.columns[c]))]
    clocks = [c for c in clocks if c in named] or clocks or likely
    table.only_one(clocks, "times of day", "Choose one with --time-column.")
    return TimeColumns(table, date, clocks, {})


def _date_columns(table: Published, chosen: list[int]) -> list[int]:
    """By its header, or else by its dates. A load may look like a Unix time, so those come last."""
    named = [table.find(name) for name in ("time", "timestamp", "datetime", "date")]
    spelled = [column for column in table.others if not _counts(table, column)]
    starts, days = table.headed(_START), table.headed("date|day")
    order = *chosen, *named, *(c for c in starts if c in spelled), *spelled, *starts, 0
    dated = [c for c in dict.fromkeys(order) if c in table.others and dates.holds_times(table, c)]
    dated.sort(key=lambda c: c not in days and _holds_clocks(table, c))  # 01-05-00 may be either
    parts = [table.find(name) for name in ("year", "month", "day")]
    return dated[:1] or [part for part in parts if part is not None and None not in parts]


def _elapsed(table: Published, chosen: list[int]) -> dict[int, float]:
    """With no date: the columns that count from the start, and the seconds in each one's unit."""
    slot = table.options.slot_seconds
    units = {"slots?": slot, "seconds?|secs?": 1, "minutes?": 60, "hours?": 3600}
    for name, unit in (_UNITS | _SMALL_UNITS).items():
        units[f"(?:{_SINCE}|ts)(?:in|/)?(?:{name})|(?:{name})(?:elapsed|sincestart)"] = unit
    plurals = [c for c in table.headed(f"{_SINCE}s") if len(words(table.header[c])) == 1]
    found = {c: u for name, u in units.items() for c in table.headed(name) if c not in plurals}
    parts = {"day": 86_400, "hour": 3600, "minute": 60}
    together = {c: float(unit) for name, unit in parts.items() for c in table.headed(name)[:1]}
    is_split = len(together) > 1 and all(_counts(table, column) for column in together)
    if is_split and not chosen and not table.headed("slots?"):
        return together
    return {column: found[column] for column in (chosen or list(found))[:1] if column in found}


def require_times(table: Published) -> TimeColumns:
    """Bare numbers are seconds, unless they may count rows, be times of day, or fill no slot."""
    chosen = table.named(table.options.time_column, "--time-column")
    if found := find_times(table, chosen):
        return found
    for column in chosen or table.headed(f"{_SINCE}s?"):
        if all(map(is_plainly_a_number, cells := table.columns[column])):
            wait = dates.usual_wait(seconds := np.nan_to_num(table.numbers(column)), 1)
            is_count = wait == 1 and len(set(cells)) == len(cells) == np.ptp(seconds) + 1
            is_count = is_count and column not in table.headed(".*(?:elapsed|stamp).*")
            if not is_count and np.ptp(seconds) + wait >= table.options.slot_seconds:
                doubt = f"the times in {shown(table.header[column])} are taken as seconds."
                warn(table.where, f"{doubt} If not, give the header a unit, as in 'time (min)'.")
                return TimeColumns(table, [], [], {column: 1})
    return table.refuse_header(
        "has no column of times like 2024-01-31 13:00. If its times are plain numbers, name "
        "their column after the unit: slot, seconds, minutes or hours."
    )


def start_among(times: Times, where: str, options: Options) -> float:
    """The option `start`, in the seconds of a file's times."""
    start = str(options.start)
    if times.origin is None:
        if (number := FINITE.read(start)) is None or times.counted is None:
            wanted = f"a number as in its one column of times, not {shown(start)}"
            refuse(where, f"has no dates, so start must be {wanted}.")
        return (number - times.counted[0]) * times.counted[1]
    if (time := dates.unambiguous_time(start, options.day_first)) is None:
        raise InputError(f"start must be a time like 2024-01-31T13:00, not {shown(start)}.")
    if time.tzinfo and not times.origin.tzinfo:
        refuse(where, "its times have no UTC offset, unlike start. Use --timezone.")
    if times.origin.tzinfo and not time.tzinfo:
        if not options.timezone:
            warn(where, "start has no UTC offset, unlike its times, and is taken as UTC.")
        time = time.replace(tzinfo=ZoneInfo(options.timezone) if options.timezone else UTC)
    return (time - times.origin).total_seconds()


def set_clocks_aside(table: Published, but: str | None) -> None:
    """Further columns of times are no measurements, unless the user says so."""
    named = table.headed(f"(?!from$)(?:{_START}|{_OTHER_TIME})")
    clocks = {column for column in table.others if _holds_clocks(table, column)}
    table.ignored |= (clocks | {c for c in named if _counts(table, c)}) - {table.find(but)}
