"""From a file to a table: splitting it into rows of cells, and finding the header among them."""

import csv
import io
import json
import math
import re
import warnings
import zipfile
from collections import Counter
from collections.abc import Callable, Collection, Iterable, Iterator, Sequence
from dataclasses import dataclass
from datetime import date, datetime, time, timedelta
from itertools import chain, islice, pairwise, takewhile, zip_longest
from pathlib import Path
from typing import Any

from nfvpyomo.errors import InputError
from nfvpyomo.files import unprotect
from nfvpyomo.scenario.notes import Problems, refuse, shown
from nfvpyomo.scenario.rules import FINITE
from nfvpyomo.scenario.tables import decoding, limits, unpacking
from nfvpyomo.scenario.tables.decoding import Spelling
from nfvpyomo.scenario.tables.numbers import Exact, is_blank, is_quantity, is_unit
from nfvpyomo.scenario.tables.table import Table, as_name, folded

Row = tuple[int, list[str]]  # its number in the file, and its cells

# A comma comes last and so loses ties: beside another separator it is a decimal mark.
_SEPARATORS = "\t;|,"
_NOT_SPACE = re.compile(r"\S")
_TIME = re.compile(r"^\d+[-/.]\d+[-/.]\d+|\d:\d\d:\d")
HEADER_SEARCH_ROWS = 100
_ALSO_CALLED = {"slot": ("time", "timestamp", "datetime", "date")}
_PANDAS_BLANK = re.compile(r"Unnamed: \d+")  # what pandas calls a column with no header
_BATCH = 500  # rows; few enough to be freed before the garbage collector has to visit them


@dataclass
class Grid:
    """The rows of a file or a sheet that are not empty, with their cells stripped."""

    where: str
    separator: str
    rows: Iterator[Row]
    title: str = ""  # of rows that were taken off its top


def read_grid(content: bytes, path: Path, spelling: Spelling, expected: Sequence[str] = ()) -> Grid:
    """Of CSV, JSON or a workbook's first sheet. `expected` are headers that help to split it."""
    if (form := decoding.format_of(content)) == decoding.ZIP:
        sheets = read_sheets(content, str(path), lambda title: True)
        return next(iter(sheets.values()), Grid(str(path), ",", iter(())))
    if form not in (decoding.TABLE, decoding.JSON):
        decoding.refuse_format(path, form)
    text, where = decoding.decode(content, path, spelling), str(path)
    return split_text(text, where, expected) if form == decoding.TABLE else _split_json(text, where)


def split_text(text: str, where: str, expected: Sequence[str], more: Iterable[str] = ()) -> Grid:
    """`more` is the rest of a text that is read in blocks."""
    if declared := re.match(r'"?sep=([^"\n])"?[,;\t]*\n', text, re.IGNORECASE):
        separator, text = declared[1], text[declared.end() - 1 :]
    else:
        separator = _find_separator(text, expected)
    limits.check_cells(where, text.count(separator))
    return Grid(where, separator, split_rows(chain([text], more), where, separator))


def _split_json(text: str, where: str) -> Grid:
    """A list of records, bare or inside an object as clouds give it, or one record a line."""
    records: list[Any] = []
    decoder, end = json.JSONDecoder(parse_float=str, parse_int=str), 0
    try:
        while start := _NOT_SPACE.search(text, end):
            value, end = decoder.raw_decode(text, start.start())
            inner = value.values() if isinstance(value, dict) else [value]
            records += next((v for v in inner if isinstance(v, list)), [value])
    except (ValueError, RecursionError) as error:
        refuse(where, f"is not valid JSON: {error}.")
    if not all(isinstance(record, dict) for record in records):
        refuse(where, "is not a list of records, each with named values.")
    header = list(dict.fromkeys(key for record in records for key in record))
    cells = ([str(record.get(key) or "").strip() for key in header] for record in records)
    return Grid(where, ",", enumerate(chain([header] if header else [], cells)))


