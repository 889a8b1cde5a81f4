"""A figure before it is drawn, and one that is drawn for a notebook."""

import io
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

from matplotlib.figure import Figure

from nfvpyomo.drawing.style import COLUMN_INCHES, add_fallback_fonts, styled

_SCREEN_DPI = 150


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
