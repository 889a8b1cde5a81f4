"""What the edits' numbers mean for the methods: is anything integer, nonlinear, negative?"""

from dataclasses import replace
from typing import Any

import numpy as np
from scipy.sparse import csr_array

from nfvpyomo.backends.matrices.linear import CONSTANT, Rows
from nfvpyomo.backends.matrices.translation import Columns
from nfvpyomo.building.edits.record import DEFINED, Edits
from nfvpyomo.building.routes import StageGraph, route_key
from nfvpyomo.scenario.data import Array


def with_traits(edits: Edits, instance: Any) -> Edits:
    (_, shares), numbers, verbs = instance.route_bounds, instance.built.numbers, edits.verbs
    curved, negative_shares = instance.nonlinear_keys(verbs), bool((shares.lower < 0).any())
    return replace(
        edits,
        on_routes=any(map(instance.names_routes, verbs)) or "placed" in verbs or "hop" in verbs,
        integers=bool(instance.bounds.integer.any() or shares.integer.any()),
        integer_routes=bool(shares.integer.any()),
        nonlinear=bool(curved.keys() - {"regularizer"}),
        nonlinear_routes=any((keys < 0).any() for keys in curved.values()),
        negative_shares=negative_shares,
        empty_capacity=any(numbers[n].min() <= 0 for n in ("instance_capacity", "gain_in")),
        across_slots=edits.any and instance.same_after != 0,
        negative_costs=edits.any and (negative_shares or _has_negative_costs(edits, instance)),
    )


def _has_negative_costs(edits: Edits, instance: Any) -> bool:
    built, columns, lower = instance.built, instance.columns, instance.bounds.lower.copy()
    for name in columns.keys() & DEFINED:  # as sums of numbers that are not negative
        lower[columns[name]] = 0
    base = [built.numbers[name] for name in edits.verbs.keys() & built.given]
    if any((numbers < 0).any() for numbers in (*base, *(lower[x] for x in columns.values()))):
        return True
    for name in (x for x in instance.model._costs if x in edits.verbs and not edits.drops(x)):
        rows = instance.rows(name, as_edited=True)
        signed = (rows.keys >= 0) & (lower[np.maximum(rows.keys, 0)] < 0)
        curved = (_may_be_negative(weight * term) for _, term, weight in rows.terms)
        if (rows.values < 0).any() or rows.values[signed].any() or any(curved):
            return True
    return False


def _may_be_negative(expression: Any) -> bool:
    from pyomo.contrib.fbbt.fbbt import compute_bounds_on_expr

    least = compute_bounds_on_expr(expression)[0]
    return least is None or least < 0


def most_shares(parts: list[Rows], bounds: Columns, graph: StageGraph) -> Array:
    """[slot, flow]: the most that the shares of a flow's first stage can add up to.

    A row gives such a limit if it has all of those shares with one sign. The limit is infinite
    where no single row gives one.
    """
    slots, flows = graph.shape[:2]
    sites = np.array([len(graph.sites[graph.slots[0], k, 1]) for k in graph.flows] * slots)
    most = np.full(slots * flows, np.inf)
    for part in parts:
        if not ((part.keys < CONSTANT) & (part.keys > route_key(graph.nodes))).any():
            continue
        height, (keys, column) = len(part.lower), np.unique(part.keys, return_inverse=True)
        entries = csr_array((part.values, (part.rows, column)), (height, len(keys)))
        entries.eliminate_zeros()
        row, key = entries.tocoo().row, keys[entries.indices]
        lower = np.where(key >= 0, bounds.lower[np.maximum(key, 0)], key == CONSTANT)
        upper = np.where(key >= 0, bounds.upper[np.maximum(key, 0)], np.inf)
        upper[key == CONSTANT] = 1

        first = np.flatnonzero((key < CONSTANT) & (route_key(key) < graph.nodes))
        slot, flow, stage, _, _ = graph.positions(route_key(key[first]))
        first, commodity = first[stage == 0], (slot * flows + flow)[stage == 0]
        pairs, pair = np.unique(commodity * height + row[first], return_inverse=True)
        commodity, limiting = np.divmod(pairs, height)
        complete = np.bincount(pair) == sites[commodity]
        complete &= ~np.isin(limiting, [curved for curved, *_ in part.terms])
        for numbers, side in ((entries.data, part.upper), (-entries.data, -part.lower)):
            least = np.bincount(row, numbers * np.where(numbers > 0, lower, upper), height)
            smallest = np.full(len(pairs), np.inf)
            np.minimum.at(smallest, pair, numbers[first])
            found = complete & (smallest > 0)
            room = (side - least)[limiting[found]]
            np.minimum.at(most, commodity[found], room / smallest[found])
    return np.maximum(most, 0).reshape(slots, flows)
