"""SNDlib's networks and demand matrices, in XML and in its native text format."""

import re
from dataclasses import dataclass, field
from datetime import datetime
from functools import cache
from pathlib import Path, PurePosixPath
from typing import Any
from xml.etree.ElementTree import Element

import numpy as np

from nfvpyomo.errors import InputError
from nfvpyomo.generation.measurements import Measurements
from nfvpyomo.generation.network import Network, Pair
from nfvpyomo.generation.options import Options
from nfvpyomo.scenario.data import Array
from nfvpyomo.scenario.notes import counted, listed, progress, refuse, shown, took, warn
from nfvpyomo.scenario.rules import NON_NEGATIVE
from nfvpyomo.scenario.tables import decoding
from nfvpyomo.scenario.tables.dates import Times, unambiguous_time
from nfvpyomo.scenario.tables.decoding import SNDLIB, TOTEM, Spelling, format_of
from nfvpyomo.scenario.tables.limits import check_cells
from nfvpyomo.scenario.tables.numbers import RATE, USUAL, Unit, unit_fault, unit_named, unit_note
from nfvpyomo.scenario.tables.unpacking import holds_files, members, read_bytes

# A demand exactly as SNDlib writes it, in plain ASCII.
_PLAIN_DEMAND = re.compile(
    r'<demand id="[\w.-]*">\s*<source>([\w.-]+)</source>\s*<target>([\w.-]+)</target>\s*'
    r"<demandValue>([\w.+ -]*)</demandValue>\s*</demand>",
    re.ASCII,
)
_RECORDS = {
    "NODES": "NAME ( LONGITUDE LATITUDE )",
    "LINKS": "NAME ( SOURCE TARGET ) ...",
    "DEMANDS": "NAME ( SOURCE TARGET ) ROUTING_UNIT VALUE MAX_PATH_LENGTH",
}

_TIME_IN_NAME = re.compile(
    r"(?<!\d)(\d{4})-?(\d\d)-?(\d\d)(?:[-_T ]?(\d\d)[-:_]?(\d\d)[-:_]?(\d\d)?)?(?!\d)"
)
_NO_TIME = "has no time like 20040301-1305, in its meta section or its name."
_FILES_BETWEEN_REPORTS = 500


@dataclass
class Sndlib:
    meta: dict[str, str] = field(default_factory=dict)
    nodes: list[tuple[str, str, str]] = field(default_factory=list)  # name, x and y
    links: list[tuple[str, str]] = field(default_factory=list)
    demands: list[tuple[str, str, str]] = field(default_factory=list)  # source, target and value
    in_pixels: bool = False


def parse_sndlib(content: bytes, where: str, spelling: Spelling) -> Sndlib:
    if (form := format_of(content)) == decoding.TABLE:
        refuse(where, "is not in SNDlib's XML or native format.")
    if form not in SNDLIB:
        decoding.refuse_format(where, form)
    if form == decoding.SNDLIB_XML:
        return _from_plain_xml(content, where) or _from_xml(content, where)
    return _from_native(decoding.decode(content, where, spelling), where)


def _from_plain_xml(content: bytes, where: str) -> Sndlib | None:
    """Three times as quick as a tree of all demands, which counts for 50,000 files."""
    if b"<!" in content or len(content) > 1_000_000:  # a comment could hide a demand
        return None
    pieces = _PLAIN_DEMAND.split(content.decode("latin-1"))
    try:
        file = _from_xml("".join(pieces[::4]).encode("latin-1"), where)
    except InputError:  # the whole file gives the right line number
        return None
    file.demands += zip(pieces[1::4], pieces[2::4], pieces[3::4], strict=True)
    return file


def _from_xml(content: bytes, where: str) -> Sndlib:
    root, file = decoding.parse_xml(content, where, "XML"), Sndlib()
    for element in root.iter():
        element.tag = element.tag.rpartition("}")[2]  # without its namespace

    def texts(element: Element, *paths: str) -> Any:
        return tuple(element.findtext(path, "").strip() for path in paths)

    file.meta = {entry.tag: (entry.text or "").strip() for entry in root.findall("meta/*")}
    file.links = [texts(link, "source", "target") for link in root.iter("link")]
    file.demands = [texts(d, "source", "target", "demandValue") for d in root.iter("demand")]
    for nodes in root.iter("nodes"):
        file.in_pixels |= nodes.get("coordinatesType", "").lower() == "pixel"
        for node in nodes:
            x, y = texts(node, ".//x", ".//y")
            file.nodes.append((node.get("id", "").strip(), x, y))
    return file


def _from_native(text: str, where: str) -> Sndlib:
    file, section, depth = Sndlib(), "", 0
    for number, line in enumerate(text.split("\n"), 1):
        line = line.partition("#")[0]
        words = line.replace("(", " ( ").replace(")", " ) ").split()
        match section, words:
            case (_, []) | ("", ["?SNDlib", *_] | [_, "(", ")"]):
                pass
            case "DEMANDS", [_, "(", source, target, ")", _, value, _]:
                file.demands.append((source, target, value))
            case "", [name, "("]:
                section, depth = name, 1
            case _, [")"] if depth == 1:
                section, depth = "", 0
            case "META", _:
                key, _, value = line.partition("=")
                file.meta[key.strip().lower()] = value.strip()
            case "NODES", [name] | [name, "(", ")"]:
                file.nodes.append((name, "", ""))
            case "NODES", [name, "(", x, y, ")"]:
                file.nodes.append((name, x, y))
            case "LINKS", [_, "(", source, target, ")", *_]:
                file.links.append((source, target))
            case _ if section and section not in _RECORDS:
                depth += words.count("(") - words.count(")")
            case _:
                form = _RECORDS.get(section, "SECTION (")
                refuse(f"{where}, row {number}", f"{shown(line.strip())} is not '{form}'.")
    if section:
        refuse(where, f"is cut short: its section {shown(section)} is never closed.")
    return file


