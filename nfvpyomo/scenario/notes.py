"""What a reader tells its user: problems, doubts, what it took from a file, and how far it is."""

import logging
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from itertools import islice
from typing import NoReturn, SupportsInt

import numpy as np

from nfvpyomo.errors import InputError, suggestion

INPUTS = logging.getLogger("nfvpyomo.inputs")
_MOST_SHOWN = 50  # problems


def refuse(where: object, cause: str) -> NoReturn:
    raise InputError(f"{where}: {cause}")


def warn(where: object, text: str) -> None:
    logging.getLogger("nfvpyomo").warning(f"{where}: {text}")


def took(where: object, text: str) -> None:
    INPUTS.info(f"{where}: {text}")


def progress(where: object, share: float, text: str) -> None:
    INPUTS.debug(f"{share:.0%}, {text}", extra={"task": f"Reading {where}", "share": share})


def counted(count: SupportsInt, noun: str) -> str:
    return f"{int(count):,} {noun}{'' if count == 1 else 's'}"


def nearest(name: str, known: Iterable[str]) -> str:
    """`suggestion`, kept quick on huge tables."""
    return suggestion(name[:200], islice(known, 2000))


def shown(value: object) -> str:
    """A value as a message quotes it: short, and without control characters."""
    if isinstance(value, np.generic):
        value = value.item()
    text = repr(value)
    return text if len(text) <= 80 else f"{text[:76]}...{text[-1]}"


def listed(names: Iterable[object], most: int = 5) -> str:
    words = [shown(name) for name in names]
    return ", ".join(words[:most]) + (f" and {len(words) - most} more" if len(words) > most else "")


@dataclass
class Problems:
    """Collects what is wrong with an input, so that its author can fix it all in one go."""

    subject: str
    messages: list[str] = field(default_factory=list)
    count: int = 0

    @property
    def full(self) -> bool:
        """Whether further problems are only counted, so that wording them well is wasted time."""
        return len(self.messages) >= _MOST_SHOWN

    def add(self, message: str) -> None:
        if message not in self.messages:
            self.count += 1
            self.messages += [] if self.full else [message]

    @contextmanager
    def catching(self) -> Iterator[None]:
        """Go on after an InputError in the block, which becomes one more problem."""
        try:
            yield
        except InputError as error:
            self.add(str(error))

    def raise_if_any(self, more: Iterable[str] = ()) -> None:
        for message in more:
            self.add(message)
        if self.count == 1:
            raise InputError(self.messages[0])
        if self.count:
            lines = [f"{self.subject} has {self.count} problems:", *self.messages]
            if self.count > _MOST_SHOWN:
                lines.append(f"... and {self.count - _MOST_SHOWN} more.")
            raise InputError("\n  ".join(lines))
