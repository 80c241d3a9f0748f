"""CSV files and workbooks as input. These names recognise one, and need no numpy, since they serve
the checks before a run. The run then reads it with `reader`.
"""
# ruff: noqa: F401

from .csv_file import CsvFile, file_of
from .header import Row, SheetError
from .sheet import Part, Sheet, open_sheet, unloaded_layer
