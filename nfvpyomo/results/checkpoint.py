"""A run's progress on disk. Every file is replaced in one step, so a crash leaves them whole."""

import json
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass
from functools import cache
from operator import methodcaller
from pathlib import Path
from typing import Any

from nfvpyomo.errors import InputError
from nfvpyomo.files import read_json, write_atomically
from nfvpyomo.results.decision import Decision, Values, values_from_json, values_to_json
from nfvpyomo.scenario.data import Scenario

FORMAT = 1
_SAVED_IN = "saved in"  # for each earlier slot: the slot whose file has its values, and where


@dataclass(frozen=True)
class PastValues:
    """What rules may look back at. A checkpoint writes each slot's only once."""

    by_slot: Mapping[int, Values]

    def to_json(self) -> dict[int, Any]:
        return {slot: values_to_json(values) for slot, values in self.by_slot.items()}

    @classmethod
    def from_json(cls, stored: Any) -> "PastValues":
        if isinstance(stored, PastValues):  # it never left memory
            return stored
        return cls({int(slot): values_from_json(x) for slot, x in stored.items()})


def write_state(path: Path, state: dict[str, Any]) -> None:
    write_atomically(path, _as_text(state, methodcaller("to_json")))


def _as_text(state: dict[str, Any], to_json: Callable[[Any], Any]) -> str:
    return json.dumps({"format": FORMAT} | state, separators=(",", ":"), default=to_json)


def _with_pasts(stored: Any, pasts_of: Callable[[int], list[Any]]) -> Any:
    """With the values that it refers to, from the slots' files."""
    if isinstance(stored, list):
        return [_with_pasts(part, pasts_of) for part in stored]
    if not isinstance(stored, dict):
        return stored
    if list(stored) == [_SAVED_IN]:
        return {slot: pasts_of(file)[number] for slot, file, number in stored[_SAVED_IN]}
    return {key: _with_pasts(part, pasts_of) for key, part in stored.items()}


@contextmanager
def reading_state(path: Path) -> Iterator[dict[str, Any]]:
    """The file's content. What goes wrong in taking it apart is blamed on the file."""
    state = read_json(path, FORMAT)
    try:
        pasts_of = cache(lambda slot: read_json(_slot_file(path.parent, slot), FORMAT)["pasts"])
        yield _with_pasts(state, pasts_of) if "algorithm" in state else state
    except InputError:
        raise
    except (LookupError, TypeError, ValueError, AttributeError) as error:
        raise InputError(f"{path}: is damaged ({type(error).__name__}: {error}).") from error


def _slot_file(folder: Path, slot: int) -> Path:
    return folder / f"slot-{int(slot)}.json"


class Checkpoint:
    """A file for each finished slot, and the controller as it stood after the last of them."""

    def __init__(self, result_folder: Path) -> None:
        self.folder = result_folder / "checkpoint"
        self.controller_file = self.folder / "controller.json"
        self._places: dict[int, tuple[Values, int, int]] = {}  # of the saved values, by their id

    def save(self, decision: Decision, controller: dict[str, Any]) -> None:
        new: list[Any] = []

        def to_json(given: Any) -> Any:
            if not isinstance(given, PastValues):
                return given.to_json()
            for values in given.by_slot.values():
                if id(values) not in self._places:
                    self._places[id(values)] = values, decision.slot, len(new)
                    new.append(values_to_json(values))
            return {_SAVED_IN: [(t, *self._places[id(x)][1:]) for t, x in given.by_slot.items()]}

        text = _as_text(controller, to_json)
        write_state(_slot_file(self.folder, decision.slot), decision.to_json() | {"pasts": new})
        write_atomically(self.controller_file, text)

    def decisions(self, scenario: Scenario, slots: int) -> list[Decision]:
        decisions = []
        for slot in range(1, slots + 1):
            with reading_state(_slot_file(self.folder, slot)) as stored:
                decisions.append(Decision.from_json(scenario, stored))
        return decisions

    def clear(self) -> None:
        """Remove the checkpoint's own files, the controller's first, and no others."""
        self._places = {}
        for pattern in ("controller.json", "slot-*.json", ".*.json.tmp"):
            for path in self.folder.glob(pattern):
                path.unlink()
        if self.folder.is_dir() and not any(self.folder.iterdir()):
            self.folder.rmdir()
