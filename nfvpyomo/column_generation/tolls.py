"""Rows and costs on `placed` and `hop`. To pricing, each is a toll on a node or an arc.

One on `pair_rate` is a toll on each unit of rate between two nodes of the network.
"""

from dataclasses import replace

import numpy as np
from scipy.sparse import csr_array

from nfvpyomo.backends.matrices.program import OBJECTIVE, Program
from nfvpyomo.building.compact import Compact
from nfvpyomo.column_generation.pool import Commodities, Pool, Prices
from nfvpyomo.scenario.data import Array


class Tolls:
    """`matrix` is [node, arc or pair, row], and `base` has the same rows over the other variables.

    A row that the other variables' bounds satisfy on their own can wait outside the master until
    the pool could break it. One that only a share of 0 satisfies bans its nodes and arcs.
    """

    def __init__(
        self,
        compact: Compact,
        commodities: Commodities,
        base: Program,
        matrix: csr_array,
        only_tolled: Array,
        with_bans: bool,
    ) -> None:
        self._compact, self._shape, self._matrix = compact, commodities.shape, matrix
        self._most = commodities.most
        slot, flow, stage, site, self._to = compact.graph.positions(compact.route_numbers)
        commodity = commodities.number[slot, flow]
        self._present = commodity >= 0
        self._node = (commodity * self._shape[1] + stage) * self._shape[2] + site
        self._pairs = compact.route_numbers[len(slot) :] - compact.graph.first_pair

        height = len(base.row_lower)
        raising = np.bincount(matrix.indices[matrix.data > 0], minlength=height) > 0
        lowering = np.bincount(matrix.indices[matrix.data < 0], minlength=height) > 0
        least, most = base.row_ranges()
        lengths, at_rest = np.diff(base.matrix.indptr), base.matrix @ np.nan_to_num(base.lower)
        only_tolled = only_tolled & (raising | lowering | (lengths == 0))
        self.can_wait = only_tolled & (least >= base.row_lower) & (most <= base.row_upper)
        with np.errstate(invalid="ignore"):  # NaN is room without end
            self._room = least - base.row_lower, base.row_upper - most  # to fall, and to rise
        # Which way a row stops the routes in it, if the other variables are at their lower bounds.
        capped = ~lowering & (at_rest == base.row_upper)
        floored = ~raising & (at_rest == base.row_lower)
        banning = self.can_wait & (lengths == 0) & (capped | floored) & with_bans
        bans_so_far = np.append(0, np.cumsum(banning[matrix.indices]))
        self.banned = np.diff(bans_so_far[matrix.indptr]) > 0  # those with an entry in such a row
        self.branched_to_0 = np.zeros(len(self.banned), dtype=bool)  # pricing avoids these too
        if not compact.edits.keeps_demand:  # the others wait on the strength of these rows
            entering = np.flatnonzero((stage == 0) & (self._to < 0))
            sites = commodities.scenario.offered.sum(axis=1).min()
            self.can_wait &= np.bincount(matrix[entering].indices, minlength=height) < sites

        if base.nonlinear is not None:
            self.can_wait[base.nonlinear.rows[base.nonlinear.rows != OBJECTIVE]] = False

        # A row such as moved >= placed, which one variable of an edit's own can satisfy at a cost.
        rows = np.flatnonzero(self.can_wait & (lengths == 1))
        entries = base.matrix.indptr[rows]
        columns, numbers = base.matrix.indices[entries], base.matrix.data[entries]
        paid = np.where(numbers > 0, floored[rows], capped[rows]) & np.isfinite(base.lower[columns])
        ids = base.column_ids[columns]
        paid &= ~base.integer[columns] | (ids < compact.own)
        for where in compact.columns.values():
            paid &= (ids < where.start) | (ids >= where.stop)
        self._paid = rows[paid], columns[paid], numbers[paid]

    def allowed(self, pool: Pool) -> Pool:
        if not self.banned.any():
            return pool
        route, position, _ = pool.incidence(self._compact.graph, self._compact.route_numbers)
        return pool.only(np.bincount(route, self.banned[position], len(pool.commodity)) == 0)

    def could_break(self, commodity: Array, row: Array, numbers: Array) -> Array:
        """The rows that routes with these entries could break."""
        broken = np.zeros(height := len(self.can_wait), dtype=bool)
        pairs, pair = np.unique(commodity * height + row, return_inverse=True)
        for sign, room in zip((-1, 1), self._room, strict=True):
            most = np.zeros(len(pairs))
            np.maximum.at(most, pair, sign * numbers)
            most[most > 0] *= self._most[pairs[most > 0] // height]
            broken |= np.bincount(pairs % height, most, height) > np.maximum(room, 0)
        return broken

    def added_to(self, prices: Prices, tolls: Array) -> Prices:
        """`tolls` has one for each node, arc and pair that an edit names."""
        tolls = np.where(self.banned | self.branched_to_0, np.inf, tolls)
        tolls, on_pairs = np.split(tolls, [len(self._node)])
        if on_pairs.any():
            table = np.zeros(self._compact.graph.pair_shape)
            table.flat[self._pairs] = on_pairs
            prices = replace(prices, pair_tolls=table)
        charged = np.flatnonzero(self._present & (tolls != 0))
        nodes, arcs = charged[self._to[charged] < 0], charged[self._to[charged] >= 0]
        if len(nodes):
            table = np.zeros(self._shape) if prices.node_tolls is None else prices.node_tolls.copy()
            table.flat[self._node[nodes]] += tolls[nodes]
            prices = replace(prices, node_tolls=table)
        if len(arcs):
            sites, node, to = self._shape[2], self._node[arcs], self._to[arcs]
            ends = (node, to), (node - node % sites + to, node % sites)
            shape = int(np.prod(self._shape)), sites
            forward, backward = (csr_array((tolls[arcs], where), shape) for where in ends)
            prices = replace(prices, arc_tolls=(forward, backward))
        return prices

    def entry_duals(self, reduced: Array, savings: Array | None) -> Array | None:
        """More duals for rows with no traffic, which charge a route what it would cost to enter.

        They come out of the reduced costs of the variables that would pay, so the master's optimum
        stays as it is. Rows that share one split it by `savings` [commodity, stage, datacenter].
        Without those, the answer is None if any do.
        """
        rows, columns, numbers = self._paid
        weights = np.ones(len(rows))
        if len(np.unique(columns)) < len(columns):
            if savings is None:
                return None
            gains = np.maximum(savings.ravel()[self._node * self._present], 0) * self._present
            gains = np.append(gains, np.zeros(len(self._pairs)))
            weights = (gains @ abs(self._matrix))[rows] + np.finfo(float).tiny
        duals = np.zeros(len(self.can_wait))
        share = weights / np.bincount(columns, weights)[columns]
        duals[rows] = np.maximum(reduced[columns], 0) * share / numbers
        return duals
