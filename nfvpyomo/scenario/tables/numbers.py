"""Numbers, and the units of rates and delays, as people and spreadsheets spell them."""

import re
from collections.abc import Collection, Sequence
from dataclasses import dataclass
from functools import lru_cache

from nfvpyomo.scenario.notes import shown

CURRENCIES = "$€£¥₹"
_SPACES = "[ \u00a0\u202f\u2009'’]"

RATE, VOLUME, DELAY, UNCLEAR, OTHER = "rate", "volume", "delay", "unclear", "other"
DELAY_WORDS = re.compile(r"delay|latency|rtt|round.?trip", re.IGNORECASE)
_NOT_MEASURED = {"na", "n/a", "#n/a", "nan", "null", "none", "-", "--", "–", "—", ".."}

_DATA = re.compile(
    r"(?:(?P<prefix>[kmgt])(?:(?P<binary>i)|ilo|ega|iga|era)? ?)?(?P<of>bits?|bytes?|octets?|b)"
    r"(?P<rate>ps| ?(?:/|per|p/| ) ?(?P<count>[1-9]\d* ?)?"
    r"(?P<time>s|secs?|seconds?|mins?|minutes?|h|hrs?|hours?|days?))?",
    re.IGNORECASE,
)
_SECONDS = {"s": 1, "m": 60, "h": 3600, "d": 86_400}
_DELAY = re.compile(r"(m|milli|[uµμ]|micro|n|nano|) ?(?:s|secs?|seconds?)|(milli|micro|nano)s")
_MILLISECONDS = {"": 1000, "m": 1, "milli": 1, "n": 0.000_001, "nano": 0.000_001}  # or else micro
_WITH_UNIT = re.compile(r"(.*?\d\.?)\s*([^\W\d_](?:[^\W\d_]|[/ .])*)")
# In 'rxkB/s' the capital does not start the unit.
_BETWEEN_WORDS = re.compile(
    r"[\s_()\[\],:.-]+|(?<=[a-z]{2})(?=[A-Z])(?!(?<=k)B(?:ps|(?![a-z])))"
    r"|(?<=[A-Z][a-z])(?=[A-Z][a-z]{3})"
)
# A unit may follow the name of its quantity with a slash, or with nothing between.
_QUANTITY = re.compile(
    r"(?i)(?:rate|traffic|demand|throughput|bandwidth|load|delay|latency|rtt|ping"
    r"|[rt]x|avg|mean|max|peak|total|link|network)(?!s\b)(?:in|/)?"
)
_PART_OF_UNIT = re.compile(r"(?i)bps|(?:b|bits?)/s|byte|octet")
_MULTIPLE = re.compile(r"(?i)(?:[(\[]|\bin )\s*((?:[x×*] ?)?\d[^()\[\]]*)")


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


_PATTERNS = {".": _pattern(r"\.", ","), ",": _pattern(",", r"\.")}  # by decimal mark
_BARE = {mark: re.compile(rf"-?\d+(?:[{mark}]\d+)?", re.ASCII) for mark in ".,"}


@lru_cache(maxsize=4096, typed=True)
def readings(cell: str) -> dict[str, float]:
    """A cell's value under each decimal mark that fits it. Empty if it is not a number."""
    if isinstance(cell, Exact):
        return dict.fromkeys(".,", float(cell))
    values = {}
    for mark, pattern in _PATTERNS.items():
        if match := pattern.fullmatch(cell):
            sign = "" if match["sign"] in "+" else "-"
            whole = re.sub(r"\D", "", match["whole"])
            power = int(match["power"] or 0) - (2 if match["unit"] == "%" else 0)
            values[mark] = float(f"{sign}{whole}.{match['fraction'] or 0}e{power}")
    return values


def only_mark(cells: Sequence[str]) -> str | None:
    """The mark of a column that holds nothing but digits and, once a cell, that one mark."""
    return next((mark for mark, bare in _BARE.items() if all(map(bare.fullmatch, cells))), None)


def is_number(cell: str) -> bool:
    return bool(readings(cell))


def is_plainly_a_number(cell: str) -> bool:
    """Not digits that would lose something as a number: 007, 10.100.100.100, a very long id."""
    is_name = re.fullmatch(r"0\d+|\d+(\.\d+){3}|\d{17,}", cell, re.ASCII)
    return isinstance(cell, Exact) or (is_number(cell) and not is_name)


@dataclass(frozen=True)
class Unit:
    name: str
    kind: str
    factor: float = 1.0  # to Mbit/s, Mbit or ms


USUAL = {RATE: Unit("Mbit/s", RATE), DELAY: Unit("ms", DELAY)}


