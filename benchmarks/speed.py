"""COA and `guarded` beside two direct routes, and growth. docs/performance.md has the method.

python benchmarks/speed.py [SCENARIO...] [--parts direct,growth] [--out FILE.json]
"""

import argparse
import resource
import sys
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context
from pathlib import Path
from time import perf_counter
from typing import Any

import numpy as np

import nfvpyomo as nfv
from nfvpyomo.cli.printing import say, show, show_table
from nfvpyomo.files import write_json
from nfvpyomo.stopwatch import SECONDS
from nfvpyomo.studies.machine import machine

REGIMES = ("paper", "transfer", "balanced", "churn", "thin")
PHASES = ("pyomo", "translation", "solver", "pricing", "rounding", "output")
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


def peak_mb() -> float:
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
    return peak / (2**20 if sys.platform == "darwin" else 2**10)


def ours(scenario: nfv.Scenario, direct_slots: int, algorithm: str = "coa") -> Measurement:
    """Live use, which keeps no results, so that memory is that of the model and the solvers."""
    orfa = nfv.run(scenario, "orfa", slots=direct_slots)  # also pays for the imports
    SECONDS.clear()
    started, controller = perf_counter(), nfv.Controller(scenario, algorithm)
    for rates in scenario.traffic:
        controller.step(dict(zip(scenario.flow_names, rates, strict=True)))
    return {
        "seconds": (perf_counter() - started) / scenario.slots,
        "phases": {phase: SECONDS[phase] / scenario.slots for phase in PHASES},
        "objectives": orfa.summary["orfa_objectives"],
        "peak_mb": peak_mb(),
    }


def full_model(scenario: nfv.Scenario, slots: int) -> Measurement:
    summary = nfv.run(scenario, "orfa", slots=slots, formulation="full").summary
    seconds, objectives = summary["seconds"] / slots, summary["orfa_objectives"]
    return {"seconds": seconds, "objectives": objectives, "peak_mb": peak_mb()}


def with_cvxpy(scenario: nfv.Scenario, slots: int) -> Measurement:
    from direct_cvxpy import solve_slot

    started, counts, objectives = perf_counter(), np.zeros(scenario.capacity.shape), []
    for slot in range(1, slots + 1):
        objective, counts = solve_slot(scenario, slot, counts)
        objectives.append(objective)
    return {
        "seconds": (perf_counter() - started) / slots,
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
    lines = []
    for row in rows:
        total, phases = row["ours"]["seconds"], row["ours"]["phases"]
        parts = [f"{1e3 * part:.0f}" for part in (*phases.values(), total - sum(phases.values()))]
        lines.append([row["scenario"], *parts, f"{1 - phases['solver'] / total:.0%}"])
    show_table(["scenario", *PHASES, "other", "outside solvers"], lines)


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


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("scenarios", nargs="*", default=REGIMES, help="default: the five regimes")
    parts = ("direct,growth", "direct", "growth")
    parser.add_argument("--parts", choices=parts, default=parts[0], metavar="direct,growth")
    parser.add_argument("--slots", type=int, help="run COA on the first N slots only")
    parser.add_argument("--direct-slots", type=int, default=1, help="for the direct routes")
    parser.add_argument("--out", type=Path, help="a JSON file for all the figures")
    given = parser.parse_args()
    found: Measurement = {"machine": machine(), "direct": []}
    if "direct" in given.parts:
        for scenario in [nfv.read_scenario(name) for name in given.scenarios]:
            cut = scenario.first(given.slots or scenario.slots)
            found["direct"].append(side_by_side(cut, given.direct_slots))
        show_side_by_side(found["direct"])
    if "growth" in given.parts:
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
