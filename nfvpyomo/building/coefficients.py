"""The model's cost coefficients as arrays, for the code that works without a Pyomo instance.

The rules in `model/` are called as they stand, on a stand-in for the model whose indices are whole
arrays of datacenters. So no cost is written down a second time.
"""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from types import SimpleNamespace
from typing import Any

import numpy as np

from nfvpyomo.building.inputs import ROUND_OFF, Inputs, Numbers
from nfvpyomo.scenario.data import Array, Scenario

Rules = Mapping[str, Callable[..., Any]]  # the base rules that are unedited, by name


@dataclass(frozen=True, eq=False)
class RouteCosts:
    """What a route adds to a flow's `delay`, and to its `transfer` for each unit of its rate.

    That is `stay` at each of its stages, and `weight` times `links` for each of its hops.
    """

    stay: Array  # [delay or transfer, flow, stage, datacenter]
    weight: Array  # [delay or transfer, flow, the stage that the hop leaves]
    links: Array  # [delay or transfer, datacenter, datacenter]
    lengths: Array  # [flow], of the chains
    gains: Array  # [flow, stage], and then to the destination


@dataclass(frozen=True, eq=False)
class Data:
    """An instance's numbers, after its edits. Slots and stages count from 0."""

    scenario: Scenario  # for its names and its shape alone
    slots: list[int]
    rates: Array  # [slot, flow]
    gains: Array  # [flow, stage], and then to the destination
    capacity: Array  # [vnf, datacenter]
    initial: Array  # the counts before the first slot
    totals: Array  # [slot, vnf]: the rate to process
    fewest: Array  # the instances that this takes
    run_costs: Array  # [slot, vnf, datacenter]
    deploy_costs: Array  # [vnf, datacenter]
    delay_weights: Array  # [slot, flow]
    link_delays: Array  # [datacenter, datacenter]
    charge_removal: bool
    route_costs: RouteCosts
    # [slot, flow]: the most that a flow's shares can add up to, if `demand` is edited
    most_shares: Array | None = None

    def launches(self, counts: Array) -> Array:
        """The fewest that counts [slot, vnf, datacenter] allow."""
        changes = counts - np.concatenate([self.initial[None], counts[:-1]])
        return np.abs(changes) if self.charge_removal else np.maximum(changes, 0)

    def short_of_capacity(self, counts: Array) -> Array:
        """[vnf]: whether all its instances together are too few for the first slot's traffic."""
        required = self.totals[0] * (self.most_shares is None)  # an edit may serve less
        return (counts * self.capacity).sum(axis=1) < required * (1 - ROUND_OFF)


def read_data(inputs: Inputs, numbers: Numbers, slots: list[int], rules: Rules) -> Data:
    scenario, everything = inputs.scenario, slice(None)
    routes = _route_costs(inputs, numbers, rules)
    m = SimpleNamespace(
        OFFERS=[(everything, everything)],
        FLOWS=[everything],
        run_cost=inputs.by_offer(numbers["run_cost"]),
        deploy_cost=inputs.by_offer(numbers["deploy_cost"])[0],
        delay_weight=numbers["delay_weight"].reshape(len(slots), -1),
        **{name: _Variable(name) for name in ("instances", "launches", "delay")},
    )

    def coefficient(cost: str, otherwise: Array) -> Array:
        return rules[cost](m, everything).terms[0][2] if cost in rules else otherwise

    return Data(
        scenario,
        slots,
        numbers["rate"].reshape(len(slots), -1),
        routes.gains,
        inputs.capacity(numbers),
        inputs.by_offer(numbers["initial_instances"])[0],
        numbers["total_rate"].reshape(len(slots), -1),
        numbers["fewest_instances"].reshape(len(slots), -1),
        coefficient("running_cost", m.run_cost),
        coefficient("deployment_cost", m.deploy_cost),
        coefficient("delay_cost", m.delay_weight),
        numbers["link_delay"].reshape(len(scenario.datacenters), -1),
        bool(numbers["charge_removal"][0]),
        routes,
    )


def _route_costs(inputs: Inputs, numbers: Numbers, rules: Rules) -> RouteCosts:
    """They are read again only if an edit has changed what they rest on."""
    key: list[Any] = [name in rules for name in ("delay_definition", "transfer_definition")]
    key += [numbers[name] is x or numbers[name].tobytes() for name, x in inputs.fixed.items()]
    if key != inputs.route_costs[0]:
        inputs.route_costs = key, _read_route_costs(inputs, numbers, rules)
    return inputs.route_costs[1]


