"""What a report is made of, before it is drawn or written."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

from nfvpyomo.drawing.chart import Chart

Record = Mapping[str, Any]
Column = tuple[str, Callable[[Record], str]]  # a heading, and how a record reads under it


@dataclass(frozen=True)
class Table:
    """The CSV file gets `records`, with every digit. The page and LaTeX get `columns`."""

    name: str
    caption: str
    records: Sequence[Record]
    columns: Sequence[Column]
    left: int = 1  # so many columns are text, and the rest numbers

    @property
    def header(self) -> list[str]:
        return [heading for heading, _ in self.columns]

    @property
    def rows(self) -> list[list[str]]:
        return [[show(record) for _, show in self.columns] for record in self.records]


@dataclass(frozen=True)
class Section:
    title: str
    remarks: Sequence[str] = ()
    tables: Sequence[Table] = ()
    charts: Sequence[Chart] = ()
    facts: Mapping[str, str] = field(default_factory=dict)


@dataclass(frozen=True)
class Report:
    title: str
    sections: Sequence[Section]


def text_of(key: str) -> Callable[[Record], str]:
    return lambda record: "" if record.get(key) is None else str(record[key])


def number_of(key: str, form: str) -> Callable[[Record], str]:
    return lambda record: "" if record.get(key) is None else format(record[key], form)


def amount_of(key: str) -> Callable[[Record], str]:
    return lambda record: amount(record.get(key))


def amount(number: float | None) -> str:
    if number is None:
        return ""
    return f"{number:.2f}" if 10 <= abs(number) < 1e10 else f"{number + 0.0:.4g}"
