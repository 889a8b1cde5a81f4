"""Options, and the checks of what users give against annotations."""

import subprocess
import sys
from enum import Enum
from pathlib import Path
from types import MappingProxyType
from typing import Literal

import numpy as np
import pandas as pd
import pytest

from nfvpyomo import InputError
from nfvpyomo.options import Options
from nfvpyomo.schema import Count, check_shape, examine, keywords


@pytest.mark.parametrize(
    ("given", "message"),
    [
        ({"seed": True}, "seed must be a whole number, 0 or more, not True."),
        ({"seed": 0.0}, "seed must be a whole number, 0 or more, not 0.0."),
        ({"threads": "2"}, "threads must be a whole number, 1 or more, not '2'."),
        ({"gap": float("nan")}, "gap must be a finite number, 0 or more, not nan."),
        ({"gap": 10**400}, "gap must be a finite number"),
        ({"time_limit": np.inf}, "time_limit must be a finite number above 0, not inf."),
        ({"epsilon": 1e300}, "epsilon must be a number from 1e-12 to 1e+09, not 1e+300."),
        ({"epsilon": 1e-300}, "epsilon must be a number from"),
        ({"lookahead": 10**9}, "lookahead must be a whole number from 0 to 1000"),
        ({"forecast": "perfect", "forecast_noise": 1e200}, "forecast_noise must be a number from"),
        ({"formulation": "ful"}, "must be auto or full, not 'ful'. Did you mean 'full'?"),
        ({"models": [3]}, "models must be a list of files or functions"),
        ({"models": 3}, "models must be a list of files or functions, not 3."),
        ({"solver": 3}, "solver must be a name or a file, not 3."),
        ({"settings": [1]}, "settings must be a dict, not [1]."),
        ({"sed": None}, "there is no option 'sed'. Did you mean 'seed'?"),
    ],
)
def test_a_bad_option_is_named(given, message):
    with pytest.raises(InputError) as refusal:
        Options.of(given)
    assert message in str(refusal.value)


def test_options_become_plain_values():
    table, settings = pd.DataFrame({"a": [1, 2]}), {"weights": np.ones(2)}
    options = Options(
        solver=Path("a.toml"),
        seed=np.int64(3),
        epsilon=1,
        gap=np.float32(0.5),
        models=print,
        settings=MappingProxyType(settings),
        forecast=table,
    )
    assert (options.solver, options.models, options.gap) == ("a.toml", (print,), 0.5)
    assert (type(options.seed), type(options.epsilon), type(options.settings)) == (int, float, dict)
    assert options.forecast is table and options.settings["weights"] is settings["weights"]
    assert Options(models=["a.py", Path("b.py")]).models == ("a.py", Path("b.py"))


class Side(Enum):
    UP = "up"


class Algorithm:
    def __init__(
        self,
        window: Count,
        target: "float" = 0.7,
        mode: Literal["a", "b", "c"] = "a",
        file: Path | None = None,
        pair: tuple[int, int] = (0, 0),
        side: Side = Side.UP,
        weights: np.ndarray | None = None,
        free=None,
    ): ...


def test_keywords_take_the_types_of_a_signature():
    given = {"window": 2, "target": 1, "file": "f", "pair": [1, 2], "side": "up", "free": "x"}
    good = keywords(Algorithm, given)
    assert good == given | {"file": Path("f"), "pair": (1, 2), "side": Side.UP}
    assert type(good["target"]) is float
    assert keywords(lambda **any_name: None, {"x": 1}) == {"x": 1}


def test_every_fault_is_told():
    given = {"taget": 1, "target": "1", "mode": "z", "weights": 1, "free": 1}
    assert examine(Algorithm, given, "parameter") == (
        {"free": 1},
        [
            "there is no parameter 'taget'. Did you mean 'target'?",
            "target must be a number, not '1'.",
            "mode must be one of a, b, c, not 'z'.",
            "weights must be of the type ndarray, not 1.",
            "window must be given.",
        ],
    )


def test_the_command_line_starts_without_pydantic():
    code = "import sys, nfvpyomo.cli; sys.exit('pydantic' in sys.modules)"
    assert subprocess.run([sys.executable, "-c", code]).returncode == 0


@pytest.mark.parametrize(
    ("runs", "told"),
    [
        ([{"costs": {}}, {}], "f.json, 'runs', entry 2: has no 'costs'."),
        ([{"costs": {"delay": "1"}}], "f.json, 'runs', entry 1, 'costs', 'delay': can't be '1'."),
        ([{"costs": {}, "gap": float("nan")}], "f.json, 'runs', entry 1, 'gap': can't be nan."),
        (None, "f.json, 'runs': can't be None."),
    ],
)
def test_a_stored_files_fault_is_given_with_its_place(runs, told):
    shape = {"runs": [{"costs": {...: float | None}, "gap?": float}]}
    check_shape("f.json", {"runs": [{"costs": {"a": 1, "b": None}, "gap": None, "new": 1}]}, shape)
    with pytest.raises(InputError) as refusal:
        check_shape("f.json", {"runs": runs}, shape)
    assert str(refusal.value).startswith(told)
