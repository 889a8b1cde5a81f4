"""From a file's bytes to its text. Its format and its encoding are told by its content."""

import json
import re
from collections.abc import Iterator
from dataclasses import dataclass, field
from pathlib import Path
from typing import Annotated, NoReturn
from xml.etree import ElementTree

from nfvpyomo.scenario.notes import counted, progress, refuse, shown, warn
from nfvpyomo.scenario.tables import limits, unpacking
from nfvpyomo.schema import Must

# The formats. Each is worded to follow "is" in a message.
TABLE, JSON, ZIP = "a table", "JSON", "a zip archive"
GRAPHML, GML = "a GraphML file", "a GML file"
SNDLIB_XML, SNDLIB_NATIVE = "an SNDlib file in XML", "a native SNDlib file"
TOTEM = "in TOTEM's XML format"
SNDLIB = (SNDLIB_XML, SNDLIB_NATIVE)

_XML = re.compile(rb"<(?:[?!]|[\w:]+(?:\s+[\w:]+=|\s*/>|>(?:\s*\n\s*| *)<))")
_ROOT = re.compile(rb"(?s)(?:\s|<\?.*?\?>|<!--.*?-->|<![^<>\[]*(?:\[.*?\]\s*)?>)*+<(?:\w+:)?(\w+)")
_BY_ROOT = {"graphml": GRAPHML, "network": SNDLIB_XML, "html": "a web page, not the file it shows"}
_BY_ROOT |= dict.fromkeys(("domain", "trafficmatrixfile"), TOTEM)
_BY_TEXT = {
    "in GeoJSON": rb'\A\{[^\[]*"type"\s*:\s*"FeatureCollection"',
    JSON: rb'\A(?:\[\s*)*(?:\{\s*["}]|\[\s*[\[\]])',
    SNDLIB_NATIVE: rb"\?SNDlib|^[ \t]*(?:META|NODES|DEMANDS)\s*\(\s*$",
    GML: rb'\bgraph\s*\[\s*(?:#.*\s*)*+\w+[\s\[]+["\w+-]',
    "in Graphviz's DOT format": rb"\A(?:strict )?(?:di)?graph\b[^\n,;]*\{",
    "in Pajek's format": rb"(?i)^\*vertices\s+\d",
    "in BRITE's format": rb"\ATopology: \(",
    "in YAML": rb"^\w+:\r?\n *- \w+: ",
    "a pointer of Git LFS, not the file it stands for": rb"\Aversion https://git-lfs",
    "a web server's log of events": rb'\A\S+ \S+ \S+ \[\d\d/\w{3}/\d{4}:[^\]]+\] "',
}

BLOCK_BYTES = 8_000_000

# UTF-32 comes first, because its little-endian byte-order mark starts with UTF-16's.
_UNICODE = ("utf-32-le", "utf-32-be", "utf-16-le", "utf-16-be", "utf-8")
_CODE_PAGES = [*(f"cp{number}" for number in (*range(1250, 1259), 874, 932, 949, 950)), "gbk"]
# What other alphabets look like when they are read as Western European.
_GARBLED = re.compile(r"[À-ÿ]{3}|[£¥¦¨¯¹¼-¾×÷ƒ†‡ˆ‰Ÿ]\w|\w[£¥¦¨¯¹¼-¾×÷ƒ†‡ˆ‰Ÿ]|[³¿][a-z]")


def _is_encoding(name: str) -> bool:
    try:
        return bool("a".encode(name))
    except (LookupError, ValueError):
        return False


Encoding = Annotated[str, Must('the name of an encoding, such as "cp1252"', _is_encoding)]
DecimalMark = Annotated[str, Must('"." or ","', lambda mark: mark in (".", ","))]


@dataclass
class Spelling:
    """What a user can say to settle a table that reads in two ways. Related tables share one."""

    encoding: str | None = None
    decimal: str | None = None
    day_first: bool | None = None
    # Where the user can set those three: in a file, by options, or else nowhere.
    settings_file: str | None = None
    by_options: bool = False
    code_page: str | None = field(default=None, init=False)  # the last one guessed
    names: set[str] = field(default_factory=set)  # known so far, so no blanks in a later header

    def remedy(self, rewrite: str, setting: str, *values: str | bool) -> str:
        """A sentence on how to settle a doubt: by a setting, or by rewriting the file."""
        option = setting.replace("_", "-")
        flags: dict[object, str] = {True: f"--{option}", False: f"--no-{option}"}
        if self.by_options:
            ways = [flags.get(value, f'--{option} "{value}"') for value in values]
        elif self.settings_file:
            ways = [f"{setting} = {json.dumps(value)} in {self.settings_file}" for value in values]
        else:
            return f"To settle it, {rewrite}."
        return f"To settle it, {rewrite}, or use {' or '.join(ways)}."


def format_of(content: bytes) -> str:
    """By a file's first bytes. What is nothing else is taken for a table."""
    if content.startswith(b"PK\x03\x04"):  # as a workbook is
        return ZIP
    # Without the zeros of UTF-16, and without a byte-order mark.
    start = content[:65_536].replace(b"\0", b"").lstrip(b"\xef\xbb\xbf\xfe\xff \t\r\n")
    if _XML.match(start):
        root = found[1].decode() if (found := _ROOT.match(start)) else "?"
        return _BY_ROOT.get(root.lower(), f"XML with the root <{root}>")
    known = (name for name, mark in _BY_TEXT.items() if re.search(mark, start, re.MULTILINE))
    return next(known, TABLE)