def read_matrices(path: Path, network: Network, options: Options) -> Measurements:
    """From one file, or from a folder or an archive with a file for each time."""
    files = members(path) if holds_files(path) else [("", read_bytes(path), 1.0)]
    columns: dict[Pair, int] = {}
    units: set[Unit] = set()

    @cache
    def column_of(source: str, target: str) -> int:
        pair = network.pair(source, target)
        return columns.setdefault(pair, len(columns)) if pair else -1

    def rates(file: Sndlib, where: str) -> Array:
        """A file's demands, with a column for each pair so far. Two of one pair add up."""
        unit = unit_named(name) if (name := file.meta.get("unit")) else USUAL[RATE]
        if fault := unit_fault(unit, RATE):
            refuse(f"{where}, unit", fault)
        units.update([unit] if name else [])
        if -1 in (cells := [column_of(source, target) for source, target, _ in file.demands]):
            source, target, _ = file.demands[cells.index(-1)]
            refuse(where, network.node_fault(source if network.find(source) is None else target))
        if None in (values := [NON_NEGATIVE.read(value) for _, _, value in file.demands]):
            source, target, value = file.demands[values.index(None)]
            place = f"{where}, demand {shown(source)} to {shown(target)}"
            refuse(place, f"its value {NON_NEGATIVE.fault(value.strip())}")
        return np.bincount(np.array(cells, int), np.array(values) * unit.factor)

    timed, untimed, left_out = [], dict[str, Sndlib](), []
    for count, (name, content, share) in enumerate(files, 1):
        where = f"{path}, {name}" if name else str(path)
        if not _is_matrix(PurePosixPath(name), content):
            left_out.append(name)
            continue
        file = parse_sndlib(content, where, options.spelling)
        if time := _time(file, PurePosixPath(name).name or path.name, where):
            timed.append((time, name, rates(file, where)))
            check_cells(f"{path}, by time and pair", len(timed) * len(columns))
        elif untimed:  # beside the matrices there may be one network, whose demands have no time
            refuse(where, _NO_TIME)
        else:
            untimed[where] = file
        if count % _FILES_BETWEEN_REPORTS == 0:
            progress(path, share, counted(count, "file"))
    for where, file in untimed.items() if timed else ():
        if not file.links:
            refuse(where, _NO_TIME)
        left_out.append(where.removeprefix(f"{path}, "))

    if len({time.tzinfo for time, _, _ in timed}) > 1:
        refuse(path, "its times must all have a UTC offset, or all have none.")
    timed.sort(key=lambda entry: entry[:2])
    rows = [row for _, _, row in timed] or [rates(file, where) for where, file in untimed.items()]
    if not (pairs := sorted(columns)):
        found = f" It holds {listed(left_out)}. Unpack a table or an inner archive first."
        refuse(path, f"has no SNDlib demands.{found if left_out else ''}")
    if len({unit.kind for unit in units}) > 1:
        refuse(path, "mixes rates and amounts of data.")
    values = np.zeros((len(rows), len(pairs)))
    for full, row in zip(values, rows, strict=True):
        full[: len(row)] = row
    values[[not len(row) for row in rows]] = np.nan  # a matrix with no demands was not measured
    times = Times.of([time for time, _, _ in timed]) if timed else Times(np.zeros(1))
    span = f"from {timed[0][0]} to {timed[-1][0]}" if timed else "with no time, as one slot"
    held = f"{counted(len(pairs), 'pair')}, {unit_note(units, RATE)}"
    took(path, f"{counted(len(rows), 'SNDlib demand file')} {span}; {held}.")
    if left_out:
        warn(path, f"files that are no demand matrices are left out: {listed(left_out)}.")
    values = values[:, [columns[pair] for pair in pairs]]
    return Measurements(str(path), times, values, list(map(network.pair_name, pairs)), pairs, units)


def _is_matrix(file: PurePosixPath, content: bytes) -> bool:
    """By its content, or by its name, so that a damaged one is not passed over."""
    if file.name.startswith("."):  # macOS adds such a twin of each file to an archive
        return False
    is_named_so = file.suffix in (".xml", ".txt") and _TIME_IN_NAME.search(file.name)
    return bool(is_named_so) or format_of(content) in (*SNDLIB, TOTEM)


def _time(file: Sndlib, name: str, where: str) -> datetime | None:
    stated, in_name = file.meta.get("time", ""), _TIME_IN_NAME.search(name)
    time = unambiguous_time(stated) or (in_name and unambiguous_time("".join(in_name.groups(""))))
    if not time and stated and not file.links:  # a network may state only its year
        refuse(where, f"its time {shown(stated)} is not like 20040301-1305.")
    return time or None
