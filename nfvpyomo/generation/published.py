"""A table as others publish it: which column holds what, in which unit, and what was taken."""

import re
from collections.abc import Collection, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from itertools import islice
from pathlib import Path
from typing import Self

import numpy as np

from nfvpyomo.generation.options import Options
from nfvpyomo.scenario.data import Array
from nfvpyomo.scenario.notes import counted, listed, nearest, refuse, shown, took, warn
from nfvpyomo.scenario.tables import decoding, grid, limits, numbers, unpacking
from nfvpyomo.scenario.tables.dates import Codes, holds_times, is_time
from nfvpyomo.scenario.tables.numbers import OTHER, RATE, Unit, is_number, unit_named, words
from nfvpyomo.scenario.tables.table import Table

PART_ROWS = 100_000
PLACE = "node|name|id|region|city|site|pop|router|host|dc|datacenter|location|zone|end|point|az"
_NO_SUCH_UNIT = re.compile(
    r"(?i)[(\[%]|pps|packets|pkts|requests|count|km|miles|hops|distance|cost"
    r"|util|percent|thousand|[mb]illion|(?<![a-z])[kg](?![a-z])"
)
_ENDS = {
    "source": r"source|src|from|origin|orig|ingress|sender|start|[soaiu]|(?<=[a-z])1",
    "destination": r"destination|de?st|to|target|egress|receiver|sink|end|[dtbjv]|(?<=[a-z])2",
}
_PREFIXES = {"k": 1e3, "K": 1e3, "M": 1e6, "G": 1e9, "T": 1e12}


def cell_means(cells: Array, values: Array, size: int) -> Array:
    """The mean of the values that fall in each of `size` cells. NaN is no value, and no mean."""
    if not (known := ~np.isnan(values)).all():
        cells, values = cells[known], values[known]
    sums = np.bincount(cells, values, size).astype(float, copy=False)
    with np.errstate(invalid="ignore"):
        return np.divide(sums, np.bincount(cells, minlength=size), out=sums)


def open_timed(path: Path, options: Options, expected: Sequence[str] = ()) -> "Published":
    """The first part of a table of timed rows, which may have no header and be very long."""
    start, spelling = unpacking.read_start(path, decoding.BLOCK_BYTES), options.spelling
    is_long = len(start) == decoding.BLOCK_BYTES and decoding.format_of(start) == decoding.TABLE
    if is_long and decoding.marked_encoding(start) in (None, "utf-8"):
        blocks = decoding.decode_blocks(path, spelling)
        rows = grid.split_text(next(blocks), str(path), expected, blocks)
    else:
        rows = grid.read_grid(unpacking.read_bytes(path), path, spelling, expected)
    parts = grid.build_parts(rows, spelling, expected, PART_ROWS)
    table = Published(**vars(next(parts)), options=options, rest=parts)
    if any(is_time(cell) and holds_times(table, c) for c, cell in enumerate(table.header)):
        for cells, cell in zip(table.columns, table.header, strict=True):
            cells.insert(0, cell)  # what was taken for the header is the first measurement
        table.row_numbers.insert(0, table.header_row)
        table.header = [str(column) for column in range(1, len(table.header) + 1)]
    table.require_rows()
    table.report_unnamed()
    return table


