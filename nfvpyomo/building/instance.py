"""A built problem that follows new data and new routes without being built again."""

from collections.abc import Iterable
from contextlib import suppress
from dataclasses import replace
from functools import cached_property
from itertools import islice
from typing import Any

import numpy as np
from pyomo.core import Block, Constraint, Expression
from pyomo.core.expr import identify_variables

from nfvpyomo.backends.matrices.linear import UnknownVariable
from nfvpyomo.backends.matrices.program import OBJECTIVE, Program, Solution
from nfvpyomo.backends.matrices.scaling import Scales, scale
from nfvpyomo.backends.matrices.translation import Translation
from nfvpyomo.building.assembly import Formulation, NeedsFullSets
from nfvpyomo.building.edits import ROUTING_ROWS
from nfvpyomo.building.inputs import Window, mutable_inputs
from nfvpyomo.building.working_set import Route, WorkingSet
from nfvpyomo.model.problems import Problem
from nfvpyomo.scenario.data import Array
from nfvpyomo.stopwatch import timed

DEFINED = ("usage", "delay", "transfer")  # each by one constraint, from `placed` and `hop`
_UNITLESS = ("placed", "hop", "instances", "launches", "moved", "strayed")


class Instance:
    """`routes` is the first working set. None asks for the full index sets, and so may an edit."""

    def __init__(
        self,
        formulation: Formulation,
        problem: Problem,
        window: Window,
        routes: Iterable[Route] | None,
    ) -> None:
        self.formulation, self.problem, self.window = formulation, problem, window
        self.scenario, self.edits = formulation.scenario, formulation.edits
        self.slots = window.slots  # as the model numbers them, whatever `observe` brings
        self.full = routes is None or self.edits.full
        if routes is not None and not self.full:
            try:
                self._build(WorkingSet(self.scenario, routes))
                self._check_routing_is_sealed()
            except NeedsFullSets:
                self.full = True
        if self.full:
            self._build(None)
        if len(self.slots) > 1 and self.edits.any:
            self.edits.span_slots |= self._edit_spans_slots()

    def _edit_spans_slots(self) -> bool:
        """Whether an edited row or cost holds variables of several slots, or of none."""
        for name in self.edits.added | self.edits.changed:
            part = self.model.component(name)
            if part is not None and part.ctype is Block:
                return True  # too free in form to tell
            if part is not None and part.ctype in (Constraint, Expression):
                for member in part.values():
                    indices = [variable.index() for variable in identify_variables(member.expr)]
                    slots = {index[0] if isinstance(index, tuple) else index for index in indices}
                    if len(slots) > 1 or not slots.issubset(self.slots):
                        return True
        return False

    def _build(self, routes: WorkingSet | None) -> None:
        with timed("pyomo"):
            self.model = self.formulation.build(self.problem, self.window, routes)
            self.routes: WorkingSet = self.model.routes
        self._placement_table: Array = np.empty((0, 4), dtype=int)
        self._same_parameters = False  # as when the program was last made
        self._hop_ends: Array = np.empty((0, 2), dtype=int)
        with timed("translation"):
            self.translation = self._translated()
        self.columns, self.rows = self.translation.columns, self.translation.rows
        self._forget_program()

    def _translated(self) -> Translation:
        """Launches that cost nothing and that no edit reads would only slow the solver down."""
        if "deployment_cost" not in self.problem.objective and self.edits.keeps("deployment"):
            with suppress(UnknownVariable):
                return Translation(self.model, self._unit_of, ("launches", "launching", "removal"))
        return Translation(self.model, self._unit_of)

    def _unit_of(self, variable: Any) -> float:
        name = variable.parent_component().local_name
        if name == "usage" and not self.edits.covers(name):
            return self.formulation.inputs["instance_capacity"][variable.index()[1:]]
        return 1.0 if name in _UNITLESS else np.nan

    def _check_routing_is_sealed(self) -> None:
        """A second net for edits that reach `placed` or `hop` in a way that was not seen."""
        if not self.edits.any:
            return
        program, _ = self.scaled
        routed = np.zeros(len(program.cost))
        routed[self.columns["placed"]] = routed[self.columns["hop"]] = 1
        reach = abs(program.matrix) @ routed
        for name in ROUTING_ROWS | {"presence"}:
            reach[self.rows.get(name, slice(0))] = 0
        curved = program.nonlinear is not None and routed[program.nonlinear.columns].any()
        if reach.any() or curved or (program.cost * routed).any():
            self.edits.require_full("an edit uses 'placed' or 'hop'")
            raise NeedsFullSets

    def observe(self, window: Window) -> None:
        """Move on to other slots. Only for the unedited model, whose rules ignore slot numbers."""
        self.window = window
        with timed("pyomo"):
            inputs = mutable_inputs(self.scenario, self.formulation.offers, self.slots, window)
            for name, values in inputs.items():
                self.model.component(name).store_values(values, check=False)
        self._same_parameters = False
        self._forget_program()

    def add(self, routes: Iterable[Route]) -> None:
        """Grow the working set, and apply the rules again wherever a sum has gained a term."""
        with timed("pyomo"):
            placements, hops = self.routes.add(routes)
            if not placements and not hops:
                return
            model, chains = self.model, self.routes.chains
            model.PLACEMENTS.update(placements)
            model.HOPS.update(hops)
            for variable, members in ((model.placed, placements), (model.hop, hops)):
                for index in members:
                    variable.add(index)
            flows = {member[:2]: None for member in (*placements, *hops)}
            stale: dict[str, Iterable[Any]] = {
                "demand": {(t, k): None for t, k, s, _ in placements if s == 1},
                "inflow": dict.fromkeys(placements + [(t, k, s + 1, j) for t, k, s, _, j in hops]),
                "outflow": dict.fromkeys(placements + [hop[:4] for hop in hops]),
                "usage_definition": {(t, chains[k][s - 1], i): None for t, k, s, i in placements},
                "delay_definition": flows,
                "transfer_definition": flows,
                "presence": placements,
            }
            for name, indices in stale.items():
                if (constraint := model.component(name)) is not None:
                    rule = constraint.rule
                    for index in indices:
                        constraint[index] = rule(model, index)
        with timed("translation"):
            self.translation.update()
        self.columns, self.rows = self.translation.columns, self.translation.rows
        self._forget_program()

    def _forget_program(self) -> None:
        for name in ("program", "scaled"):
            self.__dict__.pop(name, None)

    @cached_property
    def program(self) -> Program:
        with timed("translation"):
            program = self.translation.program(self._same_parameters)
        self._same_parameters = True
        if (part := program.nonlinear) is not None and self._is_only_entropy(part.rows):
            program = replace(program, nonlinear=replace(part, convex=True))
        return program

    @cached_property
    def scaled(self) -> tuple[Program, Scales]:
        """What the solver gets."""
        program = self.program
        with timed("translation"):
            return scale(program, self.translation.units)

    def _is_only_entropy(self, rows: Array) -> bool:
        expected = len(self.slots) * int((self.scenario.deploy_cost > 0).sum())
        unedited = "regularizer" in self.problem.adds and self.edits.keeps("regularizer")
        return unedited and len(rows) == expected and bool((rows == OBJECTIVE).all())

    @property
    def placement_table(self) -> Array:
        """PLACEMENTS as rows of slot, flow, stage and datacenter, each by position from 0."""
        known = len(self._placement_table)
        if known < len(self.routes.placements):
            flows = {name: k for k, name in enumerate(self.scenario.flow_names)}
            sites = {name: i for i, name in enumerate(self.scenario.datacenters)}
            added = islice(self.routes.placements, known, None)
            rows = [(t - self.slots[0], flows[k], s - 1, sites[i]) for t, k, s, i in added]
            self._placement_table = np.concatenate([self._placement_table, rows])
        return self._placement_table

    @property
    def hop_ends(self) -> Array:
        """For each of HOPS, the rows of `placement_table` that it leaves and enters."""
        if added := self.routes.hop_ends[len(self._hop_ends) :]:
            self._hop_ends = np.concatenate([self._hop_ends, added])
        return self._hop_ends

    def within(
        self, program: Program, columns: dict[str, slice], counts: tuple[Array, Array] | None
    ) -> Program:
        """A copy of a scaled program with bounds on the counts, each [slot, vnf, datacenter]."""
        lower, upper, integer = program.lower.copy(), program.upper.copy(), program.integer
        if counts is not None:
            offered, block = self.scenario.offered, columns["instances"]
            lower[block] = np.maximum(lower[block], counts[0][:, offered].ravel())
            upper[block] = np.minimum(upper[block], counts[1][:, offered].ravel())
            if integer.any():  # a count that is fixed needs no branching
                integer = integer & (lower < upper)
        return replace(program, lower=lower, upper=upper, integer=integer)

    def shut(self, closed: Array, upper: Array) -> None:
        """Bound to 0 the shares of absent flows, and those in closed [slot, vnf, datacenter].

        Left to `capacity`, a tiny flow could slip through on the solver's tolerance.
        """
        slot, flow, stage, site = self.placement_table.T
        absent = np.array([seen.rates == 0 for seen in self.window.observations])
        shut = closed[slot, self.scenario.chain_vnfs[flow, stage], site] | absent[slot, flow]
        upper[self.columns["placed"]][shut] = 0
        upper[self.columns["hop"]][shut[self.hop_ends].any(axis=1)] = 0

    def shut_all_but(self, routes: Iterable[Route], upper: Array) -> None:
        for name, shares in zip(
            ("placed", "hop"), self.routes.spread(dict.fromkeys(routes, 1.0)), strict=True
        ):
            upper[self.columns[name]][shares == 0] = 0

    def capacity_prices(
        self, solution: Solution, scales: Scales, rows: dict[str, slice]
    ) -> Array | None:
        if solution.duals is None or "capacity" in self.edits.changed:
            return None
        return self.by_offer(np.maximum(-scales.duals(solution.duals)[rows["capacity"]], 0))

    def by_offer(self, numbers: Array) -> Array:
        """Numbers in the order of SLOTS × OFFERS, as [slot, vnf, datacenter]."""
        offered = self.scenario.offered
        table = np.zeros((len(self.slots), *offered.shape))
        table[:, offered] = numbers.reshape(len(self.slots), -1)
        return table

    def counts(self, values: Array) -> Array:
        return self.by_offer(values[self.columns["instances"]])
