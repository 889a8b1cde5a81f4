"""Model files as researchers write them, with their optima on the scenario `plain`."""

import json
import os
from pathlib import Path

from cases import ROOT

FILES = Path(__file__).parent / "files"
PLAIN = ROOT / "tests" / "reference" / "plain"
OPTIMA = json.loads((FILES / "expected.json").read_text())  # from code that uses no Pyomo


def few_or_all(*few):
    """Each of these MILPs takes seconds, so the rest wait for NFVPYOMO_ALL_REFERENCES=1."""
    return list(OPTIMA if os.environ.get("NFVPYOMO_ALL_REFERENCES") == "1" else few)
