"""One run to be done, and the key that says when two runs are the same."""

import hashlib
import json
from dataclasses import dataclass, replace
from functools import cache, cached_property
from pathlib import Path
from typing import Any

from nfvpyomo import model
from nfvpyomo.driver.registry import ALGORITHMS, OFFLINE, Algorithm
from nfvpyomo.options import Options
from nfvpyomo.scenario import Scenario
from nfvpyomo.studies.sweep.attachments import Attachment
from nfvpyomo.version import __version__

_USUAL = Options()


@cache
def edition() -> str:
    """The package's version, and a digest of the equations and defaults, which get edited."""
    files = sorted(Path(model.__file__).parent.glob("*.py"))
    equations = [file.read_text(encoding="utf-8") for file in files]
    return f"{__version__}+{digest([equations, _USUAL.recorded()])[:8]}"


def digest(content: Any) -> str:
    return hashlib.sha256(json.dumps(content, sort_keys=True, default=str).encode()).hexdigest()


@dataclass(frozen=True, eq=False)
class Task:
    """All that a run needs. `options` names no file: those are attached."""

    scenario: Scenario
    scenario_hash: str
    options: Options
    models: tuple[Attachment, ...]
    profiles: dict[str, Attachment]  # for "solver", "nlp_solver" and "forecast"
    backends: dict[str, str | None]  # what those two lead to; None if it is not installed here
    algorithm: str  # a built-in name, or the name within `code`
    code: Attachment | None
    edition: str

    def essential(self) -> "Task":
        """With the options that this algorithm ignores at their defaults, so that rows share it."""
        algorithm = Algorithm.of_user("", None) if self.code else ALGORITHMS[self.algorithm]
        ignored = algorithm.unread
        if self.options.forecast_noise and "forecast_noise" not in ignored:
            ignored = [name for name in ignored if name != "seed"]  # it draws the noise
        if not algorithm.online and not self._models_read_epsilon:
            ignored += ["epsilon"]
        if not self.models and not self.code:
            ignored += ["settings"]
        usual = {option: getattr(_USUAL, option) for option in ignored}
        files = {role: file for role, file in self.profiles.items() if role not in ignored}
        return replace(self, options=replace(self.options, **usual), profiles=files)

    @cached_property
    def inputs(self) -> dict[str, Any]:
        """What the result depends on. The edition stands for the options at their defaults."""
        options = self.options.recorded().items()
        return {
            "edition": self.edition,
            "scenario_hash": self.scenario_hash,
            "options": {name: given for name, given in options if given != getattr(_USUAL, name)},
            "models": [model.sha256 for model in self.models],
            "profiles": {role: profile.sha256 for role, profile in self.profiles.items()},
            "backends": self.backends,
            "algorithm": [self.algorithm, self.code and self.code.sha256],
        }

    @cached_property
    def key(self) -> str:
        return digest(self.inputs)[:32]

    @cached_property
    def batch_key(self) -> str:
        """The same for runs that can share an ORFA pass. An offline search stands alone."""
        options = self.inputs["options"] | {"seed": None}
        alone = self.algorithm if self.algorithm in OFFLINE else None
        return digest(self.inputs | {"options": options, "algorithm": alone})

    @cached_property
    def problem_key(self) -> str:
        """The same for runs that have the same offline optimum."""
        settings = self.options.settings if self.models else None
        epsilon = self.options.epsilon if self._models_read_epsilon else None
        return digest([self.scenario_hash, self.inputs["models"], settings, epsilon])

    @property
    def _models_read_epsilon(self) -> bool:
        """Only a model file can bring ε into the offline problems."""
        return any(b"epsilon" in model.content for model in self.models)
