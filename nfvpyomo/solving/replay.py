"""An online plan in the whole-horizon model: what it truly costs there, or what it breaks.

An online problem can't see a rule that looks back through `SLOTS`, nor a variable with no slot.
"""

from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass, replace
from math import isclose
from typing import Any, Protocol

import numpy as np
from pyomo.core import Constraint

from nfvpyomo import sizes
from nfvpyomo.backends.matrices.compaction import compacted
from nfvpyomo.backends.matrices.linear import CONSTANT
from nfvpyomo.backends.matrices.program import OBJECTIVE, Outcome, Program
from nfvpyomo.backends.matrices.scaling import scale
from nfvpyomo.backends.solver import Solver
from nfvpyomo.building.assembly.construction import InUse
from nfvpyomo.building.assembly.pyomo_internals import function_of
from nfvpyomo.building.compact import TOLERANCE, Compact
from nfvpyomo.building.formulation import Formulation
from nfvpyomo.building.history import Family
from nfvpyomo.building.instance import Instance
from nfvpyomo.building.recording import on_routes, own_variables
from nfvpyomo.building.reuse import RowsDiffer, StartAgain
from nfvpyomo.building.routes import Route, full_size, route_key
from nfvpyomo.building.user_code import rule_names
from nfvpyomo.building.window import Window
from nfvpyomo.column_generation.elastic import elastic
from nfvpyomo.column_generation.plan import decisions_of, with_routes
from nfvpyomo.column_generation.problem_solver import EXACT
from nfvpyomo.column_generation.runner import Runner
from nfvpyomo.errors import InputError
from nfvpyomo.model.problems import OFFLINE_LP
from nfvpyomo.results.decision import Decision, total_cost
from nfvpyomo.scenario.data import Array

_ROOM = 1e-9  # in scaled units, so that a point on a row's very edge is not lost to round-off


class Solvers(Protocol):
    """What is needed of a run's context."""

    formulation: Formulation
    solver: Solver
    nlp_solver: Solver


@dataclass(frozen=True)
class Replay:
    plan: list[Decision]  # with the whole horizon's costs and variables, unless it breaks a row
    violations: list[str]
    chosen_again: bool = False  # whether the edits' variables could not stay as they were decided
    hindsight: tuple[str, ...] = ()  # variables with no slot that came out otherwise than online
    over_all_slots: tuple[str, ...] = ()  # constraints with no slot, which online bind each slot


def needs_replay(context: Solvers, plan: list[Decision]) -> bool:
    """Rules that provably reach no slot but through HORIZON cost the same in the whole model.

    As a check on that proof, a small plan is replayed all the same, and a large one's first slots.
    """
    formulation, scenario = context.formulation, context.formulation.scenario
    if not formulation.may_be_edited:
        return False
    proven = formulation.locality((scenario.observe(1),))
    if proven.same_after is None or proven.reads_past_launches:
        return True
    if formulation.edits.any and full_size(scenario, scenario.slots) <= sizes.MEDIUM:
        return True
    found = replay(context, start := plan[: proven.same_after + 2])
    if found.violations or not isclose(
        total_cost(found.plan), total_cost(start), rel_tol=TOLERANCE
    ):
        with suppress(StartAgain):  # the online problems were right, and only their sum is not
            formulation.check.give_up(RowsDiffer("Two slots together are not as they were apart."))
        return True
    return False


def replay(context: Solvers, plan: list[Decision], instance: Instance | None = None) -> Replay:
    """`instance` is the whole horizon's, if it is at hand."""
    if instance is not None:
        return _in_instance(context, plan, instance)
    formulation = context.formulation
    window = Window(tuple(formulation.scenario.observe(d.slot) for d in plan))

    def attempt(in_use: InUse | None) -> Replay:
        instance = formulation.build(window, in_use)
        formulation.edits |= instance.edits
        found = _in_instance(context, plan, instance)
        return replace(found, over_all_slots=tuple(_over_all_slots(instance)))

    # Members that are 0 are left out, as long as the rules can do with a number in their place.
    routes = on_routes(plan)
    with suppress(InputError):
        if own := _own_members_in_use(plan):
            found = attempt({**routes, **own})
            if not (found.violations or found.chosen_again):
                return found
        return attempt(routes)
    return attempt(None)


