"""Time one run, and print the figures as JSON. It works on every release, for `speed.py`.

python benchmarks/one_run.py FOLDER ALGORITHM SLOTS [MODEL...]

Now and then it prints "turn", and waits for a line of input while the runs beside it go on.
"""

import json
import math
import resource
import sys
from collections.abc import Callable
from time import process_time
from typing import Any

import nfvpyomo as nfv

MOST = 100  # instances in a place, for the environment
PLACES = 5  # for each VNF, in the given counts
TURN, TURNS = "turn", 8


def taking_turns() -> Callable[..., None]:
    """A function to call with the share of the run that is done."""
    taken = -1

    def progress(share: float, text: str = "") -> None:
        nonlocal taken
        if taken < (taken := int(share * TURNS)):
            print(TURN, flush=True)
            sys.stdin.readline()

    progress(0)
    return progress


def peak_mb() -> float:
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
    return peak / (2**20 if sys.platform == "darwin" else 2**10)


def given_counts(slot: Any) -> dict[tuple[str, str], int]:
    """Each VNF's demand in even parts, at the places where an instance is the best value."""
    counts = {}
    for vnf, demand in slot.demand.items():
        offers = [offer for offer in slot.capacity if offer[0] == vnf]
        best = sorted(offers, key=lambda o: slot.run_costs[o] / slot.capacity[o])[:PLACES]
        counts |= {o: math.ceil(demand / len(best) / slot.capacity[o]) for o in best}
    return counts


def episode(scenario: nfv.Scenario, progress: Callable[..., None]) -> tuple[float, float]:
    """The same counts as actions in the learning environment: the seconds, and the cost."""
    from nfvpyomo.learning import ScalingEnv

    actions = []

    def recorded(slot: Any) -> dict[tuple[str, str], int]:
        counts = given_counts(slot)
        actions.append([2 * counts.get(offer, 0) / MOST - 1 for offer in slot.capacity])
        return counts

    nfv.run(scenario, recorded)
    started, environment = process_time(), ScalingEnv(scenario, most=MOST)
    environment.reset()
    cost = 0.0
    for slot, action in enumerate(actions, 1):
        cost -= float(environment.step(action)[1])
        progress(slot / len(actions))
    return process_time() - started, cost


def measure(folder: str, algorithm: str, slots: int, models: list[str]) -> dict[str, float]:
    def run(scenario: nfv.Scenario, models: list[str], progress: Any) -> tuple[float, float]:
        if algorithm == "environment":
            return episode(scenario, progress)
        started, rule = process_time(), given_counts if algorithm == "given" else algorithm
        cost = nfv.run(scenario, rule, models=models, progress=progress).total_cost
        return process_time() - started, cost

    run(nfv.read_scenario("tiny").first(2), [], lambda *shown: None)  # pays for the imports
    seconds, cost = run(nfv.read_scenario(folder).first(slots), models, taking_turns())
    return {"seconds": seconds / slots, "cost": cost, "peak_mb": peak_mb()}


if __name__ == "__main__":
    print(json.dumps(measure(sys.argv[1], sys.argv[2], int(sys.argv[3]), sys.argv[4:])))
