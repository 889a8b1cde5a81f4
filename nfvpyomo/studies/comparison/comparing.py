"""Giving every solver the same recorded problems."""

import json
import os
from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress
from dataclasses import asdict, dataclass, field
from functools import partial
from hashlib import sha256
from itertools import product
from pathlib import Path
from typing import Annotated, Any

from nfvpyomo.backends.base import OPTIMAL, Limits
from nfvpyomo.errors import InfeasibleError, SolverError
from nfvpyomo.files import as_input_error, digest, write_atomically, write_csv, write_records
from nfvpyomo.schema import Must, checked, whole
from nfvpyomo.studies.comparison.cases import PROBLEMS, Case
from nfvpyomo.studies.comparison.entrants import Entrant
from nfvpyomo.studies.comparison.judging import Answer, Trial, Verdict, judge, verdicts
from nfvpyomo.studies.comparison.scoring import SHIFT, scores
from nfvpyomo.studies.comparison.sets import InstanceSet
from nfvpyomo.studies.machine import machine

Progress = Callable[[str, float, str], None]  # the task, the share that is done, a few words

JOURNAL = "journal.jsonl"
_MOST_REPEATS = 1_000  # of a solve, or of its orders, which are all held in memory
_LONGEST_LIMIT = 1e6  # seconds; twice this is about the longest that a pipe can be waited on
_GRACE_SECONDS = 5.0


@dataclass(frozen=True)
class Rules:
    solve_limit: float  # seconds, as the solver is told
    repeat: int = 1
    permutations: int = 1  # of each MILP, the recorded order among them
    gap: float = Limits.gap  # for MILPs

    def __post_init__(self) -> None:
        checked("--repeat", self.repeat, Annotated[int, whole(1, _MOST_REPEATS)])
        checked("--permutations", self.permutations, Annotated[int, whole(1, _MOST_REPEATS)])
        seconds = f"above 0 and at most {_LONGEST_LIMIT:.0f} seconds"
        limit = Must(seconds, lambda limit: 0 < limit <= _LONGEST_LIMIT)
        checked("--solve-limit", self.solve_limit, Annotated[float, limit])

    @property
    def hard_limit(self) -> float:
        """When the process is ended. Some solvers start their clock again after the root LP."""
        return 2 * self.solve_limit + _GRACE_SECONDS


class Journal:
    """A line for each finished solve, under a hash of all that bears on it, to resume from."""

    def __init__(self, folder: Path | None = None, resume: bool = False) -> None:
        self._file, self.reused, whole_lines = folder and folder / JOURNAL, 0, []
        self._known: dict[str, list[Answer]] = {}
        if self._file is None:
            return
        with as_input_error(self._file, "can't be read"):
            lines = self._file.read_bytes().splitlines() if resume and self._file.exists() else []
        for line in lines:  # one that was cut short or edited is dropped, and solved again
            with suppress(ValueError, KeyError, TypeError):
                entry = json.loads(line)
                if entry["check"] == _hash([entry["key"], entry["answers"]]):
                    self._known[entry["key"]] = [Answer(**answer) for answer in entry["answers"]]
                    whole_lines.append(line + b"\n")
        write_atomically(self._file, b"".join(whole_lines))

    def answers(self, conditions: Any, solve: Callable[[], list[Answer]]) -> list[Answer]:
        if (key := _hash(conditions)) in self._known:
            self.reused += 1
            return self._known[key]
        answers = solve()
        # A process that was lost may have been ended from outside, so it gets another chance.
        if self._file is not None and answers[-1].seconds is not None:
            plain = list(map(asdict, answers))
            line = json.dumps({"key": key, "check": _hash([key, plain]), "answers": plain})
            with as_input_error(self._file), self._file.open("a", encoding="utf-8") as file:
                print(line, file=file, flush=True)
                os.fsync(file.fileno())
        return answers


def _hash(content: Any) -> str:
    return digest(content)[:32]