@lru_cache(maxsize=256)
def unit_named(name: str) -> Unit:
    if delay := _DELAY.fullmatch(name.lower()):
        return Unit(name, DELAY, _MILLISECONDS.get(delay[1] or delay[2] or "", 0.001))
    if not (data := _DATA.fullmatch(name)):
        return Unit(name, OTHER)
    of, prefix = data["of"], (data["prefix"] or "").lower()
    # MBPS is Mbps in capitals, but MB/S may be either.
    in_bytes = of.lower().startswith(("by", "o")) or (of == "B" and data["rate"] != "PS")
    if (of == "B" and (data["time"] or "").isupper()) or not (data["rate"] or in_bytes):
        return Unit(name, UNCLEAR)
    size = (1024 if data["binary"] else 1000) ** (" kmgt".index(prefix) if prefix else 0)
    seconds = int(data["count"] or 1) * _SECONDS[(data["time"] or "s")[0].lower()]
    megabits = size * (8 if in_bytes else 1) / 1e6
    return Unit(name, RATE if data["rate"] else VOLUME, megabits / seconds)


def unit_fault(unit: Unit | None, kind: str) -> str | None:
    if unit is None:
        return "has no unit, unlike other cells. Give it one."
    if kind in (OTHER, unit.kind) or (kind, unit.kind) == (RATE, VOLUME):
        return None
    examples = "Mb/s for bits or MB/s for bytes" if kind == RATE else "ms, µs or s"
    return f"{shown(unit.name)} is not clearly a unit of {kind}. Write one like {examples}."


def unit_names(seen: Collection[Unit]) -> str:
    return ", ".join(sorted({unit.name for unit in seen})[:5])


def unit_note(seen: Collection[Unit], kind: str) -> str:
    return f"in {unit_names(seen)}" if seen else f"in {USUAL[kind].name}, as no unit is stated"


def split_cell(cell: str) -> tuple[str, str]:
    """The number and the unit of '40 ms'. A cell with no unit comes back whole."""
    match = _WITH_UNIT.fullmatch(cell) if len(cell) < 60 else None
    return (match[1], match[2]) if match else (cell, "")


def is_blank(cell: str) -> bool:
    return not cell or cell.lower() in _NOT_MEASURED


def is_quantity(cell: str) -> bool:
    """A number, bare or with a unit of rate or delay."""
    number, unit = split_cell(cell)
    return is_number(number) and (not unit or unit_named(unit).kind != OTHER)


def unit_in_title(title: str, kind: str) -> Unit | None:
    """The unit of 'Rates in Gbit/s' or 'Delays (µs)', but none of 'Delays in US regions'."""
    before = r"\b(?:[Ii]n|[Uu]nits? ?[:=]?)\s|[(\[]"
    if kind == RATE:  # unlike 'second' or 'NS', such a unit is never another word
        before += "|[:=,#]|^"
    names = re.findall(rf"(?:{before})\s*(?!US\b|second\b)([\w/]+)\b(?!-)", title)
    units = {unit for unit in map(unit_named, names) if unit.kind == kind != OTHER}
    return units.pop() if len(units) == 1 else None


def words(header: str) -> list[str]:
    return [word for word in _BETWEEN_WORDS.split(header[:200]) if word]


def split_header(header: str, kind: str) -> tuple[str, Unit | None]:
    """The name in lower case and the unit of 'Rate (Gb/s)', 'latency_ms' or 'bytesIn'."""
    kinds = (RATE, VOLUME, UNCLEAR) if kind == RATE else (kind,)
    for parts in map(words, (header, _QUANTITY.sub(lambda m: f"{m[0].rstrip('/')} ", header))):
        for length in (5, 4, 3, 2, 1):
            for start in range(len(parts) - length, -1, -1):
                unit = unit_named(" ".join(parts[start : start + length]))
                if unit.kind in kinds and unit.name.lower() != "b":
                    name = " ".join(parts[:start] + parts[start + length :]).lower()
                    return name.removesuffix(" in"), _unless_multiple(unit, header)
    # 'outbps' holds a unit, but that may be bps or Tbps.
    hidden = kind == RATE and _PART_OF_UNIT.search(header)
    return " ".join(words(header)).lower(), Unit(header, UNCLEAR) if hidden else None


def _unless_multiple(unit: Unit, header: str) -> Unit:
    """'(100 kbps)' may be the size of the unit, or that of a link."""
    multiple = _MULTIPLE.search(header)
    if multiple and re.fullmatch(rf"[\d\W_eEx]+(?:of )?{re.escape(unit.name)}\s*", multiple[1]):
        return Unit(multiple[1], UNCLEAR)
    return unit


def is_unit(cell: str) -> bool:
    """Not 'B' or 'US', which are more often names."""
    return cell not in ("b", "B", "US") and unit_named(cell.strip("()[]")).kind != OTHER
