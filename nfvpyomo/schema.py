"""Check what users give against type annotations, with pydantic, and say plainly what is wrong.

A schema is a signature: that of a dataclass, a constructor or a function. `Must` adds a condition
to an annotation. Text is never taken for a number, nor a boolean. pydantic is slow to import, so it
is left out for a default, and for a number or a text that is plainly right.
"""

import json
import tomllib
from collections.abc import Callable, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass
from inspect import Parameter, signature
from math import inf, isfinite
from numbers import Integral, Real
from pathlib import Path
from types import GenericAlias, NoneType, UnionType
from typing import Annotated, Any, Literal, Union, get_args, get_origin

from nfvpyomo.errors import InputError, suggestion

_IN_WORDS: dict[Any, str] = {
    bool: "true or false",
    int: "a whole number",
    float: "a number",
    str: "text",
    **dict.fromkeys((list, tuple, Sequence), "a list"),
    **dict.fromkeys((dict, Mapping), "a table"),
}


@dataclass(frozen=True)
class Must:
    """In `Annotated`: the words that follow "must be", and a test for a value of the right type."""

    wording: str
    holds: Callable[[Any], object] = lambda value: True

    def __get_pydantic_core_schema__(self, kind: Any, handler: Any) -> Any:
        from pydantic_core import core_schema

        def tested(value: Any) -> Any:
            if not self.holds(value):
                raise ValueError(self.wording)
            return value

        return core_schema.no_info_after_validator_function(tested, handler(kind))


def between(least: float, most: float = inf, kind: str = "a finite number") -> Must:
    span = f", {least:g} or more" if most == inf else f" from {least:g} to {most:g}"
    return Must(kind + span, lambda number: least <= number <= most and number != inf)


def whole(least: int, most: float = inf) -> Must:
    return between(least, most, "a whole number")


Natural = Annotated[int, whole(0)]
Count = Annotated[int, whole(1)]
NonNegative = Annotated[float, between(0)]
Positive = Annotated[float, Must("a finite number above 0", lambda x: isfinite(x) and x > 0)]


def checked(name: str, given: Any, kind: Any) -> Any:
    """One value, as its annotation would have it: an int for numpy's, say, or a Path for text."""
    with suppress(ValueError, OverflowError):
        if _plainly_fits(given, kind):
            return given
    adapter, plain = _adapter(kind), _plain(given)
    with suppress(ValueError, OverflowError):
        return adapter.validate_python((plain,))[0]
    try:  # files and command lines have no tuples, paths or enumerations
        return adapter.validate_json(json.dumps([plain]))[0]
    except (ValueError, OverflowError, TypeError, NotImplementedError):
        wanted, choices = _wording(kind)
    hint = suggestion(given, choices) if isinstance(given, str) else ""
    raise InputError(f"{name} must be {wanted}, not {plain!r}.{hint}")


def examine(
    schema: Callable[..., Any], given: Mapping[str, Any], noun: str = "key", advice: str = ""
) -> tuple[dict[str, Any], list[str]]:
    """The keywords that suit a signature, and a sentence for each fault.

    An unknown name is called a `noun`, and gets `advice`, and the nearest name or all of them.
    """
    known, any_name = parameters_of(schema)
    good, faults = {}, []
    for name, value in given.items():
        if name in known:
            kind, default = known[name].annotation, known[name].default
            as_given = value is default or kind is Parameter.empty or isinstance(kind, str)
            try:
                good[name] = value if as_given else checked(name, value, kind)
            except InputError as error:
                faults.append(str(error))
        elif any_name:
            good[name] = value
        else:
            listed = f"Choose from {', '.join(known)}." if known else f"It takes no {noun}s."
            hint = suggestion(str(name), known)
            hint += f" {advice or listed}" if advice or not hint else ""
            faults.append(f"there is no {noun} {name!r}.{hint}")
    required = [name for name, keyword in known.items() if keyword.default is Parameter.empty]
    if missing := [name for name in required if name not in given]:
        faults.append(f"{', '.join(missing)} must be given.")
    return good, faults


def keywords(
    schema: Callable[..., Any], given: Mapping[str, Any], noun: str = "key", advice: str = ""
) -> dict[str, Any]:
    """Like `examine`, but raises an `InputError` for the first fault."""
    good, faults = examine(schema, given, noun, advice)
    if faults:
        raise InputError(faults[0])
    return good


