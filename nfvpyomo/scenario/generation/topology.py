"""From a file or a topohub name to the network that a scenario is drawn from."""

import logging
from collections import Counter
from collections.abc import Sequence
from pathlib import Path

import numpy as np

from nfvpyomo.errors import InputError
from nfvpyomo.scenario.generation.calibration import KM_PER_MS, TOPOLOGY
from nfvpyomo.scenario.generation.delay_matrix import read_delay_matrix
from nfvpyomo.scenario.generation.graphs import GRAPH_SUFFIXES, Graph, read_graph, topohub_graph
from nfvpyomo.scenario.generation.network import Network, report_left_out
from nfvpyomo.scenario.generation.options import Options
from nfvpyomo.scenario.generation.paths import path_lengths
from nfvpyomo.scenario.rules import EVERYWHERE, listed

_TABLE_SUFFIXES = (".csv", ".tsv", ".txt", ".xlsx")


def read_topology(options: Options) -> Network:
    path = Path(options.topology)
    if path.suffix.lower() in _TABLE_SUFFIXES:
        if options.delay is not None:
            raise InputError(f"{path}: holds measured delays, so the option delay does not apply.")
        return read_delay_matrix(path, options)
    if options.round_trip:
        raise InputError(f"{path}: is not a delay matrix, so round_trip does not apply.")
    if path.suffix.lower() in GRAPH_SUFFIXES:
        return _network(read_graph(path, options.spelling), options.delay)
    if path.suffix:
        suffixes = ", ".join((*GRAPH_SUFFIXES, *_TABLE_SUFFIXES))
        raise InputError(f"{path}: the name of a topology file must end in one of {suffixes}.")
    return _network(topohub_graph(path.as_posix()), options.delay)


def _network(graph: Graph, delay: str | None) -> Network:
    nodes = graph.nodes
    if graph.planar and delay == "distance":
        raise InputError(f"{graph.label}: has no latitudes and longitudes. Use the delay 'paths'.")
    usable = [n for n, node in enumerate(nodes) if node.unusable is None]
    if not usable:
        raise InputError(
            f"{graph.label}: none of its {len(nodes)} nodes has coordinates, so no delay can be "
            "worked out. Give the nodes a Latitude and a Longitude, or use a delay matrix in CSV."
        )
    reasons = {n: node.unusable for n, node in enumerate(nodes) if node.unusable}
    kept, delays = usable, None
    if delay == "paths" or graph.planar:
        kept, lengths = path_lengths(graph, usable)
        delays = np.round(lengths / KM_PER_MS, 3)
        reasons |= dict.fromkeys(sorted({*usable} - {*kept}), "no link to the main network")
    names = _unique_names([nodes[n].label for n in kept])
    if graph.label != TOPOLOGY:  # the user did not bring this one, and can't mend it
        for reason in dict.fromkeys(reasons.values()):
            left_out = [nodes[n].description for n in reasons if reasons[n] == reason]
            report_left_out(graph.label, left_out, reason)
        if renamed := [name for name, n in zip(names, kept, strict=True) if name != nodes[n].label]:
            logging.getLogger("nfvpyomo").warning(
                f"{graph.label}: labels that repeat are numbered: {listed(renamed)}."
            )
    return Network(
        label=graph.label,
        names=names,
        countries=tuple(nodes[n].country for n in kept),
        coordinates=np.array([nodes[n].place or (np.nan, np.nan) for n in kept]),
        delays=delays,
    )


def _unique_names(labels: Sequence[str]) -> tuple[str, ...]:
    """The second Columbia becomes 'Columbia (2)', unless another node has that label."""
    names, taken = [], set(labels)
    seen = Counter([EVERYWHERE])
    for label in labels:
        seen[label] += 1
        name = label
        while seen[label] > 1 and (name := f"{label} ({seen[label]})") in taken:
            seen[label] += 1
        names.append(name)
    return tuple(names)
