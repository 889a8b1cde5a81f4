"""A network given as a square table of measured delays."""

import logging
from pathlib import Path

import numpy as np

from nfvpyomo.errors import InputError
from nfvpyomo.scenario.generation.calibration import REGION_COORDINATES
from nfvpyomo.scenario.generation.network import Network
from nfvpyomo.scenario.generation.options import Options
from nfvpyomo.scenario.problems import Problems
from nfvpyomo.scenario.rules import listed, shown
from nfvpyomo.scenario.tables import open_table


def read_delay_matrix(path: Path, options: Options) -> Network:
    """The first column names the node that a delay starts from, and the header where it ends."""
    problems = Problems(str(path))
    table = open_table(path, options.spelling, problems)
    table.required["node"] = 0
    table.text_columns.add(0)
    rows = table.rows_by(table.names(0), 0)
    if not {*rows} & {*table.header[1:]}:
        raise InputError(
            f"{path}: is not a delay matrix, whose header repeats the names in its first column."
        )
    columns = table.columns_for(rows, "the first column")
    if missing := [name for name in rows if name not in columns]:
        table.complain(None, None, f"has no column for node {listed(missing)}.")
    by_name = {name: table.numbers(column, optional=True) for name, column in columns.items()}
    problems.raise_if_any()

    names = tuple(rows)
    delays = np.column_stack([by_name[name] for name in names])
    np.fill_diagonal(delays, np.nan_to_num(delays.diagonal()))
    one_way = np.isnan(delays)
    delays[one_way] = delays.T[one_way]
    for start, end in np.argwhere(np.triu(np.isnan(delays))):
        cause = f"is empty, and so is the delay back to {shown(names[start])}."
        table.complain(start, columns[names[end]], cause)
    problems.raise_if_any()
    if one_way.any():
        logging.getLogger("nfvpyomo").warning(
            f"{path}: empty cells ({one_way.sum()}) take the delay of the opposite direction."
        )
    return Network(
        label=str(path),
        names=names,
        countries=("",) * len(names),
        coordinates=np.array([REGION_COORDINATES.get(name, (np.nan, np.nan)) for name in names]),
        delays=delays / 2 if options.round_trip else delays,
    )
