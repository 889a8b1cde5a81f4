"""One problem on one window, as a matrix with a column for each of the model's own variables.

Column generation calls this the compact formulation, as against the one over whole routes.
"""

from bisect import bisect_right
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from nfvpyomo.backends.matrices.linear import Rows, member_name
from nfvpyomo.backends.matrices.program import Program, with_entries
from nfvpyomo.backends.matrices.translation import Stack
from nfvpyomo.building.edits.record import CONSERVATION
from nfvpyomo.building.instance import Instance
from nfvpyomo.building.layout import Layout
from nfvpyomo.building.routes import ROUTE_VARIABLES
from nfvpyomo.model.problems import Problem
from nfvpyomo.scenario.data import Array

TOLERANCE = 1e-5  # of a row, relative to the size of its terms
NOISE = 1e-9  # what a solver may leave in a variable that is 0
_PAST_ROUND_OFF = 1e-6  # by which a row of recorded numbers alone may be off
BASE_WEIGHT = 1e3  # how much less willing to give way a base row is than an edit's
Bounds = tuple[Array, Array]  # on the counts, each [slot, vnf, datacenter]


class Box(NamedTuple):
    """Bounds on some columns of a compact formulation. The counts come first."""

    columns: Array
    lower: Array
    upper: Array


class Compact:
    """`rows` has those of the unedited components. `Layout` says what the columns are."""

    def __init__(self, instance: Instance, problem: Problem, full: bool) -> None:
        self.instance, self.problem, self.full = instance, problem, full and problem.routed
        self.window, self.data, self.edits = instance.window, instance.data, instance.edits
        self.graph, self.columns = instance.graph, instance.columns
        self.own = len(instance.variables)
        instance.load()  # nonlinear terms read their parameters from the model
        self.layout = layout = Layout.of(instance, problem, self.full)
        self.rows, self.edited_rows, self.idle = layout.rows, layout.edited_rows, layout.idle
        self.route_numbers, self.column_of = layout.route_numbers, layout.column_of
        self.by_offer, self.listed = instance.built.inputs.by_offer, instance.built.inputs.listed
        self.presence, self.defined = layout.presence, layout.defined
        self._costs = list(map(instance.rows, layout.costs))
        self._parts = [instance.rows(*named) for named in layout.constraints]
        weights = self.edits.objective_of(problem)
        objective = [(weights[name], instance.rows(name)) for name in layout.objective]
        program = instance.assembler.program(self._parts, objective, layout.bounds, layout.stacks)
        self.program, self.units = self._proven(program), instance.units
        if self.edits.any:
            empty = np.diff(program.matrix.indptr) == 0
            for sign, side in ((1, program.row_lower), (-1, program.row_upper)):
                side[empty & (sign * side > 0) & (sign * side < _PAST_ROUND_OFF)] = 0
        if len(self.route_numbers):
            is_rate = self.route_numbers >= self.graph.first_pair
            self.units = np.append(self.units, np.where(is_rate, self.data.rates.mean() or 1, 1))

    def _proven(self, program: Program) -> Program:
        """With its nonlinear part marked as convex, if that can be shown."""
        if program.nonlinear is None:
            return program
        convex = not self.edits.nonlinear and not self.edits.changes("regularizer")
        if not (convex and (self.data.deploy_costs >= 0).all()):
            from nfvpyomo.backends.outer.convexity import is_convex

            lower, data = program.lower.copy(), self.data  # what the routing rows would imply
            parts = data.route_costs.stay, data.route_costs.weight, data.route_costs.links
            delay, transfer = (min(part[n].min() for part in parts) for n in (0, 1))
            least = {"usage": data.gains.min(), "delay": delay, "transfer": transfer}
            for name in self.defined:
                if least[name] >= 0 and self.problem.routed and self.edits.keeps_conservation:
                    lower[self.columns[name]] = np.maximum(lower[self.columns[name]], 0)
            convex = is_convex(replace(program, lower=lower), all_columns=True)
        return replace(program, nonlinear=replace(program.nonlinear, convex=convex))

    def costs(self, values: Array) -> list[dict[str, float]]:
        """Each slot's costs, by the model's own expressions."""
        layout, parts = self.layout, self._costs
        if any(part.terms for part in parts):
            self.instance.load()
            parts = [replace(part, lower=np.zeros(len(part.lower))) for part in parts]
            stacks = layout.cost_stack, Stack([], len(values), layout.column_of)
            table = self.instance.assembler.program(parts, [], layout.bounds, stacks)
            amounts = table.evaluate(values)[1] - table.row_lower
        else:
            amounts = layout.cost_stack.at(parts, values)
        names = [name.removesuffix("_cost") for name in layout.costs]
        return [
            dict.fromkeys(self.edits.costs, 0.0) | dict(zip(names, slot, strict=True))
            for slot in amounts.reshape(len(names), len(self.data.slots)).T.tolist()
        ]

    def broken(self, values: Array) -> list[str]:
        """The rows and bounds that a point breaks."""
        program, matrix = self.program, self.program.matrix
        leeway = TOLERANCE * np.fmax(np.abs(values), self.units)
        rows, magnitudes = program.evaluate(values)[1], with_entries(matrix, np.abs(matrix.data))
        excess = np.maximum(program.row_lower - rows, rows - program.row_upper)
        room = np.maximum(magnitudes @ leeway, TOLERANCE * np.abs(rows))
        room = np.where(room > 0, room, TOLERANCE) + magnitudes @ np.full(len(values), NOISE)
        names = [self.row_name(row) for row in (~(excess <= room)).nonzero()[0]]
        outside = np.maximum(program.lower - values, values - program.upper) > leeway + NOISE
        for name in self.idle:
            outside[self.columns[name]] = False
        return names + [f"the bounds of {self.column_name(n)}" for n in outside.nonzero()[0]]

    @property
    def edited_parts(self) -> list[Rows]:
        """The components behind `edited_rows`, in their order."""
        named = zip(self.layout.constraints, self._parts, strict=True)
        return [part for (_, edited), part in named if edited]

    def row_name(self, row: Any) -> str:
        firsts = self.layout.stacks[0].firsts
        n = bisect_right(firsts, row) - 1
        name, index = self._parts[n].name, self._parts[n].indices[row - firsts[n]]
        return member_name(name, self.instance.at_slot(name, index, self.data.slots[0]))

    def column_name(self, column: Any) -> str:
        if column < self.own:
            variable = self.instance.variables[column]
            name, index = variable.parent_component().name, variable.index()
        else:
            index = self.graph.index(self.route_numbers[column - self.own])
            name = ROUTE_VARIABLES[len(index)]
        return member_name(name, self.instance.at_slot(name, index, self.data.slots[0]))

    def slack_weights(self) -> Array:
        """For each row, how unwilling it is to give way. An edit does so long before the base."""
        weights = np.where(self.edited_rows, 1.0, BASE_WEIGHT)
        weights[self.rows.get("capacity", slice(0))] = BASE_WEIGHT / 30
        for name in CONSERVATION[1:]:
            weights[self.rows.get(name, slice(0))] = 0
        return weights

    def box(self, counts: Bounds | None = None) -> Box:
        """The bounds of the counts, with these as well, and of the other integer variables."""
        program, where = self.program, self.columns["instances"]
        others = program.integer.copy()
        others[where] = False
        columns = np.append(np.arange(where.start, where.stop), np.flatnonzero(others))
        lower, upper = program.lower[columns], program.upper[columns]
        if counts is not None:
            least, most = map(self.listed, counts)
            lower[: len(least)] = np.maximum(lower[: len(least)], least)
            upper[: len(most)] = np.minimum(upper[: len(most)], most)
        return Box(columns, lower, upper)

    def counts(self, values: Array) -> Array:
        return self.by_offer(values[self.columns["instances"]])
