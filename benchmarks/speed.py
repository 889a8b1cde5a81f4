"""Speed beside two direct routes, beside an earlier release, and as scenarios grow.

python benchmarks/speed.py [SCENARIO...] [--parts direct,growth] [--release FOLDER] [--out FILE]

docs/performance.md has the method.
"""

import argparse
import json
import os
import subprocess
import sys
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor
from dataclasses import replace
from multiprocessing import get_context
from pathlib import Path
from tempfile import TemporaryDirectory
from time import process_time
from typing import Any

import numpy as np
from one_run import TURN, peak_mb
from phases import PHASES, sampled

import nfvpyomo as nfv
from nfvpyomo.cli.printing import say, show, show_table
from nfvpyomo.files import write_json
from nfvpyomo.studies.machine import machine

ROOT = Path(__file__).parents[1]
PARTS = ("direct", "growth", "given", "algorithms", "large", "edits")  # the last four: --release
REGIMES = ("paper", "transfer", "balanced", "churn", "thin")
AGREEMENT = 1e-5
GROWTH = (  # regime, datacenters, flows, slots
    ("paper", 50, 30, 24),
    ("balanced", 50, 30, 24),
    ("balanced", 50, 30, 240),
    ("balanced", 50, 300, 24),
    ("balanced", 200, 30, 24),
    ("paper", 200, 300, 12),
)

Measurement = dict[str, Any]


def ours(scenario: nfv.Scenario, direct_slots: int, algorithm: str = "coa") -> Measurement:
    """Live use, which keeps no results, so that memory is that of the model and the solvers."""
    orfa = nfv.run(scenario, "orfa", slots=direct_slots)  # also pays for the imports
    with sampled() as phases:
        started, controller = process_time(), nfv.Controller(scenario, algorithm)
        for rates in scenario.traffic:
            controller.step(dict(zip(scenario.flow_names, rates, strict=True)))
    return {
        "seconds": (process_time() - started) / scenario.slots,
        "phases": {phase: phases[phase] / scenario.slots for phase in PHASES},
        "objectives": orfa.summary["orfa_objectives"],
        "peak_mb": peak_mb(),
    }


def full_model(scenario: nfv.Scenario, slots: int) -> Measurement:
    summary = nfv.run(scenario, "orfa", slots=slots, formulation="full").summary
    seconds, objectives = summary["seconds"] / slots, summary["orfa_objectives"]
    return {"seconds": seconds, "objectives": objectives, "peak_mb": peak_mb()}


def with_cvxpy(scenario: nfv.Scenario, slots: int) -> Measurement:
    from direct_cvxpy import solve_slot

    started, counts, objectives = process_time(), np.zeros(scenario.capacity.shape), []
    for slot in range(1, slots + 1):
        objective, counts = solve_slot(scenario, slot, counts)
        objectives.append(objective)
    return {
        "seconds": (process_time() - started) / slots,
        "objectives": objectives,
        "peak_mb": peak_mb(),
    }


def alone(measure: Callable[..., Measurement], scenario: nfv.Scenario, *more: Any) -> Measurement:
    """In a fresh process, so that peak memory is its own."""
    say(f"{scenario.name}: {measure.__name__} {' '.join(map(str, more))}")
    with ProcessPoolExecutor(1, get_context("spawn")) as pool:
        return pool.submit(measure, scenario, *more).result()


def side_by_side(scenario: nfv.Scenario, direct_slots: int) -> Measurement:
    found = {m.__name__: alone(m, scenario, direct_slots) for m in (ours, full_model, with_cvxpy)}
    fast, *direct = found.values()
    errors = [np.subtract(route["objectives"], fast["objectives"]) for route in direct]
    found["guarded"] = alone(ours, scenario, direct_slots, "guarded")
    faster = min(route["seconds"] for route in direct)
    return found | {
        "scenario": scenario.name,
        "speedups": [faster / found[name]["seconds"] for name in ("ours", "guarded")],
        "disagreement": float(
            (np.abs(errors) / np.maximum(np.abs(fast["objectives"]), 1e-9)).max()
        ),
    }


def show_side_by_side(rows: list[Measurement]) -> None:
    routes = ("ours", "guarded", "full_model", "with_cvxpy")
    show("\nSeconds a slot, and peak MB")
    show_table(
        [
            "scenario",
            "COA",
            "guarded",
            "full model",
            "CVXPY",
            "times faster",
            "objectives differ by",
        ],
        [
            [
                row["scenario"],
                *(f"{row[route]['seconds']:.3g} ({row[route]['peak_mb']:.0f})" for route in routes),
                " and ".join(f"{speedup:.0f}" for speedup in row["speedups"]),
                f"{row['disagreement']:.0e}",
            ]
            for row in rows
        ],
    )
    show("\nMilliseconds in a slot of COA")
    show_table(
        ["scenario", *PHASES],
        [[x["scenario"], *(f"{1e3 * t:.0f}" for t in x["ours"]["phases"].values())] for x in rows],
    )


def growth() -> list[Measurement]:
    rows = []
    for size in GROWTH:
        named = dict(zip(("regime", "datacenters", "flows", "slots"), size, strict=True))
        rows.append(named | alone(ours, nfv.generate(**named), 1))
    show("\nGrowth")
    show_table(
        ["regime", "datacenters", "flows", "slots", "seconds a slot", "over the first", "peak MB"],
        [
            [
                *map(str, size),
                f"{row['seconds']:.3g}",
                f"{row['seconds'] / rows[0]['seconds']:.2f}",
                f"{row['peak_mb']:.0f}",
            ]
            for size, row in zip(GROWTH, rows, strict=True)
        ],
    )
    return rows