def _read_route_costs(inputs: Inputs, numbers: Numbers, rules: Rules) -> RouteCosts:
    """A sum whose definition is edited is all 0, and pays tolls."""
    (flows, stages), sites = inputs.in_chain.shape, len(inputs.sets["DATACENTERS"])
    every, lengths = np.arange(sites).view(_Sites), inputs.in_chain.sum(axis=1)
    apart = [part.view(_Sites) for part in np.nonzero(~np.eye(sites, dtype=bool))]
    m = SimpleNamespace(
        routes=SimpleNamespace(sites={}, links={}),
        last_stage=lengths,
        rate=np.ones((1, flows)),
        gain_out=np.pad(_by_stage(inputs, numbers["gain_out"]), ((0, 0), (1, 0))),
        charge_endpoints=numbers["charge_endpoints"][0],
        **{name: numbers[name] for name in ("transfer_in", "transfer_out")},
        **{
            name: numbers[name].reshape(-1, sites)
            for name in ("link_delay", "source_delay", "destination_delay")
        },
        **{name: _Variable(name) for name in ("placed", "hop", "delay", "transfer")},
    )
    stay, weight = np.zeros((2, flows, stages, sites)), np.zeros((2, flows, stages))
    links = np.zeros((2, sites, sites))

    def read(rule: Callable[..., Any], k: int, pairs: list[Any]) -> tuple[Array, Array]:
        """A flow's coefficients for each node, and for the hops between these pairs."""
        chain = range(1, lengths[k] + 1)
        m.routes.sites |= {(0, k, s): [every] for s in chain}
        m.routes.links[0, k] = [(s, i, j) for s in chain[:-1] for i, j in pairs]
        nodes, arcs = np.zeros((stages, sites)), np.zeros((stages, sites, sites))
        for name, (_, _, *where), coefficient in rule(m, 0, k).terms:
            if where:
                (nodes if name == "placed" else arcs)[where[0] - 1, *where[1:]] -= coefficient
        return nodes, arcs

    for n, name in enumerate(("delay_definition", "transfer_definition")):
        # All tables of links are multiples of the first, so then its largest entry is enough.
        largest: Any = None
        for k in range(flows if name in rules else 0):
            pairs = [largest] if largest else [(every, every), apart][:sites]
            stay[n, k], arcs = read(rules[name], k, pairs)
            if not largest and arcs.any():
                links[n] = arcs[np.abs(arcs).sum(axis=(1, 2)).argmax()]
                largest = np.unravel_index(np.abs(links[n]).argmax(), links[n].shape)
            if largest:
                weight[n, k] = arcs[:, *largest] / links[n, *largest]
    gains = np.pad(_by_stage(inputs, numbers["gain_in"]), ((0, 0), (0, 1)))
    gains[np.arange(flows), lengths] = numbers["gain_out"][lengths.cumsum() - 1]
    return RouteCosts(stay, weight, links, lengths, gains)


def _by_stage(inputs: Inputs, numbers: Array) -> Array:
    table = np.zeros(inputs.in_chain.shape)
    table[inputs.in_chain] = numbers
    return table


class _Sites(np.ndarray):
    """Many datacenters at once. A rule's `if` must come out the same for all of them."""

    def __bool__(self) -> bool:
        truths = np.asarray(self)
        if truths.any() != truths.all():
            raise ValueError("a base rule treats datacenters in ways that pricing can't follow.")
        return bool(truths.any())


@dataclass(frozen=True, eq=False)
class _Sum:
    """A linear expression: for each term, a variable's name, its index and its coefficient."""

    terms: list[tuple[str, tuple[Any, ...], Any]]
    __array_ufunc__ = None  # so that an array times this is left to `__rmul__`

    def __add__(self, other: Any) -> "_Sum":
        return _Sum(self.terms + getattr(other, "terms", []))

    def __mul__(self, factor: Any) -> "_Sum":
        return _Sum([(name, index, factor * number) for name, index, number in self.terms])

    def __sub__(self, other: Any) -> "_Sum":
        return self + other * -1

    __radd__, __rmul__, __eq__ = __add__, __mul__, __sub__  # type: ignore[assignment]


@dataclass(frozen=True)
class _Variable:
    name: str

    def __getitem__(self, index: tuple[Any, ...]) -> _Sum:
        return _Sum([(self.name, index, 1.0)])
