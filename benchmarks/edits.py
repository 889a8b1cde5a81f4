"""What an edit costs: edited runs beside the unedited one. docs/model-files.md has the method.

python benchmarks/edits.py [SCENARIO] [--edits NAME,...] [--algorithms NAME,...] [--slots N]
"""

import argparse
import sys
from dataclasses import replace
from pathlib import Path
from time import perf_counter
from typing import Any

from one_run import peak_mb
from phases import sampled
from speed import Measurement, alone

import nfvpyomo as nfv
from nfvpyomo.cli.printing import say, show, show_table
from nfvpyomo.display import as_text
from nfvpyomo.files import write_json
from nfvpyomo.rounding.clusters import cluster
from nfvpyomo.studies.machine import machine

ROOT = Path(__file__).parents[1]
MODELS, FILES = ROOT / "models", ROOT / "tests" / "edits" / "files"
EDITS = {
    "none": [],
    "spread": [FILES / "spread.py"],
    "residency": [MODELS / "data_residency.py"],
    "run-time": [FILES / "min_up_horizon.py"],
    "rerouting": [MODELS / "rerouting_cost.py"],
    "apart-links": [FILES / "apart.py", MODELS / "link_bandwidth.py"],
    "site-opening": [FILES / "site_opening.py"],
}


def prepared(scenario: nfv.Scenario) -> nfv.Scenario:
    """With a link limit, and two regions. Every third flow must keep to the one it isn't near."""
    sites = scenario.datacenters
    near = max(cluster(scenario.delays[: len(sites)].tolist()), key=len)
    regions = {name: "near" if i in near else "far" for i, name in enumerate(sites)}
    kept_to = {
        flow.name: "far" if scenario.delays_from(flow.source).argmin() in near else "near"
        for flow in scenario.flows[::3]
    }
    columns = {"datacenters": {"region": regions}, "flows": {"region": kept_to}}
    return replace(scenario, columns=columns, settings={"link_bandwidth": 600})


def measure(scenario: nfv.Scenario, algorithm: str, edit: str, seconds: float) -> Measurement:
    nfv.run(scenario, "coa", slots=1)  # pays for the imports
    limit: dict[str, Any] = {"time_limit": seconds} if algorithm.startswith("offline") else {}
    started = perf_counter()
    with sampled() as phases:
        summary = nfv.run(scenario, algorithm, models=EDITS[edit], **limit).summary
    return {
        "algorithm": algorithm,
        "edit": edit,
        "seconds": perf_counter() - started,
        "replay_seconds": phases["replay"],
        "peak_mb": peak_mb(),
    } | {key: summary.get(key) for key in ("total_cost", "lower_bound", "violations")}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("scenario", nargs="?", default="balanced")
    parser.add_argument("--edits", default=",".join(EDITS))
    parser.add_argument("--algorithms", default="coa,guarded")
    parser.add_argument("--slots", type=int)
    parser.add_argument("--time-limit", type=float, default=120, help="for offline and offline-lp")
    parser.add_argument("--out", type=Path, help="a JSON file for all the figures")
    given = parser.parse_args()
    if unknown := set(given.edits.split(",")) - EDITS.keys():
        parser.error(f"{', '.join(unknown)} is not among the edits {', '.join(EDITS)}")
    scenario = nfv.read_scenario(given.scenario)
    scenario = prepared(scenario.first(given.slots or scenario.slots))
    rows, lines = [], []
    for algorithm in given.algorithms.split(","):
        edits = given.edits.split(",")
        runs = [alone(measure, scenario, algorithm, edit, given.time_limit) for edit in edits]
        rows += runs
        lines += [
            [
                algorithm,
                run["edit"],
                f"{run['seconds']:.1f}",
                f"{run['seconds'] / runs[0]['seconds']:.1f}",
                f"{run['replay_seconds'] / run['seconds']:.0%}",
                f"{run['peak_mb']:.0f}",
                as_text(run["total_cost"]) + " (breaks the model)" * bool(run["violations"]),
                as_text(run["lower_bound"]),
            ]
            for run in runs
        ]
    header = ["algorithm", "edit", "seconds", "over the first", "replay", "peak MB", "cost"]
    show_table([*header, "bound"], lines, left=2)
    show("\n" + ", ".join(f"{key}: {value}" for key, value in machine().items()))
    if given.out:
        write_json(given.out, {"machine": machine(), "runs": rows})


if __name__ == "__main__":
    try:
        main()
    except nfv.NfvError as error:
        say(f"Error: {error}")
        sys.exit(error.exit_status)
