"""The solver study of docs/solver-comparison.md: every free solver on the standard instances.

    python benchmarks/solver_study.py --out study

It needs the extras glpk, scip and clarabel. After an interruption, the same command goes on.
Any further option goes to `nfvpyomo bench`, such as --save-instances or --solve-limit 60.
"""

import sys
from pathlib import Path

from nfvpyomo.cli import main

HERE = Path(__file__).parent
HIGHS_IPM = HERE.parent / "solvers" / "highs-ipm.toml"
STUDY = {
    "--instances": HERE / "solver_instances.toml",
    "--solver": f"highs,{HIGHS_IPM},cbc,scip,glpk,clarabel",
    "--nlp-solver": "ipopt,clarabel,scip-nlp,highs",
    "--solve-limit": 10,
    "--permutations": 3,
    "--threads": 1,
}

if __name__ == "__main__":
    options = [f"{flag}={setting}" for flag, setting in STUDY.items()]
    main(["bench", *options, "--resume", *sys.argv[1:]])
