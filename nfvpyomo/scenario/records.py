"""Reading a result's tables, which a spreadsheet may have saved again."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any

from nfvpyomo.scenario.problems import Problems
from nfvpyomo.scenario.rules import FINITE
from nfvpyomo.scenario.tables import Spelling, open_table


def read_records(
    path: str | Path,
    text: Sequence[str] = (),
    numbers: Sequence[str] = (),
    other_numbers: bool = False,
) -> dict[str, list[Any]]:
    """A table's values by column: text as str, numbers as float.

    With `other_numbers`, the remaining columns are numbers too, under their headers as typed.
    """
    problems = Problems(str(path))
    table = open_table(Path(path), Spelling(), problems, (*numbers, *text), text)
    records: dict[str, list[Any]] = {name: table.names(name) for name in text}
    records |= {name: table.numbers(name, FINITE).tolist() for name in numbers}
    for column in table.others:
        header = table.header[column]
        if header in records:
            table.complain(None, column, "occurs twice.")
        elif other_numbers:
            records[header] = table.numbers(column, FINITE).tolist()
    problems.raise_if_any()
    return records
