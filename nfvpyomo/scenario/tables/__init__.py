"""The one reader of tables, for CSV files and workbooks as people save them."""
