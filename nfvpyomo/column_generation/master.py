"""A Pyomo instance's program with whole routes in place of `placed` and `hop`.

Every row and cost is the instance's own. A route is a column that says what it adds to `usage`,
`delay`, `transfer` and `demand`, so one can be tried without building anything in Pyomo.
"""

from dataclasses import replace

import numpy as np
from scipy.sparse import coo_array, csr_array, eye_array, hstack

from nfvpyomo.backends.matrices.program import OBJECTIVE, Program
from nfvpyomo.backends.matrices.scaling import Scales, scale
from nfvpyomo.building.instance import DEFINED, Instance
from nfvpyomo.column_generation.commodities import Commodities, Prices
from nfvpyomo.column_generation.pool import Pool
from nfvpyomo.scenario.data import Array
from nfvpyomo.stopwatch import timed

_PRESENCE_IDS, _ARTIFICIAL_IDS = 2**32, 2**39  # above any id of the instance's own
_ARTIFICIAL_PENALTY = 3.0  # times what a route could well cost


class RestrictedMaster:
    """The columns are the instance's other variables, then the routes, then the artificials.

    An artificial column serves a commodity without a route, at a penalty. It guides an infeasible
    pool to useful routes, and is never part of an answer.
    """

    pool: Pool
    program: Program
    scales: Scales

    @timed("translation")
    def __init__(self, instance: Instance, commodities: Commodities) -> None:
        self.instance, self.commodities, whole = instance, commodities, instance.program
        # A variable that only names a sum is replaced by that sum, which halves the program.
        inlined = [name for name in DEFINED if _only_names_a_sum(instance, name)]
        self._columns, self.columns = _without(instance.columns, "placed", "hop", *inlined)
        definitions = [f"{name}_definition" for name in inlined]
        self._rows, self.rows = _without(
            instance.rows, "inflow", "outflow", "presence", *definitions
        )
        matrix, identity = whole.matrix[self._rows], eye_array(len(self._rows), format="csc")
        effects, costs = [], []
        for name in (*DEFINED, "demand"):
            if name in inlined:
                effects.append(matrix[:, instance.columns[name]])
                costs.append(whole.cost[instance.columns[name]])
            else:
                rows = self.rows["demand" if name == "demand" else f"{name}_definition"]
                effects.append(identity[:, rows] * (1 if name == "demand" else -1))
                costs.append(np.zeros(rows.stop - rows.start))
        # What one more unit of usage, delay, transfer or demand does to each row, and costs.
        self._effects, self._effect_costs = csr_array(hstack(effects).T), np.concatenate(costs)
        self._firsts: list[int] = np.cumsum([0, *map(len, costs)]).tolist()
        self._base = self._reduced(whole, matrix)
        self._base_entries = coo_array(self._base.matrix)
        self._units = instance.translation.units[self._columns]
        self._row_names = [instance.translation.constraints[row] for row in self._rows.tolist()]
        self.has_presence = "presence" in instance.rows
        # [slot, vnf, datacenter]. Where an instance is sure to run, those rows only cost time.
        self.needs_presence = np.ones(
            (len(instance.slots), *commodities.scenario.offered.shape), bool
        )

    def _reduced(self, whole: Program, matrix: csr_array) -> Program:
        columns, rows, nonlinear = self._columns, self._rows, whole.nonlinear
        if nonlinear is not None:
            moved = np.searchsorted(rows, nonlinear.rows)
            nonlinear = replace(
                nonlinear,
                columns=np.searchsorted(columns, nonlinear.columns),
                rows=np.where(nonlinear.rows == OBJECTIVE, OBJECTIVE, moved),
            )
        by_column = ("cost", "lower", "upper", "integer", "column_ids")
        parts = {name: getattr(whole, name)[columns] for name in by_column}
        parts |= {
            name: getattr(whole, name)[rows] for name in ("row_lower", "row_upper", "row_ids")
        }
        return replace(whole, matrix=matrix[:, columns], nonlinear=nonlinear, **parts)

    @timed("translation")
    def load(self, pool: Pool) -> None:
        """Make `program` for a pool of routes."""
        base, commodities, height = self._base, self.commodities, len(self._rows)
        self.pool, first = pool, len(base.cost)
        self.routes = slice(first, first + len(pool.commodity))
        self.artificials = slice(self.routes.stop, self.routes.stop + len(commodities))
        sums = self._sums(pool)
        added, costs = coo_array(sums @ self._effects), sums @ self._effect_costs
        costs[len(pool.commodity) :] = self._penalties(costs[: len(pool.commodity)])
        entries = [
            (self._base_entries.data, self._base_entries.row, self._base_entries.col),
            (added.data, added.col, first + added.row),
        ]
        self.placements = np.empty(0, dtype=int)
        if self.has_presence:
            tied_visits = self.needs_presence.ravel()[pool.visits[2]]
            route, placement, place = (part[tied_visits] for part in pool.visits[:3])
            self.placements, one, row = np.unique(placement, return_index=True, return_inverse=True)
            hosts = self.columns["instances"].start + self._offer_of(place[one])
            entries.append((np.ones(len(row)), height + row, first + route))
            entries.append((-np.ones(len(one)), height + np.arange(len(one)), hosts))
        numbers, rows, columns = map(np.concatenate, zip(*entries, strict=True))
        more, tied = len(costs), len(self.placements)
        program = replace(
            base,
            cost=np.append(base.cost, costs),
            matrix=csr_array((numbers, (rows, columns)), (height + tied, first + more)),
            row_lower=np.append(base.row_lower, np.full(tied, -np.inf)),
            row_upper=np.append(base.row_upper, np.zeros(tied)),
            lower=np.append(base.lower, np.zeros(more)),
            upper=np.append(base.upper, np.full(more, np.inf)),
            integer=np.zeros(first + more, dtype=bool),
            column_ids=np.r_[
                base.column_ids, -1 - pool.keys, _ARTIFICIAL_IDS + np.arange(len(commodities))
            ],
            row_ids=np.append(base.row_ids, _PRESENCE_IDS + self.placements),
        )
        self.program, self.scales = scale(program, np.append(self._units, np.ones(more)))

    def _sums(self, pool: Pool) -> csr_array:
        """[route or artificial, usage + delay + transfer + demand]"""
        commodities, (route, _, place, load) = self.commodities, pool.visits
        capacity = commodities.scenario.capacity.ravel()
        flow = commodities.slot * len(commodities.scenario.flows) + commodities.flow
        routes, served = np.arange(len(pool.commodity)), np.append(flow[pool.commodity], flow)
        usage, delay, transfer, demand, width = self._firsts
        parts = (
            (load * capacity[place % capacity.size], route, usage + self._offer_of(place)),
            (pool.delays, routes, delay + flow[pool.commodity]),
            (pool.transfers, routes, transfer + flow[pool.commodity]),
            (np.ones(len(served)), np.arange(len(served)), demand + served),
        )
        numbers, rows, columns = map(np.concatenate, zip(*parts, strict=True))
        return csr_array((numbers, (rows, columns)), (len(served), width))

    def _offer_of(self, place: Array) -> Array:
        """From positions in [slot, vnf, datacenter] to those in SLOTS × OFFERS."""
        offered = self.commodities.scenario.offered.ravel()
        return place // offered.size * offered.sum() + (offered.cumsum() - 1)[place % offered.size]

    def _penalties(self, route_costs: Array) -> Array:
        commodities = self.commodities
        dearest = np.zeros(len(commodities))
        np.maximum.at(dearest, self.pool.commodity, np.abs(route_costs))
        loads = (
            commodities.rate[:, :-1] / commodities.scenario.capacity.max(axis=1)[commodities.vnf]
        )
        instance_cost = 2 * np.abs(self._base.cost).max(initial=0.0)
        dearest += instance_cost * np.maximum(loads, 1).sum(axis=1)
        return _ARTIFICIAL_PENALTY * (dearest + dearest.sum() / max(len(commodities), 1))

    def prices(self, duals: Array, with_costs: bool) -> tuple[Prices, Array]:
        """From the program's duals: the prices of a route's parts, and what each commodity pays."""
        commodities, duals = self.commodities, self.scales.duals(duals)
        priced = self._effect_costs * with_costs - self._effects @ duals[: len(self._rows)]
        usage, *by_flow = np.split(priced, self._firsts[1:-1])
        delay, transfer, demand = (part.reshape(commodities.commodity_of.shape) for part in by_flow)
        surcharge = None
        if self.has_presence:
            surcharge = np.zeros((*commodities.vnf.shape, len(commodities.scenario.datacenters)))
            surcharge.flat[self.placements] = -duals[len(self._rows) :]
        prices = Prices(self.instance.by_offer(usage), delay, transfer, surcharge)
        return prices, -demand[commodities.slot, commodities.flow]

    def row_name(self, row: int) -> str:
        return self._row_names[row].name if row < len(self._row_names) else "presence"


def _only_names_a_sum(instance: Instance, name: str) -> bool:
    program, columns = instance.program, instance.columns.get(name)
    if columns is None or instance.edits.covers(name):
        return False
    curved = () if program.nonlinear is None else program.nonlinear.columns
    bounded = np.isfinite(program.lower[columns]).any() or np.isfinite(program.upper[columns]).any()
    return not bounded and not np.isin(curved, np.r_[columns]).any()


def _without(blocks: dict[str, slice], *left_out: str) -> tuple[Array, dict[str, slice]]:
    """The positions of the other blocks, and where each of them then stands."""
    kept = {name: block for name, block in blocks.items() if name not in left_out}
    ends = np.cumsum([0, *(block.stop - block.start for block in kept.values())]).tolist()
    return np.r_[tuple(kept.values())], dict(zip(kept, map(slice, ends, ends[1:]), strict=True))
