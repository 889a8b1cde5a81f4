"""The VNFs, and what an instance costs in each datacenter and slot, by a list or a history."""

import re
from collections import Counter
from collections.abc import Collection, Sequence
from dataclasses import dataclass
from datetime import UTC
from functools import cache, partial
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from nfvpyomo.generation.calibration import INSTANCE_PRICES, REGION_COORDINATES, REGION_FACTORS, Vnf
from nfvpyomo.generation.measurements import group_means
from nfvpyomo.generation.network import Network, great_circle_km, region_of
from nfvpyomo.generation.options import Options
from nfvpyomo.generation.published import Distinct, Published, open_timed
from nfvpyomo.generation.time_columns import find_times, set_clocks_aside, start_among
from nfvpyomo.generation.traffic import Demand
from nfvpyomo.scenario.data import Array
from nfvpyomo.scenario.notes import counted, listed, nearest, refuse, shown, took, warn
from nfvpyomo.scenario.rules import NON_NEGATIVE, POSITIVE
from nfvpyomo.scenario.tables.dates import WEEK, Times
from nfvpyomo.scenario.tables.grid import open_table
from nfvpyomo.scenario.tables.limits import check_cells
from nfvpyomo.scenario.tables.numbers import words
from nfvpyomo.scenario.tables.table import as_name

_OPTIONAL = ("instance_type", "run_cost", "deploy_cost", "ratio", "min_ratio", "max_ratio")

# Each column by its header, or else by its cells, since many histories have no header.
_KEYS = {
    "instance_type": (
        "instancetype|instance|(?:machine|vm|instance)(?:type|size|name)|(?:arm)?sku(?:name)?",
        r"[a-z][\w-]*\d[\w-]*\.[\w-]+",
    ),
    "region": ("(?:arm|aws)?region(?:name|code)?|location|datacenter", r"[a-z]{2}(-[a-z]+)+-\d"),
    "zone": ("(?:availability)?zone(?:name|id)?|az(?:id)?", r"[a-z-]+\d-?[a-z]|\w+\d-az\d"),
    "product": (
        "product(?:description)?|os|operatingsystem|platform",
        r"(?i).*(linux|windows|red ?hat|ubuntu).*",
    ),
}
_PRICE = (
    r"(?:spot)?(?:price|cost|runcost|usd)(?:usd)?(?:(?:per|/)(?:hour|hr|h))?(?:usd|\$)?(?:/hr?)?"
)
_NOT_HOURLY = re.compile(r"(?i)month|year|annual|daily|(per.?|/)(day|min|s\b|sec)|cents")
_NO_PRICE = re.compile(r"NEXTTOKEN.*|[-+]+")  # in AWS's output: the end of a page, or a border
_HOURLY = "must be the price of an hour, in the unit of the other costs."
_IN_WORDS = re.compile(r"(?i)(?: ?(usd|eur|gbp))?(?: ?(?:/|per) ?(?:h|hr|hour))?$")
_LONG_BEFORE = 3 * 3600  # seconds; a zone that starts less late than this has only joined later
_SYMBOLS = {"usd": "$", "eur": "€", "gbp": "£"}


def read_catalog(options: Options) -> list[Vnf]:
    """The VNFs of a user's table."""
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


class Events(NamedTuple):
    """A price from each of some times on. A price that never changes has one, from -inf on."""

    seconds: Array
    prices: Array


@dataclass(frozen=True)
class PriceTable:
    where: str
    offers: dict[str, dict[str, dict[str, Events]]]  # by instance type, region, and zone or ""
    times: Times | None = None  # of a history's events

    def beginning(self) -> float:
        """When a history starts. AWS begins each zone with its last change before that time."""
        regions = [zones.values() for offer in self.offers.values() for zones in offer.values()]
        changes = [np.unique(zone.seconds) for zones in regions for zone in zones]
        first_change = min((times[1] for times in changes if len(times) > 1), default=np.inf)
        by_zone = [times[0] for times in changes if times[0] <= first_change]
        by_region = [min(zone.seconds[0] for zone in zones) for zones in regions]
        if np.ptp(by_zone) > _LONG_BEFORE:
            return max(by_zone)
        return max(first for first in by_region if first < first_change)


