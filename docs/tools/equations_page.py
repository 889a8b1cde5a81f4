"""The page of equations, from the docstrings in nfvpyomo/model/."""

import ast
import inspect
import re
from collections.abc import Iterator
from typing import Any

from nfvpyomo.model.problems import PARTS, PROBLEMS

HEAD = """# The equations

This page lists every part of the model under the name that [model files](model-files.md) use.
Numbers in brackets are the paper's equation numbers, and [the glossary](glossary.md#symbols)
explains the symbols. An equation leaves out the slot $t$ where it concerns only one.
Throughout, $i$ and $j$ are datacenters, $v$ is a VNF, $k$ is a flow and $s$ is one of its stages.

## The four problems

| Problem | Objective | Counts | Components of its own |
|---|---|---|---|"""

_SYMBOLS = {
    **{"Σ": r"\sum ", "·": r"\cdot ", "−": "-", "≤": r"\le ", "≥": r"\ge ", "≠": r"\ne "},
    **{"⌈": r"\lceil ", "⌉": r"\rceil ", "√": r"\surd ", "ln": r"\ln ", "max": r"\max "},
    **{"δ": r"\delta ", "ε": r"\varepsilon ", "η": r"\eta ", "ρ": r"\rho "},
}
# A docstring's equation is plain text, for those who read the code. These are its kinds of piece.
_WORD = r"(?:ORFA's|VNF|(?!ln\b|max\b)[A-Za-z][a-z]+)"
_PIECE = re.compile(
    r"Σ over (?P<range>\w ≠ \w) of|Σ_(?P<over>\w)|d_(?P<side>in|out)"
    r"|(?<=\w)\[(?P<index>[^][]+)\]"
    rf"|(?P<words>(?:, | (?<=[\w)\]] ))?\b{_WORD}(?:,? {_WORD})*\b,? ?)|ln|max|."
)


def latex(text: str) -> str:
    def piece(found: re.Match) -> str:
        if below := found["range"] or found["over"]:
            return rf"\sum_{{{latex(below)}}}"
        if found["side"]:
            return rf"d^{{\text{{{found['side']}}}}}"
        if found["index"]:
            return f"_{{{latex(found['index'])}}}"
        if found["words"]:
            return rf"\text{{{found['words']}}}"
        return _SYMBOLS.get(found[0], found[0])

    return re.sub(r" +", " ", _PIECE.sub(piece, text)).replace(" _", "_").strip()


def statements(part: Any) -> list[Any]:
    function: Any = ast.parse(inspect.getsource(part)).body[0]
    return function.body


def declared(part: Any) -> Iterator[tuple[str, str, str]]:
    """The name, index and description of each set, parameter and variable."""
    for statement in statements(part):
        if isinstance(statement, ast.Assign) and isinstance(call := statement.value, ast.Call):
            doc = next(ast.literal_eval(word.value) for word in call.keywords if word.arg == "doc")
            name, *index = (
                ast.unparse(n).removeprefix("model.") for n in statement.targets + call.args
            )
            yield name, ", ".join(index), doc


def lines() -> Iterator[str]:
    yield HEAD
    for name, problem in PROBLEMS.items():
        objective = " + ".join(f"`{term}`" for term in problem.objective)
        counts = "whole" if problem.whole else "fixed" if name == "redirect" else "fractional"
        own = ", ".join(f"`{component}`" for component in sorted(problem.adds))
        yield f"| `{name}` | {objective} | {counts} | {own} |"
    for part in PARTS:
        yield f"\n## {part.__doc__}"
        if components := list(declared(part)):
            yield "\n| Name | Index | Meaning |\n|---|---|---|"
            yield from (f"| `{name}` | {index} | {doc} |" for name, index, doc in components)
        for rule in statements(part):
            if isinstance(rule, ast.FunctionDef):
                meaning, _, equation = ast.get_docstring(rule).partition("\n\n")
                index = ", ".join(argument.arg for argument in rule.args.args[1:])
                yield f"\n**`{rule.name}[{index}]`** {meaning}"
                for line in equation.replace(", with e", "\nwith e").splitlines():
                    if case := re.match(r"With (\w+), add ", line):
                        yield f"\nWith `{case[1]}`, add"
                    yield f"\n$$\n{latex(line[case.end() :] if case else line)}\n$$"
