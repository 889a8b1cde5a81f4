"""How large an input may be. Past these, reading it would exhaust a laptop's memory."""

from nfvpyomo.scenario.notes import refuse

MAX_BYTES = 250_000_000  # of a file, or of a workbook once unpacked
MAX_CELLS = 20_000_000  # of a table
MAX_VALUES = 100_000_000  # of an array that the tables describe
MAX_OFFERS = 2_000_000  # VNFs times datacenters
MAX_UNPACKED = 4_000_000_000  # of an archive or a long table, which are read a piece at a time
MAX_GROWTH = 500  # how many times its own size an archive may hold, once past MAX_BYTES
MAX_FILES = 500_000  # in a folder or an archive
MAX_ROWS = 30_000_000  # of a long table
MAX_DISTINCT = 2_000_000  # times, or pairs, in a long table
MAX_TAGS = 4_000_000  # in an XML file
MAX_DEPTH = 50  # of its nesting

_WAY_OUT = "Split it, or use fewer or longer slots."


def check_bytes(where: object, size: int, limit: int | None = None) -> None:
    if size > (limit := limit or MAX_BYTES):
        held = f"holds at least {size / 1e6:,.0f} MB"
        refuse(where, f"{held}, and the limit is {limit / 1e6:,.0f} MB. {_WAY_OUT}")


def check_unpacked(where: object, size: int, packed: int) -> None:
    check_bytes(where, size, min(MAX_UNPACKED, max(MAX_BYTES, MAX_GROWTH * packed)))


def check_count(where: object, count: int, limit: int, things: str) -> None:
    if count > limit:
        refuse(where, f"has {count:,} {things} or more, and the limit is {limit:,}. {_WAY_OUT}")


def check_cells(where: object, cells: int) -> None:
    check_count(where, cells, MAX_CELLS, "cells")


def check_values(where: object, meaning: str, values: int) -> None:
    if values > MAX_VALUES:
        held = f"{meaning} make {values:,} values ({8 * values / 1e9:,.1f} GB)"
        refuse(where, f"{held}, and the limit is {MAX_VALUES:,}. Use fewer of them.")
