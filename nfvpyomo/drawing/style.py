"""How figures look: a paper's column wide, and legible in grey and to the colour-blind."""

import io
import logging
import warnings
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from matplotlib import font_manager, style
from matplotlib.axes import Axes
from matplotlib.axis import Axis
from matplotlib.figure import Figure
from matplotlib.text import Text
from matplotlib.ticker import FuncFormatter, LogLocator, MaxNLocator, NullFormatter

from nfvpyomo.files import write_atomically

COLUMN_INCHES = 3.5
# Okabe and Ito's colours. Series also differ in marker and dash, which is what survives in grey.
COLOURS = ("#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9", "#555555")
MARKERS = ("o", "s", "^", "D", "v", "P", "X", "*", "<", ">")
DASHES = ("-", (0, (4, 1.5)), (0, (1, 1)), (0, (5, 1.2, 1, 1.2)), (0, (2, 2)), (0, (8, 2)))
HATCHES = ("", "/////", ".....", "\\\\\\\\\\", "xxxxx", "|||||", "-----", "ooo")

_FONT, _SCREEN_DPI = "DejaVu Sans", 150
_MARKERS_ON_A_LINE = 12
_LONGEST_NAME = 32
_LETTERS_IN_A_LEGEND_ROW = 62
_SETTINGS = {
    "font.family": _FONT,
    "font.size": 8,
    "axes.titlesize": 8,
    "legend.fontsize": 7,
    "legend.title_fontsize": 7,
    "xtick.labelsize": 7,
    "ytick.labelsize": 7,
    "figure.labelsize": 8,
    "text.parse_math": False,  # a dollar sign in a name is a dollar sign
    "pdf.fonttype": 42,  # publishers refuse Type 3
    "savefig.dpi": 300,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.linewidth": 0.6,
    "axes.axisbelow": True,
    "axes.formatter.useoffset": False,
    "grid.color": "0.9",
    "grid.linewidth": 0.5,
    "hatch.linewidth": 0.4,
    "lines.linewidth": 1.1,
    "lines.markersize": 3.5,
    "legend.frameon": False,
    "legend.columnspacing": 1.0,
    "legend.handlelength": 2.4,
    "legend.handletextpad": 0.4,
}


@contextmanager
def styled() -> Iterator[None]:
    with style.context(["default", _SETTINGS]), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing|Matplotlib currently does not support")
        yield


@contextmanager
def saved_figure(stem: Path, height: float = 2.4, columns: int = 1) -> Iterator[Figure]:
    """A figure to draw on in a `with` block, which is then written as STEM.pdf and STEM.png.

    It is `height` inches tall, and as wide as `columns` columns of a paper.
    """
    with styled():
        figure = Figure(figsize=(columns * COLUMN_INCHES, height), layout="constrained")
        yield figure
        add_fallback_fonts(figure, f"{stem}.pdf")
        for kind, metadata in (("png", {}), ("pdf", {"CreationDate": None})):
            content = io.BytesIO()
            figure.savefig(content, format=kind, metadata=metadata)
            write_atomically(stem.with_name(f"{stem.name}.{kind}"), content.getvalue())
            figure.set_layout_engine("none")  # both files get one layout, worked out once


class ShownFigure(Figure):
    """Shows itself in a notebook without pyplot, and keeps our style when it is saved later."""

    def savefig(self, *arguments: Any, **keywords: Any) -> None:
        with styled():
            super().savefig(*arguments, **keywords)

    def _repr_png_(self) -> bytes:
        content = io.BytesIO()
        self.savefig(content, format="png", dpi=self.dpi)
        return content.getvalue()


@dataclass(frozen=True)
class Chart:
    name: str  # of its files, so never a user's text
    caption: str
    draw: Callable[[Figure], None]
    height: float = 2.4  # inches
    columns: int = 1  # of a paper, that it spans

    def figure(self) -> Figure:
        with styled():
            size = self.columns * COLUMN_INCHES, self.height
            figure = ShownFigure(size, _SCREEN_DPI, layout="constrained")
            self.draw(figure)
            add_fallback_fonts(figure, self.name)
            figure.draw_without_rendering()  # ticks take their style when they are first drawn
        return figure