def refuse_format(where: object, form: str) -> NoReturn:
    refuse(where, f"is {form}. That format is not read here: use CSV or .xlsx.")


def parse_xml(content: bytes, where: object, form: str) -> ElementTree.Element:
    if b"<!ENTITY" in content.replace(b"\0", b""):  # without the zeros of UTF-16
        refuse(where, "declares XML entities, which can grow without limit.")
    if (tags := content.count(b"<")) > limits.MAX_TAGS:
        refuse(where, f"has {tags:,} XML tags, and the limit is {limits.MAX_TAGS:,}.")
    try:
        root = ElementTree.fromstring(content.lstrip() if content[:2].isspace() else content)
    except (ElementTree.ParseError, LookupError, ValueError) as error:
        refuse(where, f"is not valid {form}: {error}.")
    level = [root]
    for _ in range(limits.MAX_DEPTH):
        level = [child for parent in level if len(parent) for child in parent]
    if level:
        refuse(where, f"its XML is nested deeper than the limit of {limits.MAX_DEPTH}.")
    return root


def decode_blocks(path: Path, spelling: Spelling) -> Iterator[str]:
    """The text of a file that is too large to hold, a few megabytes of whole lines at a time."""
    rest, lines = b"", 0
    with unpacking.opened(path) as source:
        while block := rest + (fresh := source.read(BLOCK_BYTES)):
            end = (block.rfind(b"\n") + 1 or block.rfind(b"\r") + 1) if fresh else len(block)
            limits.check_bytes(f"{path}, row {lines + 1}", len(block) - end, BLOCK_BYTES)
            where = f"{path}, counting from row {lines + 1}" if lines else path
            text, rest = decode(block[:end], where, spelling), block[end:]
            limits.check_count(path, lines := lines + text.count("\n"), limits.MAX_ROWS, "rows")
            yield text
            if fresh:
                progress(path, source.share, counted(lines, "row"))


def decode(content: bytes, where: object, spelling: Spelling) -> str:
    """The text of a file, with every line ending in a line feed."""
    encoding = marked_encoding(content)
    try:
        text = content.decode(encoding or "utf-8")
    except UnicodeDecodeError as error:
        if encoding:
            refuse(where, f"is damaged: byte {error.start + 1} is not valid {encoding}.")
        text = "\0" if b"\0" in content else _decode_code_page(content, where, spelling)
    if "\0" in text:
        refuse_format(where, "not a text file")
    text = text.lstrip("\ufeff").removesuffix("\x1a")
    return re.sub(r"\r+\n|\r", "\n", text) if "\r" in text else text


def marked_encoding(content: bytes) -> str | None:
    for encoding in _UNICODE:
        if content.startswith("\ufeff".encode(encoding)):
            return encoding
    # Without a mark, UTF-16 shows in the zero byte beside each digit and separator.
    start = content[:2000]
    even, odd = start[::2].count(0), start[1::2].count(0)
    if max(even, odd) > len(start) / 8 > min(even, odd):
        return "utf-16-be" if even > odd else "utf-16-le"
    return None


def _decode_code_page(content: bytes, where: object, spelling: Spelling) -> str:
    if spelling.encoding:
        text = _decoded(content, spelling.encoding)
        return text or refuse(where, f"is neither UTF-8 nor {spelling.encoding}.")
    # A stray byte in UTF-8 is damage: any code page would garble the rest of the file.
    text = content.decode(errors="replace")
    if len(text) - len(text.encode("ascii", "ignore")) > 2 * text.count("\ufffd"):
        row = text.count("\n", 0, text.index("\ufffd")) + 1
        remedy = spelling.remedy("retype that row and save it as UTF-8", "encoding", "cp1250")
        refuse(f"{where}, row {row}", f"is not UTF-8, unlike the rest of the file. {remedy}")
    # One guess serves all of a scenario's tables, so that a name reads the same in each.
    if spelling.code_page and (text := _decoded(content, spelling.code_page)):
        return text
    spelling.code_page = _guess_code_page(content)
    remedy = spelling.remedy("save the file as UTF-8", "encoding", "cp1250")
    if not spelling.code_page or not (text := _decoded(content, spelling.code_page)):
        refuse(where, f"is not UTF-8, and its code page is unclear. {remedy}")
    example = re.search(r"\w{0,30}[^\x00-\x7f]\w{0,30}", text)
    cause = "is not UTF-8, and does not say which code page it is in"
    doubt = f"Read as {spelling.code_page}, it has {shown(example[0] if example else text)}"
    warn(where, f"{cause}. {doubt}; is that right? {remedy}")
    return text


def _guess_code_page(content: bytes) -> str:
    western = _decoded(content, "cp1252")
    if western and not _GARBLED.search(western):
        return "cp1252"  # a few names are too little for the statistics below to tell it apart
    from charset_normalizer import from_bytes

    words = re.findall(rb"[^,;\t\r\n\x80-\xff]{0,30}[\x80-\xff][^,;\t\r\n]*", content[:1_000_000])
    best = from_bytes(b" ".join(words), cp_isolation=_CODE_PAGES).best()
    return best.encoding if best else western and "cp1252"


def _decoded(content: bytes, encoding: str) -> str:
    try:
        return content.decode(encoding)
    except UnicodeError:
        return ""
