"""Studies: a grid of runs described in TOML, which can be stopped and started again.

A study's file becomes rows (`grid`), and the `tasks` behind them. Those are carried out (`runs`)
by `workers`, saved (`sweeping`) and summed up (`tables`). A bench does its runs in the same way.
"""

from nfvpyomo.studies.sweep.grid import Study, read_study
from nfvpyomo.studies.sweep.sweeping import Sweep
from nfvpyomo.studies.sweep.tables import Tables

__all__ = ["Study", "Sweep", "Tables", "read_study"]
