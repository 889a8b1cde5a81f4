"""What a folder keeps in order to be run again, and what is removed when its numbers change."""

import hashlib
import re
from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from nfvpyomo.display import Record
from nfvpyomo.errors import InputError
from nfvpyomo.files import remove, write_atomically
from nfvpyomo.scenario import Scenario, write_scenario

DESCRIPTIONS = ("study.json", "bench.json", "summary.json")
_OUR_PAGE = b"""content="default-src 'none'; img-src data:; style-src 'unsafe-inline'">"""
_NAMED_IN_PAGE = re.compile(rb"<code>(figures|tables)/([^/\\<]+)\.(?:pdf|csv)</code>")
_SUFFIXES = {"figures": (".pdf", ".png"), "tables": (".csv", ".tex")}


@dataclass(frozen=True)
class Kept:
    entries: dict[str, Any]  # for the folder's description: "definition" and "kept"
    contents: dict[str, bytes]  # by the path in the folder
    originals: Sequence[Path] = ()

    @classmethod
    def of(cls, definition: Any, places: dict[str, str], contents: dict[str, bytes]) -> "Kept":
        """`places` says where each name in the definition leads."""
        kept = {"places": places, "sha256": {name: _hash(text) for name, text in contents.items()}}
        return cls({"definition": definition, "kept": kept}, contents)

    def write(self, folder: Path, earlier: Record, scenarios: Mapping[str, Scenario]) -> None:
        """With some scenarios, by their names. `earlier` is the description that this replaces."""
        remove(folder, set(unchanged(folder, earlier)) - self.contents.keys())
        for name, content in self.contents.items():
            write_atomically(folder / name, content)
        for number, (given, scenario) in enumerate(scenarios.items(), 1):
            self.entries["kept"]["places"][given] = place = f"kept/scenarios/{number}"
            write_scenario(scenario, folder / place, force=True)


def is_kept(name: str) -> bool:
    """A description may come from anyone, and must not lead out of its folder."""
    return name.startswith("kept/") and ".." not in Path(name).parts


def kept_names(description: Record) -> list[str]:
    kept = description.get("kept")
    hashes = kept.get("sha256") if isinstance(kept, dict) else None
    return list(filter(is_kept, hashes if isinstance(hashes, dict) else ()))


def unchanged(folder: Path, description: Record) -> list[str]:
    """The kept files that nobody has edited since."""
    return [
        name
        for name in kept_names(description)
        if (folder / name).is_file()
        if _hash((folder / name).read_bytes()) == description["kept"]["sha256"][name]
    ]


def _hash(content: bytes) -> str:
    return hashlib.sha256(content).hexdigest()


def description_in(folder: Path) -> Path:
    """The file that says what a folder holds."""
    if not (found := [folder / name for name in DESCRIPTIONS if (folder / name).exists()]):
        fault = f"has none of {', '.join(DESCRIPTIONS)}" if folder.is_dir() else "is not a folder"
        raise InputError(f"{folder}: {fault}. Give the --out of a run, bench or study.")
    # --force lets one command write over another's folder, and then the later one counts.
    return max(found, key=lambda path: path.stat().st_mtime)


def remove_report(folder: Path) -> None:
    """Call this before a folder's numbers change. The page names the report's other files."""
    page = b""
    with suppress(OSError):
        page = (folder / "report.html").read_bytes()
    if _OUR_PAGE in page:
        named = [(kind.decode(), name.decode()) for kind, name in _NAMED_IN_PAGE.findall(page)]
        files = [f"{kind}/{name}{suffix}" for kind, name in named for suffix in _SUFFIXES[kind]]
        remove(folder, [*files, "report.html"])
