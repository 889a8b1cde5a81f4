"""The one reader of tables, for CSV files and workbooks as people save them."""

from nfvpyomo.scenario.tables.opening import open_table
from nfvpyomo.scenario.tables.spelling import Spelling
from nfvpyomo.scenario.tables.table import Table

__all__ = ["Spelling", "Table", "open_table"]
