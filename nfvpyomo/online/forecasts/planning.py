"""Solving a window whose later slots are only a forecast."""

from collections.abc import Callable
from typing import TypeVar

from nfvpyomo.building.window import Past, Window
from nfvpyomo.errors import InfeasibleError, InputError, SolverError
from nfvpyomo.online.context import Context
from nfvpyomo.scenario.data import Observation

Plan = TypeVar("Plan")


def planned(
    context: Context, slots: list[Observation], past: Past, solve: Callable[[Window], Plan]
) -> Plan:
    """A forecast may ask for what no plan can give. The window is then cut short."""
    try:
        return solve(Window(tuple(slots), past))
    except InputError:
        # A model file's own tables may end where the scenario does.
        known = max(context.scenario.slots - slots[0].slot + 1, 1)
        if known >= len(slots):
            raise
        return planned(context, slots[:known], past, solve)
    except (InfeasibleError, SolverError) as error:
        if len(slots) == 1:
            raise
        plan = solve(Window((slots[0],), past))
        cause = "had no feasible plan" if isinstance(error, InfeasibleError) else f"failed: {error}"
        context.note(f"Some slots were planned without the forecast, since their window {cause}.")
        return plan
