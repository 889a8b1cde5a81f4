"""The VNFs of a generated scenario: their chains, capacities and prices."""

from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from nfvpyomo.generation import calibration
from nfvpyomo.generation.options import Options
from nfvpyomo.generation.published import Published
from nfvpyomo.generation.streams import significant, stream
from nfvpyomo.scenario.data import Stage
from nfvpyomo.scenario.notes import nearest
from nfvpyomo.scenario.rules import NON_NEGATIVE, POSITIVE
from nfvpyomo.scenario.tables.grid import open_table
from nfvpyomo.scenario.tables.table import as_name

_OPTIONAL = ("instance_type", "run_cost", "deploy_cost", "ratio", "min_ratio", "max_ratio")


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
    opened = open_table(Path(options.vnfs), options.spelling, None, ("vnf", "capacity"), ["vnf"])
    table = Published(**vars(opened), options=options)
    table.require_rows()
    table.ignore_remarks(_OPTIONAL, by_header_only=True)
    given: list[dict[str, Any]] = [{} for _ in range(len(table))]  # each row's filled cells
    for header, column in table.named_others().items():
        if header not in _OPTIONAL:
            hint = nearest(header, _OPTIONAL)
            table.complain(None, column, f"is not one of {', '.join(_OPTIONAL)}.{hint}")
            continue
        table.roles[header], cells = column, table.columns[column]
        values = list(map(as_name, cells))
        if header != "instance_type":
            allowed = POSITIVE if "ratio" in header else NON_NEGATIVE
            values = table.numbers(column, allowed, optional=True).tolist()
        for row in (row for row, cell in enumerate(cells) if cell):
            given[row][header] = values[row]
    capacities, catalog = table.numbers("capacity", POSITIVE).tolist(), []
    for name, row in table.rows_by(table.names("vnf"), "vnf").items():
        terms = given[row]
        if ("instance_type" in terms) == ("run_cost" in terms):
            table.complain(row, None, "needs an instance_type or a run_cost, and not both.")
        low, high = (terms.get(end, terms.get("ratio", 1.0)) for end in ("min_ratio", "max_ratio"))
        ratios = {header for header in terms if "ratio" in header}
        if low > high or ratios not in (set(), {"ratio"}, {"min_ratio", "max_ratio"}):
            table.complain(row, None, "give a ratio, or a min_ratio and a max_ratio above it.")
        price = terms.get("instance_type", terms.get("run_cost", 0.0))
        catalog.append(Vnf(name, capacities[row], price, (low, high), terms.get("deploy_cost")))
    table.report_taken(len(table))
    return catalog
