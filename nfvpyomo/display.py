"""Tables and remarks that are written once, for a terminal, a page, LaTeX or a notebook."""

import re
import unicodedata
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass
from html import escape
from math import isfinite
from operator import itemgetter
from typing import Any

Record = Mapping[str, Any]
Source = str | Callable[[Record], Any]  # of a record's value: a key, or a function
# A heading, a source and any format. A key alone is its own heading, with spaces for underscores.
Column = str | tuple[str, Source] | tuple[str, Source, str]

_MOST_NAMES = 6
_LATEX = {letter: f"\\{letter}" for letter in "&%$#_{}"} | {
    "\\": r"\textbackslash{}",
    "^": r"\textasciicircum{}",
    "~": r"\textasciitilde{}",
    "<": r"\textless{}",
    ">": r"\textgreater{}",
    "|": r"\textbar{}",
    '"': r"\texttt{\char34}",
    "'": r"\textquotesingle{}",
    "`": r"\textasciigrave{}",
    # At the start of a row, these would be read as arguments of the line break before it.
    "[": "{[}",
    "*": "{*}",
    "≤": r"$\leq$",
    "≥": r"$\geq$",
    "±": r"$\pm$",
    "÷": r"$\div$",
    "−": "$-$",
}
_GREEK = re.compile(r"GREEK SMALL LETTER (?!OMICRON)(\w+)")
_LIGATURE = re.compile(r"([-,])(?=\1)")  # which would print as a dash or a quotation mark


@dataclass(frozen=True)
class Table:
    """A CSV file gets `records`, with every digit. Readers get `columns`."""

    name: str
    caption: str
    records: Sequence[Record]
    columns: Sequence[Column]
    left: int = 1  # so many columns are text, and the rest numbers

    @property
    def header(self) -> list[str]:
        return [x.replace("_", " ") if isinstance(x, str) else x[0] for x in self.columns]

    @property
    def rows(self) -> list[list[str]]:
        ways: list[Any] = [(x,) if isinstance(x, str) else x[1:] for x in self.columns]
        return [[cell(record, *way) for way in ways] for record in self.records]

    def latex(self) -> str:
        """To be input inside a `table` environment. The caption comes along as a comment."""
        header, *rows = (" & ".join(map(escaped, x)) + r" \\" for x in (self.header, *self.rows))
        alignment = "l" * self.left + "r" * (len(self.columns) - self.left)
        lines = [
            f"% {escaped(self.caption)}",
            r"% Needs \usepackage{booktabs} and \usepackage[T1]{fontenc}.",
            rf"\begin{{tabular}}{{{alignment}}}",
            *(r"\toprule", header, r"\midrule", *rows, r"\bottomrule"),
            r"\end{tabular}",
        ]
        return "\n".join(lines) + "\n"


def cell(record: Record, source: Source, form: str = "") -> str:
    return as_text(source(record) if callable(source) else record.get(source), form)


def grouped(records: Iterable[Any], *keys: str | int) -> dict[Any, list[Any]]:
    """By the value of one key, or the tuple of several."""
    groups: dict[Any, list[Any]] = {}
    for record in records:
        groups.setdefault(itemgetter(*keys)(record), []).append(record)
    return groups


def as_text(value: Any, form: str = "") -> str:
    """None is empty. Without a format, a float has two decimals or else four digits."""
    if isinstance(value, float) and not form:
        form = ".2f" if 10 <= abs(value) < 1e10 else "z.4g"
    return "" if value is None else format(value, form)


def as_number(text: str) -> float | None:
    try:
        return float(text) if isfinite(float(text)) else None
    except ValueError:
        return None


def remarks_on(summary: Record) -> list[str]:
    """What a reader must know of a run, beside its numbers. Older summaries lack some keys."""
    remarks = [summary["message"]] if summary.get("message") else []
    if summary.get("repaired_slots"):
        remarks.append(f"counts were repaired in {summary['repaired_slots']} slot(s).")
    if gap := max((summary.get("integer_gaps") or {}).values(), default=0):
        remarks.append(
            f"the edits' integer variables were rounded, and no solve ended more than {gap:.2%} "
            "above its bound."
        )
    if summary.get("switched_at"):
        remarks.append(f"followed COA from slot {summary['switched_at']} on.")
    remarks = [f"{summary.get('label', summary['algorithm'])}: {remark}" for remark in remarks]
    if summary.get("retries"):
        remarks.append(f"{len(summary['retries'])} solve(s) needed a second try: see the summary.")
    return remarks


def escaped(text: str) -> str:
    """For LaTeX, so that a user's text prints as it was typed."""
    return _LIGATURE.sub(r"\1{}", "".join(map(_spelling, unicodedata.normalize("NFC", text))))


def _spelling(letter: str) -> str:
    if "α" <= letter <= "ω" and (greek := _GREEK.fullmatch(unicodedata.name(letter))):
        return f"$\\{greek[1].lower().replace('lamda', 'lambda')}$"
    return _LATEX.get(letter, letter if letter.isprintable() else " ")


def html_table(title: str, rows: Iterable[tuple[str, object]]) -> str:
    """For a notebook: a name and a value in each row. Rows whose value is None are left out."""
    cells = "".join(
        f'<tr><th>{escape(name)}</th><td style="text-align: left">'
        f"{escape(f'{value:.6g}' if isinstance(value, float) else str(value))}</td></tr>"
        for name, value in rows
        if value is not None
    )
    # The classes stop Jupyter from reading a name with dollar signs as an equation.
    return (
        '<table class="tex2jax_ignore mathjax_ignore">'
        f'<thead><tr><th colspan="2" style="text-align: left">{escape(title)}</th></tr></thead>'
        f"<tbody>{cells}</tbody></table>"
    )


def some_of(names: Sequence[str]) -> str:
    more = ", …" if len(names) > _MOST_NAMES else ""
    return f"{len(names)} ({', '.join(names[:_MOST_NAMES])}{more})"
