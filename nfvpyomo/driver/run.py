"""A whole run: a loop over `Controller.step`, or an offline search, with its progress on disk."""

from contextlib import suppress
from dataclasses import replace
from pathlib import Path
from typing import Any

from pyomo.common.gc_manager import PauseGC

from nfvpyomo.building.reuse import StartAgain
from nfvpyomo.column_generation.runner import OutOfTime
from nfvpyomo.driver.controller import Controller
from nfvpyomo.driver.provenance import context_for, provenance, refuse_other_inputs
from nfvpyomo.driver.sources import keep_run
from nfvpyomo.errors import InfeasibleError, InputError, NfvError
from nfvpyomo.files import claim_folder, write_json, writing
from nfvpyomo.offline.search import Progress, Search
from nfvpyomo.online.context import Context
from nfvpyomo.online.registry import Algorithm
from nfvpyomo.options import Options
from nfvpyomo.results.checkpoint import Checkpoint, reading_state
from nfvpyomo.results.decision import Decision, total_cost
from nfvpyomo.results.kept import Kept
from nfvpyomo.results.result import (
    Result,
    read_result,
    read_summary,
    remove_leftovers,
    with_hindsight,
)
from nfvpyomo.scenario import Scenario
from nfvpyomo.scenario.writing import refuse_scenario_as_input
from nfvpyomo.solving.replay import needs_replay, replay


def run(
    scenario: Scenario | str | Path,
    algorithm: Any = "coa",
    *,
    slots: int | None = None,
    out: str | Path | None = None,
    force: bool = False,
    resume: bool = False,
    progress: Progress | None = None,
    **options: Any,
) -> Result:
    """Run one algorithm over a scenario, and audit its plan.

    `algorithm` is a name, or a function or class of your own. With `out`, each finished slot is
    saved there. `progress` is called with the share that is done and a short text. If the run
    stops early, the error's `result` holds the slots that were done.
    """
    algorithm, usual = Algorithm.of(algorithm), Options().recorded()
    context = context_for(scenario, Options.of(options), [algorithm], slots)
    job = Run(context, algorithm, progress, kept := keep_run(context, algorithm))
    for name in algorithm.unread(context.options):
        if name != "seed" and context.options.recorded().get(name) != usual.get(name):
            context.note(f"{algorithm.name} has no use for --{name.replace('_', '-')}.")
    if out is None and resume:
        raise InputError("--resume needs --out, the folder of the run to go on with.")
    with writing(out, [scenario, *kept.originals]):
        return job.finish() if out is None else job.finish_in(Path(out), force, resume)


