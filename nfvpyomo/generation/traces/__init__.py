"""From a trace in any form to a mean for each slot, with its gaps filled and reported."""

from collections import defaultdict
from dataclasses import replace
from pathlib import Path

import numpy as np

from nfvpyomo.errors import InputError
from nfvpyomo.generation.network import Network
from nfvpyomo.generation.options import Options
from nfvpyomo.generation.time_columns import start_among
from nfvpyomo.generation.traces.matrices import read_matrices
from nfvpyomo.generation.traces.measurements import GAP, REPEATS_REMEDY, Measurements, Nodes
from nfvpyomo.generation.traces.trace_table import read_trace_table
from nfvpyomo.scenario.data import Array
from nfvpyomo.scenario.notes import counted, refuse, shown, warn
from nfvpyomo.scenario.tables import unpacking
from nfvpyomo.scenario.tables.dates import DAY, WEEK, Times, usual_wait
from nfvpyomo.scenario.tables.decoding import SNDLIB, format_of
from nfvpyomo.scenario.tables.limits import check_cells


class _Unmeasured(InputError):
    """Too much of a trace is missing to be filled in."""


def read_trace(network: Network, options: Options) -> Measurements:
    """Its values have a row for each slot, and its times count from the first."""
    path, nodes = Path(options.trace), Nodes(network)
    if unpacking.holds_files(path):
        trace = read_matrices(path, unpacking.members(path), nodes, options)
    elif format_of(unpacking.read_start(path)) in SNDLIB:
        trace = read_matrices(path, [("", unpacking.read_bytes(path), 1.0)], nodes, options)
    else:
        trace = read_trace_table(path, nodes, options)
    trace = trace.by_time(options)
    where, times, step = trace.where, trace.times, options.slot_seconds
    chosen, interval = options.start is not None, usual_wait(times.seconds, step)
    start = start_among(times, where, options) if chosen else times.seconds.min() // step * step
    seconds = (times := times.since(start)).seconds
    rows = seconds >= 0
    if not rows.all() and not (seconds == 0).any():  # the measurement before may still hold
        before = seconds[~rows].max()
        rows |= (seconds == before) & (-before < interval * (GAP if rows.any() else 1))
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
        except _Unmeasured as refusal:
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
    ends = np.where(waits > GAP * usual, starts[:-1] + usual, starts[1:])
    ends = np.append(ends, starts[-1] + usual)
    # A mistyped year would otherwise be spread over millions of slots.
    if len(waits) and (usual > WEEK or waits.max() > max(WEEK, ends[-1] / 4)):
        span = " and ".join(map(clock.when, starts[np.argmax(waits) :][:2]))
        raise _Unmeasured(f"{where}: has no time between {span}, which is too long a gap to fill.")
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
        warn(where, cause + REPEATS_REMEDY if is_local and is_rare else cause)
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
        raise _Unmeasured(f"{place}: {gaps} Over half of its slots have no measurement.")
    known = np.flatnonzero(~unknown)
    by_slot[unknown] = np.interp(np.flatnonzero(unknown), known, by_slot[known])
    return f"{gaps} Slots with no measurement ({unknown.sum()}) are interpolated."
