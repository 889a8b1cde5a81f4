"""A local search for the traffic, and the prices, on which an algorithm does worst."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from statistics import mean
from time import monotonic
from typing import Any, NamedTuple

import numpy as np

from nfvpyomo.drawing.plan import PlanArrays, draw_plans
from nfvpyomo.drawing.style import saved_figure
from nfvpyomo.driver.provenance import context_for
from nfvpyomo.driver.run import Run
from nfvpyomo.errors import InfeasibleError, InputError, NfvError, suggestion
from nfvpyomo.files import write_json
from nfvpyomo.generation.draws import significant, stream
from nfvpyomo.online.context import Context
from nfvpyomo.online.registry import Algorithm
from nfvpyomo.options import Options
from nfvpyomo.results.result import FORMAT, Result, is_comparable
from nfvpyomo.scenario import Scenario, write_scenario
from nfvpyomo.scenario.data import Array
from nfvpyomo.studies.ratios import mean_and_half_width
from nfvpyomo.studies.tasks import Progress
from nfvpyomo.studies.workers import warning_once

Range = tuple[float, float]
SEARCH_SEEDS, FRESH_SEEDS = 3, 20  # for an algorithm that draws random numbers


class Trial(NamedTuple):
    values: Array  # [slot - 1, series]: each flow's rate, and then any offers' running costs
    runs: list[tuple[Result, ...]]  # for each seed, the algorithm's and the reference's
    ratios: list[float]  # of their costs


class WorstCase:
    """`rates` are multiples of each flow's peak, unless `flows` has that flow's own range.

    `prices` are multiples of the usual running costs. Without them, those stay as they are.
    """

    def __init__(
        self,
        scenario: Scenario,
        algorithm: str,
        against: str | None,
        options: Options,
        rates: Range = (0, 1),
        flows: Mapping[str, Range] = {},
        prices: Range | None = None,
    ) -> None:
        self._scenario, self._options, own = scenario, options, Algorithm.of(algorithm)
        self._pair = own, Algorithm.of(against or ("offline" if own.whole else "offline-lp"))
        context_for(scenario, options, self._pair)  # to refuse bad input before any work
        self._draws = ["seed" in each.reads(options) for each in self._pair]
        ranges, start = np.outer(scenario.traffic.max(axis=0), rates), scenario.traffic
        for flow, own_range in flows.items():
            if flow not in (names := scenario.flow_names):
                raise InputError(f"--flow: there is no flow '{flow}'.{suggestion(flow, names)}")
            ranges[names.index(flow)] = own_range
        if prices is not None:
            slots = map(scenario.observe, range(1, scenario.slots + 1))
            start = np.hstack([start, [slot.run_costs[scenario.offered] for slot in slots]])
            ranges = np.vstack([ranges, np.outer(scenario.run_cost[scenario.offered], prices)])
        self._low, self._high = ranges.T
        if (self._low == self._high).all():
            raise InputError("every range is a single value, so there is nothing to search.")
        self._start, self._random = start.clip(*ranges.T), stream(options.seed, "worst case")
        self.best: Trial | None = None
        self.facts: dict[str, Any] = {"tries": 0, "without_ratio": 0, "first_reason": None}

    def search(self, seconds: float, tries: int | None, progress: Progress) -> None:
        """Change a few values at a time, and keep the change unless the ratio falls."""
        started, facts, first = monotonic(), self.facts, self._options.seed
        seeds = range(first, first + (SEARCH_SEEDS if any(self._draws) else 1))
        share = 0.0
        with warning_once():
            while share < 1:
                values = self._start if self.best is None else self.best.values
                try:
                    trial = self._run(self._changed(values) if facts["tries"] else values, seeds)
                    if self.best is None or mean(trial.ratios) >= mean(self.best.ratios):
                        self.best = trial
                except NfvError as error:
                    if isinstance(error, InputError) and not facts["tries"]:
                        raise
                    facts["without_ratio"] += 1
                    facts["first_reason"] = facts["first_reason"] or str(error)
                facts["tries"] += 1
                share = max((monotonic() - started) / seconds, facts["tries"] / (tries or np.inf))
                found = f"ratio {mean(self.best.ratios):.4f}" if self.best else "no ratio"
                progress("searching", min(share, 1), f"{found} after {facts['tries']} tries")
            if self.best is not None and any(self._draws):
                self._estimate(self.best.values, range(seeds.stop, seeds.stop + FRESH_SEEDS))

    def _estimate(self, values: Array, seeds: range) -> None:
        """The search has favoured its own seeds' bad luck, so they would overstate the mean."""
        try:
            estimate, margin = mean_and_half_width(self._run(values, seeds).ratios)
            self.facts |= {"mean_ratio": estimate, "mean_ratio_ci95": margin}
        except NfvError as error:
            self.facts["no_mean"] = str(error)

    def _changed(self, values: Array) -> Array:
        def pick(count: int) -> int:
            return int(self._random.random() * count)

        changed, slots = values.copy(), len(values)
        free = np.flatnonzero(self._low < self._high)
        flows = free[free < len(self._scenario.flows)]
        while np.array_equal(changed, values) or pick(2):
            among = flows if len(flows) and pick(2) else free  # there are far more prices
            series, slot = among[pick(len(among))], pick(slots)
            low, high = self._low[series], self._high[series]
            near = values[slot, series] + self._random.uniform(-0.1, 0.1) * (high - low)
            drawn = significant(np.array([self._random.uniform(low, high), near]), 4)
            # Hard cases lie at the ends of the ranges, and often repeat a pattern.
            choices = (low, low, high, *drawn.clip(low, high), values[pick(slots), series])
            places = (slot, slot, slice(slot, slot + 2), slice(slot, None, 2 + pick(3)))
            changed[places[pick(len(places))], series] = choices[pick(len(choices))]
        return changed

    def _with(self, values: Array) -> Scenario:
        scenario, flows = self._scenario, len(self._scenario.flows)
        costs = scenario.slot_run_costs
        if values.shape[1] > flows:
            costs = np.zeros((scenario.slots, *scenario.run_cost.shape))
            costs[:, scenario.offered] = values[:, flows:]
        return replace(scenario, traffic=values[:, :flows], slot_run_costs=costs)

    def _run(self, values: Array, seeds: Sequence[int]) -> Trial:
        context, columns = Context(self._with(values), self._options, sharing=True), []
        for algorithm, draws in zip(self._pair, self._draws, strict=True):
            contexts = [context.with_options(seed=seed) for seed in (seeds if draws else seeds[:1])]
            results = [Run(each, algorithm).finish() for each in contexts]
            for summary in (result.summary for result in results):
                if summary["total_cost"] is None or not is_comparable(summary):
                    raise InfeasibleError(f"{algorithm.label}: {summary['message']}")
                if summary["total_cost"] <= 0:
                    raise NfvError(f"{algorithm.label}: its cost is not above 0.")
            columns.append(results if draws else results * len(seeds))
        runs = list(zip(*columns, strict=True))
        return Trial(values, runs, [own.total_cost / other.total_cost for own, other in runs])

    def write(self, folder: Path) -> dict[str, Any]:
        """The stated ratio is that of the two audited plans that are written."""
        if self.best is None:
            raise NfvError(f"no try gave a ratio. {self.facts['first_reason'] or ''}".strip())
        scenario, summary, plans = self._with(self.best.values), dict[str, Any](), []
        write_scenario(scenario, folder / "scenario", force=True)
        for role, result in zip(("algorithm", "against"), self.best.runs[0], strict=True):
            result.write(folder / role, force=True)
            summary |= {role: result.summary["label"], f"{role}_cost": result.total_cost}
            plans.append((result.summary["label"], PlanArrays(result)))
        with saved_figure(folder / "plans", 5, 2) as figure:
            draw_plans(plans, figure)
        summary = {"ratio": self.best.ratios[0], "seed": self._options.seed} | summary | self.facts
        write_json(folder / "summary.json", {"format": FORMAT} | summary)
        return summary