@dataclass(eq=False, kw_only=True)
class Published(Table):
    """Its columns get their roles by an option of `generate`, by header, or else by their cells."""

    options: Options
    rest: Iterable[Table] = ()  # the later parts of a table that is too long to hold as text
    units: set[Unit] = field(default_factory=set)  # those that its quantities state, in any part

    def parts(self) -> Iterator[Self]:
        """This part, and then the later ones, whose columns have the same roles."""
        yield self
        for later in self.rest:
            part = replace(self, columns=later.columns, row_numbers=later.row_numbers)
            part.header = self.header + later.header[len(self.header) :]
            part.ignored, part.siblings = set(self.ignored), [self]
            part.report_unnamed()
            yield part

    def joined(self) -> Self:
        """All parts as one table."""
        for part in islice(self.parts(), 1, None):
            limits.check_cells(self.where, len(self.header) * (len(self) + len(part)))
            self.row_numbers += part.row_numbers
            for cells, more in zip(self.columns, part.columns, strict=False):
                cells += more
        return replace(self)  # which forgets how the first part alone spelled its numbers

    def take_text(self, role: str, column: int) -> None:
        self.roles[role] = column
        self.text_columns.add(column)

    def only_one(self, columns: Sequence[int], things: str, remedy: str) -> None:
        if len(columns) > 1:
            headers = listed(self.header[column] for column in columns)
            refuse(self.where, f"has several columns of {things}: {headers}. {remedy}")

    def headed(self, pattern: str) -> list[int]:
        """The other columns whose whole header fits, in lower case and without its spaces."""
        fits = re.compile(pattern).fullmatch
        return [c for c in self.others if fits("".join(words(self.header[c])).lower())]

    def named(self, name: str | None, option: str) -> list[int]:
        """The column that an option names, or none if the option is not given."""
        if name is not None and self.find(name) is None:
            hint = nearest(name, (self.header[column] for column in self.others))
            refuse(self.where, f"has no column {shown(name)} for {option}.{hint}")
        return [] if (column := self.find(name)) is None else [column]

    def holds_numbers(self, column: int) -> bool:
        """Also where they can't be read, so that another column is never taken in their place."""
        if self.holds_remarks(column):
            return False
        sample = list(islice(filter(None, self.columns[column]), 100))
        count = sum(is_number(numbers.split_cell(cell.lstrip("<>~≈ "))[0]) for cell in sample)
        return 2 * count > len(sample) or any(map(is_number, set(self.columns[column])))

    def choose(self, role: str, option: str, likely: Sequence[int] = (), advice: str = "") -> int:
        """A role's column of numbers: the option's, or else the one likely one, or the only one."""
        found = self.named(getattr(self.options, option[2:].replace("-", "_")), option)
        found = found or (list(likely) if len(likely) == 1 else [])
        found = found or list(filter(self.holds_numbers, self.others))
        if not found:
            self.refuse_header(f"has no column of numbers for the {role}. Name it with {option}.")
        self.only_one(found, "numbers", f"Choose the {role} with {option}.{advice}")
        self.roles[role] = found[0]
        return found[0]

    def choose_quantity(self, kind: str, option: str, names: Collection[str]) -> int:
        """The column of rates or of delays, whose header is likely one of `names` and a unit."""
        headers = {c: numbers.split_header(self.header[c], kind) for c in self.others}
        named = ((c, name, unit) for c, (name, unit) in headers.items() if name in names)
        likely = [c for c, name, unit in named if (unit.kind == kind if unit else name)]
        column = self.choose(kind, option, likely)
        if not headers[column][1] and _NO_SUCH_UNIT.search(header := self.header[column]):
            usual = numbers.USUAL[kind].name
            warn(self.where, f"{shown(header)} names no unit of {kind}, and is read as {usual}.")
        return column

    def find_ends(self, holding_nodes: Collection[int], guess_among: Collection[int]) -> list[int]:
        """The columns of source and destination, or none if the table does not list pairs."""
        names = [name.strip() for name in (self.options.pair_columns or "").split(",")]
        sources, destinations = (self._headed_as(end, holding_nodes) for end in _ENDS.values())
        if self.find(*filter(None, names)) is not None:
            ends = [column for name in names for column in self.named(name, "--pair-columns")]
        elif sources and destinations:
            ends = sources + destinations
        elif len(ends := [column for column in holding_nodes if column in guess_among]) < 2:
            return []
        elif sources == ends[1:] or destinations == ends[:1]:
            ends.reverse()
        elif len(ends) == 2 and not sources + destinations:
            source, target = (shown(self.header[column]) for column in ends)
            doubt = f"column {source} is taken for the source, and {target} for the destination."
            warn(self.where, f"{doubt} If not, use --pair-columns.")
        if len(set(ends)) != 2 or len(ends) != 2:
            headers = listed(self.header[column] for column in ends)
            doubt = f"the source and the destination may be in any of {headers}."
            refuse(self.where, f"{doubt} Choose them with --pair-columns SOURCE,DESTINATION.")
        for role, column in zip(_ENDS, ends, strict=True):
            self.take_text(role, column)
        return ends

    def _headed_as(self, end: str, holding_nodes: Collection[int]) -> list[int]:
        """Over nodes, one word of a header tells. Elsewhere it takes a whole, longer header."""
        whole = self.headed(f"(?:{PLACE})*(?:{end})(?:{PLACE})*")
        exact = [c for c in whole if c in holding_nodes] or [c for c in whole if self.header[c][1:]]
        fits = re.compile(end, re.IGNORECASE).fullmatch
        return exact or [c for c in holding_nodes if any(map(fits, words(self.header[c])))]

    def find_unit_column(self) -> None:
        """By its header, or else by its cells, as a unit that is left out gives wrong numbers."""
        filled = (c for c in self.others if any(self.columns[c]))
        by_cells = (c for c in filled if all(map(numbers.is_unit, filter(None, self.columns[c]))))
        if found := self.headed("units?|uom") or list(by_cells):
            self.only_one(found, "units", "Keep only the one that applies.")
            self.roles["unit"] = found[0]

    def quantities(self, stated: Mapping[int, Unit | None], kind: str) -> Array:
        """[row, column] in Mbit/s (or Mbit) or ms, and NaN where nothing was measured.

        `stated` has each column's unit by its header. Of the kind OTHER only the shape matters.
        """
        stated = {c: unit or numbers.unit_in_title(self.title, kind) for c, unit in stated.items()}
        named = {column: self._take_off_units(column) for column in stated}
        sizes = {c: self._take_off_prefixes(named[c], unit, kind) for c, unit in stated.items()}
        assumed = any(not unit and (sizes[c] > 1).any() for c, unit in stated.items())
        if kind == RATE and assumed and "unit" not in self.roles and not self.siblings:
            warn(self.where, "rates like 1.2G are read as bit/s. If not, give the header a unit.")
        in_cells = {unit_named(name) for names in named.values() for name in set(names) if name}
        seen = in_cells | {unit for unit in stated.values() if unit}
        all_names = numbers.unit_names(self.units | seen)
        if self.siblings and bool(seen) != bool(self.units):  # unlike in the first part
            self.complain(0, min(stated), f"only some rows have a unit ({all_names}).")
        self.units |= seen
        if len({(unit.kind, unit.kind == OTHER and unit.name) for unit in self.units}) > 1:
            self.complain(None, None, f"mixes units that can't be converted: {all_names}.")
        # Beside '2 Gb/s', a bare 400 may be in either unit.
        usual = numbers.USUAL.get(kind) if all(unit.factor == 1 for unit in seen) else None
        values = np.column_stack([self.numbers(c, optional=True) * sizes[c] for c in stated])
        for (column, unit), own in zip(stated.items(), values.T, strict=True):
            for name in np.unique(names := np.array(named[column] or [""])).tolist():
                rows = (names == name) & (own > 0)
                found = unit_named(name) if name else unit or usual
                if seen and rows.any() and (cause := numbers.unit_fault(found, kind)):
                    self.complain(int(rows.argmax()), column, cause)
                elif found:
                    own[rows] *= found.factor
        return values

    def _take_off_units(self, column: int) -> list[str]:
        """Leave bare numbers in a column, and return each row's unit, or none if all are bare."""
        cells, beside = self.columns[column], self.roles.get("unit")
        if beside is None and not re.search(r"[^\d.,]|\.\.", "".join(cells)):
            return []
        names = [""] * len(cells) if beside is None else self.columns[beside].copy()
        for row, cell in enumerate(cells):
            number, name = ("", "") if numbers.is_blank(cell) else numbers.split_cell(cell)
            cells[row], names[row] = number, (name := name or names[row])
            if name and unit_named(name).kind == OTHER and not is_number(number):
                cells[row], names[row] = f"{number} {name}", ""  # words, to be quoted whole
        return names

    def _take_off_prefixes(self, names: list[str], stated: Unit | None, kind: str) -> Array:
        """The factor that the G of '1.2G' stands for. The unit that is left replaces its name."""
        if kind == numbers.DELAY or _PREFIXES.keys().isdisjoint(names):
            return np.ones(1)
        sizes, beside = np.ones(len(names)), self.roles.get("unit")
        usual = stated.name if stated else "bit/s" if kind == RATE else ""
        for row, prefix in enumerate(names):
            base = usual if beside is None else self.columns[beside][row] or usual
            # Under 'Mbps', 1.2G may replace the M or multiply it, so it stays and is refused.
            if prefix in _PREFIXES and (kind == OTHER or unit_named(prefix + base).kind != OTHER):
                sizes[row], names[row] = _PREFIXES[prefix], "" if base in _PREFIXES else base
        return sizes

    def report_taken(self, rows: int, *more: str, also: Iterable[int] = ()) -> None:
        """Refuse a table with problems, or say which columns were taken. `more` covers `also`."""
        self.problems.raise_if_any()
        roles = ", ".join(f"{role} from {shown(self.header[c])}" for role, c in self.roles.items())
        text = f"{counted(rows, 'row')}; {'; '.join(filter(None, [roles, *more]))}."
        used = {*self.roles.values(), *also}
        if spare := [header for column, header in enumerate(self.header) if column not in used]:
            text += f" Columns left out: {listed(spare, 10)}."
        took(self.where, text)


class Distinct:
    """Numbers the different cells of some columns, so that a long table's text need not be kept."""

    def __init__(self, first: Table, columns: Sequence[int]) -> None:
        self._first, self.columns = first, columns
        self._keys: dict[tuple[str, ...], int] = {}
        self._first_rows: list[int] = []
        self._codes: list[Codes] = []

    def add(self, part: Table) -> None:
        keys, known = self._keys, len(self._keys)
        cells = zip(*(part.columns[column] for column in self.columns), strict=True)
        self._codes.append(np.array([keys.setdefault(key, len(keys)) for key in cells], np.int32))
        limits.check_count(part.where, len(keys), limits.MAX_DISTINCT, "times or names")
        found, rows = np.unique(self._codes[-1], return_index=True)
        self._first_rows += [part.row_numbers[row] for row in rows[found >= known].tolist()]

    def table(self) -> tuple[Table, Codes]:
        """A row for each different key, numbered as where it first occurs, and each row's key."""
        columns: list[list[str]] = [[] for _ in self._first.header]
        for index, column in enumerate(self.columns):
            columns[column] = [key[index] for key in self._keys]
        table = replace(self._first, columns=columns, row_numbers=self._first_rows)
        return table, np.concatenate(self._codes)
