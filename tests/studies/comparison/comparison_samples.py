"""Tiny instances, and solvers that misbehave. A spawned process imports these by name."""

import os
import subprocess
import sys
import time
from dataclasses import replace
from functools import partial

from nfvpyomo.backends.base import SolverOptions
from nfvpyomo.backends.highs import Highs
from nfvpyomo.backends.probes import PROBES
from nfvpyomo.backends.solver import Solver
from nfvpyomo.studies.comparison.entrants import Entrant
from nfvpyomo.studies.comparison.recording import Case

TROUBLE = 1000.0  # the offset of the instances on which a solver misbehaves


def case(kind="LP", offset=0.0, money=1.0):
    program = replace(PROBES[kind].program, offset=offset)
    return Case("sample", "P_f", range(1, 2), True, program, money)


class Unreliable(Highs):
    def __init__(self, fault, address):
        super().__init__(SolverOptions())
        self.fault, self.address, self.used = fault, address, False

    def solve(self, program, limits):
        used, self.used = self.used, True
        if program.offset == TROUBLE:
            if self.fault == "crash":
                os._exit(70)
            if self.fault == "raise":
                raise RuntimeError("licence expired")
            if self.fault == "hang":
                helper = subprocess.Popen([sys.executable, "-c", "import time; time.sleep(60)"])
                self.address.write_text(str(helper.pid))
                time.sleep(60)
            if self.fault == "chatter":
                os.write(1, b"noise from a library\n")
        solution = super().solve(program, limits)
        return replace(solution, message="warm" if used else "cold")


def open_unreliable(fault, address):
    return Solver(Unreliable(fault, address), fault)


def entrant(fault, address=None):
    return Entrant.of("lp", partial(open_unreliable, fault, address))
