"""What a user can say to settle a table that reads in two ways."""

from collections.abc import Callable
from dataclasses import dataclass, field

from nfvpyomo.scenario.rules import shown


@dataclass
class Spelling:
    """Shared by tables that belong together. It applies only where a table leaves doubt."""

    encoding: str | None = None
    decimal: str | None = None
    day_first: bool | None = None
    # Words how to set one of the three to a value, or None where the user has no way to.
    advice: Callable[[str, str | bool], str] | None = None
    code_page: str | None = field(default=None, init=False)  # the last one guessed

    def faults(self) -> list[str]:
        faults = []
        if self.decimal not in (None, ".", ","):
            faults.append(f'decimal must be "." or ",", not {shown(self.decimal)}.')
        if self.day_first is not None and not isinstance(self.day_first, bool):
            faults.append(f"day_first must be true or false, not {shown(self.day_first)}.")
        try:
            if self.encoding is not None:
                "a".encode(self.encoding)
        except (LookupError, TypeError, ValueError):
            faults.append(
                f'encoding must name an encoding, such as "cp1252", not {shown(self.encoding)}.'
            )
        return faults

    def remedy(self, rewrite: str, setting: str, *values: str | bool) -> str:
        """A sentence on how to settle a doubt: by a setting, or by rewriting the file."""
        if self.advice is None:
            return f"To settle it, {rewrite}."
        choices = " or ".join(self.advice(setting, value) for value in values)
        return f"To settle it, {rewrite}, or use {choices}."
