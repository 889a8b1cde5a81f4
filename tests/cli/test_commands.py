import json
import re
import shutil
import subprocess
import sys
from dataclasses import replace

import pytest
from cases import ROOT
from executables import in_highs

import nfvpyomo as nfv


def test_the_bench_module_prints_a_table(tmp_path):
    line = [sys.executable, "-m", "nfvpyomo.bench", "tiny", "--slots", "2", "--solver", "highs"]
    done = subprocess.run(line, cwd=tmp_path, capture_output=True, encoding="utf-8", check=True)
    for word in ("orfa", "coa", "irr", "gr", "guarded", "deployment", "optimum is proven"):
        assert word in done.stdout
    assert re.search(r"on highs [\d.]+ and ipopt-bundled 3\.14", done.stdout)
    assert "slot 2/2" in done.stderr


def test_the_default_bench_says_what_it_runs(command):
    status, out, err = command("bench", "--slots", 1, "--algorithm", "coa", "--json")
    assert (status, "first 1 slots of the built-in 'paper'" in err) == (0, True)
    assert [run["algorithm"] for run in json.loads(out)["runs"]] == ["coa", "offline-lp"]


def test_help_imports_nothing_heavy():
    code = "import sys, nfvpyomo.cli; print({'numpy', 'pyomo', 'pandas'} & set(sys.modules))"
    assert subprocess.check_output([sys.executable, "-c", code], text=True).strip() == "set()"


def test_run_writes_a_result_that_check_passes(command, tmp_path):
    status, out, _ = command("run", "tiny", "--algorithm", "gr", "--out", "r", "--json")
    assert (status, json.loads(out)) == (0, json.loads((tmp_path / "r/summary.json").read_text()))
    assert nfv.read_result("r").tables == nfv.run("tiny", "gr").tables
    assert "passes the audit" in command("check", "tiny", "r")[1]
    assert command("run", "tiny", "--out", "r")[0] == 2
    assert command("run", "tiny", "--out", "r", "--force")[0] == 0


@pytest.mark.parametrize(
    ("file", "row", "factor", "complaint"),
    [
        ("instances", 1, 0, "has capacity for 0"),
        ("instances", 1, 1.5, "has 1.5 instances"),
        ("instances", 1, 3, "the running cost is"),
        ("routing", 1, 0.9, "but has"),
        ("costs", 2, 1.001, "the delay cost is"),
    ],
)
def test_check_finds_a_wrong_number(command, tmp_path, file, row, factor, complaint):
    nfv.run("tiny", "dive", slots=2, out="r")
    path = tmp_path / f"r/{file}.csv"
    lines = path.read_text().splitlines()
    rest, _, number = lines[row].rpartition(",")
    lines[row] = f"{rest},{float(number) * factor}"
    path.write_text("\n".join(lines))
    status, _, err = command("check", "tiny", "r")
    assert (status, complaint in err) == (1, True)


@pytest.mark.parametrize(
    ("arguments", "status", "complaint"),
    [
        ("run tinny", 2, "Did you mean 'tiny'"),
        ("run tiny --algorithm cao", 2, "Did you mean 'coa'"),
        ("run tiny --slots 7", 2, "from 1 to 6"),
        ("run tiny --epsilon 0", 2, "epsilon must be"),
        ("run tiny --gap nan", 2, "gap must be"),
        ("run tiny --formulation half", 2, "auto or full"),
        ("run tiny --model missing.py", 2, "missing.py"),
        ("run tiny --set oops", 2, "KEY=VALUE"),
        ("run tiny --solver cbc --solver-option simplex_strategy=1", 2, "simplex_strategy"),
        ("run tiny --nlp-solver-option linear_solver=ma27", 2, "libhsl"),
        ("run tiny --slots 1", 0, "and ipopt-bundled 3.14"),
        ("run tiny --resume", 2, "needs --out"),
        ("run paper --algorithm offline --formulation full", 2, "NFVPYOMO_MAX_VARIABLES"),
        ("check tiny nowhere", 2, "summary.json"),
        ("export tiny --problem regularized --out x.lp", 2, "export it as .nl"),
        ("export tiny --out x.txt", 2, "must end in"),
        ("run tiny --slots 1 --gap 0.1", 0, "coa has no use for --gap"),
        ("run tiny --algorithm irr", 3, "can't carry the traffic"),
    ],
)
def test_refusals(command, arguments, status, complaint):
    code, out, err = command(*arguments.split())
    assert (code, complaint in out + err) == (status, True)