def colour(series: int) -> str:
    return COLOURS[series % len(COLOURS)]


def marker(series: int) -> str:
    return MARKERS[series % len(MARKERS)]


def line_style(series: int, points: int = 1) -> dict[str, Any]:
    """Keywords of `plot` for series 0, 1, 2, ... A long line gets only a few markers."""
    step = max(points // _MARKERS_ON_A_LINE, 1)
    return {
        "color": colour(series),
        "marker": marker(series),
        "linestyle": DASHES[series % len(DASHES)],
        "markevery": (series % step, step),
    }


def bar_style(series: int) -> dict[str, Any]:
    """Keywords of `bar` for series 0, 1, 2, ..."""
    return {
        "facecolor": (colour(series), 0.65),
        "hatch": HATCHES[series % len(HATCHES)],
        "edgecolor": "black",
        "linewidth": 0.4,
    }


def shortened(name: str) -> str:
    """On one line, and cut in the middle if it would crowd the plot out."""
    name = "".join(letter if letter.isprintable() else " " for letter in name)
    if len(name) <= _LONGEST_NAME:
        return name
    tail = len(" (sees the future)")
    return f"{name[: _LONGEST_NAME - tail - 1]}…{name[-tail:]}"


def add_legend(figure: Figure, names: Mapping[Any, str], title: str | None = None) -> None:
    """Put a legend below the plot, where it hides nothing. `names` names each line or bar."""
    labels = [shortened(name) for name in names.values()]
    if not labels:
        return
    letters = round(_LETTERS_IN_A_LEGEND_ROW * figure.get_figwidth() / COLUMN_INCHES)
    columns = max(letters // (max(map(len, labels)) + 8), 1)
    legend = figure.legend(
        list(names), ["-"] * len(labels), loc="outside lower center", ncols=columns, title=title
    )
    # Set afterwards, since matplotlib drops a label that starts with an underscore.
    for text, label in zip(legend.get_texts(), labels, strict=True):
        text.set_text(label)


def label_log_axis(axis: Axis) -> None:
    """Plain numbers on a logarithmic axis. The usual labels need the math parser, which is off."""
    low, high = axis.get_view_interval()
    steps = (1, 1.5, 2, 3, 5, 7) if high / low <= 10 else (1, 2, 5) if high / low < 300 else (1,)
    axis.set_major_locator(LogLocator(subs=steps))
    axis.set_major_formatter(FuncFormatter(lambda number, _: f"{number:g}"))
    axis.set_minor_formatter(NullFormatter())


def tick_slots(axes: Axes, most: Any = "auto") -> None:
    axes.xaxis.set_major_locator(MaxNLocator(most, integer=True, min_n_ticks=1))


def mark_missing(axes: Axes, x: Any, height: float) -> Any:
    """Crosses where a value is missing, at this share of the axes' height."""
    along = axes.get_xaxis_transform()
    return axes.plot(x, [height] * len(x), "kx", transform=along, clip_on=False, zorder=3)[0]


def add_fallback_fonts(figure: Figure, name: str) -> None:
    """Names may be in scripts that the usual font lacks."""
    texts = figure.findobj(Text)
    letters = {letter for text in texts for letter in text.get_text() if letter.isprintable()}
    missing, families = _lacking(font_manager.findfont(_FONT), letters), [_FONT]
    for font in sorted(font_manager.fontManager.ttflist, key=lambda font: font.name):
        if not missing:
            break
        usable = font.fname.lower().endswith((".ttf", ".ttc")) and "Last Resort" not in font.name
        if usable and (still := _lacking(font.fname, missing)) != missing:
            missing, families = still, [*families, font.name]
    for text in texts:
        text.set_fontfamily(families)
    if missing:
        logging.getLogger("nfvpyomo").warning(
            f"{name}: no installed font has {''.join(sorted(missing))}, so the figure shows "
            "boxes there. Install a TrueType font for that script, and draw the figure again."
        )


def _lacking(font_file: str, letters: set[str]) -> set[str]:
    try:
        font = font_manager.get_font(font_file)
    except (OSError, RuntimeError):  # matplotlib's list of fonts may be out of date
        return letters
    return {letter for letter in letters if not font.get_char_index(ord(letter))}
