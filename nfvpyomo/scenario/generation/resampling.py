"""From measurements at any times to a mean for each slot, with gaps filled and reported."""

import logging
from collections.abc import Sequence
from dataclasses import dataclass
from datetime import datetime, timedelta

import numpy as np

from nfvpyomo.errors import InputError
from nfvpyomo.scenario.data import Array
from nfvpyomo.scenario.rules import listed, shown
from nfvpyomo.scenario.tables.limits import check_cells

_GAP = 1.5  # times the usual interval; a shorter wait is only an unsteady clock


@dataclass(frozen=True)
class Clock:
    step: int  # seconds in a slot
    start: datetime | None  # of the first slot, if the trace has dates

    def when(self, seconds: float) -> str:
        if self.start is None:
            return f"slot {int(seconds // self.step) + 1}"
        return str(self.start + timedelta(seconds=round(seconds)))

    def timestamps(self, slots: int) -> tuple[str, ...] | None:
        if self.start is None:
            return None
        step = timedelta(seconds=self.step)
        return tuple((self.start + slot * step).isoformat() for slot in range(slots))


def resample(
    seconds: Array, values: Array, clock: Clock, where: str, headers: Sequence[str]
) -> Array:
    """[slot - 1, column]: the mean over the part of each slot that was measured.

    A value holds until the next time, or for the usual interval if a gap follows. NaN is a gap.
    """
    log = logging.getLogger("nfvpyomo")
    starts, first_row, time_of_row = np.unique(seconds, return_index=True, return_inverse=True)
    if repeats := len(seconds) - len(starts):
        example = clock.when(np.delete(seconds, first_row)[0])
        log.warning(f"{where}: rows with the same time are averaged ({repeats}, as at {example}).")
    measured = np.column_stack([_means(time_of_row, column, len(starts)) for column in values.T])
    if empty := [h for h, cells in zip(headers, measured.T, strict=True) if np.isnan(cells).all()]:
        raise InputError(f"{where}: there are no numbers in column {listed(empty)}.")
    ends = _ends(starts, clock.step)
    slots = int(np.ceil(ends[-1] / clock.step - 1e-9))
    check_cells(f"{where}, in slots up to {clock.when(starts[-1])}", slots * len(headers))

    # Cut time into pieces that each lie in one slot and under at most one measurement.
    cuts = np.unique(np.concatenate([starts, ends, clock.step * np.arange(1, slots)]))
    row = np.searchsorted(starts, cuts[:-1], side="right") - 1
    slot, lengths = np.minimum(cuts[:-1] // clock.step, slots - 1).astype(int), np.diff(cuts)
    covered = cuts[:-1] < ends[row]
    means, gaps = np.empty((slots, len(headers))), []
    for column, header in enumerate(headers):
        pieces = np.where(covered, measured[row, column], np.nan)
        means[:, column] = _means(slot, pieces, slots, lengths)
        if (missing := np.isnan(pieces)).any():
            unknown = np.isnan(means[:, column])
            gaps.append(f"{where}, column {shown(header)}: {_describe(missing, cuts, clock)}")
            if unknown.mean() > 0.5:
                raise InputError(f"{gaps[-1]} Over half of its slots have no measurement.")
            gaps[-1] += (
                f" Slots with no measurement ({unknown.sum()}) are interpolated."
                if unknown.any()
                else " Each slot takes the mean of its measured part."
            )
            known = np.flatnonzero(~unknown)
            means[unknown, column] = np.interp(np.flatnonzero(unknown), known, means[known, column])
    for message in gaps[:3]:
        log.warning(message)
    if len(gaps) > 3:
        log.warning(f"{where}: {len(gaps) - 3} more columns have gaps, filled in the same way.")
    if len(idle := np.flatnonzero(~means.any(axis=1))):
        log.warning(
            f"{where}: the load is 0 in {len(idle)} of {slots} slots, first at "
            f"{clock.when(idle[0] * clock.step)}. They have no traffic. If nothing was measured "
            "then, empty those cells to have them interpolated."
        )
    return means


def _ends(starts: Array, step: int) -> Array:
    waits = np.diff(starts)
    usual = np.quantile(waits, 0.5, method="lower") if len(waits) else step
    return np.append(
        np.where(waits > _GAP * usual, starts[:-1] + usual, starts[1:]), starts[-1] + usual
    )


def _means(groups: Array, values: Array, count: int, weights: Array | float = 1.0) -> Array:
    """The weighted mean of each group's values that are not NaN; NaN if there are none."""
    weights = np.where(np.isnan(values), 0.0, weights)
    totals = np.bincount(groups, weights, count)
    shares = np.divide(weights, totals[groups], out=np.zeros(len(groups)), where=weights > 0)
    return np.where(totals > 0, np.bincount(groups, shares * np.nan_to_num(values), count), np.nan)


def _describe(missing: Array, cuts: Array, clock: Clock) -> str:
    starts, ends = (
        cuts[np.flatnonzero(np.diff(missing, prepend=False, append=False))].reshape(-1, 2).T
    )
    longest = int(np.argmax(ends - starts))
    hours = (ends - starts) / 3600
    return (
        f"has {len(starts)} gap{'s' * (len(starts) > 1)}, {hours.sum():.4g} h in all. The longest "
        f"is {hours[longest]:.4g} h from {clock.when(starts[longest])}."
    )