def read_toml(file: Path, what: str) -> dict[str, Any]:
    """An error leaves it to the caller to name the file."""
    try:
        return tomllib.loads(file.read_text(encoding="utf-8-sig"))
    except OSError as error:
        raise InputError(f"can't read this {what}: {error.strerror}.") from error
    except (ValueError, RecursionError) as error:
        raise InputError(f"not TOML in UTF-8: {error}.") from error


def check_shape(place: str | Path, content: Any, shape: Any) -> None:
    """Check what was read from a JSON file that the package wrote, and someone may have edited.

    A shape is an annotation, [the shape of each item], or {key: shape}. `...` stands for every key,
    and a key that ends in ? may be absent or null. Other keys are let be.
    """
    from pydantic import ValidationError

    try:
        _adapter(_annotation(shape)).validate_python((content,))
    except ValidationError as error:
        fault = error.errors()[0]
        steps = [f"entry {x + 1}" if isinstance(x, int) else f"'{x}'" for x in fault["loc"][1:]]
        if fault["type"] == "missing":
            words = f"has no {steps.pop()}."
        else:
            words = f"can't be {fault['input']!r:.60}. Was the file edited?"
        raise InputError(f"{', '.join([str(place), *steps])}: {words}") from None


def _annotation(shape: Any) -> Any:
    from pydantic import create_model

    if isinstance(shape, list):
        return GenericAlias(list, _annotation(shape[0]))
    if not isinstance(shape, dict):
        return shape
    if ... in shape:
        return GenericAlias(dict, (str, _annotation(shape[...])))
    keys: dict[str, Any] = {
        key.rstrip("?"): (kind | None, None) if key.endswith("?") else (kind, ...)
        for key, kind in zip(shape, map(_annotation, shape.values()), strict=True)
    }
    config: Any = {"strict": True, "allow_inf_nan": False, "arbitrary_types_allowed": True}
    return create_model("Shape", __config__=config, **keys)


def parameters_of(schema: Callable[..., Any]) -> tuple[dict[str, Parameter], bool]:
    """The parameters that can be named, and whether there is a `**kwargs`."""
    try:
        parameters = signature(schema, eval_str=True).parameters.values()
    except (NameError, AttributeError):  # an annotation names what only a type checker imports
        parameters = signature(schema).parameters.values()
    named = {p.name: p for p in parameters if p.kind in (p.POSITIONAL_OR_KEYWORD, p.KEYWORD_ONLY)}
    return named, any(p.kind is p.VAR_KEYWORD for p in parameters)


def _adapter(kind: Any) -> Any:
    """Of a tuple of one, since pydantic takes no configuration for a dataclass by itself."""
    from pydantic import TypeAdapter

    return TypeAdapter(tuple[kind], config={"strict": True, "arbitrary_types_allowed": True})


def _plainly_fits(value: Any, kind: Any) -> bool:
    """Whether a value is right as it is, and so simple that this shows without pydantic."""
    origin, parts = get_origin(kind), get_args(kind)
    if origin is Annotated:
        holds = (isinstance(part, Must) and part.holds(value) for part in parts[1:])
        return _plainly_fits(value, parts[0]) and all(holds)
    if origin in (Union, UnionType):
        return any(_plainly_fits(value, part) for part in parts)
    if origin is Literal:
        return type(value) is str and value in parts
    return kind is type(value) and kind in (str, int, float, bool, dict)


def _plain(given: Any) -> Any:
    """numpy's numbers as Python's."""
    if type(given) in (list, tuple):
        return type(given)(map(_plain, given))
    if isinstance(given, Real) and not isinstance(given, bool):
        return int(given) if isinstance(given, Integral) else float(given)
    return given.item() if getattr(given, "shape", None) == () else given


def _wording(kind: Any) -> tuple[str, list[str]]:
    """What an annotation asks for, in words, and the names that it offers to choose from."""
    origin, parts = get_origin(kind) or kind, get_args(kind)
    if origin is Annotated:
        inner, choices = _wording(parts[0])
        musts = [part.wording for part in parts if isinstance(part, Must)]
        return musts[-1] if musts else " with ".join([inner, *map(repr, parts[1:])]), choices
    if origin is Literal:
        choices = list(map(str, parts))
        return " or ".join(choices) if len(parts) < 3 else f"one of {', '.join(choices)}", choices
    if origin in (Union, UnionType):
        each = [_wording(part) for part in parts if part is not NoneType]
        return " or ".join(words for words, _ in each), [c for _, some in each for c in some]
    words = _IN_WORDS.get(origin) or f"of the type {getattr(origin, '__name__', origin)}"
    if origin in (list, Sequence) and parts and parts[0] is not Any:
        words += f" in which each is {_wording(parts[0])[0]}"
    return words, []
