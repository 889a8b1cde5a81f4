"""The restricted master: the reformulation over the routes at hand, as a program that grows."""

from itertools import pairwise

import numpy as np
from scipy.sparse import csr_array, vstack

from nfvpyomo.backends.matrices.growing import GrowingProgram
from nfvpyomo.backends.matrices.program import entry_rows
from nfvpyomo.building.compact import BASE_WEIGHT, Box, Compact
from nfvpyomo.column_generation.pool import Commodities, Pool, Prices
from nfvpyomo.column_generation.reformulation import Reformulation, Substitution, with_interior
from nfvpyomo.column_generation.tolls import Tolls
from nfvpyomo.scenario.data import Array

_ARTIFICIAL_IDS = 2**39  # above any id of the instance's own
_ARTIFICIAL_PENALTY = 3.0  # times what a route could well cost


class RestrictedMaster:
    """The columns are the instance's other variables, then the artificials, then the routes.

    `base` has the first kind. `lean` has only the rows that can bind with the routes at hand.
    `form` is an earlier master's, which serves again if it fits.

    An artificial column serves a commodity without a route, at a penalty. It guides an infeasible
    pool to useful routes, and is never part of an answer.
    """

    pool: Pool

    def __init__(
        self, compact: Compact, with_bans: bool = True, form: Reformulation | None = None
    ) -> None:
        self.compact, self.commodities = compact, Commodities(compact.data)
        self._substitution = Substitution.of(compact)
        posed = compact, self._substitution.program, self.commodities
        self.form = form = form if form and form.fits(*posed) else Reformulation(*posed)
        base, self._sum_costs = form.numbers(self._substitution.program)
        self.base, self.kept, self.demand = base, form.kept, form.demand
        self.counts = self.columns("instances")
        self.lower, self.upper = base.lower.copy(), base.upper.copy()  # for good, from `load` on
        may_rest = ~base.integer | (form.kept >= compact.own)  # a dive may raise the others
        may_rest[self.counts] = False
        nodes = self.commodities.vnf.size * self.commodities.shape[2]  # each has such a row
        units = np.where(base.integer, 1, compact.units[form.kept])
        self.lean = GrowingProgram(base, units, nodes * compact.presence, may_rest)
        self.lean.row_units[self.demand] = 1
        if (rows := compact.rows.get("capacity")) is not None:
            self.lean.row_units[rows] = compact.units[compact.columns["usage"]]
        if (rows := compact.rows.get("fixed_counts")) is not None:
            given = base.row_lower[rows].clip(base.lower[self.counts], base.upper[self.counts])
            self.lower[self.counts] = self.upper[self.counts] = given
        self.tolls: Tolls | None = None
        if len(compact.route_numbers):
            only_tolled, named = np.ones(len(base.row_ids), dtype=bool), form.firsts[4]
            only_tolled[form.effects.indices[: form.effects.indptr[named]]] = False
            tolled = form.effects[named:]
            self.tolls = Tolls(compact, self.commodities, base, tolled, only_tolled, with_bans)
            self.tolls.can_wait[form.linking] = base.lower[form.position[form.integers]] <= 0
        # [slot, vnf, datacenter]. Where an instance is sure to run, those rows only cost time.
        self.needs_presence = np.full(compact.data.run_costs.shape, compact.presence)

    def columns(self, name: str) -> slice:
        """Of a variable of the base model that is here."""
        where = self.compact.columns[name]
        first = int(self.form.position[where.start])
        return slice(first, first + where.stop - where.start)

    def load(self, pool: Pool, kept_rows: Array | slice = np.s_[:0]) -> None:
        """Start again from these routes. `kept_rows` of `base` stay, though they can't bind."""
        commodities, lean = self.commodities, self.lean
        needed = lean.restart(self.lower.copy(), self.upper.copy())
        needed[kept_rows] = True
        if self.tolls is not None:
            needed &= ~self.tolls.can_wait
        self._route_sums: list[csr_array] = []
        self.pool = pool = pool if self.tolls is None else self.tolls.allowed(pool)
        sums, rows = self._sums(pool), np.arange(self.demand.start, self.demand.stop)
        lean.add(
            self._penalties(pool, sums @ self._sum_costs),
            _ARTIFICIAL_IDS + np.arange(len(commodities)),
            (np.ones(len(rows)), rows, lean.width + np.arange(len(rows))),
        )
        self._add(pool, sums, needed)

    def extend(self, commodity: Array, paths: Array) -> bool:
        """Add the routes that are new, and say whether any are."""
        new = Pool.of(self.commodities, commodity, paths)[0].without(self.pool)
        new = new if self.tolls is None else self.tolls.allowed(new)
        if len(new.keys):
            self.pool = self.pool.followed_by(new)
            self._add(new, self._sums(new), np.zeros(len(self.base.row_ids), dtype=bool))
        return len(new.keys) > 0

    def _add(self, new: Pool, sums: csr_array, needed: Array) -> None:
        lean, height, first = self.lean, len(needed), self.lean.width
        self._route_sums.append(sums)
        added = sums @ self.form.effects
        route = entry_rows(added)
        entries, tied = [(added.data, added.indices, first + route)], np.empty(0, dtype=int)
        if self.needs_presence.any():
            # For a stage that fills an instance, `capacity` says as much.
            tying = new.visits.rate < self.compact.data.capacity.take(new.visits.place, mode="wrap")
            tying &= self.needs_presence.ravel()[new.visits.place]
            route, node, place = (x[tying] for x in new.visits[:3])
            tied, one = np.unique(height + node, return_index=True)
            tied, one = (x[lean.absent(tied)] for x in (tied, one))
            entries.append((np.ones(len(node)), height + node, first + route))
            counts = self.counts.start + self.form.offer_at[place[one]]
            entries.append((-np.ones(len(one)), tied, counts))
        lean.add(sums @ self._sum_costs, -1 - new.keys, *entries)
        needed[added.indices] = True
        if self.tolls is not None:
            waiting = self.tolls.can_wait & lean.absent(np.arange(height))
            numbers, rows, columns = lean.entries_in(waiting)
            served = self.pool.commodity[columns - lean.width]
            needed = np.where(waiting, self.tolls.could_break(served, rows, numbers), needed)
        lean.grow(np.concatenate([needed.nonzero()[0], tied]))
        self.program, self.scales, own = lean.program, lean.scales, len(lean.columns)
        self.artificials = slice(own, own + len(self.commodities))
        self.routes = slice(self.artificials.stop, len(self.program.cost))
        if self.program.nonlinear is not None and self.compact.edited_rows.any():
            edited = np.isin(lean.rows, np.flatnonzero(self.compact.edited_rows))
            self.program = with_interior(self.program, edited)

    def within(self, box: Box | None) -> tuple[Array, Array]:
        """The bounds of the columns of `base`."""
        lower, upper = self.lower.copy(), self.upper.copy()
        if box is not None:
            where = self.form.position[box.columns]
            lower[where] = np.maximum(lower[where], box.lower)
            upper[where] = np.minimum(upper[where], box.upper)
        return lower, upper

    def values(self, scaled: Array) -> tuple[Array, Array]:
        """In the model's units: of the compact formulation's own variables, and of the routes."""
        values = np.zeros(len(self.compact.program.cost))
        values[self.kept], added = self.lean.values(scaled)
        shares = added[len(self.commodities) :]
        if len(self._substitution.columns):
            named = values.copy()
            if self.tolls is not None:
                self._route_sums = [vstack(self._route_sums, format="csr")]
                named[self.compact.own :] = (shares @ self._route_sums[0])[self.form.firsts[4] :]
            values[self._substitution.columns] = self._substitution.sums @ named
        return values, shares

    def _sums(self, pool: Pool) -> csr_array:
        """[route, sum]"""
        compact, (routes, stages) = self.compact, pool.paths.shape
        _, delay, transfer, demand, named, width = self.form.firsts
        where, amounts = np.empty((routes, stages + 3), np.int32), np.ones((routes, stages + 3))
        where[:, :stages] = self.form.offer_at.take(pool.places)
        amounts[:, :stages] = self.commodities.loads.take(pool.commodity, 0)
        flow = pool.slot * compact.data.rates.shape[1] + pool.flow
        where[:, -3], where[:, -2] = delay + flow, transfer + flow
        where[:, -1] = demand + pool.commodity
        amounts[:, -3:-1] = pool.sums
        starts = np.arange(0, where.size + 1, stages + 3, dtype=np.int32)
        sums = csr_array((amounts.ravel(), where.ravel(), starts), (routes, width))
        if self.tolls is not None:
            route, position, amount = pool.incidence(compact.graph, compact.route_numbers)
            sums += csr_array((amount, (route, named + position)), (routes, width))
        return sums

    def _penalties(self, pool: Pool, route_costs: Array) -> Array:
        commodities, dearest = self.commodities, np.zeros(len(self.commodities))
        np.maximum.at(dearest, pool.commodity, np.abs(route_costs))
        loads = commodities.rate[:, :-1] / commodities.data.capacity.max(axis=1)[commodities.vnf]
        instance_cost = 2 * np.abs(self.base.cost).max(initial=0.0)
        dearest += instance_cost * np.maximum(loads, 1).sum(axis=1)
        return _ARTIFICIAL_PENALTY * (dearest + dearest.sum() / max(len(commodities), 1))

    def duals(self, scaled: Array) -> tuple[Array, Array | None]:
        """In the model's units: for the rows of `base`, and for any `presence` rows by node."""
        duals, height = self.lean.duals(scaled), len(self.base.row_ids)
        by_node = duals[height:].reshape(self.commodities.shape) if self.compact.presence else None
        return duals[:height], by_node

    def prices(
        self, duals: Array, presence: Array | None, with_costs: bool
    ) -> tuple[Prices, Array]:
        """From the duals: the prices of a route's parts, and what each commodity pays."""
        priced = self._sum_costs * with_costs - self.form.effects @ duals
        usage, delay, transfer, demand, tolls = (priced[a:b] for a, b in pairwise(self.form.firsts))
        shape, tied = self.commodities.number.shape, None if presence is None else -presence
        by_offer = self.compact.by_offer(usage)
        prices = Prices(by_offer, delay.reshape(shape), transfer.reshape(shape), tied)
        return prices if self.tolls is None else self.tolls.added_to(prices, tolls), -demand

    def with_own_tolls(self, prices: Prices) -> Prices:
        """With the bans, and the costs that edits put on nodes and arcs."""
        own = self._sum_costs[self.form.firsts[4] :]
        return prices if self.tolls is None else self.tolls.added_to(prices, own)

    def slack_weights(self) -> Array:
        weights = np.concatenate([self.compact.slack_weights(), self.form.weights])
        return np.append(weights, BASE_WEIGHT).take(self.lean.rows, mode="clip")

    def row_name(self, row: int) -> str:
        compact, bounds, number = self.compact, self.form.bounds, self.program.row_ids[row]
        if number < len(compact.program.row_ids):
            return compact.row_name(number)
        if bounds.start <= number < bounds.stop:
            return f"the bound on {compact.column_name(self.form.bounded[number - bounds.start])}"
        if self.demand.start <= number < self.demand.stop:
            data, commodity = compact.data, number - self.demand.start
            slot, flow = self.commodities.slot[commodity], self.commodities.flow[commodity]
            return f"demand[{data.slots[slot]},{data.scenario.flow_names[flow]}]"
        tied = number >= len(self.base.row_ids)
        return "presence" if tied else "the definition of usage, delay or transfer"
