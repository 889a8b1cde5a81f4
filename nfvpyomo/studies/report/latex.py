"""Tables as LaTeX, in which users' text prints as it was typed."""

import re
import unicodedata

from nfvpyomo.studies.report.content import Table

_SPELLINGS = {letter: f"\\{letter}" for letter in "&%$#_{}"} | {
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


def escaped(text: str) -> str:
    return _LIGATURE.sub(r"\1{}", "".join(map(_spelling, unicodedata.normalize("NFC", text))))


def _spelling(letter: str) -> str:
    if "α" <= letter <= "ω" and (greek := _GREEK.fullmatch(unicodedata.name(letter))):
        return f"$\\{greek[1].lower().replace('lamda', 'lambda')}$"
    return _SPELLINGS.get(letter, letter if letter.isprintable() else " ")


def tabular(table: Table) -> str:
    """To be input inside a `table` environment. The caption comes along as a comment."""
    header, *rows = (" & ".join(map(escaped, row)) + r" \\" for row in (table.header, *table.rows))
    alignment = "l" * table.left + "r" * (len(table.columns) - table.left)
    lines = [
        f"% {escaped(table.caption)}",
        r"% Needs \usepackage{booktabs} and \usepackage[T1]{fontenc}.",
        rf"\begin{{tabular}}{{{alignment}}}",
        r"\toprule",
        header,
        r"\midrule",
        *rows,
        r"\bottomrule",
        r"\end{tabular}",
    ]
    return "\n".join(lines) + "\n"
