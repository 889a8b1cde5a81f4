"""The places that a scenario is drawn from: their names, delays and chances to be drawn."""

import re
from collections import Counter, defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np

from nfvpyomo.generation import calibration
from nfvpyomo.generation.calibration import DELAY_FACTOR
from nfvpyomo.generation.draws import ALL_DIGITS, significant, stream
from nfvpyomo.generation.options import Options
from nfvpyomo.generation.published import Published
from nfvpyomo.scenario.data import Array
from nfvpyomo.scenario.notes import listed, nearest, refuse, shown, warn
from nfvpyomo.scenario.rules import composed, snake_case
from nfvpyomo.scenario.tables.grid import open_table
from nfvpyomo.scenario.tables.limits import check_values
from nfvpyomo.scenario.tables.numbers import OTHER

Pair = tuple[int, int]  # source and destination, as positions in the network

EARTH_RADIUS_KM = 6371.0
_ARROW = re.compile(r"->|→|=>")
_BETWEEN_NODES = re.compile(r"\s*(?:->|→|=>|\sto\s|_to_|[-–>_:|/,;])\s*|\s+")
_DIRECTIONS = {word[0]: word for word in ("north", "south", "east", "west", "central")}

_YEAR = re.compile(r"(?<!\d)[12]\d{3}(?!\d)")
_COUNTRY_COLUMNS = ("country", "country_name", "entity", "country_or_area", "location")
# Countries that the Topology Zoo and the usual statistics name differently.
_SAME_COUNTRY = {
    "czech_republic": "czechia",
    "republic_of_korea": "south_korea",
    "korea,_rep.": "south_korea",
    "macedonia": "north_macedonia",
    "russian_federation": "russia",
    "slovak_republic": "slovakia",
    "swaziland": "eswatini",
    "the_netherlands": "netherlands",
    "turkiye": "turkey",
    "türkiye": "turkey",
    "uk": "united_kingdom",
    "united_states_of_america": "united_states",
    "usa": "united_states",
    "viet_nam": "vietnam",
}


@dataclass(frozen=True, eq=False)
class Network:
    label: str  # the file or the topohub name
    names: tuple[str, ...]
    countries: tuple[str, ...]  # empty text where unknown
    coordinates: Array  # [node, (latitude, longitude)]; NaN where unknown
    delays: Array | None = None  # [from, to], measured or over links; None: from distance
    links: Mapping[tuple[str, str], float] = field(default_factory=dict)  # the delay from, to

    @cached_property
    def _positions(self) -> dict[str, int]:
        exact = {name: n for n, name in enumerate(self.names)}
        return {snake_case(name): n for name, n in exact.items()} | exact

    def find(self, name: str) -> int | None:
        """A node by its name: exactly, or else in any case."""
        return self._positions.get(composed(name), self._positions.get(snake_case(name)))

    def pair(self, source: str, destination: str) -> Pair | None:
        start, end = self.find(source), self.find(destination)
        return None if start is None or end is None else (start, end)

    def pair_name(self, pair: Pair) -> str:
        return "->".join(self.names[node] for node in pair)

    def pairs_in(self, text: str) -> set[Pair]:
        """Every way to read a text as two nodes, whose own names may hold hyphens and spaces."""
        marks = list(_ARROW.finditer(text)) or _BETWEEN_NODES.finditer(text)
        pairs = (self.pair(text[: m.start()].strip(), text[m.end() :].strip()) for m in marks)
        return set(filter(None, pairs))

    def looks_like_a_pair(self, text: str) -> bool:
        return bool(self.pairs_in(text) or _ARROW.search(text))

    def node_fault(self, name: str) -> str:
        return f"{shown(name)} is not a usable node of {self.label}.{nearest(name, self.names)}"

    def pair_fault(self, text: str) -> str | None:
        if len(fits := self.pairs_in(text)) > 1:
            return "names a pair in two ways. Put '->' between the nodes."
        if fits:
            return None
        names = (name.strip() for name in _ARROW.split(text))
        hint = nearest(next((name for name in names if self.find(name) is None), ""), self.names)
        return f"is not 'source->destination' with usable nodes of {self.label}.{hint}"

    def delay_table(self, nodes: Sequence[int], datacenters: int, seed: int) -> Array:
        """l[node, datacenter], where the first `datacenters` of the nodes are the datacenters."""
        if self.delays is None:
            places = self.coordinates[list(nodes)]
            distances = great_circle_km(places[:, None], places[None, :datacenters])
            # A factor for each pair, which does not depend on what other nodes were drawn.
            index, streams = np.array(nodes), (stream(seed, "delay", node) for node in nodes)
            draws = np.array([s.uniform(*DELAY_FACTOR, len(self.names))[index] for s in streams])
            factors = np.where(index[:, None] < index[None, :], draws, draws.T)[:, :datacenters]
            return np.round(distances / calibration.KM_PER_MS * factors, 3)
        among = self.delays[np.ix_(nodes, nodes)]
        # A scenario holds one delay for both directions between a datacenter and another node.
        either_way = significant((among + among.T) / 2, ALL_DIGITS)
        return np.vstack([among[:datacenters], either_way[datacenters:]])[:, :datacenters]

    def link_table(self) -> dict[str, list[Any]]:
        """A row for each link, and another for its way back only if that has another delay."""
        ends = [(a, b) for a, b in self.links if a < b or self.links[a, b] != self.links[b, a]]
        delays = significant(np.array([self.links[pair] for pair in ends]), ALL_DIGITS).tolist()
        return {"from": [a for a, _ in ends], "to": [b for _, b in ends], "delay": delays}