def hourly_prices(
    catalog: Sequence[Vnf], network: Network, sites: Sequence[int], demand: Demand, options: Options
) -> Array:
    """[slot - 1, vnf, datacenter], with one slot for all if there is no history."""
    if options.prices is None:
        table = PriceTable("the built-in price list", {name: {} for name in INSTANCE_PRICES})
        for name, base in INSTANCE_PRICES.items():
            for region, factor in REGION_FACTORS.items():
                always = Events(np.array([-np.inf]), np.array([base * factor]))
                table.offers[name][region] = {"": always}
    else:
        instances = {vnf.price for vnf in catalog if isinstance(vnf.price, str)}
        table = _read_prices(Path(options.prices), instances, options)
    edges = _slot_edges(table, demand, options)
    check_cells("The table of run costs", 4 * (len(edges) - 1) * len(catalog) * len(sites))
    values = np.empty((len(edges) - 1, len(catalog), len(sites)))
    warn_once = cache(partial(warn, table.where))
    for m, vnf in enumerate(catalog):
        if not isinstance(vnf.price, str):
            values[:, m] = vnf.price
            continue
        if not (regions := table.offers.get(vnf.price)):
            others = [name for name in table.offers if name != vnf.price]
            wanted = f"{shown(vnf.price)}, the instance type of VNF {shown(vnf.name)}."
            hint = nearest(vnf.price, others)
            refuse(table.where, f"has no price for {wanted}{hint} It has {listed(others)}.")
        means: dict[tuple[str, ...], Array] = {}
        for i, region in enumerate(_regions(network, sites, regions, warn_once)):
            name, zones = network.names[sites[i]], regions[region]
            if options.prices and (home := region_of(name)) in REGION_COORDINATES.keys() - regions:
                warn_once(f"has no price for {vnf.price} in {home}, so that of {region} is used.")
            paid = [zone for zone in zones if zone.lower() == name.lower()]
            paid = paid or ([""] if "" in zones else list(zones))
            if (key := (region, *paid)) not in means:
                means[key] = _slot_means([zones[zone] for zone in paid], edges)
            values[:, m, i] = means[key]
            if len(paid) > 1:
                warn_once("a region's price is the mean over its zones.")
            if min(zones[zone].seconds[0] for zone in paid) >= edges[1]:
                late = f"{vnf.price} in {region} has no price in the first slot"
                warn_once(f"{late}, so its first price holds until then.")
    return values


def _read_prices(path: Path, instances: Collection[str], options: Options) -> PriceTable:
    """The prices of these instance types. The others come back with no regions."""
    first = open_timed(path, options, ("instance_type", "region", "price"))
    keys = _find_keys(first)
    chosen = first.find(options.time_column)  # the option may be meant for the trace
    when = find_times(first, [] if chosen is None else [chosen])
    column, names = _price_column(first), Distinct(first, list(keys.values()))
    prices, row_numbers, counts, currencies = [], [], Counter[str](), set[str]()
    for part in (_rows_of(instances, part, counts) for part in first.parts()):
        for stated in part.headed("currency(?:code)?"):
            currencies.update(map(str.upper, filter(None, part.columns[stated])))
        _tidy(part)
        prices.append(part.numbers(column))
        row_numbers += part.row_numbers
        for distinct in filter(None, (names, when)):
            distinct.add(part)
    if len(currencies) > 1:
        first.complain(None, None, f"mixes {listed(sorted(currencies))}. Use one currency.")
    (table, codes), values = names.table(), np.concatenate(prices)
    places = table.names("region" if "region" in keys else "zone")
    first.problems.raise_if_any()

    cells = {role: list(map(as_name, table.columns[c])) for role, c in keys.items()}
    products = cells.get("product", [""] * len(table))
    in_regions = set(zip(cells["instance_type"], map(region_of, places), products, strict=True))
    is_history = len(codes) > len(in_regions)
    times = when.read().in_utc(options.timezone, path, codes) if when and is_history else None
    seconds = times.seconds if times else np.full(len(codes), -np.inf)
    # In a plain list with one row for each offer, a product is only a description.
    plain = set(zip(*(cells[role] for role in cells if role != "product"), strict=True))
    if not times and len(plain) == len(table) and options.product is None:
        cells.pop("product", None)
    product = _product(path, cells.get("product", []), options.product)

    offers: dict[str, dict[str, dict[str, Events]]] = {name: {} for name in counts}
    order, kept = np.lexsort((seconds, codes)), np.zeros(len(codes), bool)
    by_key = np.split(order, np.flatnonzero(np.diff(codes[order])) + 1)
    for key, (place, rows) in enumerate(zip(places, by_key, strict=False)):
        own = {role: column[key] for role, column in cells.items()}
        if own.get("product") != product:
            continue
        events, kept[rows], region = Events(seconds[rows], values[rows]), True, region_of(place)
        clashes = (np.diff(events.prices) != 0) if times else True
        for n in np.flatnonzero((events.seconds[1:] == events.seconds[:-1]) & clashes)[:1]:
            earlier, later = (row_numbers[row] for row in rows[n : n + 2])
            cause = f"is already in row {earlier}{', with another price' if times else ''}"
            first.problems.add(f"{path}, row {later}: {listed(own.values())} {cause}.")
        zone = own.get("zone") or (place if region != place else "")
        offers[own["instance_type"]].setdefault(region, {})[zone] = events
    total = counts.total()
    rest = f"{counted(total - kept.sum(), 'row')} of other instance types or products left out"
    first.report_taken(total, "prices for an hour", rest if kept.sum() < total else "")
    return PriceTable(str(path), offers, times and Times(seconds[kept], times.origin))


