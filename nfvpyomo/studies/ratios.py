"""Ratios to the offline optimum, which are intervals unless that is proven, and means of them."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from itertools import product, starmap
from math import ceil, floor, sqrt
from statistics import mean, stdev

from scipy.special import stdtrit

from nfvpyomo.display import Record
from nfvpyomo.online.naming import parse
from nfvpyomo.results.result import has_whole_counts, is_comparable

_PROVEN_GAP = 1.001e-4  # the default, with round-off; a wider one would show in a ratio
_ROUND_OFF = 1e-5  # of a cost: a bound may be so far above it, by the solvers' tolerances
_NOISE = 1e-9  # the same for a cost of 0, and for a ratio that is rounded
CONFIDENCE = 0.95
NEGATIVE = "There are no ratios, since the optimum may be below 0. Compare the costs themselves."


@dataclass(frozen=True)
class Yardstick:
    """What runs on one scenario and model show about the optimum of P."""

    bound: float | None = None
    bound_from: str | None = None  # "offline" or "offline-lp"
    best_plan: float | None = None  # the cheapest plan with whole counts
    best_plan_from: str | None = None
    proven: bool = False  # whether that plan is optimal
    error: str | None = None  # if a bound is above a plan, which leaves nothing known

    @classmethod
    def of(cls, summaries: Iterable[Record]) -> "Yardstick":
        runs = list(summaries)
        bounding = [s for s in runs if s["lower_bound"] is not None]
        feasible = [s for s in runs if s["total_cost"] is not None and is_comparable(s)]
        for error in filter(None, starmap(_contradiction, product(bounding, feasible))):
            return cls(error=error)
        bounds = [(s["lower_bound"], s["algorithm"]) for s in bounding]
        plans = [(s["total_cost"], s["algorithm"]) for s in feasible if has_whole_counts(s)]
        offline = [s for s in runs if parse(s["algorithm"])[0] == "offline"]
        gaps = [s.get("gap") for s in offline if s["status"] == "optimal"]
        proven = any(gap is not None and gap <= _PROVEN_GAP for gap in gaps)
        bound, bound_from = max(bounds, default=(None, None))
        best, best_from = min(plans, default=(None, None))
        return cls(bound, bound_from, best, best_from, proven)

    @property
    def negative(self) -> bool:
        """Whether revenues may outweigh the costs, so that a ratio would mean nothing."""
        return self.bound is not None and self.bound < -_NOISE

    def ratios(self, run: Record) -> dict[str, float | None]:
        """Cost over the bound, and the interval that holds cost over the optimum."""
        cost = run["total_cost"] if is_comparable(run) and not self.negative else None
        to_bound, to_plan = over(cost, self.bound), over(cost, self.best_plan)
        return {
            "ratio_to_bound": to_bound,
            "ratio_low": to_plan,
            "ratio_high": to_plan if self.proven else to_bound,
        }

    def explanation(self) -> str:
        if self.error is not None:
            return self.error
        if self.bound is None:
            return "There is no lower bound, and so no ratio to it."
        text = f"The bound is {self.bound:.7g}, from {self.bound_from}."
        text += f" {NEGATIVE}" * self.negative
        if self.proven:
            return f"{text} The offline optimum is proven: {self.best_plan:.7g}."
        if self.best_plan is None:
            return f"{text} No plan with whole counts is known, so the optimum may be far above it."
        return (
            f"{text} The offline optimum lies between it and the best known plan, "
            f"{self.best_plan:.7g} from {self.best_plan_from}."
        )


def gives_bound(algorithm: str) -> bool:
    return parse(algorithm)[0] in ("offline", "offline-lp")


def _contradiction(bounding: Record, run: Record) -> str | None:
    bound, cost = bounding["lower_bound"], run["total_cost"]
    applies = has_whole_counts(run) or not has_whole_counts(bounding)
    if not applies or bound <= cost + _ROUND_OFF * abs(cost) + _NOISE:
        return None
    return (
        f"Error: the bound of {bounding['algorithm']}, {bound:.9g}, is above the cost of "
        f"{run['algorithm']}'s feasible plan, {cost:.9g}. One of the two is wrong, so no ratio is "
        "shown. Unless a model file builds another model each time, this is a fault of nfvpyomo."
    )


def interval_text(run: Record, suffix: str = "") -> str:
    """The ratio to the optimum. Its ends are rounded outwards, so that they still hold it."""
    low, high = run[f"ratio_low{suffix}"], run[f"ratio_high{suffix}"]
    if low == high:
        return "" if low is None else f"{low:.3f}"
    least = "" if low is None else f"{floor((low + _NOISE) * 1e3) / 1e3:.3f}"
    most = "" if high is None else f"{ceil((high - _NOISE) * 1e3) / 1e3:.3f}"
    return f"{least} to {most}" if least and most else f"≥ {least}" if least else f"≤ {most}"


def over(cost: float | None, reference: float | None) -> float | None:
    if cost is None or reference is None or min(cost, reference) < -_NOISE:
        return None
    return cost / reference if reference > 0 else 1.0 if cost == reference else None


def mean_and_half_width(values: Sequence[float]) -> tuple[float, float | None]:
    """The mean, and half the width of its 95% interval by Student's t."""
    if (count := len(values)) == 1:
        return values[0], None
    reach = float(stdtrit(count - 1, (1 + CONFIDENCE) / 2))
    return mean(values), reach * stdev(values) / sqrt(count)
