"""A table whose cells are read as names or numbers, with each fault reported where it is."""

import re
from collections import defaultdict
from collections.abc import Collection, Hashable, Iterable, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property, lru_cache
from itertools import islice
from typing import NoReturn, Self, TypeVar

import numpy as np

from nfvpyomo.files import unprotect
from nfvpyomo.scenario.data import Array
from nfvpyomo.scenario.notes import Problems, listed, nearest, refuse, shown, warn
from nfvpyomo.scenario.rules import NON_NEGATIVE, Range, composed, snake_case
from nfvpyomo.scenario.tables.decoding import Spelling
from nfvpyomo.scenario.tables.numbers import CURRENCIES, is_quantity, only_mark, readings

Key = TypeVar("Key", bound=Hashable)
Column = int | str  # a position, or a role

_REMARKS = re.compile(r"(?<![a-z])(note|comment|remark|description|annotation)s?(?![a-z])", re.I)


def as_name(cell: str) -> str:
    return composed(unprotect(cell))


@lru_cache(maxsize=4096)  # the search for a header looks at each cell several times
def folded(header: str) -> str:
    """What is left of a header without case, spaces and underscores."""
    return snake_case(header).replace("_", "")


@dataclass(eq=False)
class Table:
    """Rows and columns are given by position, from 0. A column with a role also goes by that."""

    where: str
    separator: str
    header: list[str]
    columns: list[list[str]]
    header_row: int
    row_numbers: list[int]  # as a spreadsheet or an editor shows them
    spelling: Spelling
    problems: Problems
    title: str = ""  # the text above the header
    roles: dict[str, int] = field(default_factory=dict)  # the column that was taken for each
    text_columns: set[int] = field(default_factory=set)  # no evidence of how numbers are spelled
    ignored: set[int] = field(default_factory=set)  # remarks, or reported for having no header
    siblings: Sequence["Table"] = field(default=(), repr=False)  # the scenario's other tables
    doubt_reported: bool = False

    def __len__(self) -> int:
        return len(self.row_numbers)

    @property
    def others(self) -> list[int]:
        """The columns that have no role, and are not ignored."""
        taken = {*self.roles.values(), *self.ignored}
        return [column for column in range(len(self.header)) if column not in taken]

    def refuse_header(self, cause: str) -> NoReturn:
        refuse(self.where, f"{cause} Its header reads {shown(', '.join(self.header))}.")

    def require_rows(self) -> None:
        if not len(self):
            refuse(self.where, "has a header but no rows.")

    def only(self, rows: Sequence[int]) -> Self:
        columns = [[cells[row] for row in rows] for cells in self.columns]
        return replace(self, columns=columns, row_numbers=[self.row_numbers[row] for row in rows])

    def position(self, column: Column) -> int:
        return self.roles[column] if isinstance(column, str) else column

    def find(self, *names: str | None) -> int | None:
        """The first of the other columns that has one of these headers."""
        wanted = map(folded, filter(None, names))
        found = (c for name in wanted for c in self.others if folded(self.header[c]) == name)
        return next(found, None)

    def complain(self, row: int | None, column: Column | None, cause: str) -> None:
        place = self.where if row is None else f"{self.where}, row {self.row_numbers[row]}"
        if column is not None:
            place += f", {self._label(self.position(column))}"
        self.problems.add(f"{place}: {cause}")

    def _label(self, column: int) -> str:
        return f"column {shown(self.header[column]) if self.header[column] else column + 1}"

    def hint(self, name: str, known: Iterable[str], asking: str = "Did you mean") -> str:
        return "" if self.problems.full else nearest(name, known).replace("Did you mean", asking)

    def named_others(self) -> dict[str, int]:
        """The other columns, by their header in lower_snake_case."""
        seen, named = set(map(folded, self.roles)), {}
        for column in self.others:
            if folded(self.header[column]) in seen:
                self.complain(None, column, "occurs twice.")
            else:
                seen.add(folded(self.header[column]))
                named[snake_case(self.header[column])] = column
        return named

    def names(self, column: Column) -> list[str]:
        """A column of text. Empty cells are reported, and stay empty."""
        cells = self.columns[self.position(column)]
        names = {cell: as_name(cell) for cell in set(cells)}
        for row in (row for row, cell in enumerate(cells) if not cell):
            self.complain(row, column, "is empty.")
        return [names[cell] for cell in cells]

    def references(self, column: Column, known: Iterable[str] | None, source: str) -> list[str]:
        """A column of names that `source` defines. Others are reported, and come back empty."""
        names = self.names(column)
        if known is None:  # the defining table is broken, and has been reported
            return names
        known = dict.fromkeys(known)
        for row, name in enumerate(names):
            if name and name not in known:
                hint = self.hint(name, known)
                self.complain(row, column, f"{shown(name)} is not in {source}.{hint}")
                names[row] = ""
        return names

    def rows_by(self, keys: Iterable[Key], column: Column) -> dict[Key, int]:
        """The row of each key. Repeats are reported, and keys with an empty part are skipped."""
        rows: dict[Key, int] = {}
        for row, key in enumerate(keys):
            if key in rows:
                first = self.row_numbers[rows[key]]
                self.complain(row, column, f"{shown(key)} is already in row {first}.")
            elif all(key) if isinstance(key, tuple) else key:
                rows[key] = row
        return rows

    def holds_remarks(self, column: int) -> bool:
        """Whether a column's header says so, and it is not all numbers."""
        cells = self.columns[column]
        is_named = _REMARKS.search(self.header[column])
        return bool(is_named) and not (any(cells) and all(map(readings, filter(None, cells))))

    def ignore_remarks(self, known: Collection[str], by_header_only: bool = False) -> None:
        """Set aside the columns of words, unless their header is a known name or nearly one."""
        names = set(map(snake_case, known))
        for column in self.others:
            header, cells = self.header[column], self.columns[column]
            if snake_case(header) in names:
                continue
            may_be_data = by_header_only or any(map(is_quantity, cells)) or nearest(header, known)
            if self.holds_remarks(column) or not may_be_data:
                self.ignore(column)

    def report_unnamed(self) -> None:
        """Report cells under no header: most often a separator in a cell has shifted its row."""
        first = 0 if self.roles else 1  # until a column has a role, the first may be a key
        unnamed = [column for column in self.others if column >= first and not self.header[column]]
        for column in (column for column in unnamed[:5] if any(self.columns[column])):
            cells = self.columns[column]
            # A shift would have pushed a number here, so words after numbers are remarks.
            has_number = any(re.match(r"[-+]?\d\S*$", cell) or is_quantity(cell) for cell in cells)
            if column and all(map(is_quantity, self.columns[column - 1])) and not has_number:
                self.ignore(column)
                continue
            row = next(row for row, cell in enumerate(cells) if cell)
            cause = f"{shown(cells[row])} is under no header. Name its column, or if a cell in this"
            cause += f" row holds a {self.separator!r}, put that cell in quotation marks."
            self.complain(row, None, cause)
        self.ignored.update(unnamed)

    def ignore(self, column: int) -> None:
        self.ignored.add(column)
        self.text_columns.add(column)
        warn(self.where, f"{self._label(column)} is taken for remarks, and ignored.")

    def columns_for(self, names: Collection[str], source: str, needed: str = "") -> dict[str, int]:
        """Match the other columns to names: exactly, or else in any case if only one fits.

        If each name must have a column, `needed` says what it is the name of.
        """
        self.ignore_remarks(known := dict.fromkeys(names))
        alike = defaultdict(list)
        for name in known:
            alike[snake_case(name)].append(name)
        found: dict[str, int] = {}
        for column in self.others:
            header = self.header[column]
            fits = [header] if header in known else alike[snake_case(header)]
            if len(fits) != 1:
                self.complain(None, column, f"is not in {source}.{self.hint(header, known)}")
            elif found.setdefault(fits[0], column) != column:
                self.complain(None, column, f"is a second column for {shown(fits[0])}.")
        if needed and (missing := [name for name in known if name not in found]):
            self.complain(None, None, f"has no column for {needed} {listed(missing)}.")
        return found

    def numbers(
        self, column: Column, allowed: Range = NON_NEGATIVE, optional: bool = False
    ) -> Array:
        """A column of numbers. Reported cells, and an optional column's empty ones, are NaN."""
        cells = self.columns[column := self.position(column)]
        if (quick := self._read_quickly(cells)) is not None and allowed.holds(quick).all():
            return quick
        text = "".join(cells)
        if len(symbols := [symbol for symbol in CURRENCIES if symbol in text]) > 1:
            self.complain(None, column, f"mixes {' and '.join(symbols)}. Use one currency.")
        values = np.array([self._value(cell) for cell in cells], dtype=float)
        for row in np.flatnonzero(~allowed.holds(values)).tolist():
            if cells[row] or not optional:
                self._report_number(row, column, values[row], allowed)
            values[row] = np.nan
        return values

    def whole_numbers(self, column: Column, lowest: int) -> list[int | None]:
        values = self.numbers(column, Range(f"a whole number, {lowest} or more", lowest))
        for row in np.flatnonzero(values % 1 > 0).tolist():
            self.complain(row, column, f"must be a whole number, not {values[row]}.")
        return [int(value) if value % 1 == 0 else None for value in values.tolist()]

    def _read_quickly(self, cells: list[str]) -> Array | None:
        """The numbers of a column with no grouping, no units and no doubt about its mark."""
        if not self._plain:
            mark = only_mark(cells)
            if mark is None or self._marks_for[mark] != mark:
                return None
            cells = [cell.replace(",", ".") for cell in cells]
        if "_" in "".join(cells):  # Python alone reads 1_0 as 10
            return None
        try:
            return np.fromiter(map(float, cells), float, len(cells))
        except ValueError:
            return None

    def _value(self, cell: str) -> float:
        values = readings(cell)
        if len(set(values.values())) == 1:
            return next(iter(values.values()))
        mark = self._marks_for["," if "," in cell else "."] if values else None
        return values[mark] if mark else np.nan

    def _report_number(self, row: int, column: int, value: float, allowed: Range) -> None:
        cell = self.columns[column][row]
        values = sorted(readings(cell).values())
        if not cell:
            self.complain(row, column, f"is empty, and must be {allowed.wording}.")
        elif not values or not np.isnan(value):
            self.complain(row, column, allowed.fault(cell))
        elif not self.doubt_reported:  # one remedy settles the whole table
            self.doubt_reported = True
            rewrite = "save numbers with no thousands separator and not with exactly 3 decimals"
            remedy = self.spelling.remedy(rewrite, "decimal", ".", ",")
            meanings = f"it may mean {values[0]:g} or {values[1]:g}"
            self.complain(row, column, f"{shown(cell)} is ambiguous: {meanings}. {remedy}")

    def _number_cells(self) -> Iterable[list[str]]:
        return (cells for c, cells in enumerate(self.columns) if c not in self.text_columns)

    @cached_property
    def _plain(self) -> bool:
        """Whether this is ordinary CSV, in which a point is always a decimal point."""
        texts = map(" ".join, self._number_cells())
        return self.separator == "," and not any("," in t and re.search(r"\d,\d", t) for t in texts)

    @cached_property
    def _shown_marks(self) -> set[str]:
        """The decimal marks of the cells that can be read in one way only, such as 0,5."""
        marks: set[str] = set()
        for cells in self._number_cells():
            telling = (values for values in map(readings, cells) if len(values) == 1)
            marks.update(*islice(telling, 1 if only_mark(cells) else None))
        return marks

    @cached_property
    def _marks_for(self) -> dict[str, str | None]:
        """The decimal mark for 1.234, and that for 1,234. None where it stays in doubt."""
        marks = self._shown_marks
        settled = dict.fromkeys(".,", min(marks)) if len(marks) == 1 else {}
        if not marks and not self.spelling.decimal:
            # Tables saved alike may show that a separator is a decimal mark, never that it is not.
            alike = (table for table in self.siblings if table.separator == self.separator)
            elsewhere = set().union(*(table._shown_marks for table in alike))
            settled = {mark: mark for mark in elsewhere if len(elsewhere) == 1}
        if self.separator == ",":
            # One stray "0,5" must not make thousands of every 19.542 in an ordinary CSV file.
            settled.pop(".", None)
            if marks != {","}:
                settled["."] = "."
        return {separator: settled.get(separator, self.spelling.decimal) for separator in ".,"}
