"""Receding-horizon control on a forecast from the past alone, with COA as a safety net."""

from nfvpyomo.online.context import Context
from nfvpyomo.online.guarded import Guarded
from nfvpyomo.online.rhc import Rhc


def predictive(context: Context) -> Guarded:
    return Guarded(context, Rhc(context, may_branch=False), "predictive")
