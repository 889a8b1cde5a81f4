"""A run whose slots wait for a learner's actions."""

from collections.abc import Mapping
from dataclasses import replace
from math import ceil, fsum
from typing import Any

import gymnasium as gym
import numpy as np

from nfvpyomo.building.window import Window
from nfvpyomo.driver.provenance import context_for
from nfvpyomo.driver.run import Run, run
from nfvpyomo.errors import InfeasibleError, InputError
from nfvpyomo.generation import generate
from nfvpyomo.learning.policy import Policy
from nfvpyomo.online.context import Context
from nfvpyomo.online.registry import Algorithm
from nfvpyomo.online.slot import Slot
from nfvpyomo.options import Options
from nfvpyomo.results.result import Result
from nfvpyomo.rounding.rules import TOLERANCE
from nfvpyomo.scenario.data import Array, Scenario

ID = "nfvpyomo/Scaling-v0"  # the version rises whenever observations, actions or rewards change
_DRAWN_SEEDS = 1_000_000, 2**31  # lower ones are left for tests

Step = tuple[Array, float, bool, bool, dict[str, Any]]


class ScalingEnv(gym.Env[Array, Array]):
    """An episode is one scenario, a step is one slot, and its reward is minus that slot's cost.

    `scenario` is one scenario. From a list of them, or a dict of `generate`'s options, each reset
    draws one. An action gives counts up to `most`, or with `base` a correction to that algorithm's.
    An observation goes `history` slots back. The other options are those of `run`.
    """

    def __init__(
        self,
        scenario: Any = "tiny",
        *,
        base: Any = None,
        history: int = 4,
        most: int | None = None,
        render_mode: None = None,
        **options: Any,
    ) -> None:
        if render_mode is not None:
            raise InputError("ScalingEnv has no render_mode. Use result() to see an episode.")
        self._arguments: dict[str, Any] = {"base": base, "history": history, "most": most}
        self.spec = replace(gym.spec(ID), kwargs={"scenario": scenario} | self._arguments | options)
        self._options, self._policy = options, Policy(_by_steps, **self._arguments)
        self._algorithm = Algorithm.of(self._policy).configured({"label": "episode"})
        self._draw = dict(scenario) if isinstance(scenario, Mapping) else None
        if "seed" in (self._draw or ()):
            raise InputError("each reset draws its own seed. For one scenario, pass generate(...).")
        given = scenario if self._draw is None else generate(**self._draw)
        self._contexts: list[Context] = []
        for each in given if isinstance(given, list | tuple) else [given]:
            self._contexts.append(self._context_for(each))
        if not self._contexts:
            raise InputError("the list of scenarios is empty.")
        self._finished: Result | None = None
        observation = self._begin(self._contexts[0])
        self.observation_space = gym.spaces.Box(-1, 1, observation.shape, np.float32)
        self.action_space = gym.spaces.Box(-1, 1, (len(self.scenario.offers),), np.float32)

    @property
    def scenario(self) -> Scenario:
        """This episode's."""
        return self._run.context.given_scenario

    def reset(
        self, *, seed: int | None = None, options: dict[str, Any] | None = None
    ) -> tuple[Array, dict[str, Any]]:
        """`options={"scenario": ...}` plays that one, which must have the same size."""
        super().reset(seed=seed)
        if (given := (options or {}).get("scenario")) is not None:
            context = self._context_for(given)
        elif self._draw is not None:
            drawn = int(self.np_random.integers(*_DRAWN_SEEDS))
            context = self._context_for(generate(**self._draw, seed=drawn))
        else:
            context = self._contexts[self.np_random.integers(len(self._contexts))]
        return self._begin(context), {}

    def step(self, action: Array) -> Step:
        """`info` has the slot's `costs`, and whether the counts were topped up or `repaired`."""
        slot, decisions = self._open_slot(), self._run.decisions
        counts = self._policy.counts(slot, action)
        try:
            decision = self._controller._close(slot, counts)
            decisions.append(decision)
            if decision.costs is None:
                raise InfeasibleError(f"slot {slot.number}: its counts can't carry the traffic.")
            info = {"costs": dict(decision.costs), "repaired": decision.repaired}
            self._paid.append(fsum(decision.costs.values()))
            if slot.number < slot.horizon:
                return self._observe(), -self._paid[-1], False, False, info
        except InfeasibleError as error:
            ended = self._end(self._run._result("infeasible", message=str(error)))
            return ended, -self._forfeit(slot), True, False, {"infeasible": True}
        result = self._run.finish()
        # Under a rule across slots, the plan is priced once more as a whole.
        total = fsum(self._paid) if result.total_cost is None else result.total_cost
        return self._end(result), fsum(self._paid[:-1]) - total, True, False, info

    def result(self) -> Result:
        """The episode's so far. Just after a reset, it is still that of the episode before."""
        if self._finished is not None and (self._slot is None or not self._run.decisions):
            return self._finished
        return self._run._result("interrupted")

    def action_of(self, algorithm: Any) -> Array:
        """The action that gives an algorithm's counts for this slot, rounded up if fractional.

        It may be an offline one. It runs once in an episode, on its own past.
        """
        slot = self._open_slot()
        handle = algorithm if isinstance(algorithm, str) else id(algorithm)
        if handle not in self._shown:
            table = run(self.scenario, algorithm, **self._options).instances
            self._shown[handle] = algorithm, table.to_numpy().tolist()
        rows = (row[1:] for row in self._shown[handle][1] if row[0] == slot.number)
        return self._policy.action(slot, {(v, i): ceil(n - TOLERANCE) for v, i, n in rows})

    def as_algorithm(self, model: Any) -> Policy:
        """A model that was trained here, as an ordinary algorithm."""
        return Policy(model, **self._arguments)

    def _context_for(self, scenario: Any) -> Context:
        base = [] if self._policy.base is None else [Algorithm.of(self._policy.base)]
        context = context_for(scenario, Options.of(self._options), base)
        size, usual = _size(context.scenario), _size([*self._contexts, context][0].scenario)
        if size != usual:
            raise InputError(f"{context.scenario.name} has {size}, and this environment {usual}.")
        first = Window((context.scenario.observe(1),))
        if context.options.lead and context.formulation.instance(first).edits.keeps_demand:
            raise InputError(
                "with a lead, counts can't be topped up for the true traffic. Add a model file "
                "that lets traffic go unserved, such as models/admission.py."
            )
        return context

    def _begin(self, context: Context) -> Array:
        self._run = Run(context, self._algorithm)
        assert self._run.controller is not None
        self._controller, self._paid = self._run.controller, list[float]()
        self._shown: dict[Any, tuple[Any, list[Any]]] = {}  # the counts of other algorithms
        return self._observe()

    def _observe(self) -> Array:
        seen = self._run.context.scenario.observe(self._controller.slot + 1)
        slot, observation = self._controller._open(seen, self._policy.observe)
        self._slot: Slot | None = slot
        self._observation: Array = observation.copy()
        return observation

    def _open_slot(self) -> Slot:
        if self._slot is None:
            raise gym.error.ResetNeeded("The episode is over. Call reset() first.")
        return self._slot

    def _end(self, result: Result) -> Array:
        """The last observation once more, with no time left."""
        self._slot, self._finished, self._observation[-1] = None, result, 0
        return self._observation

    def _forfeit(self, slot: Slot) -> float:
        """A price for the slots that are lost, so high that a dead end is no way to save."""
        prices = [abs(slot.run_costs[x]) + abs(slot.deploy_costs[x]) for x in slot.capacity]
        each = self._policy.limits(slot) @ prices + max(map(abs, self._paid), default=0.0)
        return float(each * (slot.horizon - slot.number + 1))


def _by_steps(observation: Array) -> Array:
    """Actions come from `step`. A run asks for them only if it must start again."""
    raise InputError("a model file's rules can't be reused. Pass check_all_slots=True.")


def _size(scenario: Scenario) -> str:
    vnfs, offers, flows = map(len, (scenario.vnfs, scenario.offers, scenario.flows))
    return f"{vnfs} VNFs, {offers} offers and {flows} flows"


gym.register(ID, f"{__name__}:ScalingEnv")
