"""Nodes and links from GraphML, GML, JSON and SNDlib files, tables of places, and topohub."""

import json
import re
import warnings
from dataclasses import dataclass, field, replace
from functools import lru_cache
from importlib import resources
from pathlib import Path
from typing import Any
from xml.etree.ElementTree import Element

import numpy as np

from nfvpyomo.generation.calibration import KM_PER_MS
from nfvpyomo.generation.options import Options
from nfvpyomo.generation.published import PLACE, Published
from nfvpyomo.generation.sndlib import parse_sndlib
from nfvpyomo.scenario.notes import counted, listed, nearest, refuse, shown, took, warn
from nfvpyomo.scenario.rules import AXES, NON_NEGATIVE, Range, composed
from nfvpyomo.scenario.tables import decoding, numbers
from nfvpyomo.scenario.tables.grid import HEADER_SEARCH_ROWS, Grid, Row, build_parts
from nfvpyomo.scenario.tables.numbers import DELAY, DELAY_WORDS
from nfvpyomo.scenario.tables.table import as_name

Attributes = dict[str, Any]

_UNIT_ATTRIBUTE = re.compile(rf"(?i)(?:.*(?:{DELAY_WORDS.pattern}|time)[ _-]?)?units?")
_NO_DELAY = re.compile(r"(?i)units?$|jitter|variation|variance|std")
_DRAWN_WITHIN_RANGE = ("sndlib/india35",)  # its positions would pass for coordinates
_AXIS = re.compile(rf"(?:{PLACE}|geo)?(lat|lon|long|lng)(?:itude)?(?:deg(?:rees)?|dd|°[ne]?)?")
_DEGREES = re.compile(r"([\d.,]+) ?°? ?([NESW])|(.*)°")
_A_DRAWING = (
    "its nodes' x and y are points of a drawing, not a longitude and a latitude, so no delay can "
    "be worked out. Choose another topology."
)


class Node:
    def __init__(self, identifier: object, attributes: Attributes) -> None:
        self.identifier, self.attributes = str(identifier), attributes
        values = {str(key).lower(): value for key, value in attributes.items()}

        def first(*keys: str) -> str:
            given = (values[key] for key in keys if values.get(key) not in (None, ""))
            return composed(" ".join(str(next(given, "")).split()))

        self.label, self.country = first("label", "name") or self.identifier, first("country")
        unlabelled = self.label == self.identifier
        self.description = f"id {identifier}" if unlabelled else f"{self.label} (id {identifier})"
        written = first("latitude", "lat"), first("longitude", "lon", "long", "lng")
        north, east = map(Range.read, AXES.values(), written)
        self.place = None if north is None or east is None else (north, east)
        fault = "impossible coordinates" if all(written) else "no coordinates"
        self.unusable = None if self.place else fault  # why it can be no datacenter or flow's end


@dataclass
class Link:
    start: str  # a node's identifier
    end: str
    one_way: bool = False
    attributes: Attributes = field(default_factory=dict)
    km: float | None = None  # its length, or that of a fibre with its delay


@dataclass
class Graph:
    label: str
    nodes: list[Node]
    links: list[Link]
    attributes: Attributes = field(default_factory=dict)
    descriptions: dict[str, str] = field(default_factory=dict)  # of attributes; may name a unit
    planar: bool = False  # drawn on a plane, so only its links' lengths mean anything
    measured: bool = False  # its links carry delays


