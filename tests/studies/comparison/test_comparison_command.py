import csv
import json
from hashlib import sha256

import pytest
from comparison_samples import NO_HURRY, by_highspy

import nfvpyomo as nfv
from nfvpyomo.backends import registry
from nfvpyomo.backends.base import Limits, SolverOptions
from nfvpyomo.cli import main
from nfvpyomo.options import Options
from nfvpyomo.studies.comparison import instances
from nfvpyomo.studies.comparison.comparing import Comparison, Rules, entrants
from nfvpyomo.studies.comparison.instances import quick_set

BENCH = ["bench", "tiny", "--slots", "2", "--algorithm", "orfa,offline,offline-lp"]


def bench(*arguments):
    with pytest.raises(SystemExit) as stop:
        main([*BENCH, "--time-limit", str(NO_HURRY), *map(str, arguments)])
    return stop.value.code


@pytest.mark.slow
def test_solvers_get_the_problems_that_the_algorithms_solve(tmp_path, capfd):
    solvers = ["--solver", "highs,cbc", "--nlp-solver", "ipopt,highs", "--solve-limit", NO_HURRY]
    assert bench(*solvers, "--save-instances", "--json", "--out", tmp_path) == 0
    summary = json.loads(capfd.readouterr().out)
    assert summary == json.loads((tmp_path / "bench.json").read_text())
    solves = summary["comparison"]["solves"]
    assert all(solve["solved"] and solve["violation"] < 2e-6 for solve in solves)
    assert {(solve["problem"], solve["solver"]) for solve in solves} == {
        *((problem, name) for problem in ("P", "P_f", "redirect") for name in ("highs", "cbc")),
        *(("NLP", name) for name in ("ipopt", "highs")),
    }
    orfa = nfv.read_result(tmp_path / summary["runs"][0]["folder"]).summary["orfa_objectives"]
    for instance, expected in (
        ("NLP, slot 2", orfa[1]),
        ("P, slots 1-2", summary["runs"][1]["total_cost"]),
        ("P_f, slots 1-2", summary["runs"][2]["total_cost"]),
    ):
        found = [solve["objective"] for solve in solves if solve["instance"] == instance]
        assert found == pytest.approx([expected] * 2, rel=2e-4)

    for name in ("solves.csv", "solvers.csv"):
        with (tmp_path / name).open() as file:
            first = next(csv.DictReader(file))
        assert first["solver_version"] == summary["solvers"]["solver"]["version"]
        assert first["processor"] == summary["machine"]["processor"]
    page = (tmp_path / "report.html").read_text(encoding="utf-8")
    for name in ("profile-lp", "profile-nlp", "profile-lp-warm", "size-p_f"):
        assert f"figures/{name}.pdf" in page
    assert "cbc (Clp)" in page and "integerTolerance=1e-07" in page
    assert {solve["start"] for solve in solves} == {"cold", "warm"}
    for solve in solves:
        if solve["kind"] != "NLP":
            alone = by_highspy(tmp_path / solve["instance_file"])
            assert alone == pytest.approx(solve["objective"], rel=2e-4)
    with (tmp_path / "manifest.csv").open() as file:
        manifest = {row["instance_file"]: row for row in csv.DictReader(file)}
    files = [file for file in (tmp_path / "instances").rglob("*") if file.is_file()]
    assert {sha256(f.read_bytes()).hexdigest() for f in files} == {
        m["sha256"] for m in manifest.values()
    }
    for solve in solves:
        best = float(manifest[solve["instance_file"]]["best_objective"])
        assert best == pytest.approx(solve["objective"], rel=2e-4)


def test_repeat_alone_starts_a_comparison(capfd):
    assert bench("--repeat", 2, "--solve-limit", NO_HURRY) == 0
    printed = capfd.readouterr().out
    assert "median over 2 repeats" in printed and "once: on highs and ipopt" in printed


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ("--solver highs,scip", "pip install pyscipopt"),
        ("--nlp-solver ipopt,hihgs", "Did you mean 'highs'?"),
        ("--solver highs,cbc --solver-option nonsense=1", "put it in a solver profile"),
        ("--permutations 0", "--permutations must be a whole number from 1 to 1000"),
        ("--permutations 1000000000", "--permutations must be a whole number from 1 to 1000"),
        ("--instances set.toml --seed 3", "a scenario and --algorithm and --slots and --seed"),
        ("--repeat 0", "--repeat must be a whole number from 1"),
        ("--repeat 1 --solve-limit nan", "--solve-limit must be above 0"),
    ],
)
def test_bad_usage_exits_with_2_before_any_work(arguments, message, tmp_path, capsys, monkeypatch):
    monkeypatch.setattr(registry, "find_spec", lambda name: name != "pyscipopt")
    assert bench(*arguments.split(), "--out", tmp_path / "out") == 2
    printed = capsys.readouterr()
    assert message in printed.err and printed.out == "" and not (tmp_path / "out").exists()


def test_a_working_set_is_labelled_and_can_only_cost_more(monkeypatch):
    def offline_cases():
        scenario = nfv.read_scenario("tiny").first(1)
        cases = instances.record_quick(scenario, Options(), lambda share, text: None)
        return [case for case in cases if case.problem in ("P", "P_f")]

    def optimum(case):
        solver = registry.open_solver("highs", SolverOptions())
        return solver.solve(case.last.program, Limits(gap=0)).objective * case.last.money

    in_full = offline_cases()
    monkeypatch.setattr(instances.sizes, "SMALL", 0)
    assert len(in_full) == 2
    for full, working in zip(in_full, offline_cases(), strict=True):
        assert full.full and not working.full
        assert optimum(full) - 1e-6 <= optimum(working) < 2 * optimum(full)


def test_a_recording_that_stops_early_is_reported():
    def nothing_may_run(model):
        @model.Constraint(model.SLOTS, model.OFFERS)
        def closed(m, t, vnf, datacenter):
            return m.instances[t, vnf, datacenter] <= 0

    options = Options(models=[nothing_may_run])
    entered = entrants(["highs"], ["ipopt"], options)
    scenarios = [nfv.read_scenario("tiny")]
    comparison = Comparison(quick_set(scenarios, options), entered, Rules(10))
    comparison.run(lambda task, share, text: None)
    assert (comparison.solves, comparison.exit_status) == ([], 3)
    assert any(note.startswith("Recording stopped early on tiny") for note in comparison.notes)
