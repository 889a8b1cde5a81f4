"""A network given as measured delays: a matrix, or a row for each pair, with or without names."""

import re
from collections.abc import Sequence
from dataclasses import replace
from itertools import chain
from math import comb

import numpy as np

from nfvpyomo.errors import InputError
from nfvpyomo.generation.calibration import REGION_COORDINATES
from nfvpyomo.generation.draws import ALL_DIGITS, significant
from nfvpyomo.generation.network import Network, region_of, report_left_out, shortest_paths
from nfvpyomo.generation.options import Options
from nfvpyomo.generation.published import Published, cell_means
from nfvpyomo.generation.time_columns import set_clocks_aside
from nfvpyomo.scenario.data import Array
from nfvpyomo.scenario.notes import counted, listed, refuse, shown, took, warn
from nfvpyomo.scenario.rules import snake_case
from nfvpyomo.scenario.tables import numbers
from nfvpyomo.scenario.tables.dates import holds_times
from nfvpyomo.scenario.tables.grid import Grid, Row, build_parts
from nfvpyomo.scenario.tables.limits import check_cells
from nfvpyomo.scenario.tables.numbers import DELAY, is_blank, is_quantity
from nfvpyomo.scenario.tables.table import Table, as_name

_NO_ANSWER = re.compile(r"(?i)-1(\.0*)?|inf(inity)?|[*?]|timed? ?out|unreachable|lost")
_NAMES = ("delay", "latency", "rtt", "ping", "one way delay", "owd", "")


def read_delay_table(grid: Grid, rows: list[Row], options: Options) -> Network:
    from scipy.sparse import csgraph

    where, are_links = grid.where, options.delay == "paths"
    if len(rows) > 3:  # fewer don't tell a probe's mark from a mistake
        rows = [(n, ["" if _NO_ANSWER.fullmatch(x) else x for x in cells]) for n, cells in rows]
    parts = build_parts(_with_names(grid, rows, are_links), options.spelling)
    table = Published(**vars(next(parts)), options=options)
    table.require_rows()
    if (side := _names_column(table)) is not None:
        table.take_text("node", side)
    table.report_unnamed()
    names, delays = _pairs(table) if side is None else _matrix(table, side)
    if options.delay == "distance":
        refuse(where, "holds measured delays, so the delay 'distance' does not apply.")
    np.fill_diagonal(delays, np.nan_to_num(delays.diagonal()))
    one_way = np.isnan(delays) & ~np.isnan(delays.T)
    delays[one_way] = delays.T[one_way]
    if one_way.any() and not are_links:
        count = counted(one_way.sum(), "pair")
        warn(where, f"those with no delay ({count}) take the delay of the opposite direction.")
    pairs = np.argwhere(~np.isnan(delays)).tolist() if are_links else []
    links = {(names[a], names[b]): float(delays[a, b]) for a, b in pairs if a != b}
    if are_links or np.isnan(delays).any():
        measured = csgraph.csgraph_from_dense(delays, null_value=np.nan)
        kept, paths = shortest_paths(where, measured, range(len(names)))
        if not are_links:
            _check_unmeasured(table, names, delays, kept)
        if lost := sorted({*range(len(names))} - {*kept}):
            report_left_out(where, [names[n] for n in lost], "no delay to the main network")
        names, delays = [names[n] for n in kept], delays[np.ix_(kept, kept)]
        delays = np.where(np.isnan(delays) | are_links, significant(paths, ALL_DIGITS), delays)
    if len(zeros := np.argwhere((delays == 0) & ~np.eye(len(names), dtype=bool))):
        some = f"{counted(len(zeros), 'pair')} off the diagonal"
        cause = f"the delay is 0 for {some}, such as {listed(names[node] for node in zeros[0])}"
        warn(where, f"{cause}. If it was not measured, empty the cell.")
    places = [REGION_COORDINATES.get(region_of(name), (np.nan, np.nan)) for name in names]
    return Network(where, tuple(names), ("",) * len(names), np.array(places), delays, links)


def _check_unmeasured(table: Table, names: Sequence[str], delays: Array, kept: list[int]) -> None:
    """A few pairs may lack a delay. Where many do, the table more likely lists links."""
    connected = len(kept) > len(names) / 2
    nodes = kept if connected else list(range(len(names)))
    missing = np.argwhere(np.triu(np.isnan(delays[np.ix_(nodes, nodes)])))
    if not len(missing):
        return
    if not connected and "node" in table.roles:
        cause = f"is empty, and so is the delay back to {shown(names[missing[0, 0]])}."
        table.complain(missing[0, 0], table.find(names[missing[0, 1]]), cause)
        table.problems.raise_if_any()
    pairs, (start, end) = comb(len(nodes), 2), (shown(names[nodes[n]]) for n in missing[0])
    cause = f"has no delay for {len(missing):,} of {pairs:,} pairs, as between {start} and {end}."
    # Two rows for three nodes are links. A matrix shows by its form that all pairs are meant.
    if not connected or 3 * len(missing) >= pairs + ("node" in table.roles):
        refuse(table.where, f"{cause} If its rows are links, use --delay paths.")
    warn(table.where, f"{cause} Those take the shortest path over the measured pairs.")


