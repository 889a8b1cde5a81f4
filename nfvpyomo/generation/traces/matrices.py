"""SNDlib's demand matrices: a file for each time, in a folder or an archive."""

import re
from collections.abc import Iterable
from datetime import datetime
from functools import cache
from pathlib import Path, PurePosixPath

import numpy as np

from nfvpyomo.generation.options import Options
from nfvpyomo.generation.sndlib import Sndlib, parse_sndlib
from nfvpyomo.generation.traces.measurements import Measurements, Nodes, Pair
from nfvpyomo.scenario.data import Array
from nfvpyomo.scenario.notes import counted, listed, progress, refuse, shown, took, warn
from nfvpyomo.scenario.rules import NON_NEGATIVE
from nfvpyomo.scenario.tables.dates import Times, unambiguous_time
from nfvpyomo.scenario.tables.decoding import SNDLIB, TOTEM, format_of
from nfvpyomo.scenario.tables.limits import check_cells
from nfvpyomo.scenario.tables.numbers import RATE, USUAL, Unit, unit_fault, unit_named, unit_note
from nfvpyomo.scenario.tables.unpacking import Member

_TIME_IN_NAME = re.compile(
    r"(?<!\d)(\d{4})-?(\d\d)-?(\d\d)(?:[-_T ]?(\d\d)[-:_]?(\d\d)[-:_]?(\d\d)?)?(?!\d)"
)
_NO_TIME = "has no time like 20040301-1305, in its meta section or its name."
_FILES_BETWEEN_REPORTS = 500


def read_matrices(
    path: Path, files: Iterable[Member], nodes: Nodes, options: Options
) -> Measurements:
    columns: dict[Pair, int] = {}
    units: set[Unit] = set()

    @cache
    def column_of(source: str, target: str) -> int:
        pair = nodes.pair(source, target)
        return columns.setdefault(pair, len(columns)) if pair else -1

    def rates(file: Sndlib, where: str) -> Array:
        """A file's demands, with a column for each pair so far. Two of one pair add up."""
        unit = unit_named(name) if (name := file.meta.get("unit")) else USUAL[RATE]
        if fault := unit_fault(unit, RATE):
            refuse(f"{where}, unit", fault)
        units.update([unit] if name else [])
        if -1 in (cells := [column_of(source, target) for source, target, _ in file.demands]):
            ends = file.demands[cells.index(-1)][:2]
            refuse(where, nodes.unknown(next(end for end in ends if nodes.find(end) is None)))
        if None in (values := [NON_NEGATIVE.read(value) for _, _, value in file.demands]):
            source, target, value = file.demands[values.index(None)]
            place = f"{where}, demand {shown(source)} to {shown(target)}"
            refuse(place, f"its value {NON_NEGATIVE.fault(value.strip())}")
        return np.bincount(np.array(cells, int), np.array(values) * unit.factor)

    timed, untimed, left_out = [], dict[str, Sndlib](), []
    for count, (name, content, share) in enumerate(files, 1):
        where = f"{path}, {name}" if name else str(path)
        if not _is_matrix(PurePosixPath(name), content):
            left_out.append(name)
            continue
        file = parse_sndlib(content, where, options.spelling)
        if time := _time(file, PurePosixPath(name).name or path.name, where):
            timed.append((time, name, rates(file, where)))
            check_cells(f"{path}, by time and pair", len(timed) * len(columns))
        elif untimed:  # beside the matrices there may be one network, whose demands have no time
            refuse(where, _NO_TIME)
        else:
            untimed[where] = file
        if count % _FILES_BETWEEN_REPORTS == 0:
            progress(path, share, counted(count, "file"))
    for where, file in untimed.items() if timed else ():
        if not file.links:
            refuse(where, _NO_TIME)
        left_out.append(where.removeprefix(f"{path}, "))

    if len({time.tzinfo for time, _, _ in timed}) > 1:
        refuse(path, "its times must all have a UTC offset, or all have none.")
    timed.sort(key=lambda entry: entry[:2])
    rows = [row for _, _, row in timed] or [rates(file, where) for where, file in untimed.items()]
    if not (pairs := sorted(columns)):
        found = f" It holds {listed(left_out)}. Unpack a table or an inner archive first."
        refuse(path, f"has no SNDlib demands.{found if left_out else ''}")
    if len({unit.kind for unit in units}) > 1:
        refuse(path, "mixes rates and amounts of data.")
    values = np.zeros((len(rows), len(pairs)))
    for full, row in zip(values, rows, strict=True):
        full[: len(row)] = row
    values[[not len(row) for row in rows]] = np.nan  # a matrix with no demands was not measured
    times = Times.of([time for time, _, _ in timed]) if timed else Times(np.zeros(1))
    span = f"from {timed[0][0]} to {timed[-1][0]}" if timed else "with no time, as one slot"
    held = f"{counted(len(pairs), 'pair')}, {unit_note(units, RATE)}"
    took(path, f"{counted(len(rows), 'SNDlib demand file')} {span}; {held}.")
    if left_out:
        warn(path, f"files that are no demand matrices are left out: {listed(left_out)}.")
    values = values[:, [columns[pair] for pair in pairs]]
    return Measurements(str(path), times, values, list(map(nodes.name, pairs)), pairs, units)


def _is_matrix(file: PurePosixPath, content: bytes) -> bool:
    """By its content, or by its name, so that a damaged one is not passed over."""
    if file.name.startswith("."):  # macOS adds such a twin of each file to an archive
        return False
    is_named_so = file.suffix in (".xml", ".txt") and _TIME_IN_NAME.search(file.name)
    return bool(is_named_so) or format_of(content) in (*SNDLIB, TOTEM)


def _time(file: Sndlib, name: str, where: str) -> datetime | None:
    stated, in_name = file.meta.get("time", ""), _TIME_IN_NAME.search(name)
    time = unambiguous_time(stated) or (in_name and unambiguous_time("".join(in_name.groups(""))))
    if not time and stated and not file.links:  # a network may state only its year
        refuse(where, f"its time {shown(stated)} is not like 20040301-1305.")
    return time or None
