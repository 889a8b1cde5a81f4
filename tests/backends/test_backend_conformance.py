"""What every back end must do alike."""

from dataclasses import replace

import numpy as np
import pyomo.environ as pyo
import pytest
from backend_cases import (
    ALL_SOLVERS,
    BUILT_IN_MILP,
    COMMERCIAL,
    INF,
    IPOPTS,
    MILP_SOLVERS,
    WITHOUT_SEED,
    WITHOUT_THREADS,
    market_split,
    opened,
    program,
    transport,
)
from scipy.optimize import LinearConstraint, milp

from nfvpyomo.backends.base import Limits
from nfvpyomo.backends.matrices.program import Outcome
from nfvpyomo.backends.matrices.translation import Translation
from nfvpyomo.errors import InputError

every_solver = pytest.mark.parametrize("name", ALL_SOLVERS)
every_milp_solver = pytest.mark.parametrize("name", MILP_SOLVERS)

# A row of each sense binds, and there is a column with each kind of bounds.
MIXED = program(
    cost=[2, -3, 1, -1, 4, 1, -1],
    rows=[
        (1.5, [1, 0, 0, 0, 1, 0, 0], INF),
        (-INF, [0, 2, 0, 0, 0, 0, 0], 5),
        (-4, [-1, 0, 1, 0, 0, 0, 0], -4),
        (1, [0, 0, 0, 1, 1, 0, 0], 7),
        (-INF, [1, 1, 1, 0, 0, 0, 0], 50),
        (-INF, [1, 1, 0, 0, 0, 0, 0], INF),
        (-1, [0, 0, 0, 0, 0, 0, 0], 1),
    ],
    bounds=[(0, INF), (0, 9), (-INF, INF), (-INF, 20), (0.5, 0.5), (-3, -1), (-INF, -2)],
    offset=10.0,
)


def scipy_optimum(case):
    rows = LinearConstraint(case.matrix, case.row_lower, case.row_upper)
    bounds = case.lower, case.upper
    found = milp(case.cost, constraints=rows, bounds=bounds, integrality=case.integer)
    return found.fun + case.offset


@every_solver
def test_optimum_and_the_sign_of_each_dual(name, capfd):
    solution = opened(name).solve(MIXED, Limits(), duals=True)
    assert solution.outcome is Outcome.OPTIMAL
    assert solution.values == pytest.approx([1, 2.5, -3, 6.5, 0.5, -3, -2], abs=1e-6)
    assert solution.objective == pytest.approx(-4, abs=1e-6)
    assert solution.bound == pytest.approx(-4, abs=1e-6)
    assert solution.duals == pytest.approx([3, -1.5, 1, -1, 0, 0, 0], abs=1e-6)
    assert capfd.readouterr() == ("", "")


@every_milp_solver
def test_integer_optimum(name, capfd):
    whole = np.array([False, True, True, True, False, True, True])
    case = replace(MIXED, integer=whole, upper=MIXED.upper + np.array([0, 0, 0, 0, 0, 0, 0.5]))
    solution = opened(name).solve(case, Limits(gap=0.0))
    assert solution.outcome is Outcome.OPTIMAL
    assert solution.values == pytest.approx([1, 2, -3, 6, 0.5, -3, -2], abs=1e-6)
    assert (solution.objective, solution.bound) == pytest.approx((-2, -2), abs=1e-6)
    assert capfd.readouterr() == ("", "")


@every_solver
def test_a_program_without_rows(name):
    solution = opened(name).solve(program([1, -1, 0], [], [(1, 2)] * 3), Limits(), duals=True)
    assert solution.objective == pytest.approx(-1)
    assert solution.duals.shape == (0,)


@every_solver
def test_parameters_and_added_rows_reach_the_solver(name):
    model = pyo.ConcreteModel()
    model.price, model.need, model.size = (pyo.Param(initialize=1, mutable=True) for _ in range(3))
    model.x, model.y = pyo.Var(bounds=(0, None)), pyo.Var(bounds=(0, None))
    model.cover = pyo.Constraint(expr=model.size * model.x + model.y >= model.need)
    model.cost = pyo.Objective(expr=model.price * model.x + 2 * model.y)
    translation, solver = Translation(model), opened(name)

    def optimum():
        return pytest.approx(solver.solve(translation.program(), Limits()).objective, abs=1e-6)

    assert optimum() == 1
    model.need = 6
    assert optimum() == 6
    model.price = 3
    assert optimum() == 12
    model.size = 2
    assert optimum() == 9
    model.cap = pyo.Constraint(expr=model.x <= 1)
    translation = Translation(model)
    assert optimum() == 11