def _rows_of(instances: Collection[str], part: Published, counts: Counter[str]) -> Published:
    """The rows of these instance types, in any case. Those of every type are added to `counts`."""
    if not all(part.columns[column := part.position("instance_type")]):
        lines = enumerate(map("".join, zip(*part.columns, strict=True)))
        part = part.only([row for row, line in lines if not _NO_PRICE.fullmatch(line)])
    wanted = {name.casefold(): name for name in instances} | {name: name for name in instances}
    types = [wanted.get(name) or wanted.get(name.casefold(), name) for name in part.names(column)]
    part.columns[column] = types
    counts.update(types)
    return part.only([row for row, name in enumerate(types) if name in instances])


def _find_keys(table: Published) -> dict[str, int]:
    for role, (header, _) in _KEYS.items():
        if found := [c for c in (table.find(role), *table.headed(header)) if c is not None]:
            table.roles[role] = found[0]
    for role, (_, cell) in _KEYS.items():
        fits = re.compile(cell).fullmatch
        found = [c for c in table.others if any(map(fits, table.columns[c][:99]))]
        found = found[:1] if role == "zone" else found  # AWS gives a zone's name, and then its id
        if role not in table.roles and len(found) == 1 and not table.holds_remarks(found[0]):
            table.roles[role] = found[0]
    if "instance_type" not in table.roles or not {"region", "zone"} & table.roles.keys():
        table.refuse_header("needs the columns instance_type, region (or zone) and price.")
    return dict(table.roles)


def _price_column(table: Published) -> int:
    set_clocks_aside(table, but=table.options.price_column)
    priced = [c for c in table.others if re.search("(?i)price|cost|usd", table.header[c])]
    if table.options.price_column is None and not priced and not table.header[0].isdigit():
        table.refuse_header("has no column 'price'. Name the column of prices with --price-column.")
    likely = table.headed("price") or (table.headed(_PRICE) if len(priced) == 1 else [])
    column = table.choose("price", "--price-column", likely)
    table.text_columns.update(set(range(len(table.header))) - {column})
    if _NOT_HOURLY.search(" ".join(words(table.header[column]))):
        table.complain(None, column, _HOURLY)
    return column


def _tidy(table: Published) -> None:
    """Spell US-EAST-1A as us-east-1a, and '0.03 USD/h' as '0.03$'. Report other periods."""
    for role in {"region", "zone"} & table.roles.keys():
        cells = table.columns[table.roles[role]]
        lower = {cell: cell.lower() for cell in set(cells) if region_of(cell) != cell}
        cells[:] = [lower.get(cell, cell) for cell in cells]
    for row, cell in enumerate(prices := table.columns[table.position("price")]):
        prices[row] = _IN_WORDS.sub(lambda m: _SYMBOLS.get((m[1] or "").lower(), ""), cell, count=1)
    for column in table.headed(".*units?(?:ofmeasure)?|uom|per"):
        for cell in filter(_NOT_HOURLY.search, dict.fromkeys(cells := table.columns[column])):
            table.complain(cells.index(cell), column, f"is {shown(cell)}, but each price {_HOURLY}")


