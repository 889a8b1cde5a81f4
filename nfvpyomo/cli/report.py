"""nfvpyomo report"""

from pathlib import Path
from typing import Annotated

from typer import Argument

from nfvpyomo.cli.printing import show


def report(
    folder: Annotated[Path, Argument(metavar="DIR", help="The --out of a run, bench or study.")],
) -> None:
    """Write figures, tables and DIR/report.html."""
    from nfvpyomo.studies.report import write_report

    show(str(write_report(folder)))
