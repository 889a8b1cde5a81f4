"""Reading a trace: rates by row or by column, a load curve, a log of events, or SNDlib's files."""

import re
from collections.abc import Sequence
from pathlib import Path

import numpy as np

from nfvpyomo.generation.measurements import Measurements
from nfvpyomo.generation.network import Network, Pair
from nfvpyomo.generation.options import Options
from nfvpyomo.generation.published import Distinct, Published, open_timed
from nfvpyomo.generation.sndlib import read_matrices
from nfvpyomo.generation.time_columns import TimeColumns, require_times, set_clocks_aside
from nfvpyomo.scenario.data import Array
from nfvpyomo.scenario.notes import counted, listed, refuse, shown, warn
from nfvpyomo.scenario.tables import dates, numbers
from nfvpyomo.scenario.tables.dates import Codes, Times
from nfvpyomo.scenario.tables.decoding import SNDLIB, format_of
from nfvpyomo.scenario.tables.numbers import OTHER, RATE, Unit
from nfvpyomo.scenario.tables.table import Table, as_name
from nfvpyomo.scenario.tables.unpacking import holds_files, read_start

_RATE_NAMES = ("rate", "traffic", "demand", "demand value", "throughput", "bitrate", "load", "")
_OF_A_LOAD = re.compile(r"\b(load|\w*rate|traffic|demand|throughput|util\w*)\b|[rqb]ps\b|/s\b|%")
_OF_AN_EVENT = re.compile(r"\b(size|length|tokens?|duration|latency|response|status|code|id)\b")
_IF_RATES = (
    " Or, if these are measured rates, head each 'source->destination' with nodes of the topology."
)
_DOUBT_OF_EVENTS = (
    "its times are uneven, as in a log with a row for each event. If a row is one request, use "
    "--events to count those of each slot, or with --trace-column to add up a column. If a row is "
    "the load at its time, use --no-events."
)


def read_trace(network: Network, options: Options) -> Measurements:
    if holds_files(path := Path(options.trace)) or format_of(read_start(path)) in SNDLIB:
        return read_matrices(path, network, options)
    when = require_times(table := open_timed(path, options))
    set_clocks_aside(table, but=options.trace_column)
    if ends := _pair_columns(table, network):
        return _by_row(table, when, Distinct(table, ends), network)
    when.add(table := table.joined())
    times = when.read()
    only_days = when.columns == when.date and not (times.seconds % dates.DAY).any()
    if only_days and len(table) >= 2 * len(set(times.seconds)):
        remedy = "Name the column of hours with --time-column."
        refuse(table.where, f"has several rows a day and no time of day. {remedy}")
    table.find_unit_column()
    headers = {column: _without_unit(table.header[column], network) for column in table.others}
    has_pairs = any(network.looks_like_a_pair(text) for text, _ in headers.values())
    if options.trace_column is not None or not has_pairs:
        return _load_curve(table, times)
    if options.events:
        refuse(table.where, "has a column for each pair, so its rows are no events.")
    columns: dict[Pair, int] = {}
    for column, (text, _) in headers.items():
        if not (fault := network.pair_fault(text)):
            if columns.setdefault(min(network.pairs_in(text)), column) != column:
                table.complain(None, column, "is a second column for its pair.")
        elif network.looks_like_a_pair(text) or table.holds_numbers(column):
            table.complain(None, column, fault)
        else:
            table.ignore(column)
    table.problems.raise_if_any()
    values = table.quantities({column: headers[column][1] for column in columns.values()}, RATE)
    held = f"the rates of {counted(len(columns), 'pair')}, {numbers.unit_note(table.units, RATE)}"
    table.report_taken(len(table), held, also=columns.values())
    names = [table.header[column] for column in columns.values()]
    return Measurements(table.where, times, values, names, list(columns), table.units)


def _without_unit(header: str, network: Network) -> tuple[str, Unit | None]:
    """'a->b (Gb/s)' as the pair and its unit."""
    if not network.pairs_in(header):
        for mark in re.finditer(r"[\s_(\[,]+", header[:200]):
            rest, unit = numbers.split_header(header[mark.end() :], RATE)
            if unit and rest in ("", "in", "rate"):
                return header[: mark.start()], unit
    return header, None


def _pair_columns(table: Published, network: Network) -> list[int]:
    """The two columns of nodes, or the one of pairs. There are none in a table of another form."""
    text = [column for column in table.others if not table.holds_numbers(column)]
    samples = {c: set(map(as_name, set(table.columns[c][:1000]))) for c in table.others}
    likely = (column for column in table.others if column in text or len(table.header[column]) < 3)
    found = {column: [network.find(name) for name in samples[column]] for column in likely}
    holding = [column for column in found if 2 * found[column].count(None) < len(found[column])]
    if ends := table.find_ends(holding, guess_among=text):
        return ends
    for column in (column for column in text if not table.holds_remarks(column)):
        pairs = sum(map(network.looks_like_a_pair, sample := samples[column]))
        # In a full column one pair is enough, so that the others' unknown nodes are reported.
        if pairs > (len(sample) / 2 if "" in sample else 0):
            table.take_text("pair", column)
            return [column]
    return []


