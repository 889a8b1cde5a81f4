"""Instances as files that need nothing of this package, and a manifest of them."""

from collections.abc import Sequence
from dataclasses import replace
from hashlib import sha256
from pathlib import Path
from typing import Any

from scipy.sparse import csr_array

from nfvpyomo.backends.exchange import mps_file, nl_text, pyomo_model
from nfvpyomo.files import write_atomically
from nfvpyomo.studies.comparison.cases import Case, Step
from nfvpyomo.studies.comparison.judging import Verdict


def save(
    folder: Path, number: int, permutation: int, case: Case, known: Sequence[Verdict]
) -> list[dict[str, Any]]:
    """Write a file for each step, and return their rows of the manifest."""
    stem = f"instances/{number:03}-{case.problem}" + f"-permuted-{permutation}" * (permutation > 0)
    rows = []
    for n, (step, verdict) in enumerate(zip(case.steps, known, strict=True), 1):
        suffix = ".mps" if step.program.nonlinear is None else ".nl"
        name = stem + f"-warm/{n:04}" * (case.start == "warm") + suffix
        write_atomically(folder / name, content := _content(step))
        rows.append(
            {"instance_file": name, "number": number, "permutation": permutation}
            | case.describe()
            | {"kind": step.program.kind, "step": n, "afresh": step.afresh}
            | step.sizes()
            | verdict.best_known()
            | {"objective_scale": step.money, "sha256": sha256(content).hexdigest()}
        )
    return rows


def _content(step: Step) -> bytes:
    program = step.program.with_cost_times(step.money)
    if program.nonlinear is not None:
        return nl_text(pyomo_model(program))[0].encode()
    if program.offset:  # becomes the cost of a column fixed at 1, since readers differ on its sign
        matrix, (height, width) = program.matrix, program.matrix.shape
        wider = csr_array((matrix.data, matrix.indices, matrix.indptr), (height, width + 1))
        program = program.extended(wider, cost=program.offset, lower=1, upper=1, integer=False)
    with mps_file(replace(program, offset=0.0)) as file:
        return file.read_bytes()
