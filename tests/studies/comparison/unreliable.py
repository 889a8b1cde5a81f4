"""A solver that misbehaves. Each spawned process imports this, so it imports little."""

import os
import subprocess
import sys
import time
from dataclasses import replace

from nfvpyomo.backends.base import SolverOptions
from nfvpyomo.backends.highs import Highs
from nfvpyomo.backends.solver import Solver

TROUBLE = 1000.0  # the offset of the instances on which it misbehaves


class Unreliable(Highs):
    def __init__(self, fault, address):
        super().__init__(SolverOptions())
        self.fault, self.address, self.used = fault, address, False

    def reset(self):
        super().reset()
        self.used = False

    def solve(self, program, limits):
        used, self.used = self.used, True
        if self.fault == "hang" and not self.address.exists():  # while it warms up
            helper = subprocess.Popen([sys.executable, "-c", "import time; time.sleep(600)"])
            self.address.write_text(str(helper.pid))
        if program.offset == TROUBLE:
            if self.fault == "crash":
                os._exit(70)
            if self.fault == "raise":
                raise RuntimeError("licence expired")
            if self.fault == "hang":
                time.sleep(600)
            if self.fault == "chatter":
                os.write(1, b"noise from a library\n")
        solution = super().solve(program, limits)
        return replace(solution, message="warm" if used else "cold", iterations=int(used))


def open_unreliable(fault, address):
    return Solver(Unreliable(fault, address), fault)
