"""What every form of a trace is read into, and how its names are matched to nodes."""

import re
from collections.abc import Collection
from dataclasses import dataclass, replace

import numpy as np

from nfvpyomo.generation.network import Network
from nfvpyomo.generation.options import Options
from nfvpyomo.generation.published import cell_means
from nfvpyomo.scenario.data import Array
from nfvpyomo.scenario.notes import listed, nearest, refuse, shown, warn
from nfvpyomo.scenario.rules import composed, snake_case
from nfvpyomo.scenario.tables import dates
from nfvpyomo.scenario.tables.dates import Codes, Times
from nfvpyomo.scenario.tables.limits import check_cells
from nfvpyomo.scenario.tables.numbers import VOLUME, Unit

Pair = tuple[int, int]  # source and destination, as positions in the network

GAP = 1.5  # times the usual interval; a shorter wait is only an unsteady clock
REPEATS_REMEDY = " If the clocks changed, --timezone keeps the hours apart."
ARROW = re.compile(r"->|→|=>")
_BETWEEN_NODES = re.compile(r"\s*(?:->|→|=>|\sto\s|_to_|[-–>_:|/,;])\s*|\s+")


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
            values = values / (wait := dates.usual_wait(times.seconds, step))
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
            warn(where, cause + REPEATS_REMEDY)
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
    own_wait = min(dates.usual_wait(seconds[series == pair], np.inf) for pair in busiest)
    step = dates.round_step(min(own_wait, max(slot_seconds, dates.usual_wait(written, 0))))
    moved = dates.on_grid(written, step)
    if step > GAP * dates.usual_wait(moved, step):  # the pairs are polled one after another
        moved = moved[0] + (moved - moved[0] + dates.slack(step)) // step * step
    distinct, round_of = np.unique(moved, return_inverse=True)
    return distinct, round_of.astype(np.int32)[np.searchsorted(written, seconds)]


class Nodes:
    """A network's nodes by name: exactly, or else in any case."""

    def __init__(self, network: Network) -> None:
        self._label, self._names = network.label, network.names
        self._positions = {snake_case(name): n for n, name in enumerate(network.names)}
        self._positions |= {name: n for n, name in enumerate(network.names)}

    def find(self, name: str) -> int | None:
        return self._positions.get(composed(name), self._positions.get(snake_case(name)))

    def pair(self, source: str, destination: str) -> Pair | None:
        start, end = self.find(source), self.find(destination)
        return None if start is None or end is None else (start, end)

    def pairs_in(self, text: str) -> set[Pair]:
        """Every way to read a text as two nodes, whose own names may hold hyphens and spaces."""
        marks = list(ARROW.finditer(text)) or _BETWEEN_NODES.finditer(text)
        pairs = (self.pair(text[: m.start()].strip(), text[m.end() :].strip()) for m in marks)
        return set(filter(None, pairs))

    def looks_like_a_pair(self, text: str) -> bool:
        return bool(self.pairs_in(text) or ARROW.search(text))

    def name(self, pair: Pair) -> str:
        return "->".join(self._names[node] for node in pair)

    def unknown(self, name: str) -> str:
        return f"{shown(name)} is not a usable node of {self._label}.{nearest(name, self._names)}"

    def pair_fault(self, text: str) -> str | None:
        if len(fits := self.pairs_in(text)) > 1:
            return "names a pair in two ways. Put '->' between the nodes."
        if fits:
            return None
        names = (name.strip() for name in ARROW.split(text))
        hint = nearest(next((name for name in names if self.find(name) is None), ""), self._names)
        return f"is not 'source->destination' with usable nodes of {self._label}.{hint}"
