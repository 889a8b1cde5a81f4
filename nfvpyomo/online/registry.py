"""The algorithms by name, and their parameters.

To add one, write its file in `algorithms/` and give it a line in `ALGORITHMS`. Its code is imported
only when it is needed, so that `--help` starts quickly.
"""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace
from functools import partial
from inspect import Parameter, getattr_static
from numbers import Real
from os import PathLike
from pathlib import Path
from pkgutil import resolve_name
from typing import Any, Literal

from nfvpyomo.building.user_code import UserCode, blaming
from nfvpyomo.errors import InputError, suggestion
from nfvpyomo.online.naming import parse, points, written
from nfvpyomo.options import Options
from nfvpyomo.schema import checked, parameters_of

Locate = Callable[[str], str]  # from a path as it was given to where that file is now

FORECAST_OPTIONS = ("forecast", "forecast_noise", "period")
LEAD_OPTIONS = ("lead", "headroom")
_ONLINE_OPTIONS = ("seed", "epsilon", *LEAD_OPTIONS, *FORECAST_OPTIONS)  # any can be given these
_WRAPPERS = {
    "rounding": Literal["dependent", "up", "nearest", "none"],
    "guard": Literal["coa", "none"],
}


@dataclass(frozen=True)
class Algorithm:
    """A method with its parameters, in any rounding, and then in any guard."""

    name: str  # with its parameters, but no label and no folders
    entry: str = ""  # "module:name" of its class, or of a function that carries out a `Search`
    online: bool = True
    fractional: bool = False  # whether the method's own counts need not be whole
    options: tuple[str, ...] = ()  # those that it reads, of the ones that not all algorithms read
    by_default: bool = False  # whether a bench or study that names no algorithms runs it
    look: int | None = None  # its colour and marker, which are the same in every figure
    outlook: tuple[str, int | None] = ("yesterday", 3)  # its default forecast and lookahead
    bound: str = "lower_bound"  # the summary's entry for an offline bound; this one is for P alone
    rounding: str = "none"
    guard: str = "none"
    code: UserCode | None = None  # a user's own method
    models: tuple[UserCode, ...] = ()  # private model files, for the method's own solves
    parameters: Mapping[str, Any] = field(default_factory=dict)  # all, as they were given
    arguments: Mapping[str, Any] = field(default_factory=dict)  # those that the method takes
    overrides: Mapping[str, Any] = field(default_factory=dict)  # those that are options of a run
    source: str = ""  # a user's FILE:NAME, as it was given

    @classmethod
    def of(cls, given: Any, locate: Locate | None = None) -> "Algorithm":
        """From NAME or FILE:NAME with any parameters, a function, a class or an object."""
        if isinstance(given, Algorithm):
            return given
        if callable(given) or hasattr(given, "decide"):
            name = getattr(given, "__name__", type(given).__name__)
            return cls._of_user(f"python:{name}", UserCode.of(given))
        base, parameters = parse(str(given))
        file, _, name = base.rpartition(":")
        if base in ALGORITHMS:
            algorithm = ALGORITHMS[base]
        elif file and name.isidentifier():
            code = UserCode.load(locate(file) if locate else file, name)
            algorithm = replace(cls._of_user(f"{Path(file).name}:{name}", code), source=base)
        else:
            raise InputError(
                f"there is no algorithm '{base}'.{suggestion(base, ALGORITHMS)} Choose from "
                f"{', '.join(ALGORITHMS)}, or give your own as FILE:NAME."
            )
        point, *others = points(parameters)
        if others:
            raise InputError(
                f"{given}: a list is an axis, which only a bench or a study has. For a value that "
                "is itself a list, write two brackets, as in [[1,2]]."
            )
        return algorithm.configured(point, locate)

    @classmethod
    def _of_user(cls, name: str, code: UserCode) -> "Algorithm":
        fractional = declares(code.target, "fractional")
        return cls(name, fractional=fractional, options=("seed", *FORECAST_OPTIONS), code=code)

    def configured(self, given: Mapping[str, Any], locate: Locate | None = None) -> "Algorithm":
        """With these parameters too. All that can be checked without a scenario is checked."""
        if not given:
            return self
        parameters = {**self.parameters, **given}
        own = self._keywords[0]
        named = {key: x for key, x in parameters.items() if key != "label" or key in own}
        if "models" in named and "models" not in own:
            shown = [getattr(x, "__name__", Path(str(x)).name) for x in _all(named["models"])]
            named["models"] = shown[0] if len(shown) == 1 else shown
        found = replace(self, name=written(self.base, named), parameters=parameters)
        try:
            for key, value in given.items():
                found = found._with(key, value, locate or str)
            Options(**{"forecast": "perfect", **found.overrides})
        except InputError as error:
            raise InputError(f"{found.name}: {error}") from error
        if found.arguments:
            found.start(Options())  # its constructor may refuse them
        return found

    def _with(self, key: str, value: Any, locate: Locate) -> "Algorithm":
        """A parameter is the method's own keyword, an option of a run, or one that all have."""
        keywords, takes_any = self._keywords
        options = [*self.options, *_ONLINE_OPTIONS * self.online]
        common = ["label", *("rounding", "guard", "models") * self.online]
        if isinstance(value, str) and key not in ("label", "models"):
            value = locate(value)
        if key in options and not (self.code and key in keywords):
            return replace(self, overrides={**self.overrides, key: value})
        if key in keywords or (takes_any and key not in common):
            value = _suited(keywords[key], value) if key in keywords else value
            return replace(self, arguments={**self.arguments, key: value})
        if key == "models" and self.online:
            load = partial(UserCode.load, name="extend")
            files = [UserCode.of(x) if callable(x) else load(locate(str(x))) for x in _all(value)]
            return replace(self, models=tuple(files))
        if key not in common:
            known = list(dict.fromkeys([*keywords, *common, *options]))
            hint = suggestion(key, known) or f" Choose from {', '.join(known)}."
            raise InputError(f"there is no parameter '{key}'.{hint}")
        if key in _WRAPPERS:
            return replace(self, **{key: checked(key, value or "none", _WRAPPERS[key])})
        return self

    @property
    def target(self) -> Any:
        return resolve_name(f"nfvpyomo.{self.entry}") if self.code is None else self.code.target

    @property
    def _keywords(self) -> tuple[dict[str, Parameter], bool]:
        """Those of its constructor, or that follow a function's slot, and whether it takes any."""
        if self.online and isinstance(self.target, type):
            return parameters_of(self.target)
        if not self.online or hasattr(self.target, "decide"):
            return {}, False
        with blaming([], "it must be a function of the slot"):
            return parameters_of(partial(self.target, None))

    def start(self, options: Options) -> Any:
        """The method's object or function, before its first slot."""
        target, arguments = self.target, dict(self.arguments)
        if self.code is None and "lookahead" in self.options and options.lookahead is not None:
            arguments["lookahead"] = options.lookahead
        with blaming(self.code.files if self.code else [], self.name):
            if not isinstance(target, type):
                return partial(target, **arguments) if arguments else target
            if not hasattr(made := target(**arguments), "decide"):
                raise InputError("the class has no method decide(slot).")
            return made

    @property
    def base(self) -> str:
        """Its name without parameters."""
        return parse(self.name)[0]

    @property
    def spec(self) -> str:
        """The text that `of` reads back."""
        return written(self.source or self.base, self.parameters)

    @property
    def label(self) -> str:
        own = "label" in self.arguments
        return str(self.name if own else self.parameters.get("label", self.name))

    @property
    def whole(self) -> bool:
        return not self.fractional or self.rounding != "none"

    @property
    def inner(self) -> "Algorithm | None":
        """What its outermost wrapper, if it has one, is wrapped around."""
        if self.guard != "none":
            return replace(self, guard="none")
        return None if self.rounding == "none" else replace(self, rounding="none", fractional=True)

    @property
    def key(self) -> str:
        """Equal for those that decide alike under the same options, whatever their names."""
        files = [(file.sha256, file.captured) for file in filter(None, (self.code, *self.models))]
        method = self.base if self.code else self.entry.rpartition(":")[2]
        parts = {**self.arguments, "rounding": self.rounding, "guard": self.guard}
        return written(method, parts | ({"files": files} if files else {}))

    @property
    def shares_work(self) -> bool:
        """Whether it uses a pass of ORFA or `dive` that others use too."""
        return self.entry in (_ORFA.entry, _DIVE.entry) or self.guard != "none"

    def reads(self, options: Options) -> tuple[str, ...]:
        """The options that bear on it, of the ones that not all algorithms read."""
        if not self.online:
            return self.options
        draws = self.rounding == "dependent" or self.guard != "none"
        lead = self.overrides.get("lead", options.lead)
        names = *self.options, *("seed",) * draws, *LEAD_OPTIONS, *FORECAST_OPTIONS * bool(lead)
        return tuple(dict.fromkeys(names))

    def unread(self, options: Options) -> list[str]:
        """The options that only other algorithms read."""
        some = {name for algorithm in ALGORITHMS.values() for name in algorithm.reads(options)}
        return sorted(some - {*self.reads(options)})

    def defaults(self, options: Options) -> dict[str, Any]:
        """The options that its parameters set, and those that are left to it."""
        options = replace(options, **self.overrides) if self.overrides else options
        # With a lead, all algorithms are shown the same forecast, or they could not be compared.
        forecast = "seasonal" if options.lead else self.outlook[0]
        usual = {"forecast": forecast, "lookahead": self.outlook[1]}
        unset = {name: x for name, x in usual.items() if getattr(options, name) is None}
        return {**unset, **self.overrides}

    def describe(self, options: Options) -> dict[str, Any]:
        """Entries for the result's summary."""
        options = replace(options, **self.defaults(options))
        looks_ahead = self.code is not None or options.lead or options.lookahead != 0
        foresees = bool("forecast" in self.reads(options) and options.sees_future and looks_ahead)
        described: dict[str, Any] = {
            "algorithm": self.name,
            "label": f"{self.label} (sees the future)" if foresees else self.label,
            "sees_future": foresees or not self.online,
            "whole_counts": self.whole,
        }
        if self.parameters:
            described["parameters"] = points(parse(self.name)[1])[0]
        if self.code is not None:
            described["algorithm_file"] = self.code.describe()
        if self.models:
            described["algorithm_models"] = [file.describe() for file in self.models]
        return described