def read_graph(path: Path, content: bytes, options: Options) -> Graph | None:
    """None if the file is in none of the formats for graphs."""
    form, label, remark = decoding.format_of(content), str(path), ""
    lists = re.findall(rb'"(nodes|links|edges)"\s*:\s*\[', content) if form == decoding.JSON else []
    if form in decoding.SNDLIB:
        if (file := parse_sndlib(content, label, options.spelling)).in_pixels:
            refuse(label, _A_DRAWING)
        nodes = [Node(name, {"x": x, "y": y}) for name, x, y in file.nodes]
        graph = Graph(label, nodes, [Link(start, end) for start, end in file.links])
        if file.demands:
            remark = f"Left out: {counted(len(file.demands), 'demand')}, which --trace reads."
    elif form == decoding.GRAPHML:
        graph = _graphml(label, decoding.parse_xml(content, path, "GraphML"))
    elif (is_gml := form == decoding.GML) or (b"nodes" in lists and len(set(lists)) > 1):
        text = decoding.decode(content, path, options.spelling)
        try:
            graph = _gml(label, text) if is_gml else _node_link(label, json.loads(text))
        except Exception as error:  # networkx lets many kinds of error through on a damaged file
            refuse(label, f"is not valid {'GML' if is_gml else 'node-link JSON'}: {error}")
    else:
        return None
    remark = _read_delays(graph, options) + remark
    if not graph.measured and not any(node.place for node in graph.nodes):
        _place_by_axes(label, graph.nodes, are_degrees=form in decoding.SNDLIB)
    delays = "shortest paths" if graph.measured or options.delay == "paths" else "distance"
    sizes = f"{counted(len(graph.nodes), 'node')} and {counted(len(graph.links), 'link')}"
    took(path, f"{sizes}; delays by {delays}. {remark}".strip())
    return graph


def _gml(label: str, text: str) -> Graph:
    import networkx

    # The Topology Zoo's files have parallel edges without declaring them.
    text = re.sub(r"\bgraph\s*\[", "graph [ multigraph 1 ", text, count=1)
    graph = networkx.parse_gml(text, label=None)
    links = [Link(str(a), str(b), graph.is_directed(), x) for a, b, x in graph.edges(data=True)]
    return Graph(label, [Node(*node) for node in graph.nodes(data=True)], links, graph.graph)


def _node_link(label: str, content: Attributes) -> Graph:
    """As networkx and topohub write a graph in JSON."""
    nodes = [Node(node.get("id", n), node) for n, node in enumerate(content["nodes"])]
    edges, one_way = content.get("links") or content.get("edges") or (), content.get("directed")
    links = [Link(str(x.pop("source")), str(x.pop("target")), bool(one_way), x) for x in edges]
    return Graph(label, nodes, links, dict(content.get("graph") or {}))


def _graphml(label: str, root: Element) -> Graph:
    """Not by networkx, which drops nested graphs and refuses edges of both kinds in one file."""
    keys, graphs = root.findall("{*}key"), root.findall("{*}graph")
    names = {key.get("id"): key.get("attr.name", key.get("id", "")) for key in keys}

    def attributes(owner: Element, kind: str) -> Attributes:
        own = (key for key in keys if key.get("for", "all") in (kind, "all"))
        texts = {key.get("id"): key.findtext("{*}default") for key in own}
        texts |= {data.get("key"): data.text or "" for data in owner.findall("{*}data")}
        found = {names.get(key, str(key)): text for key, text in texts.items() if text is not None}
        drawn = owner.findtext("{*}data//{*}NodeLabel")  # where yEd keeps a node's name
        return found | ({"label": drawn} if drawn else {})

    if not graphs or graphs[0].find(".//{*}hyperedge") is not None:
        refuse(label, "has hyperedges, which are not read." if graphs else "has no graph.")
    if len(graphs) > 1:
        warn(label, f"holds {len(graphs)} graphs, and only the first is read.")
    nodes = [Node(n.get("id", ""), attributes(n, "node")) for n in graphs[0].findall(".//{*}node")]
    links = []
    for graph in (graphs[0], *graphs[0].findall(".//{*}graph")):
        usual = str(graph.get("edgedefault") == "directed")
        for edge in graph.findall("{*}edge"):
            one_way = edge.get("directed", usual).lower() in ("true", "1")
            start, end = edge.get("source", ""), edge.get("target", "")
            links.append(Link(start, end, one_way, attributes(edge, "edge")))
    declared = {node.identifier for node in nodes}
    ends = dict.fromkeys(name for link in links for name in (link.start, link.end))
    nodes += [Node(name, {}) for name in ends if name not in declared]
    described = {names[key.get("id")]: key.findtext("{*}desc", "") for key in keys}
    return Graph(label, nodes, links, attributes(graphs[0], "graph"), described)


