"""What a reader tells its user: doubts, what it took from a file, and how far it is."""

import logging
from typing import SupportsInt

INPUTS = logging.getLogger("nfvpyomo.inputs")


def warn(where: object, text: str) -> None:
    logging.getLogger("nfvpyomo").warning(f"{where}: {text}")


def took(where: object, text: str) -> None:
    INPUTS.info(f"{where}: {text}")


def progress(where: object, share: float, text: str) -> None:
    INPUTS.debug(f"{share:.0%}, {text}", extra={"task": f"Reading {where}", "share": share})


def counted(count: SupportsInt, noun: str) -> str:
    return f"{int(count):,} {noun}{'' if count == 1 else 's'}"
