"""What a run's numbers depend on, and refusing to go on where that has changed."""

from collections.abc import Sequence
from importlib import metadata
from pathlib import Path
from platform import python_version
from typing import Any

from nfvpyomo.errors import InputError, suggestion
from nfvpyomo.online.context import Context
from nfvpyomo.online.registry import LEAD_OPTIONS, Algorithm
from nfvpyomo.options import Options
from nfvpyomo.scenario import Scenario, read_scenario
from nfvpyomo.scenario.hashing import table_hashes
from nfvpyomo.version import __version__

_KEPT = "the files that it keeps"
_HASHES = {  # of a user's code, besides that of its file
    "captured": "the values that function {} brings with it",
    "bytecode": "the code of function {}",
    "modules": "the modules that file {} imports",
}


def context_for(
    source: Scenario | str | Path,
    options: Options,
    algorithms: Sequence[Algorithm] = (),
    slots: int | None = None,
) -> Context:
    """For a scenario's first slots. Each setting must have a model file that reads it."""
    scenario = source if isinstance(source, Scenario) else read_scenario(source)
    context = Context(scenario if slots is None else scenario.first(slots), options)
    # A user's own algorithm may read any setting in any slot.
    if options.settings and not any(algorithm.code for algorithm in algorithms):
        for algorithm in (algorithm for algorithm in algorithms if algorithm.models):
            context.extended(algorithm.models, "proof")  # which takes note of what they read
        read = context.formulation.settings_read
        for name in sorted(options.settings.keys() - read):
            raise InputError(f"no model file reads the setting '{name}'.{suggestion(name, read)}")
    return context


def inputs_of(context: Context) -> dict[str, Any]:
    forecast, solver, nlp_solver = context.own_forecast, context.solver, context.nlp_solver
    return {
        **({} if forecast is None else {"own_forecast": forecast.describe()}),
        **table_hashes(context.formulation.tables_read),
        "seed": context.options.seed,
        "options": context.options.recorded(),
        "scenario_hash": context.scenario_hash,
        "models": [file.describe() for file in context.formulation.files],
        "solvers": {"solver": solver.describe(), "nlp_solver": nlp_solver.describe()},
    }


def provenance(context: Context) -> dict[str, Any]:
    """The inputs, and what happened on the way."""
    formulation, solvers = context.formulation, (context.solver, context.nlp_solver)
    edits = formulation.edits
    full = formulation.asked_for_full or any(formulation.methods.values())
    versions = {"nfvpyomo": __version__, "python": python_version()}
    return inputs_of(context) | {
        "versions": versions | {name: metadata.version(name) for name in ("pyomo", "numpy")},
        "index_sets": "full" if full else "working",
        "methods": list(formulation.methods),
        "edited": sorted(edits.verbs),
        "edits": edits.by_file(),
        "integer_gaps": dict(formulation.gaps),
        "not_audited": edits.not_audited,
        "notes": list(dict.fromkeys(formulation.notes + [n for s in solvers for n in s.notes])),
        "retries": [retry for solver in solvers for retry in solver.retries],
    }


def refuse_other_inputs(source: str | Path, then: dict[str, Any], now: dict[str, Any]) -> None:
    """Files may have moved and solvers been upgraded, but their content and options must stand.

    What an earlier release did not store is not compared.
    """
    before, current = _essentials(then), _essentials(now)
    changed = [what for what, was in before.items() if current.get(what, was) != was]
    if _KEPT in changed:  # a run's folder knows each module and data file by name
        files = now["kept"]["sha256"].items()
        changed += [Path(name).name for name, sha256 in files if sha256 not in before[_KEPT]]
    if changed:
        raise InputError(
            f"{source}: can't go on from here, because these have changed: {', '.join(changed)}. "
            "Give the same inputs, or start afresh, which for a run is --force without --resume."
        )


def _essentials(inputs: dict[str, Any]) -> dict[str, Any]:
    own, forecast = inputs.get("algorithm_file", {}), inputs.get("own_forecast", {})
    models, private = inputs.get("models", ()), inputs.get("algorithm_models", ())
    options = dict.fromkeys(LEAD_OPTIONS, 0) | inputs.get("options", {})
    found = {
        wording.format(number): file[part]
        for number, file in enumerate([*models, own, forecast, *private], 1)
        for part, wording in _HASHES.items()
        if part in file
    }
    if "sha256" in inputs.get("kept", ()):
        found[_KEPT] = sorted(inputs["kept"]["sha256"].values())
    return found | {
        "the scenario or its number of slots": inputs.get("scenario_hash"),
        "the algorithm": [inputs["algorithm"], *(x.get("sha256") for x in (own, *private))],
        "the forecast": [forecast.get(key) for key in ("sha256", "captured")],
        "the tables that model files read": inputs.get("table_hashes"),
        "the model files": [model["sha256"] for model in models],
        "the solvers' profiles": [s["options"] for s in inputs.get("solvers", {}).values()],
        **{f"option {name}": given for name, given in options.items()},
    }
