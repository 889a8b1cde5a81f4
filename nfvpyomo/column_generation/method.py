"""The choice between column generation and the full index sets."""

from dataclasses import dataclass

from nfvpyomo import sizes
from nfvpyomo.building.edits.record import Edits


@dataclass(frozen=True)
class Method:
    full: bool
    description: str


def choose(edits: Edits, size: int, asked_for_full: bool) -> Method:
    """`size` is that of the problem's full sets."""
    if asked_for_full:
        return Method(True, "over the full index sets, as --formulation asks")
    reason = None
    if against := edits.against("conservation"):
        reason = f"flow conservation is edited ({', '.join(against)})"
    elif "nonlinear routes" in edits.traits:
        reason = "'placed' or 'hop' stands in a nonlinear term"
    elif "integers" in edits.traits and size <= sizes.SMALL:
        reason = "it has integer variables, and is small enough to prove optimal"
    if reason:
        return Method(True, f"over the full index sets, because {reason}")
    extras = {
        "routes": "the edits on routes as tolls",
        "integers": "a dive for the integer variables",
    }
    used = " and ".join(text for trait, text in extras.items() if trait in edits.traits)
    return Method(False, "by column generation" + f", with {used}" * bool(used))


def estimate(size: int) -> str:
    """For the full sets, on one core of today."""
    return (
        f"The full sets have {size:,} variables, and take about "
        f"{size * sizes.SECONDS_TO_SOLVE_A_VARIABLE:.0f} s a solve and "
        f"{size * sizes.BYTES_PER_VARIABLE / 1e9:.1f} GB."
    )
