"""A run's progress on disk. Every file is replaced in one step, so a crash leaves them whole."""

import json
from collections.abc import Iterator
from contextlib import contextmanager
from operator import methodcaller
from pathlib import Path
from typing import Any

from nfvpyomo.errors import InputError
from nfvpyomo.files import claim_folder, read_json, write_atomically
from nfvpyomo.results.decision import Decision
from nfvpyomo.scenario.data import Scenario

FORMAT = 1


def write_state(path: Path, state: dict[str, Any]) -> None:
    text = json.dumps(
        {"format": FORMAT} | state, separators=(",", ":"), default=methodcaller("to_json")
    )
    write_atomically(path, text)


@contextmanager
def reading_state(path: Path) -> Iterator[dict[str, Any]]:
    """The file's content. What goes wrong in taking it apart is blamed on the file."""
    state = read_json(path, FORMAT)
    try:
        yield state
    except InputError:
        raise
    except (LookupError, TypeError, ValueError, AttributeError) as error:
        raise InputError(f"{path}: is damaged ({type(error).__name__}: {error}).") from error


class Checkpoint:
    """A file for each finished slot, and the controller as it stood after the last of them."""

    def __init__(self, result_folder: Path) -> None:
        self.folder = result_folder / "checkpoint"
        self.controller_file = self.folder / "controller.json"

    def _slot_file(self, slot: int) -> Path:
        return self.folder / f"slot-{slot}.json"

    def save(self, decision: Decision, controller: dict[str, Any]) -> None:
        claim_folder(self.folder, force=True)
        write_state(self._slot_file(decision.slot), decision.to_json())
        write_state(self.controller_file, controller)

    def decisions(self, scenario: Scenario, slots: int) -> list[Decision]:
        decisions = []
        for slot in range(1, slots + 1):
            with reading_state(self._slot_file(slot)) as stored:
                decisions.append(Decision.from_json(scenario, stored))
        return decisions

    def clear(self) -> None:
        """Remove the checkpoint's own files, the controller's first, and no others."""
        for pattern in ("controller.json", "slot-*.json", ".*.json.tmp"):
            for path in self.folder.glob(pattern):
                path.unlink()
        if self.folder.is_dir() and not any(self.folder.iterdir()):
            self.folder.rmdir()
