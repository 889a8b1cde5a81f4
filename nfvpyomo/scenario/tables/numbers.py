"""Numbers as people and spreadsheets spell them."""

import re
from collections.abc import Sequence
from functools import lru_cache

CURRENCIES = "$€£¥₹"
_SPACES = "[ \u00a0\u202f\u2009'’]"


class Exact(str):
    """The text of a workbook cell that holds a number, and so has no spelling to doubt."""


def _pattern(mark: str, grouping: str) -> re.Pattern[str]:
    # Groups of three, or of two and a last three as in India.
    grouped = (
        rf"[1-9]\d{{0,2}}(?P<gap>{grouping}|{_SPACES})\d{{3}}(?:(?P=gap)\d{{3}})*"
        rf"|[1-9]\d?(?:{grouping}\d\d)+{grouping}\d{{3}}"
    )
    return re.compile(
        rf"(?P<sign>[-+−]?)(?:[{CURRENCIES}][ \u00a0]?)?(?={mark}?\d)"
        rf"(?P<whole>{grouped}|\d*)(?:{mark}(?P<fraction>\d*))?(?:[eE](?P<power>[-+]?\d{{1,4}}))?"
        rf"(?:[ \u00a0\u202f]?(?P<unit>[%{CURRENCIES}]))?",
        re.ASCII,
    )


_PATTERNS = {".": _pattern(r"\.", ","), ",": _pattern(",", r"\.")}
_BARE = {mark: re.compile(rf"-?\d+(?:[{mark}]\d+)?", re.ASCII) for mark in ".,"}


@lru_cache(maxsize=4096)
def _readings(text: str) -> dict[str, float]:
    values = {}
    for mark, pattern in _PATTERNS.items():
        if match := pattern.fullmatch(text):
            sign = "" if match["sign"] in "+" else "-"
            whole = re.sub(r"\D", "", match["whole"])
            power = int(match["power"] or 0) - (2 if match["unit"] == "%" else 0)
            values[mark] = float(f"{sign}{whole}.{match['fraction'] or 0}e{power}")
    return values


def readings(cell: str) -> dict[str, float]:
    """A cell's value under each decimal mark that fits it. Empty if it is not a number."""
    return dict.fromkeys(".,", float(cell)) if isinstance(cell, Exact) else _readings(cell)


def only_mark(cells: Sequence[str]) -> str | None:
    """The mark of a column that holds nothing but digits and, once a cell, that one mark."""
    for mark, pattern in _BARE.items():
        if all(map(pattern.fullmatch, cells)):
            return mark
    return None


def is_number(cell: str) -> bool:
    return bool(readings(cell))


def looks_like_a_name(cell: str) -> bool:
    """Digits that would lose something as a number: 007, 10.100.100.100, a very long id."""
    return not isinstance(cell, Exact) and bool(
        re.fullmatch(r"0\d+|\d+(\.\d+){3}|\d{17,}", cell, re.ASCII)
    )