def split_rows(
    blocks: Iterable[str], where: str, separator: str, strict: bool = True
) -> Iterator[Row]:
    # Lines come from bytes, because a StringIO would take four bytes a character.
    files = (io.BytesIO(text.encode(errors="replace")) for text in blocks)
    lines = map(bytes.decode, chain.from_iterable(files))
    reader = csv.reader(lines, delimiter=separator, skipinitialspace=True, strict=strict)
    number = 1
    try:
        for row in reader:
            if any(cells := list(map(str.strip, row))):
                if separator == " " and not cells[-1]:  # a space at the end of the line
                    cells.pop()
                yield number, cells
            number = reader.line_num + 1
    except csv.Error as error:
        if strict:
            cause = "a quotation mark is misplaced or never closed, or a cell is far too long"
            refuse(f"{where}, row {number}", f"{cause} ({error}).")


def _find_separator(text: str, expected: Sequence[str]) -> str:
    """The one that reveals the most expected headers, and then makes the most rows equally wide."""
    samples, fits = {}, {}
    for mark in _SEPARATORS if expected else _SEPARATORS + " ":
        rows = islice(split_rows([text[:1_000_000]], "", mark, strict=False), HEADER_SEARCH_ROWS)
        samples[mark] = [cells for _, cells in rows]
        widths = Counter(len(cells) for cells in samples[mark] if len(cells) > 1)
        named = max((_matches(cells, expected) for cells in samples[mark]), default=0)
        fits[mark] = named, max(widths.values(), default=0)
    best = max(_SEPARATORS, key=fits.__getitem__)
    if expected:
        return best
    # Spaces separate where nothing else does, or only within names, like 'Oslo,+NO'.
    last_line = text.rstrip()[-100_000:].rpartition("\n")[2]
    is_unsplit = fits[best][1] < 2 and not set(_SEPARATORS) & set(last_line)
    numbered = sum(len(cells) > 2 and is_quantity(cells[-1]) for cells in samples[" "])
    shows_data = any(len(cells) > 1 and _is_data(cells) for cells in samples[best])
    return " " if is_unsplit or (2 * numbered > len(samples[" "]) and not shows_data) else best


def _matches(cells: Sequence[str], expected: Sequence[str]) -> int:
    words = (folded(cell) for cell in cells if cell[:1].isalpha())
    return len(set(map(folded, expected)).intersection(words)) if expected else 0


def _is_data(cells: Sequence[str]) -> bool:
    """Whether a row has a number or the digits of a time, or only dashes after its name."""
    return all(map(is_blank, cells[1:])) or any(is_quantity(c) or _TIME.search(c) for c in cells)


def _header_position(rows: Sequence[list[str]], expected: Sequence[str]) -> int:
    """Which of a table's first rows is its header. Those above it are a title."""
    filled = [sum(map(bool, cells)) for cells in rows]
    matches = [_matches(cells, expected) for cells in rows]
    if max(matches):
        return max(range(len(rows)), key=lambda row: (matches[row], filled[row] > 1))
    # Unknown headers: of the rows that are wide enough, the last before the numbers start.
    usual = Counter(reversed(filled)).most_common(1)[0][0]
    wide = [row for row, count in enumerate(filled) if count >= max(2, usual - 1)] or [0]
    words = [row for row in wide if not _is_data(rows[row])]
    numbers = [row for row in wide if row not in words]
    # A row with no number is data all the same if its first name comes again below.
    names = {rows[row][0] for row in numbers} - {""}
    words = [row for row in words if rows[row][0] not in names or row == wide[0]]
    return max((row for row in words if numbers and row < numbers[0]), default=wide[0])


def read_sheets(content: bytes, where: str, wanted: Callable[[str], bool]) -> dict[str, Any]:
    """Each sheet's grid by title, or None if it is not wanted. A formula gives its saved value."""
    import openpyxl

    try:
        with zipfile.ZipFile(file := io.BytesIO(content)) as archive:
            if "xl/workbook.xml" not in archive.namelist():
                refuse(where, "is a zip archive, not an .xlsx workbook. Unpack it.")
            limits.check_bytes(where, sum(member.file_size for member in archive.infolist()))
            # Scripts save a formula with no value or with 0, and mark the workbook like this.
            uncalculated = re.search(rb'fullCalcOnLoad="(1|true)"', archive.read("xl/workbook.xml"))
        with warnings.catch_warnings(action="ignore"):  # about styles, which don't matter here
            book = openpyxl.load_workbook(file, read_only=True, data_only=not uncalculated)
            return {s.title: _sheet(s, where) if wanted(s.title) else None for s in book.worksheets}
    except InputError:
        raise
    except Exception as error:  # openpyxl has no error type of its own for a damaged file
        refuse(where, f"is damaged, or is not an .xlsx workbook: {error}")