def _own_members_in_use(plan: list[Decision]) -> InUse:
    """Of the edits' variables by stage, if all the edits' variables can stay as decided."""
    headers = {name: header for d in plan for name, header in d.headers.items()}
    if not all("slot" in x and name in d.values for name, x in headers.items() for d in plan):
        return {}
    by_stage = [name for name, header in headers.items() if "stage" in header]
    # Not sets, or the order of a table's rows would differ from one process to the next.
    return {name: dict.fromkeys(i for d in plan for i in d.values[name]) for name in by_stage}


def _in_instance(context: Solvers, plan: list[Decision], instance: Instance) -> Replay:
    routes = {(d.slot, *route): share for d in plan for route, share in d.shares.items()}
    compact = Compact(instance, OFFLINE_LP, full=not instance.edits.keeps_conservation)
    values, decided = _decided(compact, plan, routes)
    runner = Runner("replay", context.formulation, context.nlp_solver, context.solver)
    recorded = decided | _recorded(compact, plan, values)
    for fixed in (recorded, decided)[: 1 + (recorded != decided).any()]:
        runner.reset()
        completed = _completed(compact, values, fixed, runner)
        if not (violations := _broken(compact, completed)):
            priced = decisions_of(compact, completed, routes, None)
            repriced = list(map(_repriced, plan, priced))
            return Replay(repriced, [], fixed is not recorded, tuple(_hindsight(plan, priced[-1])))
    return Replay(plan, violations)


def _repriced(old: Decision, new: Decision) -> Decision:
    kept = {name: getattr(new, name) for name in ("rates", "gains", "costs", "values", "headers")}
    return replace(old, tables=new.tables_with_duals_of(old), **kept)


def _hindsight(plan: list[Decision], last: Decision) -> Iterator[str]:
    """Variables with no slot go with the last decision."""
    for name in (name for name, header in last.headers.items() if "slot" not in header):
        final: dict[Any, float] = last.values.get(name, {})
        online: list[Any] = [pair for d in plan for pair in d.values.get(name, {}).items()]
        if not all(
            isclose(x, final.get(i, x), rel_tol=TOLERANCE, abs_tol=TOLERANCE) for i, x in online
        ):
            yield name


def _over_all_slots(instance: Instance) -> Iterator[str]:
    """Constraints with no slot index, and a row that sums over slots but not through HORIZON."""
    slots = len(instance.window.slots)
    parts = [instance.model.component(name) for name in instance.added_rows]
    for part in parts if slots > 1 else ():
        if part.ctype is not Constraint or "slot" in Family.of(part).headers:
            continue
        if "HORIZON" in rule_names(function_of(part)):
            continue
        rows = instance.rows(part.local_name)
        keys, entry = np.unique(rows.keys, return_inverse=True)
        slot = np.array([_slot_of(instance, key) for key in keys.tolist()], dtype=int)[entry]
        pairs = np.unique(np.column_stack([rows.rows, slot])[slot > 0], axis=0)
        if (np.bincount(pairs[:, 0]) >= min(slots, 3)).any():
            yield part.local_name


def _slot_of(instance: Instance, key: int) -> int:
    """Of a variable, or 0 if it has none."""
    if key < 0:
        return 0 if key == CONSTANT else instance.graph.index(route_key(key))[0]
    family = Family.of((variable := instance.variables[key]).parent_component())
    position = family.slot_position
    return 0 if position is None else family.whole(variable.index())[position]


def priced(context: Solvers, decision: Decision, instance: Instance) -> Decision | None:
    """One slot in its own instance. None if its counts, routes or variables break a row."""
    found = replay(context, [decision], instance)
    return None if found.violations or found.chosen_again else found.plan[0]


