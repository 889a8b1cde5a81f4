"""From a file or a topohub name to the network that a scenario is drawn from."""

from collections import Counter
from collections.abc import Sequence
from itertools import combinations
from pathlib import Path

import numpy as np

from nfvpyomo.generation.calibration import KM_PER_MS, TOPOLOGY
from nfvpyomo.generation.network import Network, great_circle_km, report_left_out, shortest_paths
from nfvpyomo.generation.options import Options
from nfvpyomo.generation.topology.delay_table import read_delay_table
from nfvpyomo.generation.topology.graph_files import Graph, read_graph, read_places, topohub_graph
from nfvpyomo.scenario.data import Array
from nfvpyomo.scenario.notes import listed, nearest, refuse, shown, warn
from nfvpyomo.scenario.rules import EVERYWHERE
from nfvpyomo.scenario.tables.grid import read_grid
from nfvpyomo.scenario.tables.unpacking import read_bytes

Ends = tuple[int, int]  # of a link, as positions among the graph's nodes


def read_topology(options: Options) -> Network:
    path = Path(options.topology)
    if not (path.suffix or path.is_file()):
        return _network(topohub_graph(path.as_posix()), options)
    if graph := read_graph(path, content := read_bytes(path), options):
        return _network(graph, options)
    rows = list((grid := read_grid(content, path, options.spelling)).rows)
    graph = read_places(grid, rows, options)
    return _network(graph, options) if graph else read_delay_table(grid, rows, options)


def _network(graph: Graph, options: Options) -> Network:
    from scipy.sparse import csr_matrix

    label, nodes, (stated, unknown) = graph.label, graph.nodes, _numbered_links(graph)
    if not graph.measured and (options.round_trip or options.delay_column):
        option = "round_trip" if options.round_trip else "delay_column"
        cause = "is not a delay matrix, and no delay of its links is used"
        refuse(label, f"{cause}, so {option} does not apply.")
    if graph.planar and options.delay == "distance":
        refuse(label, "has no latitudes and longitudes. Use the delay 'paths'.")
    timed = {n for ends in stated for n in ends if graph.measured}
    reasons = {n: node.unusable for n, node in enumerate(nodes) if node.unusable and n not in timed}
    if graph.measured and unknown:
        for ends in (e for e in unknown if any(n in timed and not nodes[n].place for n in e)):
            start, end = (nodes[n].description for n in ends)
            cause = "has no delay, and no coordinates at both ends to work one out from."
            remedy = "Give it a delay, or give its key a default."
            refuse(label, f"the link from {start} to {end} {cause} {remedy}")
        share = f"{len(unknown)} of {len(graph.links)}"
        warn(label, f"links with no delay ({share}) take that of their great-circle length.")
    if not (usable := [n for n in range(len(nodes)) if n not in reasons]):
        cause = f"none of its {len(nodes)} nodes has coordinates, so no delay can be worked out."
        remedy = "Give the nodes a Latitude and a Longitude, or use a delay matrix in CSV."
        refuse(label, f"{cause} {remedy}")
    places = np.array([node.place or (np.nan, np.nan) for node in nodes])
    # A stated delay wins over a parallel link's estimate, and serves a way back that has none.
    lengths = _estimates(unknown, places) | {(b, a): km for (a, b), km in stated.items()} | stated
    kept, delays = usable, None
    if options.delay == "paths" or graph.planar or graph.measured:
        if not lengths:
            refuse(label, "has no links, so no paths. Use the delay 'distance'.")
        matrix = csr_matrix((list(lengths.values()), np.array(list(lengths)).T), (len(nodes),) * 2)
        kept, km = shortest_paths(label, matrix, usable)
        if not (graph.measured and any(link.one_way for link in graph.links)):
            km = np.minimum(km, km.T)  # the two directions differ by round-off
        delays = np.round(km / KM_PER_MS, 9 if graph.measured else 3)
        reasons |= dict.fromkeys(sorted({*usable} - {*kept}), "no link to the main network")
    names = _unique_names([nodes[n].label for n in kept])
    if label != TOPOLOGY:  # the user did not bring this one, and can't mend it
        for reason in dict.fromkeys(reasons.values()):
            left_out = [nodes[n].description for n in reasons if reasons[n] == reason]
            report_left_out(label, left_out, reason)
        if renamed := [name for name, n in zip(names, kept, strict=True) if name != nodes[n].label]:
            warn(label, f"labels that repeat are numbered: {listed(renamed)}.")
    others = sorted(reasons)  # links may still pass through them
    labels = _unique_names([*names, *(nodes[n].label for n in others)])
    named = dict(zip(kept + others, labels, strict=True))
    physical = {(named[a], named[b]): km / KM_PER_MS for (a, b), km in lengths.items()}
    countries = tuple(nodes[n].country for n in kept)
    return Network(label, names, countries, places[kept], delays, physical)


def _numbered_links(graph: Graph) -> tuple[dict[Ends, float], list[Ends]]:
    """The least km that links state from node to node, and the links that state none."""
    position: dict[str, int] = {}
    for n, node in enumerate(graph.nodes):
        if position.setdefault(node.identifier, n) != n:
            refuse(graph.label, f"has two nodes named {shown(node.identifier)}.")
    stated, unknown = dict[Ends, float](), []
    for link in graph.links:
        for name in (name for name in (link.start, link.end) if name not in position):
            hint = nearest(name, position)
            refuse(graph.label, f"a link ends at {shown(name)}, which is not a node.{hint}")
        start, end = position[link.start], position[link.end]
        if link.km is None:
            unknown.append((start, end))
            continue
        for ends in [(start, end)] if link.one_way else [(start, end), (end, start)]:
            stated[ends] = min(link.km, stated.get(ends, link.km))
    return stated, unknown


def _estimates(links: list[Ends], places: Array) -> dict[Ends, float]:
    """Great-circle km, both ways. Nodes with no place join their neighbours in a straight line."""
    import networkx

    graph, placed = networkx.Graph(links), {*np.flatnonzero(~np.isnan(places[:, 0])).tolist()}
    straight = [ends for ends in links if placed >= {*ends}]
    for junction in networkx.connected_components(graph.subgraph(set(graph) - placed)):
        straight += combinations(sorted(networkx.node_boundary(graph, junction)), 2)
    both_ways = (ends for start, end in straight for ends in ((start, end), (end, start)))
    return {(a, b): float(great_circle_km(places[a], places[b])) for a, b in both_ways}


def _unique_names(labels: Sequence[str]) -> tuple[str, ...]:
    """The second Columbia becomes 'Columbia (2)', unless another node has that label."""
    names, taken, seen = [], set(labels), Counter([EVERYWHERE])
    for label in labels:
        seen[label] += 1
        name = label
        while seen[label] > 1 and (name := f"{label} ({seen[label]})") in taken:
            seen[label] += 1
        names.append(name)
    return tuple(names)
