"""Split a line of a table, and tell its values from its words."""

import csv
import re

MAX_COLUMNS = 5000
BLANKS = " "
MISSING = ("", "-", "--", "---", "?", "nan", "-nan", "na", "n/a", "#n/a", "null", "none", "nat")
COMMENT_MARK = r"(?:#(?!N/A|[A-Z/0]+[!?])|%|//)"  # but no spreadsheet error, such as #DIV/0!
_NUMBER = r"[-+−]?(?:\d[\d.,'’\u00a0\u202f]*+|[.,]\d++)(?:[ed][-+−]?\d+)?(?: ?(?:hz|k?v|pu|sec|s))?"
_DATE = r"(?:\d{1,4}[-./ ](?:\d\d?|[a-z]{3,9})[-./ ]|[a-z]{3,9} \d\d?,? )\d{1,4}"
_CLOCK = r"\d{1,4}:\d\d(?::\d\d?)?(?:[.,:]\d+)?(?: ?[ap]m)?(?: ?[a-z]{1,4})?(?: ?[-+][\d:]{1,5})?"
STAMP = re.compile(rf"{_DATE}(?:(?:[t_]|,? +){_CLOCK})?|{_CLOCK}|\d{{8}}t\d{{6}}\S*", re.I)
_VALUE = re.compile(rf"{_NUMBER}|{STAMP.pattern}", re.I)

Row = list[str]


def is_value(cell: str) -> bool:
    """Tell a number, date or time of day from a word."""
    return len(cell) < 64 and _VALUE.fullmatch(cell) is not None


def split(line: str, separator: str) -> Row:
    """Return a line's cells."""
    if separator == BLANKS:
        line = line.replace("\t", " ").strip()
    try:
        cells = next(csv.reader([line], delimiter=separator, skipinitialspace=True), [])
    except csv.Error:
        cells = [line]
    return [cell.strip().strip("'") for cell in cells]
