"""Options under a solver's own names, and shared options that a solver lacks."""

from contextlib import suppress
from typing import Any

from nfvpyomo.backends.base import Backend
from nfvpyomo.errors import InputError

_SWITCH_WORDS = {
    **dict.fromkeys(("true", "yes", "on", "1"), True),
    **dict.fromkeys(("false", "no", "off", "0"), False),
}


def typed(setting: Any) -> Any:
    """A number that came from the command line as text, as a number. Anything else as it is."""
    if isinstance(setting, str):
        for kind in (int, float):
            with suppress(ValueError):
                return kind(setting)
    return setting


def switch(solver: str, key: str, setting: Any) -> bool:
    """The state of an option that is either on or off."""
    state = _SWITCH_WORDS.get(str(setting).lower())
    if state is None:
        raise InputError(f"{solver}'s option '{key}' takes true or false, not '{setting}'.")
    return state


def note_once(backend: Backend, note: str) -> None:
    if note not in backend.notes:
        backend.notes.append(note)


def note_serial_and_unseeded(backend: Backend) -> None:
    """For a solver that takes neither a number of threads nor a seed."""
    threads, seed = backend.options.threads, backend.options.seed
    if threads is not None and threads > 1:
        note_once(backend, f"{backend.name} has no option for threads, so {threads} is not used.")
    if seed:
        note_once(backend, f"{backend.name} has no random seed, so {seed} does not affect it.")