def test_an_infeasible_run_keeps_its_slots(command):
    limit = ("--model", ROOT / "models/datacenter_limit.py", "--set", "max_instances=2")
    status, _, err = command("run", "tiny", *limit, "--out", "r")
    assert (status, "slot 3" in err, "datacenter_limit[3," in err) == (3, True, True)
    result = nfv.read_result("r")
    assert (result.status, result.total_cost, list(result.costs.slot)) == (
        "infeasible",
        None,
        [1, 2],
    )


def test_one_slot_exports_are_the_problems_that_coa_meets(command, tmp_path):
    command("export", "tiny", "--problem", "redirect", "--slot", 3, "--out", "p.lp")
    costs = nfv.run("tiny", "coa").costs.set_index("slot").loc[3]
    assert in_highs(tmp_path / "p.lp") == pytest.approx(costs.transfer + costs.delay)
    command("export", "tiny", "--problem", "regularized", "--out", "p.nl")
    assert "instances[1,nat,London]" in (tmp_path / "p.col").read_text()
    assert command("export", "tiny", "--out", "p.lp")[0] == 2


def test_odd_names_survive_files_and_the_terminal(command, tmp_path):
    tiny, names = (
        nfv.read_scenario("tiny").first(2),
        ("=1+1", "São [/b] Paulo", "Sao __b_ Paulo", "NA"),
    )
    renamed = dict(zip(tiny.datacenters, names, strict=True))
    flows = tuple(
        replace(
            f,
            **{
                end: renamed.get(getattr(f, end), getattr(f, end))
                for end in ("source", "destination")
            },
        )
        for f in tiny.flows
    )
    odd = replace(
        tiny, name="[/red]", datacenters=names, nodes=(*names, *tiny.nodes[4:]), flows=flows
    )
    nfv.write_scenario(odd, "odd")
    assert "[/red]" in command("run", "odd", "--algorithm", "gr", "--out", "r")[1]
    assert ",'=1+1," in (tmp_path / "r/instances.csv").read_text(encoding="utf-8")
    assert nfv.read_result("r").tables == nfv.run(odd, "gr").tables
    command("export", "odd", "--problem", "offline-lp", "--out", "p.lp")
    assert in_highs(tmp_path / "p.lp") == pytest.approx(nfv.run(tiny, "offline-lp").total_cost)


def test_new_model_keeps_an_existing_file(command):
    assert [command("new-model", "mine.py")[0] for _ in range(2)] == [0, 2]


def test_format_1_results_and_checkpoints_open(command, tmp_path):
    stored = ROOT / "tests/fixtures/format1"
    shutil.copytree(stored / "checkpoint", tmp_path / "r")
    result = nfv.read_result(stored / "result")
    result.audit(result.scenario)
    assert result.total_cost == pytest.approx(result.costs.drop(columns="slot").sum().sum())
    assert command("run", "r/inputs", "--algorithm", "guarded", "--out", "r", "--resume")[0] == 0
    resumed = nfv.read_result("r")
    assert (resumed.status, resumed.summary["slots_done"]) == ("completed", 6)
    assert resumed.tables["costs"][:3] == result.tables["costs"][:3]


@pytest.mark.parametrize("release", ["format1", "e050250"])
def test_a_released_bench_opens_and_reports(release, command, tmp_path):
    shutil.copytree(ROOT / "tests/fixtures" / release / "bench", tmp_path / "b")
    assert command("report", "b")[0] == 0
    assert (tmp_path / "b/figures/ratios.pdf").exists()
    cost = nfv.read_result("b/runs/tiny-coa").total_cost
    assert cost == pytest.approx(nfv.run("tiny", "coa", slots=2).total_cost)