def _sheet(sheet: Any, file: str) -> Grid:
    where = f"{file}, sheet '{sheet.title}'"
    sheet.reset_dimensions()  # some programs state a wrong size
    rows: list[Row] = []
    cells = 0
    for number, row in enumerate(sheet.iter_rows(), 1):
        cells += len(row) or 1
        limits.check_cells(where, cells)
        for cell in (cell for cell in row if cell.data_type == "f"):
            remedy = "Open the workbook in a spreadsheet, recalculate it and save it."
            refuse(f"{where}, cell {cell.coordinate}", f"its formula has no saved value. {remedy}")
        if any(texts := [as_text(cell.value) for cell in row]):
            rows.append((number, texts))
    return Grid(where, ",", iter(rows))


def as_text(value: object) -> str:
    if value is None:
        return ""
    if isinstance(value, int | float) and not isinstance(value, bool) and math.isfinite(value):
        return Exact(repr(value).removesuffix(".0"))
    if isinstance(value, datetime):
        # A time filled down by adding 1/24 drifts by a few milliseconds.
        nearest_second = (value + timedelta(seconds=0.5)).replace(microsecond=0)
        value = nearest_second if abs(value - nearest_second) < timedelta(seconds=0.01) else value
    return value.isoformat() if isinstance(value, date | time) else str(value).strip()


def open_table(
    source: Path | Grid,
    spelling: Spelling,
    problems: Problems | None = None,
    required: Sequence[str] = (),
    text: Collection[str] = (),
) -> Table:
    """Raise if the table can't be read at all. Lesser faults go to its `problems`.

    `text` names the required columns that hold names.
    """
    if isinstance(source, Path):
        source = read_grid(unpacking.read_bytes(source), source, spelling, required)
    table = next(build_parts(source, spelling, required))
    table.problems = problems or table.problems
    positions = {name: position_in(table.header, name) for name in required}
    table.roles = {name: column for name, column in positions.items() if column is not None}
    if required and table.header[:1] == [""]:  # pandas leaves the header of its index empty
        table.roles.setdefault(required[0], 0)
    if missing := [name for name in required if name not in table.roles]:
        spare = [table.header[column] for column in table.others]
        hints = "".join(table.hint(name, spare, "Is it") for name in missing)
        cause = f"the header has no column {' or '.join(map(shown, missing))}.{hints}"
        place = f"{table.where}, row {table.header_row}"
        refuse(place, f"{cause} It reads {shown(', '.join(table.header))}.")
    table.text_columns = {table.roles[name] for name in required if name in text}
    spelling.names.update(*(table.columns[column] for column in table.text_columns))
    table.report_unnamed()
    return table


def build_parts(
    grid: Grid, spelling: Spelling, expected: Sequence[str] = (), size: int | None = None
) -> Iterator[Table]:
    """The table in parts of `size` rows, each with the same columns in the same places."""
    if not (start := list(islice(grid.rows, HEADER_SEARCH_ROWS))):
        needs = f" It needs the columns {', '.join(expected)}." if expected else ""
        refuse(grid.where, f"is empty.{needs}")
    if not expected:
        start = _with_units_in_header(start)
    top = _header_position([cells for _, cells in start], expected)
    top_line, header = start[top]
    blank = set(filter(_PANDAS_BLANK.fullmatch, header)) - spelling.names
    header = ["" if cell in blank else as_name(cell) for cell in header]
    rows = chain(start[top + 1 :], grid.rows)
    title = " ".join([grid.title, *(cell for _, cells in start[:top] for cell in cells)])
    where, problems, kept, indexes = grid.where, Problems(grid.where), list[int](), set[int]()

    def is_index(column: int) -> bool:
        """Whether an unnamed first column only counts rows, as pandas and R write it."""
        if header[column] or not all(cell.isdigit() for cell in columns[column]):
            return False
        if expected:
            return position_in(header, expected[0]) is not None
        return not set(columns[column]) <= set(header)  # else it names the rows of a square matrix

    while True:
        lines, columns = _transposed(where, islice(rows, size), len(header))
        if kept and not lines:
            return
        header += [""] * (len(columns) - len(header))
        filled = [c for c, cells in enumerate(columns) if header[c] or any(cells)]
        indexes = indexes if kept else set(takewhile(is_index, filled[:-1]))
        kept += sorted({*filled} - {*kept} - indexes)
        names, cells = [header[c] for c in kept], [columns[c] for c in kept]
        yield Table(where, grid.separator, names, cells, top_line, lines, spelling, problems, title)


