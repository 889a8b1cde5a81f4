"""The private parts of Pyomo that the package uses. Check them before raising its upper limit."""

import ast
import tomllib
from pathlib import Path

import pyomo.environ as pyo
from cases import ROOT
from pyomo.contrib.solver.solvers.gurobi.gurobi_direct import GurobiDirect
from pyomo.contrib.solver.solvers.xpress.xpress_direct import XpressDirect
from pyomo.opt import Solution, SolverResults


def test_pyomo_has_an_upper_limit_and_its_private_parts_are_as_we_know_them():
    project = tomllib.loads((ROOT / "pyproject.toml").read_text(encoding="utf-8"))["project"]
    (requirement,) = (name for name in project["dependencies"] if name.startswith("pyomo"))
    assert ",<" in requirement

    model = pyo.AbstractModel()
    model.S = pyo.Set(initialize=[2, 1])
    model.p = pyo.Param(model.S, initialize={1: 10, 2: 20}, mutable=True)
    model.x, model.sparse = pyo.Var(model.S), pyo.Var(model.S, dense=False)
    model.c = pyo.Constraint(model.S, rule=lambda m, s: m.x[s] >= m.p[s])
    assert not model._constructed and not model.c._constructed
    assert (model.x._dense, model.sparse._dense) == (True, False)
    assert list(model.S._init_values(model, None)) == [2, 1]
    assert model.x._rule_domain(None, None, model.x) is pyo.Reals and model.x._rule_bounds is None
    assert (model.p._rule._dict, model.p._default) == ({1: 10, 2: 20}, None)
    assert pyo.Param(model.S, default=1)._default.constant()
    assert len(pyo.Var([1, 2])._anonymous_sets) == 1

    built = model.create_instance()
    assert built._constructed and built.c._constructed
    assert list(built.x._data) == list(built.c._data) == [2, 1] and not built.sparse._data
    assert built.x._data[1] is built.x[1]
    assert (built.p[2]._index, built.p[2]._value) == (2, 20)
    assert built.p._rule(built, 1) == 10
    assert str(built.c._rule(built, 1)) == str(built.c[1]._expr)
    built.x[1].bounds = 3, 4
    assert (built.x[1]._lb, built.x[1]._ub, built.x[1]._domain) == (3, 4, pyo.Reals)
    assert built.sparse._validate_index(1) == 1
    assert built.sparse._getitem_when_not_present(1) is built.sparse._data[1]
    assert built.sparse._setitem_when_not_present(2, 5).value == 5

    results, solution = SolverResults(), Solution()
    solution._cuid, solution.variable["x[1]"] = False, {"Value": 3.0}
    results.solution.insert(solution)
    built.solutions.load_from(results)
    assert built.x[1].value == 3
    assert GurobiDirect._get_tc_map and XpressDirect._apply_solver_controls


def test_the_hooks_of_slices_sets_and_rules_are_as_we_know_them():
    def rule(m, s):
        return m.x[s, 1] >= 0

    model = pyo.ConcreteModel()
    model.S = pyo.Set(initialize=[1, 2])
    model.x = pyo.Var(model.S, model.S, initialize={(1, 1): 3})
    model.p, model.c = pyo.Param(model.S, initialize=1), pyo.Constraint(model.S, rule=rule)
    assert model.c._rule._fcn is rule and model.x._rule_init.contains_indices()

    whole, fixed, free, ellipsis = model.x._processUnhashableIndex((2, slice(None)))._call_stack[0][
        1
    ]
    assert (whole is model.x, fixed, free, ellipsis) == (True, {0: 2}, {1: slice(None)}, None)

    unbuilt = pyo.Param(model.S, initialize=1)
    unbuilt._mutable = True
    model.q = unbuilt
    model.q[1] = 5
    assert (model.p._mutable, model.q[1].value) == (False, 5)

    model.T = pyo.Set(within=model.S, initialize=[2])
    assert model.T._init_domain._set.val is model.S and model.T._init_values._init.constant()
    assert list(model.T._cb_domain_verifier(model.S, iter([1]))) == [1]
    assert (model.S._to_0_based_index(-1), list(model.S._iter_impl())) == (1, [1, 2])
    assert model.x._parent() is model


def test_building_keeps_them_in_two_files_and_each_is_named_here():
    def private_names(file):
        nodes = ast.walk(ast.parse(file.read_text(encoding="utf-8")))
        return {
            node.attr
            for node in nodes
            if isinstance(node, ast.Attribute) and getattr(node.value, "id", "") != "self"
            if node.attr.startswith("_") and not node.attr.startswith("__")
        }

    files = {file.name: file for file in (ROOT / "nfvpyomo/building").rglob("*.py")}
    used = {
        x for name in ("internals", "slots") for x in private_names(files.pop(f"pyomo_{name}.py"))
    }
    guarded = private_names(Path(__file__))
    assert used <= guarded
    assert not [file for file in files.values() if private_names(file) & guarded]
