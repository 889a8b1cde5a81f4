"""How large an input may be. Past these, reading it would exhaust a laptop's memory."""

from nfvpyomo.errors import InputError

MAX_BYTES = 250_000_000  # of a file, or of a workbook once unpacked
MAX_CELLS = 20_000_000  # of a table
MAX_VALUES = 100_000_000  # of an array that the tables describe
MAX_OFFERS = 2_000_000  # VNFs times datacenters

_WAY_OUT = "Split it, or use fewer or longer slots."


def check_bytes(where: object, size: int) -> None:
    if size > MAX_BYTES:
        raise InputError(
            f"{where}: holds {size / 1e6:,.0f} MB, and the limit is {MAX_BYTES / 1e6:,.0f} MB. "
            f"{_WAY_OUT}"
        )


def check_cells(where: object, cells: int) -> None:
    if cells > MAX_CELLS:
        raise InputError(
            f"{where}: has {cells:,} cells or more, and the limit is {MAX_CELLS:,}. {_WAY_OUT}"
        )


def check_values(where: object, meaning: str, values: int) -> None:
    if values > MAX_VALUES:
        raise InputError(
            f"{where}: {meaning} make {values:,} values ({8 * values / 1e9:,.1f} GB), and the "
            f"limit is {MAX_VALUES:,}. Use fewer of them."
        )


def check_offers(where: object, offers: int) -> None:
    if offers > MAX_OFFERS:
        raise InputError(
            f"{where}: VNFs by datacenters make {offers:,} pairs, and the limit is "
            f"{MAX_OFFERS:,}. Use fewer of them."
        )
