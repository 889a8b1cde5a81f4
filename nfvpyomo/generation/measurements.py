"""What every form of a trace is read into, and its mean in each slot, with the gaps filled."""

from collections import defaultdict
from collections.abc import Collection
from dataclasses import dataclass, replace

import numpy as np

from nfvpyomo.errors import InputError
from nfvpyomo.generation.network import Pair
from nfvpyomo.generation.options import Options
from nfvpyomo.generation.published import cell_means
from nfvpyomo.generation.time_columns import start_among
from nfvpyomo.scenario.data import Array
from nfvpyomo.scenario.notes import counted, listed, refuse, shown, warn
from nfvpyomo.scenario.tables import dates
from nfvpyomo.scenario.tables.dates import DAY, WEEK, Codes, Times, usual_wait
from nfvpyomo.scenario.tables.limits import check_cells
from nfvpyomo.scenario.tables.numbers import VOLUME, Unit

_GAP = 1.5  # times the usual interval; a shorter wait is only an unsteady clock
_REPEATS_REMEDY = " If the clocks changed, --timezone keeps the hours apart."


@dataclass(frozen=True)
class Measurements:
    where: str
    times: Times  # of each row
    values: Array  # [row, column]; NaN where not measured
    headers: list[str]
    pairs: list[Pair]  # of each column; none for a load curve
    units: Collection[Unit] = ()  # that the rates were stated in; they may be amounts of data
    series: Codes | None = None  # if `values` has one column: which header each row belongs to
    events: bool = False  # each row is one request, and its value is its size

    @property
    def are_amounts(self) -> bool:
        """Whether the values are Mbit in an interval, not Mbit/s."""
        return any(unit.kind == VOLUME for unit in self.units)

    def by_time(self, options: Options) -> "Measurements":
        """With a column for each pair, or one for the whole load, and with rates for amounts."""
        where, step, values = self.where, options.slot_seconds, self.values
        if self.events:
            return Measurements(where, *self._per_second(options), self.headers, self.pairs)
        times = self.times.in_utc(options.timezone, where, self.series)
        if self.series is not None:
            times, values = self._by_series(times, self.series, step)
            values = values if self.pairs else values.sum(axis=1, keepdims=True)
        if self.are_amounts:
            values = values / (wait := usual_wait(times.seconds, step))
            warn(where, f"its amounts of data are taken as sent in {wait:g} s each, not as totals.")
        headers = self.headers if len(self.headers) == values.shape[1] else ["the sum"]
        return Measurements(where, times, values, headers, self.pairs)

    def _per_second(self, options: Options) -> tuple[Times, Array]:
        """The slots' times, and [slot, series]: what the events amount to in a second of each."""
        times, step = self.times, options.slot_seconds
        # Events that share their time must not pass for a clock that went back.
        changes = np.diff(times.seconds, prepend=-np.inf) != 0
        times = replace(times, seconds=times.seconds[changes]).in_utc(options.timezone, self.where)
        slot = (times.seconds // step).astype(int)[changes.cumsum() - 1]
        slots, width = np.ptp(slot) + 1, len(self.headers)
        check_cells(f"{self.where}, by slot", slots * width)
        cells = (slot - slot.min()) * width + (0 if self.series is None else self.series)
        sums = np.bincount(cells, np.nan_to_num(self.values[:, 0]), slots * width)
        seconds = step * (slot.min() + np.arange(slots, dtype=float))
        return replace(times, seconds=seconds), sums.reshape(slots, width) / step

    def _by_series(self, times: Times, series: Codes, slot_seconds: int) -> tuple[Times, Array]:
        """[time, series]: 0 where a series has no row, and NaN where its row has no number."""
        where, names = self.where, self.headers
        distinct, time = _rounds(times.seconds, series, slot_seconds)
        check_cells(f"{where}, by time and pair", size := len(distinct) * len(names))
        cells = time * np.int32(len(names)) + series
        rows = np.bincount(cells, minlength=size).reshape(-1, len(names))
        # An hour repeats when clocks go back. Rows that repeat throughout may be parts of a sum.
        if (again := (rows > 1).any(axis=1)).any():
            repeats = np.argwhere(rows > 1)
            example = f"as for {names[repeats[0, 1]]} at {times.when(distinct[repeats[0, 0]])}"
            if again.all() or (again.mean() > 0.5 and np.ptp(distinct[again]) >= 3600):
                cause = f"has several rows for one pair and time, {example}."
                doubt = "They may be parts of its rate or measurements of it."
                refuse(where, f"{cause} {doubt} Add them up or average them first.")
            cause = f"rows with the same time are averaged ({len(repeats)}, {example})."
            warn(where, cause + _REPEATS_REMEDY)
        if absent := np.count_nonzero(rows == 0):
            noun = "pair" if self.pairs else "series"
            cause = f"a {noun} with no row at a time has no traffic then ({absent:,} of {size:,})."
            waits = zip(names, (np.diff(np.flatnonzero(own)) for own in rows.T), strict=True)
            if steady := listed(n for n, w in waits if len(w) > 1 and w.min() == w.max() > 1):
                cause += f" The rows of {steady} are evenly spaced: if they were only measured"
                cause += " less often, repeat their rates at the other times."
            warn(where, cause)
        means = cell_means(cells, self.values[:, 0], size).reshape(rows.shape)
        means[rows == 0] = 0
        return replace(times, seconds=distinct), means


def _rounds(seconds: Array, series: Codes, slot_seconds: int) -> tuple[Array, Codes]:
    """The times at which the pairs were measured together, and which of them each row is of."""
    written = np.unique(seconds)
    busiest = np.argsort(-np.bincount(series), kind="stable")[:8]
    own_wait = min(usual_wait(seconds[series == pair], np.inf) for pair in busiest)
    step = dates.round_step(min(own_wait, max(slot_seconds, usual_wait(written, 0))))
    moved = dates.on_grid(written, step)
    if step > _GAP * usual_wait(moved, step):  # the pairs are polled one after another
        moved = moved[0] + (moved - moved[0] + dates.slack(step)) // step * step
    distinct, round_of = np.unique(moved, return_inverse=True)
    return distinct, round_of.astype(np.int32)[np.searchsorted(written, seconds)]


def in_slots(trace: Measurements, options: Options) -> Measurements:
    """With a row of values for each slot, and times that count from the first."""
    trace = trace.by_time(options)
    where, times, step = trace.where, trace.times, options.slot_seconds
    chosen, interval = options.start is not None, usual_wait(times.seconds, step)
    start = start_among(times, where, options) if chosen else times.seconds.min() // step * step
    seconds = (times := times.since(start)).seconds
    rows = seconds >= 0
    if not rows.all() and not (seconds == 0).any():  # the measurement before may still hold
        before = seconds[~rows].max()
        rows |= (seconds == before) & (-before < interval * (_GAP if rows.any() else 1))
    if not rows.any() or seconds[rows].min() >= step:
        span = f"{times.when(seconds.min())} to {times.when(seconds.max())}"
        refuse(where, f"has no measurement at {options.start}. It runs from {span}.")

    # Gaps that can't be filled do no harm after the slots that are used. Try the longest stretch
    # first, and then whole days, on which the daily peaks depend.
    used, refusals = step * (options.slots or 0), []
    ends = [np.inf, -(-used // DAY) * DAY, used] if used else [np.inf]
    for end in ends[1:] if chosen and used else ends:
        kept = rows & (seconds < end)
        own = replace(times, seconds=seconds[kept])
        stretch = replace(trace, times=own, values=trace.values[kept])
        try:
            slots = _resample(stretch, step, interval)
        except InputError as refusal:
            refusals.append(str(refusal))
            continue
        if len(slots) * step >= used or (seconds < end).all():
            return replace(stretch, values=slots)
        refusals.append(f"{where}: has a gap from {times.when(len(slots) * step)} on.")
    raise InputError(f"{refusals[0]} --start and --slots choose a stretch of the trace.")


def _resample(trace: Measurements, step: int, interval: float) -> Array:
    """[slot - 1, column]: the mean over the part of each slot that was measured.

    Times count from the first slot. `interval` stands in for the usual one if there is one time.
    A value holds until the next time, or for the usual interval if a gap follows. NaN is a gap.
    """
    where, clock, seconds, headers = trace.where, trace.times, trace.times.seconds, trace.headers
    starts, first_row, time_of_row = np.unique(seconds, return_index=True, return_inverse=True)
    waits, usual = np.diff(starts), usual_wait(starts, min(interval, WEEK))
    ends = np.where(waits > _GAP * usual, starts[:-1] + usual, starts[1:])
    ends = np.append(ends, starts[-1] + usual)
    # A mistyped year would otherwise be spread over millions of slots.
    if len(waits) and (usual > WEEK or waits.max() > max(WEEK, ends[-1] / 4)):
        span = " and ".join(map(clock.when, starts[np.argmax(waits) :][:2]))
        refuse(where, f"has no time between {span}, which is too long a gap to fill.")
    slots = max(1, int(np.ceil(round(ends[-1] / step, 9))))  # round-off must not add a slot
    check_cells(f"{where}, once resampled", slots * len(headers))

    # Cut time into pieces that each lie in one slot and under at most one measurement.
    cuts = np.unique(np.concatenate([starts, ends, step * np.arange(1, slots)]).clip(0))
    time = np.searchsorted(starts, cuts[:-1], side="right") - 1
    slot = np.minimum(cuts[:-1] // step, slots - 1).astype(int)
    covered, means = cuts[:-1] < ends[time], np.empty((slots, len(headers)))
    gaps = defaultdict(list)  # the columns that have each
    for header, column, by_slot in zip(headers, trace.values.T, means.T, strict=True):
        pieces = np.where(covered, group_means(time_of_row, column, len(starts))[time], np.nan)
        by_slot[:] = group_means(slot, pieces, slots, np.diff(cuts))
        if (missing := np.isnan(pieces)).any():
            edges = cuts[np.diff(missing, prepend=False, append=False)]
            place = f"{where}, column {shown(header)}"
            gaps[_fill(by_slot, edges, clock, place)].append(place)
    if repeats := len(seconds) - len(starts):
        example = clock.when(np.delete(seconds, first_row)[0])
        cause = f"rows with the same time are averaged ({repeats}, as at {example})."
        is_local = clock.origin is not None and clock.origin.tzinfo is None
        # Clocks go back rarely, so they can't explain times that repeat throughout.
        is_rare = 2 * np.count_nonzero(np.bincount(time_of_row) > 1) <= len(starts)
        warn(where, cause + _REPEATS_REMEDY if is_local and is_rare else cause)
    for outcome, places in list(gaps.items())[:3]:
        warn(where if len(places) == len(headers) > 1 else places[0], outcome)
    if 1 < (count := sum(map(len, gaps.values()))) < len(headers) or len(gaps) > 1:
        warn(where, f"{count} columns have gaps, filled in the same way.")
    if len(idle := np.flatnonzero(~means.any(axis=1))):
        first = clock.when(idle[0] * step)
        cause = f"the load is 0 in {len(idle)} of {slots} slots, first at {first}"
        warn(where, f"{cause}. If nothing was measured then, empty those cells.")
    return means


def group_means(groups: Array, values: Array, count: int, weights: Array | float = 1.0) -> Array:
    """The weighted mean of each group's values that are not NaN; NaN if there are none."""
    weights = np.where(np.isnan(values), 0.0, weights)
    totals = np.bincount(groups, weights, count)
    shares = np.divide(weights, totals[groups], out=np.zeros(len(groups)), where=weights > 0)
    return np.where(totals > 0, np.bincount(groups, shares * np.nan_to_num(values), count), np.nan)


def _fill(by_slot: Array, edges: Array, clock: Times, place: str) -> str:
    """Interpolate the slots with no measurement, and describe the gaps, which have these edges."""
    starts, hours, unknown = edges[::2], (edges[1::2] - edges[::2]) / 3600, np.isnan(by_slot)
    longest = f"The longest is {hours.max():.4g} h from {clock.when(starts[hours.argmax()])}"
    gaps = f"has {counted(len(starts), 'gap')}, {hours.sum():.4g} h in all. {longest}."
    if not unknown.any():
        return f"{gaps} Each slot takes the mean of its measured part."
    if unknown.mean() > 0.5:
        refuse(place, f"{gaps} Over half of its slots have no measurement.")
    known = np.flatnonzero(~unknown)
    by_slot[unknown] = np.interp(np.flatnonzero(unknown), known, by_slot[known])
    return f"{gaps} Slots with no measurement ({unknown.sum()}) are interpolated."