def _names_column(table: Published) -> int | None:
    """In a matrix, the column whose cells are the headers of columns of delays."""
    of_delays = {snake_case(header): c for c, header in enumerate(table.header) if header}
    for side, cells in enumerate(table.columns):
        named = {of_delays.get(snake_case(as_name(cell)), side) for cell in set(cells)} - {side}
        if named and not any(all(map(_is_name, table.columns[column])) for column in named):
            return side
    return None


def _matrix(table: Published, side: int) -> tuple[Sequence[str], Array]:
    """One column names the node that a delay starts from, and the header where it ends."""
    rows = table.rows_by(table.names(side), side)
    if all(map(is_quantity, rows)) and not _counts_up(list(rows)):
        warn(table.where, f"the numbers {listed(rows)} are taken for names, not for delays.")
    columns = table.columns_for(rows, "the first column", "node")
    table.problems.raise_if_any()
    unit = numbers.split_header(corner := table.header[side], DELAY)[1]
    # A corner such as 'US regions' names no unit.
    if unit and len(unit.name) < 3 and unit.name.lower() not in ("ms", "µs", "μs"):
        unit = unit if numbers.DELAY_WORDS.search(corner) or corner[-1] in ")]" else None
    delays = table.quantities({columns[name]: unit for name in rows}, DELAY)
    table.problems.raise_if_any()
    units = numbers.unit_note(table.units, DELAY)
    took(table.where, f"a matrix of delays between {len(rows):,} nodes, {units}.")

    measured = (delays > 0) & ~np.eye(len(rows), dtype=bool)
    if not (measured & measured.T).any():  # one triangle, whose other side is padded with zeros
        delays[(delays == 0) & measured.T] = np.nan
    delays = significant(delays, ALL_DIGITS) if table.units else delays
    return list(rows), delays * table.options.one_way_share(table.where, corner)


def _pairs(table: Published) -> tuple[Sequence[str], Array]:
    table.find_unit_column()
    text = [c for c in table.others if not table.holds_numbers(c) and not holds_times(table, c)]
    text = [c for c in text if all(table.columns[c]) and not table.holds_remarks(c)]
    short = [c for c in table.others[:2] if c not in text and len(table.header[c]) == 1]
    if not (ends := table.find_ends(short + text, text)):
        table.refuse_header(
            "is not a delay matrix, whose header repeats the names in its first column. Nor does "
            "it have the columns source, destination and delay, or latitude and longitude (x and "
            "y may be a drawing's)."
        )
    set_clocks_aside(table, but=table.options.delay_column)
    header = table.header[column := table.choose_quantity(DELAY, "--delay-column", _NAMES)]
    values = table.quantities({column: numbers.split_header(header, DELAY)[1]}, DELAY)[:, 0]
    pairs = list(zip(*map(table.names, ends), strict=True))
    nodes: dict[str, tuple[int, str]] = {}  # each one's position and first spelling
    written = dict.fromkeys(chain(*pairs))
    index = {name: nodes.setdefault(snake_case(name), (len(nodes), name))[0] for name in written}
    names, size = [name for _, name in nodes.values()], len(nodes)
    table.report_taken(len(table), counted(size, "node"), numbers.unit_note(table.units, DELAY))
    check_cells(f"{table.where}, as a matrix", size * size)
    cells = np.array([index[a] * size + index[b] for a, b in pairs])
    if repeated := np.count_nonzero(np.bincount(cells[~np.isnan(values)]) > 1):
        warn(table.where, f"the rows of one pair are averaged ({counted(repeated, 'pair')}).")
    delays = significant(cell_means(cells, values, size * size).reshape(size, size), ALL_DIGITS)
    return names, delays * table.options.one_way_share(table.where, header)


