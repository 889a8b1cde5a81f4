"""Short tables for notebooks."""

from collections.abc import Iterable, Sequence
from html import escape

_MOST_NAMES = 6


def html_table(title: str, rows: Iterable[tuple[str, object]]) -> str:
    """A name and a value in each row. Rows whose value is None are left out."""
    cells = "".join(
        f'<tr><th>{escape(name)}</th><td style="text-align: left">{escape(_text(value))}</td></tr>'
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


def _text(value: object) -> str:
    return f"{value:.6g}" if isinstance(value, float) else str(value)
