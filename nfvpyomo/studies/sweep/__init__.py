"""Studies: a grid of runs described in TOML, which can be stopped and started again.

A study's file is read (`grid`), becomes rows and the runs behind them (`planning`), is carried out
in batches (`batches`, by `processes` or a `cluster`), saved (`folder`) and summed up (`tables`).
"""

from nfvpyomo.studies.sweep.grid import Study, read_study
from nfvpyomo.studies.sweep.sweeping import Sweep
from nfvpyomo.studies.sweep.tables import Tables

__all__ = ["Study", "Sweep", "Tables", "read_study"]
