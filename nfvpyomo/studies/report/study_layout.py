"""Which of a study's settings goes across a figure, which makes its lines, and which its copies."""

from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

from nfvpyomo.errors import InputError, suggestion
from nfvpyomo.studies.report.content import Record
from nfvpyomo.studies.report.provenance import full_label
from nfvpyomo.studies.report.reading import as_number, check_present

_SHAPE = dict.fromkeys(("x", "series", "title", "x_label", "kind"), str) | {"log_x": bool}
_KINDS = ("line", "bar")


@dataclass(frozen=True)
class Layout:
    x: str
    series: str | None
    others: list[str]  # each combination of their values gets figures of its own
    title: str
    x_label: str
    log_x: bool
    bars: bool
    places: dict[str, float]  # of each value of x, in order
    on_a_scale: bool  # whether those places are the values themselves
    series_names: list[str]

    @classmethod
    def of(cls, path: Path, figure: Record, axes: list[str], rows: Sequence[Record]) -> "Layout":
        """`figure` is the study's [figure] table, all of which is optional."""
        place, settings = f"{path}, 'figure'", [*axes, "algorithm"]
        check_present(place, figure, _SHAPE)
        for key, known in (("x", settings), ("series", settings), ("kind", _KINDS)):
            if (given := figure.get(key)) is not None and given not in known:
                raise InputError(
                    f"{place}: {key} can't be '{given}'.{suggestion(given, known)} "
                    f"Choose from {', '.join(known)}."
                )
        numeric = [a for a in axes if all(as_number(row[a]) is not None for row in rows)]
        free = [name for name in (*numeric, *settings) if name != figure.get("series")]
        x = figure.get("x") or next(iter(free), "algorithm")
        rest = [name for name in (figure.get("series"), "algorithm", *axes) if name and name != x]
        series, *others = list(dict.fromkeys(rest)) or [""]

        values = distinct(rows, x)
        values = sorted(values, key=float) if x in numeric else values
        bars = figure.get("kind") == "bar" if figure.get("kind") else x not in numeric
        on_a_scale = x in numeric and not bars
        log_x = on_a_scale and bool(figure.get("log_x"))
        if log_x and float(values[0]) <= 0:
            raise InputError(f"{place}: log_x needs {x} above 0, and it is {values[0]} in a run.")
        return cls(
            x,
            series or None,
            others,
            figure.get("title") or "",
            figure.get("x_label") or x,
            log_x,
            bars,
            {value: float(value if on_a_scale else n) for n, value in enumerate(values)},
            on_a_scale,
            distinct(rows, series or None),
        )

    def panels(self, rows: Sequence[Record]) -> dict[str, list[Record]]:
        """The rows of each set of figures, under words that say which they are."""
        panels: dict[str, list[Record]] = {}
        for row in rows:
            words = ", ".join(f"{name} = {value_of(row, name)}" for name in self.others)
            panels.setdefault(words, []).append(row)
        return panels


def value_of(row: Record, setting: str | None) -> str:
    return "" if setting is None else full_label(row) if setting == "algorithm" else row[setting]


def distinct(rows: Sequence[Record], setting: str | None) -> list[str]:
    return list(dict.fromkeys(value_of(row, setting) for row in rows))