@every_solver
def test_infeasible(name):
    case = program([1, 1], [(3, [1, 1], INF), (-INF, [1, 2], 2)])
    solver = opened(name)
    assert solver.solve(case, Limits()).outcome is Outcome.INFEASIBLE
    for plainly in (program([1], [], [(2, 1)]), program([1], [(0, [1], 1), (1, [0], 2)])):
        assert solver.solve(plainly, Limits()).outcome is Outcome.INFEASIBLE
    assert solver.solve(MIXED, Limits()).objective == pytest.approx(-4, abs=1e-6)


@every_milp_solver
@pytest.mark.parametrize("side", [3, 30], ids=["by parity", "even when relaxed"])
def test_infeasible_in_integers(name, side):
    case = program([1, 1], [(side, [2, 2], side)], [(0, 5)] * 2, integer=True)
    assert opened(name).solve(case, Limits()).outcome is Outcome.INFEASIBLE


@every_solver
def test_unbounded(name):
    solver = opened(name)
    for whole in {False, "MILP" in solver.backend.kinds}:
        case = program([-1, 0], [(-INF, [1, -1], 1)], integer=whole)
        solution = solver.solve(case, Limits())
        assert solution.outcome is Outcome.FAILED
        assert "ipopt" in name or "unbounded" in solution.message.lower()
        assert "infeasible" not in solution.message.lower()


@every_milp_solver
@pytest.mark.parametrize("whole", [False, True])
def test_infeasible_although_its_costs_have_no_floor(name, whole):
    case = program([-1, 0, 0], [(3, [0, 1, 1], INF), (-INF, [0, 1, 2], 2)], integer=whole)
    assert opened(name).solve(case, Limits()).outcome is Outcome.INFEASIBLE


@every_milp_solver
def test_time_limit_with_a_plan(name):
    case = market_split(with_slack=True)
    solver, seconds = opened(name), 0.05
    while (solution := solver.solve(case, Limits(seconds))).bound < 0 or not solution.has_plan:
        assert solution.outcome in (Outcome.NO_SOLUTION, Outcome.FEASIBLE)
        seconds *= 2  # a slow machine needs longer for a plan and a bound
    assert solution.outcome is Outcome.FEASIBLE
    assert case.violation(solution.values) < 1e-5
    assert solution.objective == pytest.approx(case.evaluate(solution.values)[0])
    assert 99.99 < solution.bound < solution.objective


@every_milp_solver
def test_time_limit_without_a_plan(name):
    solution = opened(name).solve(market_split(with_slack=False), Limits(seconds=0.05))
    assert solution.outcome is Outcome.NO_SOLUTION
    assert solution.bound <= 100 + 1e-6


# The free editions refuse an LP that is large enough for every solver to look at its clock.
@pytest.mark.parametrize("name", [name for name in ALL_SOLVERS if name not in COMMERCIAL])
def test_no_time_at_all_for_an_lp(name):
    solution = opened(name).solve(transport(size=40), Limits(seconds=0.0))
    # Clarabel's first point happens to be feasible.
    stopped = Outcome.FEASIBLE if name == "clarabel" else Outcome.NO_SOLUTION
    # CBC may finish before its coarse clock has moved at all.
    assert solution.outcome in (stopped, Outcome.OPTIMAL if name.startswith("cbc") else stopped)


@every_milp_solver
def test_a_starting_plan_survives_a_time_limit(name):
    case = market_split(with_slack=True)
    start = np.concatenate([np.zeros(50), case.row_lower, np.zeros(6)])
    solution = opened(name).solve(replace(case, start=start), Limits(seconds=0.0))
    assert solution.outcome is Outcome.FEASIBLE
    assert solution.objective <= case.evaluate(start)[0] + 1e-6


@every_milp_solver
def test_a_gap_is_measured_against_the_whole_plan(name):
    """The constant makes any decent plan good enough; without it, this would never end."""
    case = replace(market_split(with_slack=True), offset=1e4)
    solution = opened(name).solve(case, Limits(gap=0.05))
    assert solution.outcome is Outcome.OPTIMAL
    assert 0.95 * solution.objective <= solution.bound <= 1e4 + 1e-3
    assert opened(name).solve(case, Limits(gap=2)).outcome is Outcome.OPTIMAL


@pytest.mark.parametrize("name", [*BUILT_IN_MILP, *IPOPTS])
def test_solves_in_a_row(name):
    """A kept model or basis never leaks into the next answer."""
    case, solver = transport(size=4), opened(name)
    variants = [replace(case, upper=np.where(np.arange(16) == n, 0, INF)) for n in range(16)]
    optima = [scipy_optimum(variant) for variant in variants]
    assert len(set(np.round(optima, 6))) > 3
    for n in [*range(0, 16, 2), 0, 5]:
        solution = solver.solve(variants[n], Limits(), duals=True)
        assert solution.outcome is Outcome.OPTIMAL
        assert solution.objective == pytest.approx(optima[n], rel=1e-7)
    assert solver.retries == []