def cases(parts: list[str], scenarios: list[nfv.Scenario], slots: int) -> list[tuple[Any, ...]]:
    """A label, a scenario, algorithms and model files for each."""
    found: list[tuple[Any, ...]] = []
    for datacenters, flows in ((50, 30), (10, 10)) if "given" in parts else ():
        drawn = nfv.generate(regime="balanced", datacenters=datacenters, flows=flows, slots=slots)
        found.append((f"{datacenters} × {flows}", drawn, ["given", "environment"]))
    if "algorithms" in parts:
        found += [(s.name, s, ["coa", "guarded", "predictive"]) for s in scenarios]
    if "large" in parts:
        drawn = nfv.generate(regime="paper", datacenters=200, flows=300, slots=4)
        found.append(("200 × 300", drawn, ["coa"]))
    if "edits" in parts:
        limited = replace(scenarios[0], settings={"link_bandwidth": 600})
        links = ROOT / "tests/edits/files/apart.py", ROOT / "models/link_bandwidth.py"
        found.append(("rerouting cost", scenarios[0], ["coa"], ROOT / "models/rerouting_cost.py"))
        found.append(("link limits, stages apart", limited, ["coa"], *links))
    return found


def timed_in_turns(runs: list[tuple[Path, list[Any]]]) -> list[Measurement]:
    """A process for each package and arguments. They take turns, so they meet the same machine."""
    processes = [
        subprocess.Popen(
            [sys.executable, ROOT / "benchmarks" / "one_run.py", *map(str, arguments)],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            text=True,
            bufsize=1,
            env=os.environ | {"PYTHONPATH": str(package)},
        )
        for package, arguments in runs
    ]
    said = [process.stdout.readline().strip() for process in processes]
    while TURN in said:
        for n, process in enumerate(processes):
            if said[n] == TURN:
                process.stdin.write("\n")
                said[n] = process.stdout.readline().strip()
    if any(process.wait() for process in processes):
        sys.exit("A run failed.")
    return list(map(json.loads, said))


def beside_release(release: Path, runs: list[tuple[Any, ...]], slots: int) -> list[Measurement]:
    rows, lines = [], []
    for label, scenario, algorithms, *models in runs:
        # These two are measured against the run in the row above them.
        earlier = [name for name in algorithms if name not in ("environment", "predictive")]
        entrants = [(ROOT, name) for name in algorithms] + [(release, name) for name in earlier]
        with TemporaryDirectory() as folder:
            nfv.write_scenario(scenario, path := Path(folder) / "scenario")
            rest = min(slots, scenario.slots), *models
            found = timed_in_turns([(package, [path, x, *rest]) for package, x in entrants])
        released = dict(zip(earlier, found[len(algorithms) :], strict=True))
        for name, now in zip(algorithms, found, strict=False):
            then = released.get(name)
            rows.append({"case": label, "algorithm": name, "now": now, "release": then})
            line = [label, name, f"{1e3 * now['seconds']:.1f}", f"{now['peak_mb']:.0f}", "", "", ""]
            if then is not None:
                line[4:6] = (
                    f"{1e3 * then['seconds']:.1f}",
                    f"{then['seconds'] / now['seconds']:.2f}",
                )
                line[6] = f"{now['cost'] / then['cost'] - 1:+.3%}"
            say("  ".join(line))
            lines.append(line)
    header = ["case", "algorithm", "ms a slot", "peak MB", "the release's ms", "times as fast"]
    show_table([*header, "dearer by"], lines, left=2)
    return rows


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("scenarios", nargs="*", default=REGIMES, help="default: the five regimes")
    parser.add_argument("--parts", help=f"of {','.join(PARTS)}")
    parser.add_argument("--release", type=Path, help="a folder that holds an earlier nfvpyomo/")
    parser.add_argument("--slots", type=int, help="run on the first N slots only")
    parser.add_argument("--direct-slots", type=int, default=1, help="for the direct routes")
    parser.add_argument("--out", type=Path, help="a JSON file for all the figures")
    given = parser.parse_args()
    parts = (
        given.parts.split(",") if given.parts else [*(PARTS[2:] if given.release else PARTS[:2])]
    )
    if unknown := set(parts) - set(PARTS if given.release else PARTS[:2]):
        parser.error(f"the part {min(unknown)} is unknown, or needs --release")
    if given.release and not (given.release / "nfvpyomo").is_dir():
        parser.error(f"{given.release} has no folder nfvpyomo")
    scenarios = [nfv.read_scenario(name) for name in given.scenarios]
    found: Measurement = {"machine": machine(), "direct": []}
    if given.release:
        slots = given.slots or scenarios[0].slots
        found["release"] = beside_release(given.release, cases(parts, scenarios, slots), slots)
    if "direct" in parts:
        for scenario in scenarios:
            cut = scenario.first(given.slots or scenario.slots)
            found["direct"].append(side_by_side(cut, given.direct_slots))
        show_side_by_side(found["direct"])
    if "growth" in parts:
        found["growth"] = growth()
    show("\n" + ", ".join(f"{key}: {value}" for key, value in found["machine"].items()))
    if given.out:
        write_json(given.out, found)
    if any(row["disagreement"] > AGREEMENT for row in found["direct"]):
        sys.exit(f"The objectives differ by more than {AGREEMENT}.")


if __name__ == "__main__":
    try:
        main()
    except nfv.NfvError as error:
        say(f"Error: {error}")
        sys.exit(error.exit_status)