def _decided(
    compact: Compact, plan: list[Decision], routes: dict[Route, float]
) -> tuple[Array, Array]:
    """The plan's counts and routes, and what follows from them, with a mask of those columns."""
    values = np.zeros(len(compact.program.cost))
    fixed, names = np.arange(len(values)) >= compact.own, ["instances"]
    counts = np.array([decision.counts for decision in plan])
    values[compact.columns["instances"]] = counts[:, compact.data.scenario.offered].ravel()
    if compact.full:
        fixed[compact.own :] = compact.route_numbers < compact.graph.first_pair
        for table in on_routes(plan, compact.instance.shift).values():
            numbers = np.fromiter(map(compact.graph.number, table), int)
            values[compact.column_of(route_key(numbers))] = list(table.values())
    else:
        with_routes(compact, values, routes)
        names += compact.defined
    for name in names:
        fixed[compact.columns[name]] = True
    return values, fixed


def _recorded(compact: Compact, plan: list[Decision], values: Array) -> Array:
    """Fill in the edits' variables that belong to a slot, and give a mask of their columns."""
    fixed, by_slot = np.zeros(len(values), dtype=bool), {d.slot: d.values for d in plan}
    timeless, shift = np.zeros(len(values)), compact.instance.shift
    for family, indices, columns in own_variables(compact.instance):
        if (position := family.slot_position) is None:
            timeless[columns] = 1
            continue
        for index, column in zip(indices, columns.tolist(), strict=True):
            whole = family.whole(index, shift)
            if (table := by_slot.get(whole[position], {}).get(family.name)) is not None:
                values[column], fixed[column] = table.get(whole, 0), True
    # One that shares a row with a variable that has no slot was decided against another value.
    entries = abs(compact.program.matrix)
    return fixed & ((entries @ timeless) @ entries == 0)


def _completed(compact: Compact, values: Array, fixed: Array, runner: Runner) -> Array:
    """With the other variables at least cost, after the least change that the rows may need."""
    program, scales = scale(compact.program, compact.units)
    scaled = values / scales.columns
    program = _folded(program, scaled, fixed)
    # What the fixed variables alone make of a row is for the caller to judge.
    judged = abs(program.matrix) @ ~fixed == 0
    if program.nonlinear is not None:
        judged[program.nonlinear.rows[program.nonlinear.rows != OBJECTIVE]] = False
    program, expand = compacted(
        replace(
            program,
            lower=np.where(fixed, scaled, program.lower),
            upper=np.where(fixed, scaled, program.upper),
            integer=program.integer & ~fixed,
            row_lower=np.where(judged, -np.inf, program.row_lower),
            row_upper=np.where(judged, np.inf, program.row_upper),
        )
    )
    solution = runner.run(program, EXACT)
    if solution.outcome is Outcome.INFEASIBLE:
        relaxed, _ = elastic(program, np.maximum(compact.slack_weights()[program.row_ids], 1))
        nearest = runner.run(relaxed, EXACT)
        if not nearest.has_plan:
            return values
        point = nearest.values[: len(program.cost)]
        rows = program.evaluate(point)[1]
        wider = (
            np.minimum(program.row_lower, rows - _ROOM),
            np.maximum(program.row_upper, rows + _ROOM),
        )
        solution = runner.run(replace(program, row_lower=wider[0], row_upper=wider[1]), EXACT)
        solution = solution if solution.has_plan else replace(nearest, values=point)
    return np.where(fixed, values, scales.values(expand(solution.values)))


def _folded(program: Program, values: Array, fixed: Array) -> Program:
    """Linear, if all the variables of its nonlinear terms are fixed."""
    if program.nonlinear is None or not fixed[program.nonlinear.columns].all():
        return program
    linear = replace(program, nonlinear=None)
    curved = program.evaluate(values)[1] - linear.evaluate(values)[1]
    return replace(
        linear, row_lower=program.row_lower - curved, row_upper=program.row_upper - curved
    )


def _broken(compact: Compact, values: Array) -> list[str]:
    fractional = compact.program.integer & (np.abs(values - np.rint(values)) > TOLERANCE)
    domains = [
        f"the domain of {compact.column_name(n)}" for n in np.flatnonzero(fractional).tolist()
    ]
    return compact.broken(values) + domains
