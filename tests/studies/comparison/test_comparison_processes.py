import multiprocessing
import pickle
import sys

import psutil
import pytest
from comparison_samples import NO_HURRY, case, compared, entrant, sequence
from unreliable import TROUBLE

from nfvpyomo.backends.base import Limits
from nfvpyomo.studies.comparison.comparing import JOURNAL, Entrant, Journal, Rules, answers_of


def solved_by(solver, rules):
    cases = [case(offset=TROUBLE), case()]
    return compared(cases, [solver], rules)


@pytest.mark.parametrize(
    ("fault", "message"),
    [("crash", "its process crashed (exit status 70)"), ("raise", "RuntimeError: licence expired")],
)
def test_a_crash_is_one_failed_row(fault, message):
    rules = Rules(NO_HURRY, repeat=2)
    comparison = solved_by(entrant(fault), rules)
    lost, next_one = comparison.solves
    assert (lost["status"], lost["message"], lost["solved"]) == ("failed", message, False)
    assert (lost["seconds"], lost["objective"], lost["repeats"]) == (None, None, 1)
    assert next_one["solved"] and next_one["objective"] == pytest.approx(5.75)
    assert comparison.exit_status == 1
    assert not multiprocessing.active_children()


@pytest.mark.skipif(sys.platform == "win32", reason="needs process groups")
@pytest.mark.slow
def test_a_hang_is_one_failed_solve_and_leaves_no_process(tmp_path):
    solver = entrant("hang", tmp_path / "pid")
    (lost,) = solver.solve(case(offset=TROUBLE).steps, Limits(), hard_limit=0.2)
    assert (lost.outcome, lost.seconds) == ("failed", None)
    assert lost.message == "it ran past the hard limit of 0.2 s, and was ended"
    assert solver.solve(case().steps, Limits(), NO_HURRY)[0].outcome == "optimal"
    solver.stop()
    assert Rules(0.5).hard_limit == 6
    assert not multiprocessing.active_children()
    helper = int((tmp_path / "pid").read_text())
    assert not psutil.pid_exists(helper) or psutil.Process(helper).status() == "zombie"


def test_every_repeat_is_cold_and_nothing_reaches_standard_output(capfd):
    rows = solved_by(entrant("chatter"), Rules(NO_HURRY, repeat=3)).solves
    assert [(row["message"], row["repeats"]) for row in rows] == [("cold", 3)] * 2
    assert all(row["least_seconds"] <= row["seconds"] <= row["most_seconds"] for row in rows)
    printed = capfd.readouterr()
    assert printed.out == "" and printed.err.count("noise from a library") == 3


def test_what_the_recording_compiled_spares_a_solver_no_work():
    program = case("NLP").last.program
    program.evaluate(program.upper)
    assert "function" in vars(program.nonlinear.terms)
    assert "function" not in vars(pickle.loads(pickle.dumps(program)).nonlinear.terms)


def test_a_sequence_keeps_the_solver_between_the_resets_of_its_run():
    warm = sequence(True, False, False, True, False)
    (row,) = compared([warm], [entrant("none")], Rules(NO_HURRY)).solves
    assert (row["start"], row["steps"], row["solved"]) == ("warm", 5, True)
    assert row["iterations"] == 3  # this solver counts 1 for each solve that it starts warm
    assert row["objective"] == pytest.approx(5.75 + 4)


def test_resuming_reuses_only_whole_lines_of_the_same_conditions(tmp_path, monkeypatch):
    def in_this_process(solver, steps, limits, hard_limit):
        return list(answers_of(solver.open(), steps, limits))

    monkeypatch.setattr(Entrant, "solve", in_this_process)

    def sitting(cases, rules, resume=True):
        return compared(cases, [entrant("none")], rules, journal=Journal(tmp_path, resume))

    cases = [case(offset=n) for n in range(4)]
    first = sitting(cases, Rules(NO_HURRY), resume=False)
    lines = (tmp_path / JOURNAL).read_text().splitlines()
    lines[1] = lines[1].replace('"objective": 6.75', '"objective": 1.75')
    (tmp_path / JOURNAL).write_text("\n".join(lines)[:-20])
    second = sitting(cases, Rules(NO_HURRY))
    assert second.journal.reused == 2
    assert [old == new for old, new in zip(first.solves, second.solves, strict=True)] == [
        1,
        0,
        1,
        0,
    ]
    assert [row["objective"] for row in second.solves] == pytest.approx([5.75, 6.75, 7.75, 8.75])
    assert sitting(cases, Rules(NO_HURRY)).solves == second.solves
    assert sitting([case(offset=9), cases[1]], Rules(NO_HURRY)).journal.reused == 1
    assert sitting(cases[:1], Rules(NO_HURRY / 2)).journal.reused == 0
