"""Tiny instances, and comparisons on them."""

from dataclasses import replace
from functools import partial

import highspy
from unreliable import open_unreliable

from nfvpyomo.backends.probes import PROBES
from nfvpyomo.options import Options
from nfvpyomo.studies.comparison.comparing import Comparison, Entrant
from nfvpyomo.studies.comparison.instances import Case, InstanceSet, Step

NO_HURRY = 100_000  # seconds, so that no answer depends on the machine's speed


def case(kind="LP", offset=0.0, money=1.0):
    program = replace(PROBES[kind].program, offset=offset)
    return Case("sample", "P_f", range(1, 2), True, (Step(program, money),))


def sequence(*afresh, offsets=None):
    """The LP again and again, with an offset that counts the steps unless others are given."""
    lp, offsets = PROBES["LP"].program, offsets or range(len(afresh))
    steps = [Step(replace(lp, offset=n), 1.0, new) for n, new in zip(offsets, afresh, strict=True)]
    return replace(case(), steps=tuple(steps), start="warm")


def by_highspy(file):
    highs = highspy.Highs()
    highs.silent()
    highs.readModel(str(file))
    highs.run()
    assert highs.getModelStatus() == highspy.HighsModelStatus.kOptimal
    return highs.getObjectiveValue()


def compared(cases, entrants, rules, **more):
    instances = InstanceSet("sample v1", [("sample", lambda _: iter(cases))], Options())
    comparison = Comparison(instances, entrants, rules, **more)
    comparison.run(lambda task, share, text: None)
    return comparison


def entrant(fault, address=None):
    return Entrant("lp", partial(open_unreliable, fault, address))