def _by_row(table: Published, when: TimeColumns, ends: Distinct, network: Network) -> Measurements:
    table.find_unit_column()
    column = table.choose_quantity(RATE, "--trace-column", _RATE_NAMES)
    table.text_columns.update(set(range(len(table.header))) - {column, *when.counts})
    stated, rates = {column: numbers.split_header(table.header[column], RATE)[1]}, []
    for part in table.parts():
        when.add(part)
        ends.add(part)
        rates.append(part.quantities(stated, RATE))
        table.problems.raise_if_any()
    written, codes = ends.table()
    named = _read_pairs(written, ends.columns, network)
    pairs = {pair: index for index, pair in enumerate(sorted(set(named)))}
    series, times = np.array([pairs[pair] for pair in named], np.int32)[codes], when.read()
    units = numbers.unit_note(table.units, RATE)
    table.report_taken(len(series), counted(len(pairs), "pair"), units)
    events = table.options.events
    if events is None and _looks_like_events(times.seconds, series, table.header[column]):
        refuse(table.where, _DOUBT_OF_EVENTS)
    names, values = list(map(network.pair_name, pairs)), np.vstack(rates)
    trace = Measurements(table.where, times, values, names, [*pairs], table.units, series, events)
    if events and not trace.are_amounts:
        refuse(table.where, "events between pairs need a column of sizes, such as bytes.")
    return trace


def _read_pairs(table: Table, ends: Sequence[int], network: Network) -> list[Pair]:
    pairs: list[Pair] = []
    for row, names in enumerate(zip(*map(table.names, ends), strict=True)):
        if table.problems.full:
            break
        if len(names) == 1:
            if fault := network.pair_fault(names[0]):
                table.complain(row, ends[0], fault)
            pairs += network.pairs_in(names[0])
        elif pair := network.pair(*names):
            pairs.append(pair)
        elif names[end := 0 if network.find(names[0]) is None else 1]:
            table.complain(row, ends[end], network.node_fault(names[end]))
    table.problems.raise_if_any()
    return pairs


def _load_curve(table: Published, times: Times) -> Measurements:
    where, events = table.where, table.options.events
    chosen = table.named(table.options.trace_column, "--trace-column")
    numeric = chosen or list(filter(table.holds_numbers, table.others))
    grouping, series = _find_series(table, times.seconds, numeric if len(numeric) == 1 else [])
    # Values that never change can't be the load, and neither can a column of ones.
    header = " ".join(table.header[c] for c in numeric if set(table.columns[c]) != {"1"})
    if events is None and (events := _looks_like_events(times.seconds, series, header)):
        if any(len(set(table.columns[column])) > 1 for column in numeric):
            refuse(where, _DOUBT_OF_EVENTS)
        warn(where, "its times are uneven, so each row is counted as one event.")
    values, account = np.ones((len(table), 1)), "each row is one event"
    if not events or chosen:
        header = table.header[load := table.choose("load", "--trace-column", advice=_IF_RATES)]
        values, account = table.quantities({load: None}, OTHER), "only its shape is used"
        account += f", not its unit ({numbers.unit_names(table.units)})" if table.units else ""
    names, series = [header], None if events else series
    if series is not None:
        table.roles["series"], names = grouping, sorted(set(table.columns[grouping]))
        summed = f"the load at a time is the sum over column {shown(table.header[grouping])}"
        remedy = "For flows with these rates, give each row a source and a destination."
        warn(where, f"{summed} ({listed(names)}). {remedy}")
    table.report_taken(len(table), account)
    return Measurements(where, times, values, names, [], series=series, events=events)


def _find_series(table: Table, seconds: Array, but: list[int]) -> tuple[int, Codes | None]:
    """A column such as 'node' that tells apart the rows of one time, and each row's series."""
    for column in (c for c in table.others if c not in but and not table.holds_remarks(c)):
        names, series = np.unique(table.columns[column], return_inverse=True)
        if 2 <= len(names) <= len(table) / 2:
            own_wait = dates.usual_wait(seconds[series == np.bincount(series).argmax()], 1)
            moved = dates.on_grid(seconds, dates.round_step(own_wait))
            distinct, time = np.unique(moved, return_inverse=True)
            # A few rows of one series may repeat, as when clocks go back.
            if len(distinct) <= 0.7 * len(table) < len(np.unique(time * len(names) + series)):
                return column, series
    return 0, None


def _looks_like_events(seconds: Array, series: Codes | None, header: str) -> bool:
    """Measurements come at even times, and events do not. `header` is that of the values."""
    name = " ".join(numbers.words(header)).lower()
    is_telling = not name or bool(_OF_AN_EVENT.search(name))
    if _OF_A_LOAD.search(name) and not is_telling:
        return False
    own = seconds if series is None else seconds[series == np.bincount(series).argmax()]
    _, rows = np.unique(own, return_counts=True)
    # A coarse clock gives many events one time, but not the same number of them each time.
    if rows.max() > 2 and rows.mean() > 1.5 and np.bincount(rows).max() < 0.9 * len(rows):
        return True
    odd, share = _odd_waits(seconds)
    # Measurements with a few outages, or that miss a fifth of their rows, pass the second limits.
    fewest, least = (3, 0.1) if is_telling else (8, 0.4)
    return odd >= fewest and min(share, _odd_waits(own)[1]) > least


def _odd_waits(seconds: Array) -> tuple[int, float]:
    """How many waits are not the usual one, and their share of the time but for long outages."""
    usual = dates.usual_wait(seconds, 1)
    waits = np.diff(np.unique(seconds)).clip(max=20 * usual)
    odd = abs(waits - usual) > usual / 4
    return int(odd.sum()), waits[odd].sum() / waits.sum() if len(waits) > 1 else 1.0
