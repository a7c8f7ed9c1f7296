"""Keeps text in CSV files from being run as a spreadsheet formula."""

import re

# Apostrophes before the formula are part of the pattern, so that a name such as '=a survives a round trip.
_FORMULA = re.compile(r"'*(?:[\t\r]|\s*[=+\-@])")


def guarded(text: str) -> str:
    return f"'{text}" if _FORMULA.match(text) else text


def unguarded(text: str) -> str:
    return text[1:] if text.startswith("'") and _FORMULA.match(text) else text