def _place_by_axes(label: str, nodes: list[Node], are_degrees: bool) -> None:
    """Take x for the longitude and y for the latitude, which some formats state them to be."""
    for n, node in enumerate(nodes):
        drawn = node.attributes.get("graphics")
        axes = (drawn if isinstance(drawn, dict) else {}) | node.attributes
        if isinstance(point := node.attributes.get("pos"), list):
            axes |= zip("xy", point, strict=False)
        renamed = {to: axes[x] for x in axes if (to := {"x": "lon", "y": "lat"}.get(x.lower()))}
        nodes[n] = Node(node.identifier, renamed | node.attributes)
        if nodes[n].unusable == "impossible coordinates" and renamed:
            refuse(label, _A_DRAWING)
    places = [value for node in nodes for value in node.place or ()]
    whole = all(value % 1 == 0 for value in places)
    if places and not are_degrees:
        if whole or max(map(abs, places)) <= 1:  # as programs lay out a drawing
            refuse(label, _A_DRAWING)
        warn(label, "x and y are taken as longitude and latitude. In a drawing, they are not.")
    elif places and whole:
        warn(label, "its coordinates are whole numbers. If they are a drawing's, delays are wrong.")


def _delay_unit(attributes: Attributes) -> numbers.Unit | None:
    """The unit that a link or a graph states. A plain 'unit' may be that of a capacity."""
    for name, value in attributes.items():
        if _UNIT_ATTRIBUTE.fullmatch(str(name)) and value:
            unit = numbers.unit_named(str(value).strip())
            if unit.kind == DELAY or DELAY_WORDS.search(name):
                return unit
    return None


def _read_delays(graph: Graph, options: Options) -> str:
    """Set the km of each link that has a delay, and say what was taken and left out."""
    label, chosen = graph.label, options.delay_column
    names = list(dict.fromkeys(name for link in graph.links for name in link.attributes))
    if options.delay == "distance":
        found = []
    elif chosen is None:
        found = [name for name in names if DELAY_WORDS.search(name) or name == "ms"]
        found = [name for name in found if not _NO_DELAY.search(name)]
    elif not (found := [name for name in names if name.lower() == chosen.lower()]):
        hint = nearest(chosen, names)
        refuse(label, f"its links have no {shown(chosen)} for --delay-column.{hint}")
    if len(found) > 1:
        remedy = "Choose one with --delay-column."
        refuse(label, f"has several delays on its links: {listed(found)}. {remedy}")
    spare = [name for name in names if name not in (*found, "id", "key")]
    if any(_delay_unit(link.attributes) for link in graph.links):
        spare = [name for name in spare if not _UNIT_ATTRIBUTE.fullmatch(name)]
    left_out = f"Left out of the links: {listed(spare, 10)}." if spare else ""
    if not found:
        return left_out
    described = numbers.unit_in_title(graph.descriptions.get(name := found[0], ""), DELAY)
    stated = numbers.split_header(name, DELAY)[1] or described or _delay_unit(graph.attributes)
    share, units = options.one_way_share(label, name), set[numbers.Unit]()
    for link in graph.links:
        if numbers.is_blank(cell := str(link.attributes.get(name, "")).strip()):
            continue
        number, written = numbers.split_cell(cell)
        named = numbers.unit_named(written) if written else _delay_unit(link.attributes) or stated
        unit, value = named or numbers.USUAL[DELAY], NON_NEGATIVE.read(number)
        units |= {unit} if named or units else set()
        if fault := NON_NEGATIVE.fault(cell) if value is None else numbers.unit_fault(unit, DELAY):
            refuse(f"{label}, link {shown(link.start)} to {shown(link.end)}, {shown(name)}", fault)
        link.km, graph.measured = (value or 0) * unit.factor * share * KM_PER_MS, True
    return f"Link delays from {shown(name)}, {numbers.unit_note(units, DELAY)}. {left_out}"


