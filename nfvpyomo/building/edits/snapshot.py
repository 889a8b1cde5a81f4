"""Seeing edits of the package's own `model/`, by what it builds on a small probe scenario.

`snapshot.json` holds the same for the base model, which column generation, the cuts and the audit
were written for.
"""

import json
import zlib
from dataclasses import replace
from functools import cache
from math import isclose
from pathlib import Path
from typing import Any

import numpy as np
import pyomo.core as pyo

from nfvpyomo.backends.matrices.linear import evaluate
from nfvpyomo.building.assembly.construction import Construction
from nfvpyomo.building.assembly.declaration import DeclaredModel, index_names
from nfvpyomo.building.assembly.pyomo_internals import function_of
from nfvpyomo.building.edits.syntax import words
from nfvpyomo.building.inputs import Inputs
from nfvpyomo.building.window import Past, Window
from nfvpyomo.scenario.data import Flow, Scenario, Stage

FILE = Path(__file__).with_suffix(".json")


@cache
def package_edits() -> dict[str, str]:
    """The components that are "added", "replaced" or "dropped"."""
    stored, now = json.loads(FILE.read_text(encoding="utf-8")), snapshot()
    verbs = {name: "dropped" for name in stored if name not in now}
    verbs |= {name: "added" for name in now if name not in stored}
    return verbs | {x: "replaced" for x in now if x in stored and not _agree(now[x], stored[x])}


def _agree(found: dict[str, Any], stored: dict[str, Any]) -> bool:
    sums = zip(found["sums"], stored["sums"], strict=True)
    same_words = found["words"] in (None, stored["words"])
    return found["kind"] == stored["kind"] and same_words and all(isclose(*pair) for pair in sums)


def snapshot() -> dict[str, dict[str, Any]]:
    """For each component, a weighted sum of all its numbers on each probe.

    A rule may single out a name or a slot that no probe has, so its constants are listed too.
    """
    found: dict[str, dict[str, Any]] = {}
    for scenario, window in _probes():
        model = DeclaredModel.base(scenario, window.observations, {})
        built = Construction(model, Inputs(scenario, 0.3), window)
        for variable in model.component_data_objects(pyo.Var):
            number = _weight(variable.parent_component().name, variable.index())
            variable.set_value(variable.value if variable.fixed else number, True)
        for name, part in model._record.base.items():
            kind = f"{part.ctype.__name__}{index_names(part) if hasattr(part, 'index_set') else ''}"
            entry = {"kind": kind, "words": words(function_of(part)), "sums": []}
            found.setdefault(name, entry)["sums"].append(_checksum(built, part))
    return found


def _checksum(built: Construction, part: Any) -> float:
    numbers: Any = []
    if not part.active or built.is_retired(part):
        return -1.0
    if part.ctype is pyo.Constraint:  # which side a term stands on does not matter
        for index, lower, body, upper in built.rows_of(part):
            level = evaluate(body)
            numbers += [(index, level - evaluate(lower))] if lower is not None else []
            numbers += [(index, evaluate(upper) - level)] if upper is not None else []
        numbers = [(index, slack + abs(slack) / 3) for index, slack in numbers]
    elif part.ctype is pyo.Expression:
        numbers = [(index, evaluate(body)) for index, _, body, _ in built.rows_of(part)]
    elif part.ctype is pyo.Var:
        numbers = [((i, x.bounds, x.fixed, x.is_continuous()), 1) for i, x in part.items()]
    elif part.ctype is pyo.Param:
        numbers = [((i, x), 1) if isinstance(x, str) else (i, evaluate(x)) for i, x in part.items()]
    elif part.ctype in (pyo.Set, pyo.SetOf):
        numbers = [(member, 1) for member in part]
    return float(sum(_weight("", index) * number for index, number in numbers))


def _weight(name: str, index: Any) -> float:
    return 1 + zlib.crc32(f"{name}{index}".encode()) / 2**32


def _probes() -> list[tuple[Scenario, Window]]:
    def irregular(*shape: int) -> Any:
        return np.sqrt(np.arange(2, 2 + np.prod(shape)) * shape[0]).reshape(shape)

    offered = np.array([[1, 1, 0], [0, 1, 1]])
    chain = Stage("a", 0.7), Stage("b", 1.3), Stage("a", 0.9)
    scenario = Scenario(
        name="probe",
        datacenters=("x", "y", "z"),
        vnfs=("a", "b"),
        flows=(Flow("f", "x", "w", 0.2, chain), Flow("g", "w", "z", 0.5, chain[1:2])),
        nodes=("x", "y", "z", "w"),
        transfer_in=irregular(3) / 7,
        transfer_out=irregular(3) / 3,
        capacity=9 * irregular(2, 3) * offered,
        run_cost=irregular(2, 3) * offered,
        deploy_cost=irregular(3, 2).T * offered,
        delays=irregular(4, 3),
        traffic=11 * irregular(9, 2) * (irregular(9, 2) % 1 > 0.1),
    )
    other = replace(scenario, charge_endpoints=False, charge_removal=True)
    late = Window((other.observe(8), other.observe(9)), Past(irregular(2, 3) * offered))
    return [(scenario, Window((scenario.observe(1),))), (other, late)]