def _with_names(grid: Grid, rows: list[Row], links: bool) -> Grid:
    """The grid with the names that it lacks: those on its other side, or else node1, node2, ...

    With `links`, rows of three numbers that make no matrix are two nodes and their delay.
    """
    rows = [row for row in rows if any(row[1])]
    margin = min((next(c for c, cell in enumerate(cells) if cell) for _, cells in rows), default=0)
    rows = [(number, cells[margin:]) for number, cells in rows]
    top = next((n for n, (_, cells) in enumerate(rows) if _are_delays(cells[1:] or cells)), None)
    # A comment is no header, unless it is as wide as the rows.
    body = [
        (number, cells)
        for number, cells in rows
        if len(cells) > 2 and cells[1]
        if cells[0][:1] not in ("#", "%") or (len(cells[0]) > 1 and len(cells) == len(rows[-1][1]))
    ]
    numbered = links and all(len(row) == 3 and (row[0] + row[1]).isdigit() for _, row in body)
    numbered = numbered and not (len(body) == 3 and _has_diagonal(body))
    if body and (numbered or (top is None and all(map(_is_name, body[0][1][:2])))):
        if is_quantity(body[0][1][2]):
            more = (f"column {n}" for n in range(3, 1 + len(body[0][1])))
            rows.insert(rows.index(body[0]), (0, ["source", "destination", *more]))
    elif top is not None and (named := _named(grid.where, rows[:top], rows[top:])):
        title = " ".join(cell for _, cells in rows[:top] for cell in cells)
        return replace(grid, rows=iter(named), title=title)
    return replace(grid, rows=iter(rows))


def _is_name(cell: str) -> bool:
    return not (is_blank(cell) or is_quantity(cell))


def _are_delays(cells: Sequence[str]) -> bool:
    return any(cells) and not any(map(_is_name, cells))


def _named(where: str, above: list[Row], body: list[Row]) -> list[Row] | None:
    """None if the table has its names, or is no matrix."""
    size, width = len(body), max(c + 1 for _, row in body for c, cell in enumerate(row) if cell)
    first, labels = body[0][1][:width], [cells[0] for _, cells in body]
    header = [cell for cell in above[-1][1] if cell] if above else []
    if not all(_are_delays(cells) for _, cells in body):
        corner, *across = above[-1][1] if above else [""]
        if padded := _with_diagonal(list(filter(None, across)), body):
            return [(0, [corner, *(cells[0] for _, cells in padded)]), *padded]
        # Names down the side only. A corner's text would be followed by names, not delays.
        if width != size + 1 or any(map(is_quantity, labels)) or len(header) >= size:
            return None
        if not _has_diagonal([(n, cells[1:]) for n, cells in body], of_zeros=size == 2):
            doubt = "has no header to show whether its numbers are delays or coordinates."
            refuse(where, f"{doubt} Give it one, such as 'node,A,B' or 'name,latitude,longitude'.")
        return [(0, ["", *labels]), *body]
    second_on_diagonal = "".join(body[1][1][1:2]) if size > 1 else ""
    has_indexes = _counts_up(first[1:]) and first[1:] == labels[1:]
    if len(header) == width == size and _has_diagonal(body):
        names = header
    elif len(header) >= max(width - 1, 2):
        return None
    elif len(first) == width == size - 1 and _counts_up(first):  # as pandas writes an array
        names, body = first, body[1:]
    elif not first[0] and (_counts_up(first[1:]) or not is_blank(second_on_diagonal)):
        return None  # a corner, and nodes whose names are numbers
    elif size == width and _has_diagonal(body) and not has_indexes:
        names = [f"node{n}" for n in range(1, size + 1)]
        warn(where, f"has no names, so its rows and columns are called node1 to node{size}.")
    else:
        raise InputError(
            f"{where}: holds only numbers, and does not show whether its first row and column "
            "are names or delays. Give it a header, such as 'node,A,B' for a matrix (with the "
            "same names in its first column) or 'source,destination,delay' for pairs."
        )
    named = [(number, [name, *cells]) for name, (number, cells) in zip(names, body, strict=True)]
    return [(0, ["node", *names]), *named]


def _with_diagonal(header: list[str], body: list[Row]) -> list[Row] | None:
    """A triangle with no diagonal lacks one node's row and another's column."""
    labels = [cells[0] for _, cells in body]
    if len(body) < 2 or len(header) != len(body) or {*header} == {*labels}:
        return None
    if header[1:] == labels[:-1]:
        return [(0, header[:1]), *body]
    if header[:-1] == labels[1:]:
        return [*((n, [cells[0], "", *cells[1:]]) for n, cells in body), (0, header[-1:])]
    return None


def _counts_up(cells: Sequence[str]) -> bool:
    return any(list(cells) == [str(n + base) for n in range(len(cells))] for base in (0, 1))


def _has_diagonal(body: Sequence[Row], of_zeros: bool = False) -> bool:
    """Whether no node is farther from itself than from another, as in any matrix of delays."""
    for index, (_, cells) in enumerate(body):
        written = (numbers.readings(numbers.split_cell(cell)[0]).values() for cell in cells)
        values = [min(readings, default=0) for readings in written]
        most = 0 if of_zeros else min(filter(None, values), default=0)
        if any(value > most for value in values[index : index + 1]):
            return False
    return True