def configure(algorithm: Any, /, **parameters: Any) -> Any:
    """An algorithm with parameters, as `NAME[key=value]` gives it on the command line.

    `algorithm` is a name, a function, a class or an object. Besides its own keywords, it takes
    `rounding`, `guard`, `label` and `models`. Pass the result wherever an algorithm is named.
    """
    return Algorithm.of(algorithm).configured(parameters)


def declares(target: Any, attribute: str) -> bool:
    """Whether a class or a function says so itself. An object's own attribute may mean anything."""
    target = getattr(target, "__self__", getattr(target, "func", target))
    holder = target if hasattr(target, "__qualname__") else type(target)
    return getattr_static(holder, attribute, None) is True


def _all(models: Any) -> list[Any]:
    return [models] if isinstance(models, str | PathLike) or callable(models) else list(models)


def _suited(keyword: Parameter, value: Any) -> Any:
    """Checked by its annotation, or else by the kind of its default."""
    default, kind = keyword.default, keyword.annotation
    if default is None and isinstance(value, str) and value == "none":
        return None
    if kind is not Parameter.empty and not isinstance(kind, str):
        return checked(keyword.name, value, kind)
    if isinstance(default, Real) and value is not None:
        checked(keyword.name, value, bool if isinstance(default, bool) else float)
    return value


