import logging

import pytest
from cases import ROOT

import nfvpyomo as nfv
from nfvpyomo.options import Options
from nfvpyomo.studies.bench import bench

TINY = nfv.read_scenario("tiny")


def test_runs_on_several_processes_give_the_same_table(caplog):
    options, told = Options.of({"models": [ROOT / "models/datacenter_limit.py"]}), set()
    cases, names = [TINY.first(2), TINY.first(3)], ["rhc", "coa", "offline-lp", "guarded"]
    with caplog.at_level(logging.INFO, "nfvpyomo"):
        apart = bench(cases, names, options, lambda task, *_: told.add(task), jobs=2)
    assert told >= {"tiny: rhc", "tiny: coa", "tiny: guarded"}
    assert sum("datacenter_limit.py" in line for line in caplog.messages) == 1
    for one, other in zip(apart, bench(cases, names, options, lambda *_: None), strict=True):
        assert [row["algorithm"] for row in one.rows()] == names
        for first, second in zip(one.results, other.results, strict=True):
            assert first.total_cost == pytest.approx(second.total_cost)
            assert first.instances.equals(second.instances)


@pytest.mark.parametrize(
    ("body", "error", "complaint"),
    [
        ("os._exit(7)", nfv.SolverError, "mine.py:mine: its process died 2 times.*status 7"),
        ("1 / 0", nfv.InputError, "mine.py.*line 3.*division by zero"),
    ],
)
def test_a_fault_in_another_process_is_reported(tmp_path, body, error, complaint):
    (file := tmp_path / "mine.py").write_text(f"import os\ndef mine(slot):\n    {body}\n")
    with pytest.raises(error, match=complaint):
        bench([TINY.first(1)], [f"{file}:mine"], Options(), lambda *_: None, jobs=2)
