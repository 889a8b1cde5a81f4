from dataclasses import replace

import numpy as np
import pytest
from comparison_samples import case, sequence
from matplotlib.figure import Figure
from scipy import stats
from scipy.sparse import csr_array

from nfvpyomo.backends.base import Limits
from nfvpyomo.backends.matrices.program import Outcome, Solution
from nfvpyomo.studies.comparison.instances import Step
from nfvpyomo.studies.comparison.scoring import (
    Answer,
    Trial,
    hardness,
    judge,
    performance_ratios,
    scores,
    shifted_geometric_mean,
)
from nfvpyomo.studies.report.bench import draw_profile

BEST, DEARER = (1.75, 0.75), (1.0, 1.5)  # of the LP, at 5.75 and 6.5


def attempt(point=BEST, outcome=Outcome.OPTIMAL, seconds=1.0, **more):
    solution = Solution(outcome, "said", np.array(point, dtype=float), seconds=0.25, **more)
    return [Answer.of(case().last.program, solution, seconds=seconds)]


def rows_of(instance, trials, limits):
    return judge(instance, trials, limits)[0]


def judged(*repeats, limit=10):
    rows = rows_of(
        case(money=100), [Trial("good", [attempt()]), Trial("other", repeats)], Limits(limit)
    )
    assert rows[0]["solved"] and not rows[0]["disagreement"]
    return rows[1]


def test_the_objective_is_worked_out_from_the_plan_in_the_scenarios_units():
    row = judged(attempt(DEARER, Outcome.FEASIBLE, objective=1.0, bound=5.0))
    assert (row["objective"], row["bound"]) == (650, 500)
    assert row["final_gap"] == pytest.approx(150 / 650)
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
    attempts = [
        Trial("a", [attempt((2, 1))]),
        Trial("b", [attempt((1, 2))], permutation=1),
    ]  # 7 and 8
    assert rows_of(case("MILP"), attempts, Limits(10, gap))[1]["solved"] is agree


def test_times_are_medians_and_a_late_optimum_is_not_solved():
    repeats = [attempt(seconds=seconds) for seconds in (9.0, 2.0, 3.0)]
    row = judged(*repeats)
    assert (row["seconds"], row["solve_seconds"], row["build_seconds"]) == (3, 0.25, 2.75)
    assert row["solved"] and not judged(*repeats, limit=2.5)["solved"]


def test_the_shifted_geometric_mean():
    assert shifted_geometric_mean([0, 30], shift=10) == pytest.approx(10)
    assert shifted_geometric_mean([0.02] * 3) == pytest.approx(0.02)


def test_each_step_of_a_sequence_is_judged_and_the_last_gives_the_objective():
    runs = {
        "good": attempt() + attempt() + attempt(),
        "wrong": attempt() + attempt(DEARER) + attempt(),
        "slow": attempt() + attempt(DEARER, Outcome.FEASIBLE),
    }
    trials = [Trial(name, [run]) for name, run in runs.items()]
    good, wrong, slow = rows_of(sequence(True, False, False), trials, Limits(10))
    assert (good["solved"], good["seconds"], good["objective"]) == (True, 3, 5.75)
    assert wrong["disagreement"].startswith("in solve 2, it calls 6.5 optimal")
    assert (slow["status"], slow["objective"]) == ("no_solution", None)
    assert slow["message"] == "ended at solve 2 of 3: said"


