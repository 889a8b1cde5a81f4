"""The paper's four problems as Pyomo instances."""

from pathlib import Path
from typing import Any

from nfvpyomo.backends.ipopt import plugin
from nfvpyomo.building.concrete import concrete_model
from nfvpyomo.building.instance import Instance
from nfvpyomo.building.window import Window
from nfvpyomo.driver.provenance import context_for
from nfvpyomo.errors import InputError, suggestion
from nfvpyomo.model.problems import PROBLEMS, Problem
from nfvpyomo.online.context import Context
from nfvpyomo.online.player import Player
from nfvpyomo.options import Options
from nfvpyomo.scenario import Scenario


def build_instance(
    scenario: Scenario | str | Path,
    problem: str,
    *,
    slots: int | None = None,
    slot: int | None = None,
    **options: Any,
) -> Any:
    """One of the four problems as a plain Pyomo instance, with every route written out.

    `offline` and `offline-lp` cover the first `slots` slots, or all of them.
    `regularized` and `redirect` are posed for one slot, as ORFA and COA meet them there.
    """
    plugin.register()
    return concrete_model(*posed(scenario, problem, slots, slot, options))


def posed(
    source: Any, problem: str, slots: int | None, slot: int | None, options: dict[str, Any]
) -> tuple[Instance, Problem]:
    if problem not in PROBLEMS:
        raise InputError(
            f"there is no problem '{problem}'.{suggestion(problem, PROBLEMS)} Choose from "
            f"{', '.join(PROBLEMS)}."
        )
    context = context_for(source, Options.of(options), slots=slots)
    return context.formulation.build(_window(context, problem, slot)), PROBLEMS[problem]


def _window(context: Context, problem: str, slot: int | None) -> Window:
    scenario = context.scenario
    observations = tuple(map(scenario.observe, range(1, scenario.slots + 1)))
    if problem.startswith("offline"):
        if slot is not None:
            raise InputError(f"{problem} covers all slots. Use --slots N for the first N.")
        return Window(observations)
    slot = 1 if slot is None else slot
    if not 1 <= slot <= scenario.slots:
        raise InputError(f"slot must be from 1 to {scenario.slots}, not {slot}.")
    player = Player.on_scenario(context, "coa" if problem == "redirect" else "orfa")
    for seen in observations[: slot - 1]:
        player.step(seen)
    seen, past = observations[slot - 1], player.past
    return Window((seen,), past, player.step(seen).counts[None] if problem == "redirect" else None)
