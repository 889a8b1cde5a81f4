"""Nodes and links from GraphML, GML or topohub."""

import io
import re
import warnings
from collections.abc import Mapping
from dataclasses import dataclass
from importlib import resources
from pathlib import Path
from typing import Any

from nfvpyomo.errors import InputError
from nfvpyomo.scenario.rules import LATITUDE, LONGITUDE, composed, nearest
from nfvpyomo.scenario.tables import Spelling
from nfvpyomo.scenario.tables.decoding import decode, read_bytes

GRAPH_SUFFIXES = (".graphml", ".gml", ".xml")
_DRAWN_WITHIN_RANGE = ("sndlib/india35",)  # its positions would pass for coordinates

Place = tuple[float, float]  # latitude, longitude


@dataclass(frozen=True)
class Node:
    identifier: str
    label: str
    country: str
    place: Place | None
    unusable: str | None  # why it can be neither a datacenter nor an endpoint

    @property
    def description(self) -> str:
        unlabelled = self.label == self.identifier
        return f"id {self.identifier}" if unlabelled else f"{self.label} (id {self.identifier})"


@dataclass(frozen=True)
class Graph:
    label: str
    nodes: list[Node]
    links: list[tuple[int, int, float | None]]  # two positions in `nodes`, and km if known
    planar: bool = False  # drawn on a plane, so only its links' lengths mean anything


def read_graph(path: Path, spelling: Spelling) -> Graph:
    """A file as the Topology Zoo writes them."""
    import networkx

    content = read_bytes(path)
    is_gml = path.suffix.lower() == ".gml"
    text = decode(content, path, spelling) if is_gml else ""
    try:
        with warnings.catch_warnings(action="ignore"):  # about ports and untyped keys
            if is_gml:
                # The Zoo's files have parallel edges without declaring them.
                text = re.sub(r"(?m)\bgraph\s*\[", "graph [ multigraph 1 ", text, count=1)
                graph = networkx.parse_gml(text, label=None)
            else:
                graph = networkx.read_graphml(io.BytesIO(content), force_multigraph=True)
    except Exception as error:  # networkx lets many kinds of error through on a damaged file
        raise InputError(
            f"{path}: is not valid {'GML' if is_gml else 'GraphML'}: {error}"
        ) from error
    position = {identifier: n for n, identifier in enumerate(graph)}
    return Graph(
        str(path),
        [_zoo_node(str(identifier), data) for identifier, data in graph.nodes(data=True)],
        [(position[start], position[end], None) for start, end in graph.edges()],
    )


def _zoo_node(identifier: str, data: Mapping[str, Any]) -> Node:
    values = {str(key).lower(): value for key, value in data.items()}

    def first(*keys: str) -> Any:
        return next((values[key] for key in keys if values.get(key, "") != ""), "")

    latitude, longitude = first("latitude", "lat"), first("longitude", "lon", "long", "lng")
    place = _place(latitude, longitude)
    fault = "no coordinates" if "" in (latitude, longitude) else "impossible coordinates"
    label = _label(first("label", "name"), identifier)
    return Node(identifier, label, _label(first("country"), ""), place, None if place else fault)


def _label(text: object, otherwise: str) -> str:
    return composed(" ".join(str(text).split())) or otherwise


def _place(latitude: Any, longitude: Any) -> Place | None:
    try:
        place = float(latitude), float(longitude)
    except (TypeError, ValueError, OverflowError):
        return None
    return place if LATITUDE.accepts(place[0]) and LONGITUDE.accepts(place[1]) else None


def topohub_graph(name: str) -> Graph:
    import topohub

    try:
        with warnings.catch_warnings(action="ignore", category=ResourceWarning):
            content = topohub.get(name)
    except (KeyError, ValueError):
        raise _unknown_topology(name) from None
    planar = name.startswith("gabriel/")
    nodes = [_topohub_node(data, planar) for data in content["nodes"]]
    if name in _DRAWN_WITHIN_RANGE or not (planar or all(node.place for node in nodes)):
        raise InputError(
            f"{name}: its nodes' positions are points of a drawing, not coordinates, so no "
            "delay can be worked out. Choose another topology."
        )
    position = {data["id"]: n for n, data in enumerate(content["nodes"])}
    links = [(position[e["source"]], position[e["target"]], e["dist"]) for e in content["edges"]]
    return Graph(name, nodes, links, planar)


def _topohub_node(data: Mapping[str, Any], planar: bool) -> Node:
    identifier, (longitude, latitude) = str(data["id"]), data["pos"]
    on_cable = data.get("type", "").startswith("Seacable")
    return Node(
        identifier,
        _label(data.get("name") or "", identifier),
        country="",
        place=None if planar else _place(latitude, longitude),
        unusable="a point of a sea cable, not a city" if on_cable else None,
    )


def _unknown_topology(name: str) -> InputError:
    folder = Path(str(resources.files("topohub") / "data"))
    known = [file.relative_to(folder).with_suffix("").as_posix() for file in folder.rglob("*.json")]
    same_ending = [other for other in known if other.lower().endswith(f"/{name.lower()}")]
    hint = f" Did you mean '{min(same_ending)}'?" if same_ending else nearest(name, sorted(known))
    return InputError(
        f"{name}: is not a topohub name, such as topozoo/Abilene or sndlib/germany50, nor a "
        f"file that ends in .graphml, .gml or .csv.{hint}"
    )