def read_places(grid: Grid, rows: list[Row], options: Options) -> Graph | None:
    """From a table with latitudes and longitudes. None if the table is of another kind."""
    axes: list[tuple[bool, str]] = []  # whether a cell heads a longitude, and the cell
    for _, cells in rows[:HEADER_SEARCH_ROWS]:
        fits = ((_AXIS.fullmatch("".join(numbers.words(cell)).lower()), cell) for cell in cells)
        axes += sorted((fit[1] != "lat", cell) for fit, cell in fits if fit)
    kinds, headers = [kind for kind, _ in axes], [header for _, header in axes[:2]]
    # In a matrix, nodes called LAT and LON would both occur again.
    if kinds[:2] != [False, True] or len({*kinds[2:]}) > 1:
        return None
    parts = build_parts(replace(grid, rows=iter(rows)), options.spelling, headers)
    table = Published(**vars(next(parts)), options=options)
    if table.headed("source|src|from|latency|delay|rtt") or not {*headers} <= {*table.header}:
        return None
    table.roles |= zip(AXES, map(table.header.index, headers), strict=True)
    table.require_rows()
    table.report_unnamed()
    table.text_columns = {*range(len(table.header))} - {*table.roles.values()}
    for column in table.headed("country(?:name)?")[:1]:
        table.roles["country"] = column
    text = [column for column in table.others if not table.holds_numbers(column)]
    named = [c for c in table.headed(f"(?:{PLACE}|label)+") if c in text]
    # Of a city and its region, the name is the one that tells more rows apart.
    named.sort(key=lambda column: -len(set(table.columns[column])))
    for column in (*table.headed("name"), *named, *table.headed("id|node"), *text)[:1]:
        table.roles["name"] = column
    columns = {role: list(map(as_name, table.columns[c])) for role, c in table.roles.items()}
    for role, allowed in AXES.items():
        table.columns[table.position(role)] = list(map(_signed, columns[role]))
        degrees = table.numbers(role, allowed, optional=True)
        columns[role] = np.where(np.isnan(degrees), "", degrees.astype(str)).tolist()
    table.report_taken(len(table), "delays by distance")
    places = (dict(zip(columns, row, strict=True)) for row in zip(*columns.values(), strict=True))
    return Graph(grid.where, [Node(f"node{n}", row) for n, row in enumerate(places, 1)], [])


def _signed(cell: str) -> str:
    """'3.7° W' as '-3.7'."""
    if not (written := _DEGREES.fullmatch(cell)):
        return "" if numbers.is_blank(cell) else cell
    return written[3] or ("-" if written[2] in ("S", "W") else "") + (written[1] or "")


@lru_cache(maxsize=4)  # a study draws from one graph for every seed
def topohub_graph(name: str) -> Graph:
    import topohub

    try:
        with warnings.catch_warnings(action="ignore", category=ResourceWarning):
            graph = _node_link(name, topohub.get(name))
    except (KeyError, ValueError, OSError):
        data = Path(str(resources.files("topohub") / "data"))
        known = sorted(f.relative_to(data).with_suffix("").as_posix() for f in data.rglob("*.json"))
        same_ending = [other for other in known if other.lower().endswith(f"/{name.lower()}")]
        hint = f" Did you mean '{same_ending[0]}'?" if same_ending else nearest(name, known)
        examples = "topozoo/Abilene or sndlib/germany50"
        refuse(name, f"is neither a file nor a topohub name, such as {examples}.{hint}")
    graph.planar = name.startswith("gabriel/")
    for n, node in enumerate(graph.nodes):
        given = node.attributes
        place = {} if graph.planar else dict(zip(("lon", "lat"), given["pos"], strict=True))
        node = graph.nodes[n] = Node(node.identifier, {"name": given.get("name")} | place)
        if name in _DRAWN_WITHIN_RANGE or (node.unusable and not graph.planar):
            refuse(name, _A_DRAWING)
        on_cable = given.get("type", "").startswith("Seacable")
        node.unusable = "a point of a sea cable, not a city" if on_cable else None
    for link in graph.links:
        link.km, link.one_way = link.attributes["dist"], False
    return graph