def test_a_permutation_is_the_same_problem_in_another_order():
    draw = np.random.default_rng(1).random
    rows = {"row_lower": -draw(12), "row_upper": draw(12), "row_ids": np.arange(12)}
    columns = {"cost": draw(36), "lower": -draw(36), "upper": draw(36), "column_ids": np.arange(36)}
    matrix, integer = csr_array(draw((12, 36))), np.arange(36) < 9
    program = replace(case().last.program, matrix=matrix, integer=integer, **rows, **columns)
    milp = replace(case(), steps=(Step(program, 1.0),))
    orders = milp.permutations(3)
    assert orders[0] is milp and len({order.digest for order in orders}) == 3
    assert orders[2].digest == milp.permutations(3)[2].digest
    for program in (order.last.program for order in orders):
        columns, rows = np.argsort(program.column_ids), np.argsort(program.row_ids)
        point = np.random.default_rng(0).random(36)
        objective, sums = program.evaluate(point[program.column_ids])
        assert objective == pytest.approx(milp.last.program.evaluate(point)[0])
        assert sums[rows] == pytest.approx(milp.last.program.matrix @ point)
        assert (program.row_upper[rows] == milp.last.program.row_upper).all()
        assert program.integer[columns].tolist() == [True] * 9 + [False] * 27
    assert len(case("LP").permutations(3)) == 1


def solves(permutation=0, **times):
    times = times or {"a": [1.0, 4.0, None, None], "b": [3.0, 2.0, 5.0, None]}
    return [
        {"number": number, "problem": "P", "class": "lp", "solver": solver, "disagreement": ""}
        | {"solved": seconds is not None, "status": "optimal" if seconds else "failed"}
        | {"seconds": seconds, "solve_seconds": seconds, "build_seconds": None}
        | {"start": "cold", "permutation": permutation, "engine": "", "adjustments": ""}
        | {"scenario": "s", "instance": "i", "models": "", "nodes": None, "final_gap": None}
        | {"objective_error": None, "violation": seconds and seconds * 1e-9}
        for solver, each in times.items()
        for number, seconds in enumerate(each)
    ]


def test_an_unsolved_instance_counts_as_the_limit():
    a = scores(solves(), limit=10)[1]
    assert (a["instances"], a["solved"], a["failed"], a["violation"]) == (4, 2, 2, 4e-9)
    assert a["seconds_mean"] == pytest.approx((1.1 * 4.1 * 10.1 * 10.1) ** 0.25 - 0.1)


def test_the_profile_counts_instances_that_no_solver_solved():
    assert performance_ratios(solves()) == {"a": [1, 2], "b": [1, 1, 3]}
    figure = Figure()
    draw_profile(solves(), ["a", "b"], figure)
    a, b = figure.axes[0].lines
    assert a.get_xydata()[:3].tolist() == [[1, 0], [1, 0.25], [2, 0.5]]
    assert (a.get_ydata()[-1], b.get_ydata()[-1]) == (0.5, 0.75)


def test_intervals_and_ties_are_those_of_students_t():
    a = np.array([0.2, 0.5, 1.0, 2.0, 3.0, 4.0])
    times = {"a": a, "noisy": a * [1.5, 0.7, 1.4, 0.8, 1.3, 0.9], "twice": 2 * a}
    rows = {row["solver"]: row for row in scores(solves(**times), limit=10)}
    logs = {name: np.log(each + 0.1) for name, each in times.items()}
    interval = np.exp(stats.ttest_1samp(logs["a"], 0).confidence_interval(0.95)) - 0.1
    assert [rows["a"]["seconds_low"], rows["a"]["seconds_high"]] == pytest.approx(interval)
    assert stats.ttest_rel(logs["a"], logs["noisy"]).pvalue > 0.05
    assert [rows[name]["tied_with"] for name in times] == ["#2", "#1", ""]
    assert rows["twice"]["seconds_low"] < rows["a"]["seconds_high"]  # and yet they are told apart


def test_permutations_show_a_spread_and_are_no_further_evidence():
    one_instance = [s for n in range(9) for s in solves(n, a=[1.0 + n], b=[20.0 + n])]
    a, b = scores(one_instance, limit=60)
    assert (a["spread"], b["spread"]) == pytest.approx((9, 1.4))
    assert (a["tied_with"], a["seconds_low"]) == ("#2", None)


def test_hardness_goes_by_the_fastest_solver():
    (row,) = hardness(solves(), limit=10)
    assert (row["instances"], row["over_a_second"], row["unsolved"]) == (4, 3, 1)