class Run:
    def __init__(
        self,
        context: Context,
        algorithm: Algorithm,
        progress: Progress | None = None,
        kept: Kept | None = None,
    ) -> None:
        context = context.with_options(**algorithm.defaults(context.options))
        self.context, self.algorithm, self._kept = context, algorithm, kept or Kept({}, {})
        context.begin_run()
        self.progress = progress or (lambda share, text: None)
        self.decisions: list[Decision] = []
        self.controller = Controller._on(context, algorithm) if algorithm.online else None
        self.search: Search | None = None
        self._started, self._resumed = context.clock(), False

    def finish(self, checkpoint: Checkpoint | None = None) -> Result:
        try:
            if self.controller is None:
                return self._search()
            self._step_through(self.controller, checkpoint)
            lost = sum(not decision.feasible for decision in self.decisions)
            verdict = {} if lost else self._replay(self.controller)
        except StartAgain:
            self._start_again(checkpoint)
            return self.finish(checkpoint)
        except (NfvError, KeyboardInterrupt) as error:
            status = "infeasible" if isinstance(error, InfeasibleError) else "failed"
            status = "interrupted" if isinstance(error, KeyboardInterrupt) else status
            error.result = self._result(status, message=str(error))  # type: ignore[union-attr]
            raise
        if lost:
            where = f"{lost} of {len(self.decisions)} slots"
            message = f"its counts can't carry the traffic in {where}."
            return self._result("infeasible", message=message)
        # A plan under another ε is one of another model, if a model file reads that.
        if self.algorithm.whole and not verdict.get("message") and self.context.shared is not None:
            self.context.plans[:] = [min([*self.context.plans, self.decisions], key=total_cost)]
        return self._result("completed", **verdict)

    def _start_again(self, checkpoint: Checkpoint | None) -> None:
        """Forget all that may rest on reused rows, which have turned out wrong."""
        context, self.decisions = self.context, []
        context.formulation.check.start_again()
        context.plans.clear()
        if context.shared is not None:
            context.shared.players.clear()
        if checkpoint is not None:
            checkpoint.clear()
        self.controller = self.controller and self.controller._afresh()

    def _replay(self, controller: Controller) -> dict[str, Any]:
        """Price the plan in the whole-horizon model. Gives entries for the summary."""
        context, name = self.context, self.algorithm.name
        started = context.clock()
        try:
            with PauseGC():
                if not needs_replay(context, self.decisions):
                    return {}
                self.progress(1.0, "replaying the plan over the whole horizon")
                found = replay(context, self.decisions)
        except InputError as error:
            context.note(f"{name}'s plan could not be replayed: {error}")
            return {"replayed": False, "message": "its plan was not replayed, so it gets no ratio."}
        finally:
            controller._seconds += context.clock() - started
        self.decisions = found.plan
        advice = "An online problem sees earlier slots through m.HORIZON, not through m.SLOTS."
        for rule in found.over_all_slots:
            context.note(
                f"'{rule}' has no slot index and sums over the slots, so an online algorithm holds "
                f"each slot alone to it. {advice}"
            )
        if found.violations:
            context.note(f"{name}'s plan breaks {found.violations[0]}. {advice}")
            rows = f"{len(found.violations)} row(s) of the whole-horizon model"
            message = f"its plan breaks {rows}, so it gets no ratio."
            return {"violations": found.violations, "message": message}
        if found.chosen_again:
            context.note(
                f"{name}'s plan is priced with the edits' variables chosen again over the whole "
                f"horizon, since they can't stand as they were decided. {advice}"
            )
        if not found.hindsight:
            return {"violations": []}
        context.note(
            f"{name}'s cost has hindsight in it: {', '.join(found.hindsight)} has no slot, and was "
            "chosen afresh once all slots were known."
        )
        label = with_hindsight(self.algorithm.describe(context.options)["label"])
        return {"violations": [], "hindsight": list(found.hindsight), "label": label}

    def _step_through(self, controller: Controller, checkpoint: Checkpoint | None) -> None:
        scenario = self.context.scenario
        for slot in range(controller.slot + 1, scenario.slots + 1):
            decision = controller._step(scenario.observe(slot))
            self.decisions.append(decision)
            if checkpoint is not None:
                checkpoint.save(decision, controller._state())
            self.progress(decision.slot / scenario.slots, f"slot {decision.slot}/{scenario.slots}")

    def _search(self) -> Result:
        self.search = search = Search(self.context, self.progress)
        with suppress(OutOfTime):
            self.algorithm.target(search)
        if not search.plan:
            return self._result("no_solution", message="the time limit came before any plan.")
        result = self._result("optimal" if search.closed else "feasible")
        result.audit(self.context.scenario)
        return result

    def _result(self, status: str, **more: Any) -> Result:
        context, decisions = self.context, self.decisions
        summary = self.algorithm.describe(context.options) | {"status": status} | more
        if self.controller is not None:
            summary |= self.controller._remarks()
        else:
            summary |= {"seconds": context.clock() - self._started}
        if self.search is not None and status not in ("failed", "infeasible"):
            summary, decisions = summary | self.search.remarks(), self.search.plan
            summary[self.algorithm.bound] = summary.pop("lower_bound")
        if status in ("completed", "optimal", "feasible") and not self._resumed:
            context.formulation.note_empty_rules()
        summary |= provenance(context)
        if context.formulation.may_be_edited:
            slots = len(decisions) if self.controller else context.scenario.slots
            summary["checked_slots"] = context.formulation.check.checked_slots(slots)
        costs = list(context.formulation.edits.costs)
        result = Result.of(context.scenario, summary | self._kept.entries, decisions, costs)
        return replace(result, kept=self._kept.contents)

    def finish_in(self, folder: Path, force: bool, resume: bool) -> Result:
        checkpoint = Checkpoint(folder)
        if resume and (folder / "summary.json").exists():
            summary = read_summary(folder)
            refuse_other_inputs(folder, summary, self._result("interrupted").summary)
            stopped = summary["status"] in ("interrupted", "failed")
            if not stopped and summary.get("slots_done") == summary["slots"]:
                checkpoint.clear()
                return read_result(folder)
            self._resume(checkpoint)
        else:
            self._start_in(folder, force, checkpoint)
        try:
            result = self.finish(checkpoint)
        except (NfvError, KeyboardInterrupt) as error:
            # On a full disk this fails too. The checkpoint stands, and the first error is shown.
            with suppress(InputError, AttributeError):
                error.result.write(folder, force=True, with_inputs=False)  # type: ignore[union-attr]
            raise
        inputs_lost = not (folder / "inputs" / "scenario.toml").exists()
        result.write(folder, force=True, with_inputs=inputs_lost)
        checkpoint.clear()
        return result

    def _start_in(self, folder: Path, force: bool, checkpoint: Checkpoint) -> None:
        """Leave a whole, empty result, which is what a run that gets killed will show."""
        if checkpoint.controller_file.exists() and not force:
            raise InputError(
                f"{folder}: holds an unfinished run. Pass --resume to go on with it, or --force "
                "to start afresh."
            )
        claim_folder(folder, force)
        refuse_scenario_as_input(folder / "inputs")
        remove_leftovers(folder)
        checkpoint.clear()
        empty = self._result("interrupted")
        write_json(folder / "summary.json", empty.summary)
        empty.write(folder, force=True)

    def _resume(self, checkpoint: Checkpoint) -> None:
        if self.controller is not None and checkpoint.controller_file.exists():
            with reading_state(checkpoint.controller_file) as state:
                self.controller._restore(state, checkpoint.controller_file)
            self._resumed = True
            self.decisions = checkpoint.decisions(self.context.scenario, self.controller.slot)
