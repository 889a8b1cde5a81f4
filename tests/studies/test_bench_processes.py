import json
import logging

import pytest
from cases import ROOT, bench

import nfvpyomo as nfv
from nfvpyomo.cli import main
from nfvpyomo.driver.run import Run
from nfvpyomo.options import Options

TINY = nfv.read_scenario("tiny")


@pytest.mark.slow
def test_runs_on_several_processes_give_the_same_table(caplog):
    options, told = Options.of({"models": [ROOT / "models/datacenter_limit.py"]}), set()
    cases, names = [TINY.first(2), TINY.first(3)], ["rhc", "coa", "offline-lp", "guarded"]
    with caplog.at_level(logging.INFO, "nfvpyomo"):
        apart = bench(cases, names, options, lambda task, *_: told.add(task), jobs=2)
    assert told >= {"tiny: rhc", "tiny: coa", "tiny: guarded"}
    assert sum("datacenter_limit.py" in line for line in caplog.messages) == 1
    for one, other in zip(apart, bench(cases, names, options, lambda *_: None), strict=True):
        assert [row["algorithm"] for row in one.rows] == names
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


def status_of(*arguments):
    with pytest.raises(SystemExit) as stopped:
        main(["bench", "tiny", "--slots", "2", *map(str, arguments)])
    return stopped.value.code


@pytest.mark.parametrize("flags", [(), ("--resume",)])
def test_a_stopped_bench_keeps_its_runs_and_goes_on(tmp_path, monkeypatch, capsys, flags):
    started, finish = [], Run.finish

    def stopping(run):
        started.append(run.algorithm.name)
        if started == ["coa", "gr"]:
            raise KeyboardInterrupt
        return finish(run)

    monkeypatch.setattr(Run, "finish", stopping)
    line = ("--algorithm", "coa,gr", "--out", tmp_path)
    assert status_of(*line) == 130
    assert "2 run(s) to do. The same command goes on" in capsys.readouterr().err
    assert nfv.read_result(tmp_path / "runs/tiny-coa").status == "completed"
    assert status_of(*line, "--seed", 1) == 2
    assert status_of(*line, *flags) == 0
    assert started == ["coa", "gr", "gr", "offline-lp"]
    runs = json.loads((tmp_path / "bench.json").read_text())["runs"]
    assert [run["algorithm"] for run in runs if run["ratio_to_bound"]] == [
        "coa",
        "gr",
        "offline-lp",
    ]
    assert status_of(*line) == 2


def test_a_setting_may_be_for_one_algorithm_alone(tmp_path, capsys):
    rule = 'def mine(slot):\n    return dict.fromkeys(slot.capacity, slot.settings["V"])\n'
    (file := tmp_path / "mine.py").write_text(rule)
    assert status_of("--algorithm", f"gr,{file}:mine", "--set", "V=9") == 0
    assert status_of("--algorithm", "gr", "--set", "V=9") == 2
    assert "no model file reads the setting 'V'" in capsys.readouterr().err
