"""The model, with its edits, for one scenario. It builds an instance only when it must."""

import gc
import logging
import os
from collections.abc import Callable, Sequence
from copy import copy
from operator import is_
from pathlib import Path
from typing import Any, Literal

from pyomo.core import Constraint

from nfvpyomo.building.assembly.construction import Allowances, Construction, InUse
from nfvpyomo.building.assembly.model import Model
from nfvpyomo.building.assembly.model_files import ModelFiles
from nfvpyomo.building.coefficients import Data, read_data
from nfvpyomo.building.edits.locality import Locality, locality
from nfvpyomo.building.edits.record import VERBS, Edits
from nfvpyomo.building.edits.snapshot import package_edits
from nfvpyomo.building.inputs import Inputs
from nfvpyomo.building.instance import Instance
from nfvpyomo.building.recording import headers
from nfvpyomo.building.reuse import ReuseCheck, RowsDiffer, agree
from nfvpyomo.building.user_code import UserCode
from nfvpyomo.building.window import Window
from nfvpyomo.errors import InputError
from nfvpyomo.scenario.data import Observation, Scenario

ModelFile = str | os.PathLike[str] | Callable[[Model], None]
Reuse = Literal["proof", "never", "promised"]

logger = logging.getLogger("nfvpyomo")


class Formulation:
    def __init__(
        self,
        scenario: Scenario,
        models: Sequence[ModelFile],
        epsilon: float,
        full: bool,
        check_all_slots: bool = False,
    ) -> None:
        self.asked_for_full = full
        self.scenario, self.inputs = scenario, Inputs(scenario, epsilon)
        self.notes: list[str] = []
        self.settings_read: set[str] = set()
        self.tables_read: dict[str, Any] = {}
        self.check = ReuseCheck(scenario, check_all_slots)
        self._package, self._allowances = package_edits(), Allowances()
        self._template: list[Any] = [None, None]  # an instance, and what it was made from
        self._looking_back: set[str] = set()  # private edits that need the run's past recorded
        self._private: list[UserCode] = []  # applied after the files, and given no proof
        self._reuse, self._is_private = "proof", False
        self._start_afresh()
        self._take_files(
            [UserCode.of(x) if callable(x) else UserCode.load(Path(x), "extend") for x in models]
        )

    def _start_afresh(self) -> None:
        self.edits = Edits()  # all that its instances have had
        self.methods: dict[str, bool] = {}  # how they were solved, and whether over the full sets
        self.gaps: dict[str, float] = {}  # by problem: the widest that rounding its integers left
        self._announced: set[str] = set()
        self._checked: set[Any] = set()
        self._has_rows: dict[str, bool] = {}
        self._latest: dict[int, tuple[Instance, Any]] = {}  # by the number of slots

    def _take_files(self, files: list[UserCode]) -> None:
        self.files, self._files = files, ModelFiles(files)
        first = Window((self.scenario.observe(1),))
        self._settle(first)
        self._base_rules = self._declare(first.observations)._record.base_rules
        if self._files.draw and self.scenario.slots > 1:
            self.build(Window((*first.observations, self.scenario.observe(2))))

    def extended(self, codes: Sequence[UserCode], reuse: Reuse) -> "Formulation":
        """A private formulation, with `codes` after these files. It shares only the notes.

        With "proof", they are model files like the others. With "never", they are called once for
        each window. With "promised", once for each length of window, and in the checked slots.
        """
        other = copy(self)
        other._start_afresh()
        other._is_private = True
        self._looking_back.update(code.label for code in codes if code.names("HORIZON"))
        if reuse == "proof":
            other._template = [None, None]
            other._take_files([*self.files, *codes])
        else:
            other._private, other._reuse = list(codes), reuse
        return other

    @property
    def may_be_edited(self) -> bool:
        return bool(self.files or self._package or self._private)

    def note(self, text: str) -> None:
        if text not in self.notes:
            self.notes.append(text)
            logger.warning(text)

    def announce(self, method: str, full: bool) -> None:
        """Say what the edits are and how they are solved, as far as that is news."""
        self.methods[method] = full
        if self._is_private:
            return
        lines, used = [], set(self.edits.files.values())
        for entry in self.edits.by_file():
            done = [f"{verb} {', '.join(entry[verb])}" for verb in VERBS if entry[verb]]
            lines.append(f"{entry['file']}: {'; '.join(done)}.")
        lines += [f"{x.label}: no change so far." for x in self.files if x.label not in used]
        for line in [*lines, f"The model is solved {method}."] if lines else ():
            if line not in self._announced:
                self._announced.add(line)
                logger.info(line)

    def record_gap(self, problem: str, objective: float, bound: float) -> None:
        gap = max(objective - bound, 0.0) / abs(objective) if objective else 0.0
        self.gaps[problem] = max(self.gaps.get(problem, 0.0), gap)

    def _declare(self, observations: tuple[Observation, ...], private: bool = False) -> Model:
        model = Model.base(self.scenario, observations, self._package)
        self._files.apply(model, self._private if private else ())
        self.settings_read.update(model._record.settings_read)
        self.tables_read.update(model._record.tables_read)
        for remark in model._record.remarks:
            self.note(remark)
        return model

    def _settle(self, window: Window) -> None:
        """Make sure that the files give one model."""

        def describe() -> tuple[Model, Any]:
            model = self._declare(window.observations)
            if (found := locality(model)).same_after is not None:
                return model, found.inputs
            instance = self._construct(model, window, afresh=[])
            return model, (found.inputs, instance.description())

        if not self._files.settled:
            self._files.settle(lambda: self._with_allowances(describe))

    def locality(self, observations: tuple[Observation, ...]) -> Locality:
        """What can be proven of the files' components."""
        if not (self.files or self._package):
            return Locality(frozenset(), 0, [])
        return locality(self._declare(observations))

    def is_local(self, observations: tuple[Observation, ...]) -> bool:
        """Whether every edit provably keeps to its own slot."""
        return self.locality(observations).same_after == 0

    def instance(self, window: Window) -> Instance:
        """It keeps this window's numbers, whatever is asked for later."""
        instance = self._reused(window) or self._rebuilt(window)
        instance.may_look_back |= bool(self._looking_back)
        self.edits |= instance.edits
        return instance

    def _reused(self, window: Window) -> Instance | None:
        instance, inputs = self._latest.get(len(window.observations), (None, None))
        if instance is None or instance.window is window:
            return instance
        past_differs = instance.follows_past and instance.window.past is not window.past
        if self._reuse == "never" or past_differs:
            return None
        moves = not all(map(is_, instance.window.observations, window.observations))
        if moves and not instance.can_move_to(window):
            return None
        # `extend` may itself read the settings, or anything else, so it is called and compared.
        checked = moves and self._needs_check
        if checked and not (self.check.allows(window) and self._made_from(window) == inputs):
            return None
        instance = instance.at(window)
        self._latest[len(window.observations)] = instance, inputs
        if checked and self.check.due(window, self._checked):
            reused, instance = instance.description(), None  # which frees it
            fresh = (instance := self._rebuilt(window)).description()
            for name in (x for x in reused | fresh if not agree(reused.get(x), fresh.get(x))):
                self.check.give_up(RowsDiffer.at(window.slots[0], name))
                return instance
        if checked:
            self.check.passed(window, self._checked)
        return instance

    def _made_from(self, window: Window) -> Any:
        """All that the files' rules rest on. Without a proof, it is equal to nothing else."""
        found = self.locality(window.observations)
        return object() if found.same_after is None else found.inputs

    @property
    def _needs_check(self) -> bool:
        """The package's own edits are tested with it, so they cost the unedited model nothing."""
        homes = [getattr(code.target, "__module__", None) or "" for code in self._private]
        ours = all(home.startswith("nfvpyomo.") for home in homes)
        return bool(self.files or self._package) or not ours

    def _rebuilt(self, window: Window) -> Instance:
        # A Pyomo model is full of cycles, and the collector is paused during a slot.
        if (length := len(window.observations)) in self._latest:
            has_served_long = self._latest.pop(length)[0].shift != 0
            gc.collect(2 if has_served_long else 1)
        instance = self.build(window)
        reusable = instance.can_move_to(window) and self.check.allows(window)
        inputs = self._made_from(window) if reusable else None
        self._latest[length] = instance, inputs
        return instance

    def note_empty_rules(self) -> None:
        """Once all slots are built. Pyomo takes a misspelt name in a slice for an empty sum."""
        for name in (name for name, used in self._has_rows.items() if not used):
            self.note(
                f"{self.edits.files.get(name, 'A model file')}: '{name}' has no row that holds a "
                "variable, so it changes nothing. Check the names in its conditions and slices."
            )

    def build(self, window: Window, in_use: InUse | None = None) -> Instance:
        """A new instance. The members that `in_use` leaves out may be the number 0."""
        self._settle(window)

        def attempt() -> Instance:
            model = self._declare(window.observations, private=True)
            afresh = self.check.due(window, self._checked if in_use is None else set())
            return self._construct(model, window, afresh, in_use)

        try:
            instance = self._with_allowances(attempt)
        except RowsDiffer as cause:
            self.check.give_up(cause)
            instance = self._with_allowances(attempt)
        if instance.has_template_rows:
            self.check.passed(window, self._checked)
        if not self._private:
            self._files.check_built(instance.model)
        instance.headers = headers(instance)
        for name in instance.added_rows:
            if instance.model.component(name).ctype is Constraint:
                self._has_rows[name] = self._has_rows.get(name) or instance.has_variables(name)
        for remark in instance.built.record.remarks:
            self.note(remark)
        return instance

    def _with_allowances(self, attempt: Callable[[], Any]) -> Any:
        """Try again with what a model file turns out to need beyond plain Pyomo."""
        usual, first_error = self._allowances, None
        while True:
            try:
                return attempt()
            except InputError as error:
                allowances, wider = self._allowances, self._allowances.widened(error)
                self._allowances = wider or usual
                if wider is None:
                    raise (first_error or error) from None
                first_error = error if wider.by_kind and not allowances.by_kind else None

    def _construct(
        self, model: Model, window: Window, afresh: list[int], in_use: InUse | None = None
    ) -> Instance:
        labels = {code.label for code in self._private}
        private = {name for name, file in model._record.files.items() if file in labels}
        found, template = locality(model, exempt=private), None
        same_after = None if self._reuse == "never" else found.same_after
        moves = same_after is not None and not window.slots[1:] and window.slots[0] > same_after
        repeats = not moves and (in_use is None or afresh != window.slots)
        if repeats and found.names_routes and self.check.allows(window):
            template = self._local_part(window, found)
        built = Construction(model, self.inputs, window, self._allowances, in_use)
        return Instance(built, same_after, template, afresh)

    def _local_part(self, window: Window, found: Locality) -> Instance:
        """One slot of the local edits alone. Rows that name routes are slow to build."""
        local = [entry for entry in found.inputs[1:] if entry[0] in found.local]
        if self._template[1] != local:
            first = Window(window.observations[:1])
            model = self._declare(first.observations)
            for name in model.edited_components().keys() - found.local:
                model.undo(name)
            built = Construction(model, self.inputs, first)
            self._template[:] = Instance(built, 0), local
        return self._template[0]

    def data(self, window: Window) -> Data:
        """The numbers alone. The unedited model needs no instance for them."""
        if self.may_be_edited:
            return self.instance(window).data
        return read_data(self.inputs, self.inputs.numbers(window), window.slots, self._base_rules)
