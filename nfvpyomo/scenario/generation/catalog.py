"""The VNFs of a generated scenario: their chains, capacities and prices."""

import logging
import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from nfvpyomo.errors import InputError
from nfvpyomo.scenario.data import Array, Stage
from nfvpyomo.scenario.generation import calibration
from nfvpyomo.scenario.generation.calibration import REGION_COORDINATES
from nfvpyomo.scenario.generation.network import Network, great_circle_km
from nfvpyomo.scenario.generation.options import Options
from nfvpyomo.scenario.generation.streams import significant, stream
from nfvpyomo.scenario.problems import Problems
from nfvpyomo.scenario.rules import NON_NEGATIVE, POSITIVE, Range, listed, nearest, shown
from nfvpyomo.scenario.tables import open_table
from nfvpyomo.scenario.tables.table import as_name

Prices = dict[str, dict[str, float]]  # instance type -> region -> price of an hour

_OPTIONAL_COLUMNS = ("instance_type", "run_cost", "deploy_cost", "ratio", "min_ratio", "max_ratio")


@dataclass(frozen=True)
class Vnf:
    name: str
    capacity: float
    price: str | float  # an instance type, or the price of an hour everywhere
    ratios: tuple[float, float]  # the range of β
    deploy_cost: float | None = None  # None: the regime's


def draw_chain(catalog: Sequence[Vnf], flow: int, seed: int) -> tuple[Stage, ...]:
    """VNFs in random order. A type repeats only once every type is in the chain."""
    draws = stream(seed, "chain", flow)
    shortest, longest = calibration.CHAIN_LENGTH
    length = int(draws.uniform(shortest, longest + 1))
    order = [catalog[m] for _ in range(longest) for m in np.argsort(draws.random(len(catalog)))]
    return tuple(Stage(vnf.name, _within(vnf.ratios, draws.random())) for vnf in order[:length])


def _within(bounds: tuple[float, float], draw: float) -> float:
    low, high = bounds
    return min(max(float(significant(low + (high - low) * draw, 3)), low), high)


def read_catalog(options: Options) -> list[Vnf]:
    if options.vnfs is None:
        return [Vnf(name, *terms) for name, terms in calibration.VNFS.items()]
    problems = Problems(str(options.vnfs))
    table = open_table(Path(options.vnfs), options.spelling, problems, ("vnf", "capacity"), ["vnf"])
    table.require_rows()
    others = table.named_others()
    for header, column in others.items():
        if header not in _OPTIONAL_COLUMNS:
            hint = nearest(header, _OPTIONAL_COLUMNS)
            table.complain(None, column, f"is not one of {', '.join(_OPTIONAL_COLUMNS)}.{hint}")

    def numbers(header: str, allowed: Range) -> list[float | None]:
        if header not in others:
            return [None] * len(table)
        values = table.numbers(others[header], allowed, optional=True).tolist()
        return [None if math.isnan(value) else value for value in values]

    def cell(header: str, row: int) -> str:
        return as_name(table.columns[others[header]][row]) if header in others else ""

    capacities = table.numbers("capacity", POSITIVE).tolist()
    run_costs, deploy_costs = (numbers(name, NON_NEGATIVE) for name in ("run_cost", "deploy_cost"))
    ratios, lows, highs = (numbers(name, POSITIVE) for name in ("ratio", "min_ratio", "max_ratio"))
    catalog = []
    for name, row in table.rows_by(table.names("vnf"), "vnf").items():
        if bool(cell("instance_type", row)) == bool(cell("run_cost", row)):
            table.complain(row, None, "needs an instance_type or a run_cost, and not both.")
        low, high = lows[row] or ratios[row] or 1.0, highs[row] or ratios[row] or 1.0
        given = [bool(cell(header, row)) for header in ("ratio", "min_ratio", "max_ratio")]
        if low > high or given[1] != given[2] or all(given):
            table.complain(row, None, "give a ratio, or a min_ratio and a max_ratio above it.")
        price = cell("instance_type", row) or run_costs[row] or 0.0
        catalog.append(Vnf(name, capacities[row], price, (low, high), deploy_costs[row]))
    problems.raise_if_any()
    return catalog


def hourly_prices(
    catalog: Sequence[Vnf], network: Network, sites: Sequence[int], options: Options
) -> Array:
    """[vnf, datacenter]: the price in the region of the same name, or else in the nearest."""
    prices, where = _read_prices(options), str(options.prices or "the built-in price list")
    values = np.empty((len(catalog), len(sites)))
    notes: dict[str, None] = {}
    for row, vnf in zip(values, catalog, strict=True):
        if not isinstance(vnf.price, str):
            row[:] = vnf.price
        elif vnf.price in prices:
            by_region = prices[vnf.price]
            regions = [_region(network, site, by_region) for site in sites]
            row[:] = [by_region[region or next(iter(by_region))] for region in regions]
            notes |= dict.fromkeys(_doubts(network, sites, regions, list(by_region)))
        else:
            raise InputError(
                f"{where}: has no price for {shown(vnf.price)}, the instance type of VNF "
                f"{shown(vnf.name)}.{nearest(vnf.price, prices)} It has {listed(prices)}."
            )
    for note in notes:
        logging.getLogger("nfvpyomo").warning(f"{where}: {note}")
    return values


def _region(network: Network, site: int, regions: Mapping[str, float]) -> str | None:
    if network.names[site] in regions:
        return network.names[site]
    place, located = network.coordinates[site], [r for r in regions if r in REGION_COORDINATES]
    if np.isnan(place).any() or not located:
        return None
    distances = great_circle_km(place, np.array([REGION_COORDINATES[name] for name in located]))
    return located[int(np.argmin(distances))]


def _doubts(
    network: Network, sites: Sequence[int], chosen: Sequence[str | None], regions: Sequence[str]
) -> list[str]:
    notes = []
    lost = [network.names[site] for site, region in zip(sites, chosen, strict=True) if not region]
    if lost and len(regions) > 1:
        notes.append(
            f"no region is known to be near {listed(lost)}: they pay {regions[0]}'s price."
        )
    unused = [r for r in regions if r not in REGION_COORDINATES and r not in network.names]
    if unused and len(regions) > 1:
        notes.append(
            f"{listed(unused)} is not used: no node has that name, nor is its place known."
        )
    return notes


def _read_prices(options: Options) -> Prices:
    if options.prices is None:
        return {
            instance: {region: base * f for region, f in calibration.REGION_FACTORS.items()}
            for instance, base in calibration.INSTANCE_PRICES.items()
        }
    problems, keys = Problems(str(options.prices)), ("instance_type", "region")
    table = open_table(Path(options.prices), options.spelling, problems, (*keys, "price"), keys)
    table.require_rows()
    values = table.numbers("price").tolist()
    rows = table.rows_by(zip(*map(table.names, keys), strict=True), "region")
    problems.raise_if_any()
    prices: Prices = {}
    for (instance, region), row in rows.items():
        prices.setdefault(instance, {})[region] = values[row]
    return prices
