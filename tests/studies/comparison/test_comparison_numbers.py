import numpy as np
import pytest
from comparison_samples import case
from matplotlib.figure import Figure

from nfvpyomo.backends.base import Limits
from nfvpyomo.backends.matrices.program import Outcome, Solution
from nfvpyomo.studies.comparison.judging import judge
from nfvpyomo.studies.comparison.scoring import performance_ratios, scores, shifted_geometric_mean
from nfvpyomo.studies.comparison.worker import Attempt
from nfvpyomo.studies.report.solvers import draw_profile

BEST, DEARER = (1.75, 0.75), (1.0, 1.5)  # of the LP, at 5.75 and 6.5


def attempt(point=BEST, outcome=Outcome.OPTIMAL, seconds=1.0, **more):
    solution = Solution(outcome, "said", np.array(point, dtype=float), seconds=0.25, **more)
    return Attempt(solution, seconds)


def judged(*repeats, limit=10):
    rows = judge(case(money=100), {"good": [attempt()], "other": repeats}, Limits(limit))
    assert rows[0]["solved"] and not rows[0]["disagreement"]
    return rows[1]


def test_the_objective_is_worked_out_from_the_plan_in_the_scenarios_units():
    row = judged(attempt(DEARER, Outcome.FEASIBLE, objective=1.0, bound=5.0))
    assert (row["objective"], row["bound"]) == (650, 500)
    assert row["objective_error"] == pytest.approx(0.75 / 5.75)
    assert (row["solved"], row["disagreement"]) == (False, "")


def test_the_violation_is_measured():
    assert judged(attempt((1.75, 0.75 - 1e-6)))["violation"] == pytest.approx(1e-6)


@pytest.mark.parametrize(
    ("wrong", "claim"),
    [
        (attempt(DEARER), "it calls 650 optimal"),
        (attempt((), Outcome.INFEASIBLE), "it says infeasible"),
        (attempt((), Outcome.NO_SOLUTION, bound=6.0), "it gives the bound 600"),
    ],
)
def test_a_claim_that_another_plan_refutes_is_flagged_in_any_repeat(wrong, claim):
    row = judged(attempt(), wrong)
    assert row["disagreement"].startswith(claim) and row["disagreement"].endswith("costs 575")
    assert not row["solved"]


@pytest.mark.parametrize(("gap", "agree"), [(0.2, True), (0.1, False)])
def test_milp_answers_may_differ_by_the_gap(gap, agree):
    attempts = {"a": [attempt((2, 1))], "b": [attempt((1, 2))]}  # 7 and 8
    assert judge(case("MILP"), attempts, Limits(10, gap))[1]["solved"] is agree


def test_times_are_medians_and_a_late_optimum_is_not_solved():
    repeats = [attempt(seconds=seconds) for seconds in (9.0, 2.0, 3.0)]
    row = judged(*repeats)
    assert (row["seconds"], row["solve_seconds"], row["build_seconds"]) == (3, 0.25, 2.75)
    assert row["solved"] and not judged(*repeats, limit=2.5)["solved"]


def test_the_shifted_geometric_mean():
    assert shifted_geometric_mean([0, 30], shift=10) == pytest.approx(10)
    assert shifted_geometric_mean([0.02] * 3) == pytest.approx(0.02)


def solves():
    times = {"a": [1.0, 4.0, None, None], "b": [3.0, 2.0, 5.0, None]}
    return [
        {"number": number, "problem": "P", "class": "lp", "solver": solver, "disagreement": ""}
        | {"solved": seconds is not None, "status": "optimal" if seconds else "failed"}
        | {"seconds": seconds, "solve_seconds": seconds, "build_seconds": None}
        | {"objective_error": None, "violation": seconds and seconds * 1e-9}
        for solver, each in times.items()
        for number, seconds in enumerate(each)
    ]


def test_an_unsolved_instance_counts_as_the_limit():
    a = scores(solves(), limit=10)[0]
    assert (a["instances"], a["solved"], a["failed"], a["violation"]) == (4, 2, 2, 4e-9)
    assert a["seconds_mean"] == pytest.approx((1.1 * 4.1 * 10.1 * 10.1) ** 0.25 - 0.1)


def test_the_profile_counts_instances_that_no_solver_solved():
    assert performance_ratios(solves()) == {"a": [1, 2], "b": [1, 1, 3]}
    figure = Figure()
    draw_profile(solves(), figure)
    a, b = figure.axes[0].lines
    assert a.get_xydata()[:3].tolist() == [[1, 0], [1, 0.25], [2, 0.5]]
    assert (a.get_ydata()[-1], b.get_ydata()[-1]) == (0.5, 0.75)
