import multiprocessing
import sys

import psutil
import pytest
from comparison_samples import TROUBLE, case, entrant

from nfvpyomo.studies.comparison.comparing import Comparison, Rules, solve_all


def solved_by(solver, rules):
    cases = [case(offset=TROUBLE), case()]
    return solve_all(cases, [solver], rules, lambda task, share, text: None)


@pytest.mark.parametrize(
    ("fault", "message"),
    [("crash", "its process crashed (exit status 70)"), ("raise", "RuntimeError: licence expired")],
)
def test_a_crash_is_one_failed_row(fault, message):
    rules = Rules(30, repeat=2)
    lost, next_one = rows = solved_by(entrant(fault), rules)
    assert (lost["status"], lost["message"], lost["solved"]) == ("failed", message, False)
    assert (lost["seconds"], lost["objective"], lost["repeats"]) == (None, None, 1)
    assert next_one["solved"] and next_one["objective"] == pytest.approx(5.75)
    assert Comparison(rules, [], rows, [], 0).exit_status == 1
    assert not multiprocessing.active_children()


@pytest.mark.skipif(sys.platform == "win32", reason="needs process groups")
def test_a_hang_is_one_failed_row_and_leaves_no_process(tmp_path):
    lost, next_one = solved_by(entrant("hang", tmp_path / "pid"), Rules(0.5, grace=1))
    assert lost["status"] == "failed"
    assert lost["message"] == "it ran past the hard limit of 2 s, and was ended"
    assert next_one["status"] == "optimal"
    assert not multiprocessing.active_children()
    helper = int((tmp_path / "pid").read_text())
    assert not psutil.pid_exists(helper) or psutil.Process(helper).status() == "zombie"


def test_every_repeat_is_cold_and_nothing_reaches_standard_output(capfd):
    rows = solved_by(entrant("chatter"), Rules(30, repeat=3))
    assert [(row["message"], row["repeats"]) for row in rows] == [("cold", 3)] * 2
    assert all(row["least_seconds"] <= row["seconds"] <= row["most_seconds"] for row in rows)
    printed = capfd.readouterr()
    assert printed.out == "" and printed.err.count("noise from a library") == 3
