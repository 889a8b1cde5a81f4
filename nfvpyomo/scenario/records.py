"""Reading the package's own tables, which a spreadsheet may have saved again."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any

from nfvpyomo.files import unprotect
from nfvpyomo.scenario.notes import refuse
from nfvpyomo.scenario.rules import FINITE
from nfvpyomo.scenario.tables.decoding import Spelling, decode
from nfvpyomo.scenario.tables.grid import open_table, split_rows
from nfvpyomo.scenario.tables.unpacking import read_bytes


def read_csv(path: Path) -> tuple[list[str], list[list[str]]]:
    """The header and the rows, as text."""
    text = decode(read_bytes(path), path, Spelling())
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
    """A table's values by column: text as str, numbers as float.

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