@every_solver
def test_reset_forgets_everything(name):
    ties = replace(transport(), cost=np.ones(36))
    solver = opened(name)
    first = solver.solve(ties, Limits())
    solver.solve(replace(ties, cost=transport(seed=5).cost), Limits())
    solver.reset()
    assert np.array_equal(solver.solve(ties, Limits()).values, first.values)


@every_solver
def test_verbose_shows_a_log_on_standard_error(name, capfd):
    solver = opened(name, verbose=True)
    whole = replace(transport(), integer=np.arange(36) < 3)
    for case in [transport()] + [whole] * ("MILP" in solver.backend.kinds):
        assert solver.solve(case, Limits()).outcome is Outcome.OPTIMAL
        printed = capfd.readouterr()
        assert printed.out == ""
        assert len(printed.err) > 50


def random_program(seed):
    """Small and unkind: empty rows and columns, and free, fixed or fractional bounds."""
    generator = np.random.default_rng(seed)
    height, width, whole = generator.integers(1, 9), generator.integers(1, 10), seed % 2 == 0
    matrix = generator.integers(-4, 5, (height, width)) * (generator.random((height, width)) < 0.5)
    point = generator.integers(-2, 4, width) + 0.3 * (seed % 4 == 0)

    def around(middle, choices):
        below, above = [(3, 2.5), (0, 0), (1, INF), (INF, 1), (INF, INF)][
            generator.integers(choices)
        ]
        return middle - below, middle + above

    sides = [around(activity, 4) for activity in matrix @ point]
    return program(
        generator.normal(size=width),
        [(lower, row, upper) for row, (lower, upper) in zip(matrix, sides, strict=True)],
        [around(middle, 2 if whole else 5) for middle in point],
        integer=whole & (generator.random(width) < 0.7),
        offset=generator.normal(),
    )


@pytest.mark.slow
@pytest.mark.parametrize("name", BUILT_IN_MILP[1:])
def test_random_programs_in_a_row_agree_with_highs(name):
    """They share their ids, so each is offered a basis that was never meant for it."""
    solver, highs, outcomes = opened(name), opened("highs"), set()
    for case in map(
        random_program, range(60 if name in ("cbc-bundled", "glpk-executable") else 120)
    ):
        found, expected = (each.solve(case, Limits(gap=1e-9)) for each in (solver, highs))
        assert found.outcome is expected.outcome
        assert found.objective == pytest.approx(expected.objective, abs=1e-5)
        outcomes.add(found.outcome)
    assert outcomes == {Outcome.OPTIMAL, Outcome.INFEASIBLE, Outcome.FAILED}


@every_solver
def test_a_basic_column_may_lose_its_entries(name):
    solver = opened(name)
    for entries, optimum in (([1, 1], 3), ([0, 1], 5)):
        case = program([1, 2, 1], [(2, [*entries, 0], INF), (1, [0, 0, 1], INF)])
        assert solver.solve(case, Limits()).objective == pytest.approx(optimum)


NATIVE = {  # a real option, a good value for it as typed, and a bad one
    "highs": ("presolve", "off", "perhaps"),
    "glpk": ("cuts", "true", "perhaps"),
    "cbc": ("primalTolerance", "1e-8", "-1"),
    "scip": ("limits/nodes", "1000", "1.5"),
    "ipopt": ("tol", "1e-10", "-1"),
    "clarabel": ("max_iter", "100", "1.5"),
}


@pytest.mark.parametrize("name", [*BUILT_IN_MILP, *IPOPTS, "clarabel"])
def test_native_options(name, capfd):
    key, good, bad = NATIVE[name.partition("-")[0]]
    solver = opened(name, native={key: good})
    assert solver.solve(MIXED, Limits()).objective == pytest.approx(-4, abs=1e-6)
    assert key in solver.describe()["options"]
    with pytest.raises(InputError, match=f"{key}x"):
        opened(name, native={f"{key}x": good})
    with pytest.raises(InputError, match=key):
        opened(name, native={key: bad})
    assert capfd.readouterr().out == ""


@every_solver
def test_threads_and_seed_are_used_or_reported(name):
    solver = opened(name, threads=2, seed=7)
    whole = np.full(36, "MILP" in solver.backend.kinds) & (np.arange(36) < 9)
    case = replace(transport(), integer=whole)
    if name != "appsi_highs":  # it shares one thread pool with our own HiGHS
        assert solver.solve(case, Limits(gap=0)).objective == pytest.approx(scipy_optimum(case))
    family, notes = name.replace("_", "-").partition("-")[0], " ".join(solver.notes)
    if name != "cbc-executable":  # which may be built with threads or without
        assert ("thread" in notes) == (family in WITHOUT_THREADS)
    assert ("seed" in notes) == (family in WITHOUT_SEED)