def shortest_paths(where: object, links: Any, usable: Sequence[int]) -> tuple[list[int], Array]:
    """The most of the usable nodes that a sparse matrix connects, and how far apart they are."""
    from scipy.sparse import csgraph

    check_values(where, "the paths between its nodes", len(usable) * links.shape[0])
    _, parts = csgraph.connected_components(links, directed=False)
    largest = np.bincount(parts[list(usable)]).argmax()
    kept = [node for node in usable if parts[node] == largest]
    return kept, csgraph.dijkstra(links, indices=kept)[:, kept]


def report_left_out(label: str, nodes: Sequence[str], reason: str) -> None:
    count = "1 node is" if len(nodes) == 1 else f"{len(nodes)} nodes are"
    warn(label, f"{count} left out ({reason}): {listed(nodes, 20)}.")


def region_of(name: str) -> str:
    """The region of a zone like us-east-1a, use1-az4 or us-central1-a. Other names stay."""
    plain = name.lower()
    if zone := re.fullmatch(r"([a-z]+(?:-[a-z]+)+-\d+)[a-z]|([a-z]+-[a-z]+\d+)-[a-z]", plain):
        return zone[1] or zone[2]
    if zone := re.fullmatch(r"([a-z]{2})([nsewc]{1,2})(\d)-az\d+", plain):
        return f"{zone[1]}-{''.join(_DIRECTIONS[initial] for initial in zone[2])}-{zone[3]}"
    return plain if plain in calibration.REGION_COORDINATES else name


def great_circle_km(start: Array, end: Array) -> Array:
    """The haversine distance between (latitude, longitude) pairs on the last axis."""
    start, end = np.radians(start), np.radians(end)
    half = np.sin((end - start) / 2) ** 2
    chord = half[..., 0] + np.cos(start[..., 0]) * np.cos(end[..., 0]) * half[..., 1]
    return 2 * EARTH_RADIUS_KM * np.arcsin(np.sqrt(np.clip(chord, 0, 1)))


def node_weights(network: Network, options: Options) -> Array:
    if options.weights is not None:
        return _read_weights(Path(options.weights), network, options)
    if network.label == calibration.TOPOLOGY:
        # Like Cogent, half on each side of the Atlantic. Most of the cities are in Europe.
        west = network.coordinates[:, 1] < calibration.MID_ATLANTIC
        return np.where(west, 1 / west.sum(), 1 / (~west).sum())
    return np.ones(len(network.names))