@dataclass
class Comparison:
    instances: InstanceSet
    entrants: Sequence[Entrant]
    rules: Rules
    journal: Journal = field(default_factory=Journal)
    saving_in: Path | None = None  # the folder that gets the instances as files
    solves: list[dict[str, Any]] = field(default_factory=list)
    manifest: list[dict[str, Any]] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)
    exit_status: int = 0

    def run(self, progress: Progress) -> dict[str, Any]:
        """Gives what bench.json holds under "comparison"."""
        options, rules, entered = self.instances.options, self.rules, self.entrants
        on = f"{options.solver} and {options.nlp_solver}"
        self.notes.append(f"The algorithms were run, and these problems recorded, once: on {on}.")
        self.notes += [note for entrant in entered for note in entrant.notes]
        try:
            for number, (case, tell) in enumerate(self._cases(progress), 1):
                self._contest(number, case, tell)
        finally:
            for entrant in entered:
                entrant.stop()
        if self.journal.reused:
            self.notes.append(f"Resumed: {self.journal.reused} solves are from an earlier sitting.")
        faulty = any(s["status"] == "failed" or s["disagreement"] for s in self.solves)
        self.exit_status = self.exit_status or int(faulty)
        solvers = [{"solver": e.label, "class": e.solver_class} | e.description for e in entered]
        return {
            "instance_set": self.instances.title,
            **asdict(rules),
            "hard_limit": rules.hard_limit,
            "adjusted": all(entrant.options.adjusted for entrant in entered),
            "shift": SHIFT,
            "solvers": solvers,
            "scores": scores(self.solves, rules.solve_limit),
            "solves": self.solves,
            "notes": list(dict.fromkeys(self.notes)),
        }

    def _cases(self, progress: Progress) -> Iterator[tuple[Case, Callable[[str], None]]]:
        """Each with a way to tell of its progress."""
        sources = self.instances.sources
        for done, (scenario, record) in enumerate(sources):
            cases: list[Case] = []
            try:
                for case in record(partial(progress, f"{scenario}: recording")):
                    cases.append(case)
            except (SolverError, InfeasibleError) as error:
                self.notes.append(f"Recording stopped early on {scenario}: {error}")
                self.exit_status = self.exit_status or error.exit_status
            cases.sort(key=lambda case: (case.start, PROBLEMS.index(case.problem)))
            task = scenario + f" ({done + 1}/{len(sources)})" * (len(sources) > 1)
            for n, case in enumerate(cases):
                yield case, partial(progress, task, (done + n / len(cases)) / len(sources))

    def _contest(self, number: int, case: Case, tell: Callable[[str], None]) -> None:
        """Solvers take turns on each instance, so that a machine's slow spell hits them all."""
        entered = [each for each in self.entrants if each.solver_class == case.last.solver_class]
        self.notes += [
            f"{entrant.label} solves no {kind}, so it was not given those instances."
            for entrant in entered
            for kind in sorted(case.kinds - entrant.kinds)
        ]
        if not (able := [entrant for entrant in entered if case.kinds <= entrant.kinds]):
            return
        rules, orders, trials = self.rules, case.permutations(self.rules.permutations), []
        gap = rules.gap if case.kinds & {"MILP", "MINLP"} else Limits.gap
        limits = Limits(rules.solve_limit, gap)
        for (n, order), entrant in product(enumerate(orders), able):
            tell(f"{case.name}, on {entrant.label}")
            trials.append(Trial(entrant.label, self._repeated(entrant, number, order, limits), n))
        known = verdicts(case, trials, limits)
        files = [self._save(number, n, order, known) for n, order in enumerate(orders)]
        shared = {"number": number} | case.describe() | case.last.sizes()
        for trial in trials:
            row = shared | judge(case, trial, known, rules.solve_limit)
            self.solves.append(row | {"instance_file": files[trial.permutation]})

    def _repeated(self, entrant: Entrant, number: int, case: Case, limits: Limits) -> list[Any]:
        """A solve that ends without an optimum is not repeated: it counts as the limit anyway."""
        solver = [entrant.label, entrant.solver_class, entrant.description, repr(entrant.options)]
        conditions, repeats = [number, case.digest, solver, repr(limits), machine()], []
        solve = partial(entrant.solve, case.steps, limits, self.rules.hard_limit)
        for repeat in range(self.rules.repeat):
            repeats.append(answers := self.journal.answers([*conditions, repeat], solve))
            if answers[-1].outcome != OPTIMAL or len(answers) < len(case.steps):
                break
        return repeats

    def _save(self, number: int, order: int, case: Case, known: list[Verdict]) -> str | None:
        """Write a file and a row of the manifest for each step. Gives the last file's name."""
        if self.saving_in is None:
            return None
        stem = f"instances/{number:03}-{case.problem}" + f"-permuted-{order}" * (order > 0)
        for n, (step, verdict) in enumerate(zip(case.steps, known, strict=True), 1):
            suffix, content = step.as_file()
            name = stem + f"-warm/{n:04}" * (case.start == "warm") + suffix
            write_atomically(self.saving_in / name, content)
            self.manifest.append(
                {"instance_file": name, "number": number, "permutation": order, **case.describe()}
                | {"kind": step.program.kind, "step": n, "afresh": step.afresh, **step.sizes()}
                | {**verdict.best_known, "objective_scale": step.money}
                | {"sha256": sha256(content).hexdigest(), "instance_set": self.instances.title}
            )
        return name

    def write(self, folder: Path, summary: dict[str, Any]) -> None:
        """Every row names its solver's version and the hardware, so it can be quoted alone."""
        keys, about = ("instance_set", "solve_limit", "repeat", "gap", "shift"), {}
        for entrant in self.entrants:
            own = {f"solver_{key}": fact for key, fact in entrant.description.items()}
            own["solver_options"] = json.dumps(own["solver_options"], default=str)
            own |= {key: summary[key] for key in keys}
            own |= {"threads": entrant.options.threads, "solver_seed": entrant.options.seed}
            about[entrant.solver_class, entrant.label] = own | machine()
        for name, rows in (("solves", self.solves), ("solvers", summary["scores"])):
            rows = [row | about[row["class"], row["solver"]] for row in rows]
            header = list(rows[0]) if rows else ["solver"]
            write_csv(folder / f"{name}.csv", header, [list(row.values()) for row in rows])
        if self.manifest:
            write_records(folder / "manifest.csv", self.manifest)