def _product(path: Path, products: Collection[str], chosen: str | None) -> str | None:
    """A history lists each operating system's price. The built-in prices are for Linux."""
    known = list(dict.fromkeys(products))
    if chosen is not None:
        if not (found := [name for name in known if name.casefold() == chosen.casefold()]):
            refuse(path, f"has no prices for the product {shown(chosen)}.{nearest(chosen, known)}")
        return found[0]
    if len(known) < 2:
        return next(iter(known), None)
    choice = f"has prices for {listed(known)}. Choose one with --product"
    if len(linux := [name for name in known if re.match(r"(?i)linux(/unix.*)?$", name)]) != 1:
        refuse(path, f"{choice}.")
    warn(path, f"{choice}, or else {shown(linux[0])} is used.")
    return linux[0]


def _slot_edges(table: PriceTable, demand: Demand, options: Options) -> Array:
    """When the slots start and end on the history's clock: at the traffic's times, if any."""
    if (times := table.times) is None:
        if options.start is not None and options.trace is None:
            refuse(table.where, "is no history, so start does not apply.")
        return np.array([0.0, 1.0])
    first, last, slots = times.seconds.min(), times.seconds.max(), len(demand.rates)
    where, step = table.where, options.slot_seconds
    start = table.beginning() // step * step
    if options.start is not None and options.trace is None:
        if not first - step < (start := start_among(times, where, options)) <= last + WEEK:
            span = f"{times.when(first)} to {times.when(last)}"
            refuse(where, f"has no price at {options.start}. It runs from {span}.")
    elif (began := demand.start) and times.origin:
        own = (began.replace(tzinfo=UTC) - times.origin.replace(tzinfo=UTC)).total_seconds()
        if first - slots * step < own <= last + WEEK:
            start = own
            if began.tzinfo != times.origin.tzinfo:
                warn(where, "times with no offset are taken as UTC. If not, use --timezone.")
        else:
            warn(where, f"does not cover the traffic's times (from {began}), so it is shifted.")
    took(where, f"slot 1 has the prices of {times.when(start)}.")
    if (late := slots - 1 - int((last - start) // step)) > 0:
        more = counted(min(late, slots), "more slot")
        warn(where, f"ends at {times.when(last)}, and its last prices hold for {more}.")
    return start + step * np.arange(slots + 1.0)


def _slot_means(zones: Sequence[Events], edges: Array) -> Array:
    """Each slot's mean over its time, of the mean over the zones that have a price by then."""
    events = np.concatenate([zone.seconds for zone in zones])
    cuts = np.unique(np.concatenate([edges, events.clip(edges[0], edges[-1])]))
    starts = np.maximum(cuts[:-1], events.min())
    latest = [np.searchsorted(zone.seconds, starts, side="right") - 1 for zone in zones]
    prices = [np.where(n >= 0, z.prices[n], np.nan) for z, n in zip(zones, latest, strict=True)]
    pieces = np.nanmean(prices, axis=0)
    slot = np.searchsorted(edges, cuts[:-1], side="right") - 1
    known = np.where(starts > cuts[:-1], np.nan, pieces)
    means = group_means(slot, known, len(edges) - 1, np.diff(cuts))
    return np.where(np.isnan(means), pieces[0], means)


def _regions(network: Network, sites: Sequence[int], regions: Any, warn_once: Any) -> list[str]:
    """Each datacenter's: the one of its name or with a zone of that name, or else the nearest."""
    located, chosen = [region for region in regions if region in REGION_COORDINATES], {}
    places = np.array([REGION_COORDINATES[region] for region in located])
    for name, place in ((network.names[site], network.coordinates[site]) for site in sites):
        alike = (region for region in regions if region.lower() == name.lower())
        fits = [region for region in (name, region_of(name), *alike) if region in regions]
        if located and not np.isnan(place).any():
            fits.append(located[int(np.argmin(great_circle_km(place, places)))])
        chosen[name] = fits or [region for region, zones in regions.items() if name in zones]
    first, *more = regions
    if more and (lost := [name for name in chosen if not chosen[name]]):
        warn_once(f"no region is known to be near {listed(lost)}: they pay {first}'s price.")
    known = {*located, *(fits[0] for fits in chosen.values() if fits)}
    known.update(map(region_of, network.names) if len(known) < len(regions) else ())
    if more and (unused := listed(region for region in regions if region not in known)):
        warn_once(f"{unused} is not used: no node has that name, nor is its place known.")
    return [fits[0] if fits else first for fits in chosen.values()]