def _read_weights(path: Path, network: Network, options: Options) -> Array:
    """A table by node, or by country. A country's nodes share its weight equally."""
    table = Published(**vars(open_table(path, options.spelling)), options=options)
    if (key_column := table.find("node", *_COUNTRY_COLUMNS)) is None:
        table.refuse_header("needs a column 'country' or 'node', and a column 'weight' or 'users'.")
    by_node = key_column == table.find("node")
    table.take_text("node" if by_node else "country", key_column)
    if key_column > 0:  # a row with only a first cell is a footnote, as in World Bank exports
        rows = enumerate(zip(*table.columns[1:], strict=True))
        table = table.only([row for row, cells in rows if any(cells)])
    if not by_node and not any(network.countries):
        cause = f"does not say which country a node is in, so the weights in {path} can't apply."
        refuse(network.label, f"{cause} Give a table with the columns node and weight.")
    groups, key_of = (network.names, str) if by_node else (network.countries, _country)
    names = table.names(key_column)
    if by_node:
        table.references(key_column, network.names, f"the usable nodes of {network.label}")
    values = _values(table, [key_of(name) for name in names], key_column)

    keys = [key_of(group) for group in groups]
    sizes = Counter(keys)
    weights = np.array([values.get(key, 0.0) / sizes[key] for key in keys])
    if not weights.any():
        needs = f"It needs rows for {listed(dict.fromkeys(filter(None, groups)))}."
        refuse(path, f"gives no node of {network.label} a weight above 0. {needs}")
    left_out = defaultdict(list)
    for node in np.flatnonzero(weights == 0):
        reason = f"no weight in {path}"
        if not by_node and keys[node] not in values:
            hint = table.hint(groups[node], (n for n in names if key_of(n) in values), "Is it")
            reason += f" for the country {shown(groups[node])}{hint and f'.{hint}'}"
        left_out[reason].append(network.names[node])
    for reason, nodes in left_out.items():
        report_left_out(network.label, nodes, reason)
    return weights / weights.max()


def _values(table: Published, keys: list[str], key_column: int) -> dict[str, float]:
    """Each key's weight. Where there is a row or a column a year, its latest or the chosen one."""
    yearly = {c: int(m[0]) for c in table.others if (m := _YEAR.match(table.header[c]))}
    year, dates = table.options.year, table.find("year", "date", "time", "time_period")
    years = np.zeros((len(table), 1), int)  # of each cell; 0 where there is none
    if len(yearly) > 1 and table.options.weight_column is None:
        columns, years = list(yearly), years + list(yearly.values())
        table.rows_by(keys, key_column)
    else:
        if dates is not None and (year or len(set(keys)) < len(keys)):
            table.roles["year"] = dates
            for row, cell in enumerate(table.columns[dates]):
                years[row] = int(found[0]) if (found := _YEAR.search(cell)) else 0
                if not found:
                    table.complain(row, dates, f"must be a year, not {shown(cell)}.")
        dated = zip(keys, years[:, 0].tolist(), strict=True)
        table.rows_by(dated if years.any() else keys, key_column)
        named = table.find("weight", "users", "internet_users", "number_of_internet_users")
        table.ignored.update([] if dates is None else [dates])
        columns = [table.choose("weight", "--weight-column", [] if named is None else [named])]
    values = table.quantities(dict.fromkeys(columns), OTHER)
    table.problems.raise_if_any()

    usable = ~np.isnan(values) & (years == year if year else True)
    if year and not usable.any():
        refuse(table.where, f"has no weights for the year {year}.")
    cells = sorted(zip(*np.nonzero(usable), strict=True), key=lambda cell: years[cell])
    latest = {keys[cell[0]]: cell for cell in cells}
    used = sorted({int(years[cell]) for cell in latest.values()} - {0})
    span = " to ".join(map(str, dict.fromkeys(used[:1] + used[-1:])))
    account = span and f"the latest year of each ({span}), unless --year chooses one"
    table.report_taken(len(table), f"the year {year}" if year else account, also=columns)
    return {key: float(values[cell]) for key, cell in latest.items()}


def _country(name: str) -> str:
    return _SAME_COUNTRY.get(snake_case(name), snake_case(name))
