"""Two things that a rule's syntax can prove. Neither finds edits: they only save work.

Where there is no proof, as for a function without source, the rule is built and compared.
"""

import ast
import builtins
import dis
import linecache
import math
from collections.abc import Callable, Iterator
from functools import lru_cache
from types import CodeType, FunctionType, ModuleType
from typing import Any

import numpy as np
import pyomo.core as pyo

_PURE = (
    *(sum, min, max, abs, len, range, zip, enumerate, sorted, any, all, list, tuple, dict),
    *(pyo.quicksum, pyo.inequality, pyo.log, pyo.log10, pyo.exp, pyo.sqrt, pyo.Constraint),
    *(math.log, math.exp, math.sqrt, math.ceil, math.floor, math.isinf, math.isfinite),
)
_SAFE_ATTRIBUTES = "Skip", "Feasible", "Infeasible", "get", "items", "keys", "values", "startswith"
_PLAIN = (bool, int, float, str, type(None), np.number, np.bool_)


class Unproven(Exception):
    """The rule may do more than its syntax shows."""


def same_rule(one: Any, other: Any) -> bool:
    """Whether two functions differ at most in layout, docstrings and the names of their locals."""
    try:
        return _normal_form(one) == _normal_form(other)
    except Unproven:
        return False


def _normal_form(function: Any) -> list[Any]:
    node, local = _definition(function)
    numbers: dict[str, int] = {}
    form: list[Any] = []
    for part in _walk(node):
        name = getattr(part, "id", None) or (part.arg if isinstance(part, ast.arg) else None)
        if name in local:
            form.append(numbers.setdefault(name, len(numbers)))
        elif name is not None:
            form.append(("value", id(_outer_value(function, name))))
        else:
            fields = [... if isinstance(x, ast.AST) else x for _, x in ast.iter_fields(part)]
            form.append((type(part), [len(x) if isinstance(x, list) else repr(x) for x in fields]))
    return form


def slot_free(
    function: Any, slot_argument: int | None, slot_position: Callable[[str, int], int | None]
) -> tuple[list[Any], int]:
    """What a rule depends on, and the slot after which it is the same in all. Or raises Unproven.

    It may hand `t` or `t - 1` on as an index, and ask `t > 1` or `t - 1 in m.HORIZON`, with any
    whole number. `slot_position` gets a component's name and how far the rule looks back at it. It
    says where the index has the slot, or raises Unproven if the rule may not use that component.
    """
    node, local = _definition(function)
    names = [argument.arg for argument in node.args.args]
    if not names or (slot_argument is not None and slot_argument + 1 >= len(names)):
        raise Unproven
    model, slot = names[0], None if slot_argument is None else names[slot_argument + 1]
    parts = list(_walk(node))[len(names) :]
    parent = {child: part for part in parts for child in ast.iter_child_nodes(part)}
    explained: set[ast.AST] = set()
    inputs: list[Any] = [function.__code__]

    early = [0]  # slots up to which the rule may be otherwise

    def slots_back(index: Any) -> int | None:
        """For `t` or `t - n`, whose `t` is then accounted for."""
        is_back = isinstance(index, ast.BinOp) and isinstance(index.op, ast.Sub)
        name, back = (index.left, _whole(index.right)) if is_back else (index, 0)
        if slot is None or getattr(name, "id", None) != slot or back is None:
            return None
        explained.add(name)
        early.append(back)
        return back

    def explain_component(use: ast.Attribute) -> None:
        whole = parent[use] if use.attr == "routes" else use
        around: Any = parent.get(whole)
        index, is_test = None, isinstance(around, ast.Compare) and around.comparators == [whole]
        if isinstance(around, ast.Subscript) and around.value is whole:
            index = around.slice
        elif is_test and isinstance(around.ops[0], ast.In | ast.NotIn):
            index = around.left
        members = index.elts if isinstance(index, ast.Tuple) else [index]
        found = {n: back for n, x in enumerate(members) if (back := slots_back(x)) is not None}
        explained.update((use, use.value, whole))
        if use.attr == "HORIZON" and is_test and list(found) == [0]:
            return
        back = max(found.values(), default=0)
        position = slot_position(use.attr, back)
        if list(found) != [position] * (position is not None) or (back and is_test):
            raise Unproven

    for part in parts:
        if isinstance(part, ast.Attribute) and getattr(part.value, "id", None) == model:
            explain_component(part)
        elif isinstance(part, ast.Compare) and len(part.ops) == 1:
            limit = _whole(part.comparators[0])
            if limit is not None and (back := slots_back(part.left)) is not None:
                early.append(back + limit)
    for part in parts:
        if isinstance(part, ast.Subscript | ast.Attribute) and not isinstance(part.ctx, ast.Load):
            raise Unproven
        if isinstance(part, ast.Call) and not _calls_outer(part, local, model):
            raise Unproven  # calling a parameter takes its number
        if part in explained:
            continue
        if isinstance(part, ast.Name) and part.id not in local:
            found, around = _outer_value(function, part.id), parent.get(part)
            if isinstance(found, ModuleType) and isinstance(around, ast.Attribute):
                found = getattr(found, around.attr, found)
                explained.add(around)
            inputs.append(found if any(found is pure for pure in _PURE) else frozen(found))
        elif getattr(part, "id", getattr(part, "arg", "")) in (model, slot or model):
            raise Unproven
    attributes = {part.attr for part in {*parts} - explained if isinstance(part, ast.Attribute)}
    if not attributes.issubset(_SAFE_ATTRIBUTES):
        raise Unproven
    return inputs, max(early)


