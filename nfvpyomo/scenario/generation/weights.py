"""How likely each node is to be drawn as a datacenter, a source or a destination."""

from collections import Counter
from pathlib import Path

import numpy as np

from nfvpyomo.errors import InputError
from nfvpyomo.scenario.data import Array
from nfvpyomo.scenario.generation.calibration import MID_ATLANTIC, TOPOLOGY
from nfvpyomo.scenario.generation.network import Network, report_left_out
from nfvpyomo.scenario.generation.options import Options
from nfvpyomo.scenario.problems import Problems
from nfvpyomo.scenario.rules import listed, nearest, shown, snake_case
from nfvpyomo.scenario.tables import Table, open_table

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


def node_weights(network: Network, options: Options) -> Array:
    if options.weights is not None:
        return _read_weights(Path(options.weights), network, options)
    if network.label == TOPOLOGY:
        # Like Cogent, half on each side of the Atlantic. Most of the cities are in Europe.
        west = network.coordinates[:, 1] < MID_ATLANTIC
        return np.where(west, 1 / west.sum(), 1 / (~west).sum())
    return np.ones(len(network.names))


def _read_weights(path: Path, network: Network, options: Options) -> Array:
    """A table by node, or by country. A country's nodes share its weight equally."""
    problems = Problems(str(path))
    table = open_table(path, options.spelling, problems)
    by_node = table.find("node") is not None
    key_column, weight_column = _columns(table)
    if not by_node and not any(network.countries):
        raise InputError(
            f"{network.label}: does not say which country a node is in, so the weights in "
            f"{path} can't apply. Give a table with the columns node and weight."
        )
    groups, key_of = (network.names, str) if by_node else (network.countries, _country)
    names = table.names(key_column)
    rows = table.rows_by(map(key_of, names), key_column)
    values = table.numbers(weight_column)
    if by_node:
        table.references(key_column, network.names, f"the usable nodes of {network.label}")
    problems.raise_if_any()

    keys = [key_of(group) for group in groups]
    sizes = Counter(keys)
    weights = np.array([values[rows[key]] / sizes[key] if key in rows else 0.0 for key in keys])
    if not weights.any():
        raise InputError(
            f"{path}: gives no node of {network.label} a weight above 0. It needs rows for "
            f"{listed(dict.fromkeys(filter(None, groups)))}."
        )
    left_out: dict[str, list[str]] = {}
    for node in np.flatnonzero(weights == 0):
        reason = f"no weight in {path}"
        if not by_node and keys[node] not in rows:
            hint = nearest(groups[node], names).replace(" Did you mean", "; is it")
            reason += f" for the country {shown(groups[node])}{hint}"
        left_out.setdefault(reason, []).append(network.names[node])
    for reason, nodes in left_out.items():
        report_left_out(network.label, nodes, reason)
    return weights / weights.max()


def _columns(table: Table) -> tuple[int, int]:
    key = table.find("node", "country", "country_name", "entity")
    weight = table.find("weight", "users", "internet_users", "number_of_internet_users")
    if key is not None and weight is None and len(table.header) == 2:
        weight = 1 - key
    if key is None or weight is None:
        raise InputError(
            f"{table.where}: needs a column 'country' or 'node', and a column 'weight' or "
            f"'users'. Its header reads {shown(', '.join(table.header))}."
        )
    table.text_columns.add(key)
    return key, weight


def _country(name: str) -> str:
    return _SAME_COUNTRY.get(snake_case(name), snake_case(name))
