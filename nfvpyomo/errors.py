"""The errors that users meet. Each has the exit status that the command line gives it."""

from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from difflib import get_close_matches
from typing import Any


class NfvError(Exception):
    """A failure that its message explains in full, so it is shown without a traceback."""

    exit_status = 1
    result: Any = None  # the slots that a run had finished


class InputError(NfvError, ValueError):
    """Bad input or usage. The message names the file, the place and the cause."""

    exit_status = 2
    located = False  # whether the message starts with a line of the user's code


class SolverError(NfvError):
    """A solver gave no usable answer."""


class AuditError(NfvError):
    """A plan is not feasible, or does not cost what was reported."""


class InfeasibleError(NfvError):
    """No plan satisfies the constraints."""

    exit_status = 3


@contextmanager
def located(place: object) -> Iterator[None]:
    """Start the message of any InputError with where it arose."""
    try:
        yield
    except InputError as error:
        raise InputError(f"{place}: {error}") from error


def suggestion(name: str, known: Iterable[str]) -> str:
    """A sentence to append to a message about an unknown name, or nothing if none is near."""
    by_folded_name = {candidate.casefold(): candidate for candidate in known}
    nearest = get_close_matches(name.casefold(), by_folded_name, n=1)
    return f" Did you mean '{by_folded_name[nearest[0]]}'?" if nearest else ""