_AHEAD, _LIMITS = ("lookahead", *FORECAST_OPTIONS), ("time_limit", "gap")
_ORFA = Algorithm("orfa", "algorithms.orfa:Orfa", fractional=True, by_default=True, look=3)
_DIVE = Algorithm("dive", "algorithms.dive:Dive", look=5)
_looking_ahead = partial(Algorithm, options=_AHEAD)
_averaging = partial(_looking_ahead, fractional=True, rounding="dependent")
_seasonal = partial(_looking_ahead, outlook=("seasonal", None))
_offline = partial(Algorithm, online=False, options=_LIMITS)

ALGORITHMS = {
    algorithm.name: algorithm
    for algorithm in (
        _ORFA,
        replace(_ORFA, name="coa", rounding="dependent", look=1),
        replace(_ORFA, name="irr", rounding="nearest", look=4),
        replace(_ORFA, name="gr", rounding="up", look=2),
        _DIVE,
        replace(_DIVE, name="guarded", guard="coa", by_default=True, look=0),
        _looking_ahead("rhc", "algorithms.rhc:Rhc", look=6),
        _averaging("afhc", "algorithms.afhc:Afhc", look=8),
        _seasonal("predictive", "algorithms.predictive:Predictive", guard="coa", look=9),
        Algorithm("myopic", "algorithms.myopic:Myopic", look=10),
        Algorithm("greedy", "algorithms.greedy:Greedy", look=11),
        Algorithm("hpa", "algorithms.hpa:Hpa", look=12),
        Algorithm("break-even", "algorithms.break_even:BreakEven", options=("seed",), look=13),
        _averaging("rla", "algorithms.rla:Rla", look=14),
        _offline("static", "offline.static:solve", bound="static_bound", look=15),
        _offline("offline", "offline.solve:whole"),
        _offline("offline-lp", "offline.solve:fractional", fractional=True),
    )
}
BY_DEFAULT = tuple(name for name, algorithm in ALGORITHMS.items() if algorithm.by_default)