def _whole(node: Any) -> int | None:
    return node.value if isinstance(node, ast.Constant) and type(node.value) is int else None


def _calls_outer(call: ast.Call, local: set[str], model: str) -> bool:
    """Whether it calls a function by its name, or a method. Which one is judged elsewhere."""
    if isinstance(call.func, ast.Attribute):
        return getattr(call.func.value, "id", None) != model
    return isinstance(call.func, ast.Name) and call.func.id not in local


def frozen(data: Any) -> Any:
    """A copy of plain data that can be compared later. Raises Unproven for anything else."""
    if isinstance(data, _PLAIN):
        return repr(data)
    if isinstance(data, np.ndarray):
        return frozen(data.tolist())
    if isinstance(data, set | frozenset):
        return sorted(repr(frozen(item)) for item in data)
    if isinstance(data, dict | list | tuple | range):
        return [frozen(item) for item in (data.items() if isinstance(data, dict) else data)]
    raise Unproven


def _outer_value(function: FunctionType, name: str) -> Any:
    cells = dict(zip(function.__code__.co_freevars, function.__closure__ or (), strict=True))
    try:
        if name in cells:
            return cells[name].cell_contents
        return (vars(builtins) | function.__globals__)[name]
    except (KeyError, ValueError) as error:
        raise Unproven from error


def _definition(function: Any) -> tuple[Any, set[str]]:
    """A plain function's syntax tree, and the names that are bound within it."""
    if not isinstance(function, FunctionType) or function.__defaults__ or function.__kwdefaults__:
        raise Unproven
    node = _syntax(function)
    if node is None or node.args.vararg or node.args.kwarg or node.args.posonlyargs:
        raise Unproven
    parts = list(_walk(node))
    statements = ast.Import, ast.ImportFrom, ast.Global, ast.Nonlocal, ast.FunctionDef, ast.ClassDef
    if any(isinstance(part, (*statements, ast.Try, ast.Match)) for part in parts):
        raise Unproven
    stored = {p.id for p in parts if isinstance(p, ast.Name) and isinstance(p.ctx, ast.Store)}
    local = stored | {part.arg for part in parts if isinstance(part, ast.arg)}
    if local & _outer_names(function.__code__):  # such a name means two things
        raise Unproven
    return node, local


def _syntax(function: FunctionType) -> Any:
    lines = linecache.getlines(function.__code__.co_filename, function.__globals__)
    return _definitions("".join(lines)).get(function.__code__)


@lru_cache(maxsize=256)
def _outer_names(code: CodeType) -> set[str]:
    steps = (step for inner in _codes(code) for step in dis.get_instructions(inner))
    return {step.argval for step in steps if step.opname == "LOAD_GLOBAL"} | {*code.co_freevars}


@lru_cache(maxsize=32)
def _definitions(source: str) -> dict[CodeType, Any]:
    """By their compiled code, so that a file that has changed since it ran matches nothing."""
    try:
        tree = ast.parse(source)
        codes = list(_codes(compile(tree, "", "exec", dont_inherit=True)))
    except SyntaxError:  # a notebook's cell need not be plain Python
        return {}
    by_start: dict[tuple[int, str], list[Any]] = {}
    for node in ast.walk(tree):
        if isinstance(node, ast.FunctionDef | ast.Lambda):
            line = min(n.lineno for n in [node, *getattr(node, "decorator_list", [])])
            by_start.setdefault((line, getattr(node, "name", "<lambda>")), []).append(node)
    found = {code: by_start.get((code.co_firstlineno, code.co_name), []) for code in codes}
    return {code: nodes[0] for code, nodes in found.items() if len(nodes) == 1}


def _codes(code: CodeType) -> Iterator[CodeType]:
    yield code
    for constant in code.co_consts:
        if isinstance(constant, CodeType):
            yield from _codes(constant)


def _walk(function: Any) -> Iterator[Any]:
    """Its arguments, and then its body in order, without docstrings."""
    yield from function.args.args
    pending = list(reversed(function.body)) if isinstance(function.body, list) else [function.body]
    while pending:
        node = pending.pop()
        if not (isinstance(node, ast.Expr) and isinstance(node.value, ast.Constant)):
            yield node
            pending += reversed(list(ast.iter_child_nodes(node)))


def words(function: Any) -> list[str] | None:
    """The constants and attributes that a function names. None if it has no source."""
    if function is None:
        return []
    if (node := _syntax(function)) is None:
        return None
    named = [part for part in _walk(node) if isinstance(part, ast.Constant | ast.Attribute)]
    return sorted({getattr(part, "attr", None) or repr(part.value) for part in named})
