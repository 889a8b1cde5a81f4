"""SNDlib's networks and demand matrices, in XML and in its native text format."""

import re
from dataclasses import dataclass, field
from typing import Any
from xml.etree.ElementTree import Element

from nfvpyomo.errors import InputError
from nfvpyomo.scenario.notes import refuse, shown
from nfvpyomo.scenario.tables import decoding
from nfvpyomo.scenario.tables.decoding import Spelling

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


@dataclass
class Sndlib:
    meta: dict[str, str] = field(default_factory=dict)
    nodes: list[tuple[str, str, str]] = field(default_factory=list)  # name, x and y
    links: list[tuple[str, str]] = field(default_factory=list)
    demands: list[tuple[str, str, str]] = field(default_factory=list)  # source, target and value
    in_pixels: bool = False


def parse_sndlib(content: bytes, where: str, spelling: Spelling) -> Sndlib:
    if (form := decoding.format_of(content)) == decoding.TABLE:
        refuse(where, "is not in SNDlib's XML or native format.")
    if form not in decoding.SNDLIB:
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
