"""Giving every solver the same recorded problems.

Each solver has its own process, so that a crash or a hang costs one solve.
"""

import json
import os
import tempfile
from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress
from dataclasses import asdict, dataclass, field, replace
from functools import partial
from hashlib import sha256
from itertools import product
from math import inf
from pathlib import Path
from time import perf_counter
from typing import Annotated, Any

from nfvpyomo.backends.base import FAILED, OPTIMAL, Limits, SolverOptions
from nfvpyomo.backends.matrices.program import Solution
from nfvpyomo.backends.probes import PROBES
from nfvpyomo.backends.registry import open_nlp_solver, open_solver
from nfvpyomo.backends.solver import Solver
from nfvpyomo.errors import InfeasibleError, InputError, SolverError
from nfvpyomo.files import as_input_error, digest, write_atomically, write_csv, write_records
from nfvpyomo.options import Options
from nfvpyomo.schema import Must, checked, whole
from nfvpyomo.studies.comparison.instances import PROBLEMS, Case, InstanceSet, Step
from nfvpyomo.studies.comparison.scoring import SHIFT, Answer, Trial, judge, scores
from nfvpyomo.studies.machine import Worker, machine
from nfvpyomo.studies.tasks import Progress

JOURNAL = "journal.jsonl"
_MOST_REPEATS = 1_000  # of a solve, or of its orders, which are all held in memory
_LONGEST_LIMIT = 1e6  # seconds; twice this is about the longest that a pipe can be waited on
_SECONDS_TO_START = 120.0
_SECONDS_TO_WARM_UP = 10.0
_GRACE_SECONDS = 5.0
_STDOUT, _STDERR = 1, 2


class Entrant:
    """`solver_class` is "lp" or "nlp". `open` must be importable, for the solver's own process.

    That starts when it is needed, and again after it was lost.
    """

    def __init__(self, solver_class: str, open: Callable[[], Solver]) -> None:
        solver, self.solver_class, self.open = open(), solver_class, open
        self.description, self.notes = solver.describe(), solver.notes
        self.label: str = self.description.pop("label")
        self.kinds, self.options = solver.backend.kinds, solver.backend.options
        self._worker: Any = None

    def solve(self, steps: Sequence[Step], limits: Limits, hard_limit: float) -> list[Answer]:
        """The steps share the time limit. The answers end with the first that is no optimum."""
        failure = self._start() if self._worker is None else None
        reply = failure or self._ask((steps, limits), hard_limit, "it ran past the hard limit")
        if isinstance(reply, list):
            return reply
        self.stop()
        return [Answer.of(steps[0].program, Solution(FAILED, reply))]

    def _start(self) -> list[Answer] | str:
        self._scratch = tempfile.TemporaryDirectory(prefix="nfvpyomo-", ignore_cleanup_errors=True)
        try:
            self._worker = Worker(partial(_work, self.open, self._scratch.name))
        except OSError as error:
            return f"its process could not be started: {error.strerror}"
        return self._ask(None, _SECONDS_TO_START, "it was not ready within the limit")

    def _ask(self, task: Any, seconds: float, lateness: str) -> list[Answer] | str:
        """The answers, or why there are none."""
        self._worker.give(task)
        if not self._worker.connection.poll(seconds):
            return f"{lateness} of {seconds:g} s, and was ended"
        reply = self._worker.receive()
        return f"its process crashed ({self._worker.stop()})" if reply is None else reply

    def stop(self) -> None:
        if self._worker is not None:
            self._worker.stop()
            self._scratch.cleanup()
            self._worker = None


def entrants(
    solvers: Sequence[str], nlp_solvers: Sequence[str], options: Options, adjusted: bool = True
) -> list[Entrant]:
    """Raises InputError if a solver is missing, or refuses an option."""
    common = SolverOptions(options.threads, options.solver_seed, options.verbose, adjusted=adjusted)
    entered = []
    for solver_class, opener, names, native in (
        ("lp", open_solver, solvers, options.solver_options),
        ("nlp", partial(open_nlp_solver, duals=False), nlp_solvers, options.nlp_solver_options),
    ):
        # First without the native options, to tell the two errors apart.
        labels, own = [opener(x, common).label for x in names], replace(common, native=native)
        for name, label in zip(names, labels, strict=True):
            try:
                entrant = Entrant(solver_class, partial(opener, name, own))
            except InputError as error:
                advice = (
                    "\nA native option goes to every solver in its list. To give it to one, put it "
                    "in a solver profile."
                )
                raise InputError(f"{error}{advice if len(names) > 1 else ''}") from error
            entrant.label = label if labels.count(label) == 1 else name
            entered.append(entrant)
    return entered


def _work(open: Callable[[], Solver], scratch: str, task: Any, _: Any) -> Iterator[Any]:
    """In the process. Its first task, None, is to get ready."""
    try:
        if task is not None:
            yield list(answers_of(open(), *task))  # a new solver remembers no basis
            return
        if hasattr(os, "setsid"):
            os.setsid()
        os.dup2(_STDERR, _STDOUT)  # standard output is for the results
        tempfile.tempdir = scratch  # which the parent removes, even after a kill
        # Libraries load on first use, which must not be charged to the first instance.
        for kind in sorted((solver := open()).backend.kinds):
            solver.solve(PROBES[kind].program, Limits(_SECONDS_TO_WARM_UP))
        yield []
    except Exception as error:
        yield f"{type(error).__name__}: {error}"


def answers_of(solver: Solver, steps: Sequence[Step], limits: Limits) -> Iterator[Answer]:
    left = limits.seconds or inf
    for step in steps:
        solver.retries.clear()
        started = perf_counter()
        if step.afresh and step is not steps[0]:
            solver.reset()
        asked = replace(step.hints, seconds=left, gap=limits.gap, careful=False)
        solution = solver.solve(step.program, asked)
        seconds = perf_counter() - started
        yield Answer.of(step.program, solution, seconds=seconds, retries=len(solver.retries))
        left -= seconds
        if solution.outcome is not OPTIMAL or left <= 0:
            return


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
        rows, known = judge(case, trials, limits)
        files = [self._save(number, n, order, known) for n, order in enumerate(orders)]
        shared = {"number": number} | case.describe() | case.last.sizes()
        self.solves += [shared | row | {"instance_file": files[row["permutation"]]} for row in rows]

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

    def _save(self, number: int, order: int, case: Case, known: list[dict]) -> str | None:
        """Write a file and a row of the manifest for each step. Gives the last file's name."""
        if self.saving_in is None:
            return None
        stem = f"instances/{number:03}-{case.problem}" + f"-permuted-{order}" * (order > 0)
        for n, (step, best) in enumerate(zip(case.steps, known, strict=True), 1):
            suffix, content = step.as_file()
            name = stem + f"-warm/{n:04}" * (case.start == "warm") + suffix
            write_atomically(self.saving_in / name, content)
            self.manifest.append(
                {"instance_file": name, "number": number, "permutation": order, **case.describe()}
                | {"kind": step.program.kind, "step": n, "afresh": step.afresh, **step.sizes()}
                | {**best, "objective_scale": step.money}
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