def _with_units_in_header(rows: list[Row]) -> list[Row]:
    """A row of units under the header joins it, or else it would be taken for the header."""
    for n, ((number, names), (_, units)) in enumerate(pairwise(rows)):
        if any(map(is_quantity, names)):
            break
        stated = [cell for cell in units[1:] if cell]
        is_header = folded(units[0]) in _ALSO_CALLED["slot"] or not all(names[1 : len(units)])
        if stated and all(map(is_unit, stated)) and len(units) <= len(names) and not is_header:
            both = zip_longest(names[1:], units[1:], fillvalue="")
            header = [f"{name} ({unit.strip('()[]')})" if unit else name for name, unit in both]
            return [*rows[:n], (number, [names[0], *header]), *rows[n + 2 :]]
    return rows


def _transposed(where: str, rows: Iterable[Row], width: int) -> tuple[list[int], list[list[str]]]:
    numbers: list[int] = []
    columns: list[list[str]] = [[] for _ in range(width)]
    while batch := list(islice(rows, _BATCH)):
        width = max(len(columns), *(len(cells) for _, cells in batch))
        limits.check_cells(where, width * (len(numbers) + len(batch)))
        columns += [[""] * len(numbers) for _ in range(width - len(columns))]
        pieces = zip_longest(*(cells for _, cells in batch), fillvalue="")
        for column, piece in zip_longest(columns, pieces, fillvalue=[""] * len(batch)):
            column.extend(piece)
        numbers += [number for number, _ in batch]
    return numbers, columns


def position_in(header: Sequence[str], name: str) -> int | None:
    if name in header:
        return header.index(name)
    plain = list(map(folded, header))
    spellings = (folded(name), *_ALSO_CALLED.get(name, ()))
    return next((plain.index(spelling) for spelling in spellings if spelling in plain), None)


def read_csv(path: Path) -> tuple[list[str], list[list[str]]]:
    """The header and the rows of one of the package's own tables, as text."""
    text = decoding.decode(unpacking.read_bytes(path), path, Spelling())
    (_, header), *rows = list(split_rows([text], str(path), ",")) or [(1, [])]
    for number, row in rows:
        if len(row) != len(header):
            refuse(f"{path}, row {number}", f"has {len(row)} cells, not {len(header)}.")
    return list(map(unprotect, header)), [list(map(unprotect, row)) for _, row in rows]


def read_records(
    path: str | Path,
    text: Sequence[str] = (),
    numbers: Sequence[str] = (),
    other_numbers: bool = False,
) -> dict[str, list[Any]]:
    """One of the package's own tables by column, even if a spreadsheet has saved it again.

    With `other_numbers`, the remaining columns are numbers too, under their headers as typed.
    """
    table = open_table(Path(path), Spelling(), None, (*numbers, *text), text)
    records: dict[str, list[Any]] = {name: table.names(name) for name in text}
    records |= {name: table.numbers(name, FINITE).tolist() for name in numbers}
    for column in table.others:
        header = table.header[column]
        if header in records:
            table.complain(None, column, "occurs twice.")
        elif other_numbers:
            records[header] = table.numbers(column, FINITE).tolist()
    table.problems.raise_if_any()
    return records
