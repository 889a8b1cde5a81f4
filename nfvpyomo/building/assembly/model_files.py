"""A run's model files. Each build must get the model that one run of them gives."""

import linecache
import pickle
import random
from collections.abc import Callable, Iterable, Sequence
from contextlib import suppress
from typing import Any

import numpy as np

from nfvpyomo.building.assembly.model import Model
from nfvpyomo.building.assembly.pyomo_internals import functions_of
from nfvpyomo.building.reuse import agree
from nfvpyomo.building.user_code import UserCode, blaming, reachable
from nfvpyomo.errors import InputError

Draws = list[tuple[bytes, bool]]  # each random generator's state after a build, and if it moved

_GENERATORS = random.Random, np.random.Generator, np.random.RandomState
_ANOTHER_MODEL = (
    "gives another model each time, so no two problems would be about the same one. Seed its "
    "random numbers in extend, and let it change nothing that outlasts the call."
)
_DRAWS_BY_SLOT = (
    "gives another model for a slot alone than among other slots, since it draws random numbers "
    "slot by slot. Draw them for all slots first, and let the rule look them up."
)
_LASTING_CACHE = (
    "a rule fills a cache that outlasts the build. If that holds a slot's data, one problem's "
    "numbers get into another, such as a forecast into the true cost. Make the cache in extend."
)


class ModelFiles:
    def __init__(self, codes: Sequence[UserCode]) -> None:
        self.codes = list(codes)
        self.settled = not codes  # whether they are known to give one model
        self.draw = False  # whether they draw random numbers
        self._have_state = False  # then the files are run again for each build
        self._draws: Draws = []
        texts = [linecache.getlines(file) or ["random"] for code in codes for file in code.files]
        self._may_draw = any("random" in line for text in texts for line in text)

    def apply(self, model: Model, private: Sequence[UserCode] = ()) -> None:
        self._have_state = self._have_state or any(code.has_changed for code in self.codes)
        record, again = model._record, self._have_state
        codes = [UserCode.load(x.source, "extend") if again and x.source else x for x in self.codes]
        record.generators = self._generators(code.target for code in codes)
        for code in (*codes, *private):
            record.file = code.label
            record.ran.append(code.label)
            record.code.update(code.files)
            with blaming(code.files, code.label):
                code.target(model)
        record.cached = [code.cached() for code in self.codes]

    def settle(self, describe: Callable[[], tuple[Model, Any]]) -> None:
        """Refuse files that give two models. `describe` applies them, and says what came out."""

        def attempt() -> tuple[Any, Draws]:
            try:
                model, description = describe()
            except InputError:  # the rules may work with other slots
                return None, []
            draws = self._drawn(model)
            self.draw |= any(moved for _, moved in draws)
            return description, draws

        def same(one: tuple[Any, Draws], other: tuple[Any, Draws]) -> bool:
            return agree(one[0], other[0]) and _same_draws(one[1], other[1])

        first, second = attempt(), attempt()
        self._have_state = can_run_again = any(code.source for code in self.codes)
        afresh = attempt() if can_run_again else second
        self._have_state = not (same(first, afresh) and same(second, afresh))
        if self._have_state and not (can_run_again and same(afresh, attempt())):
            raise self._refusal(_ANOTHER_MODEL)
        self.settled, self._draws = afresh[0] is not None, afresh[1]

    def check_built(self, model: Model) -> None:
        """A built model's slots must make no difference to how many numbers were drawn."""
        if self._draws and not _same_draws(self._drawn(model), self._draws):
            raise self._refusal(_DRAWS_BY_SLOT)
        for code, cached in zip(self.codes, model._record.cached, strict=True):
            if code.cached() > cached:
                model._record.remarks.append(f"{code.label}: {_LASTING_CACHE}")

    def _drawn(self, model: Model) -> Draws:
        before = model._record.generators
        edited = map(model.component, model._record.files) if self._may_draw else ()
        rules = [rule for part in edited if part is not None for rule in functions_of(part)]
        after = before | self._generators([*before, *rules])
        return [(state, state != before.get(generator)) for generator, state in after.items()]

    def _generators(self, roots: Iterable[Any]) -> dict[Any, bytes]:
        states = {}
        shared = random.random, np.random.random  # methods of the two global generators
        for found in reachable(*roots, *shared) if self._may_draw else ():
            with suppress(NotImplementedError):  # the system's has no state
                if isinstance(found, _GENERATORS):
                    states[found] = pickle.dumps(found)
        return states

    def _refusal(self, reason: str) -> InputError:
        return InputError(f"{' or '.join(code.label for code in self.codes)}: {reason}")


def _same_draws(one: Draws, other: Draws) -> bool:
    pairs = zip(one, other, strict=False)
    return all(state == then or not (moved or had) for (state, moved), (then, had) in pairs)
