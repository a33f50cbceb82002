"""Names in CSV files, which stay text in a spreadsheet."""

import re

# A leading sign before a plain word, as in "-1F", can call nothing, and is left as it is.
FORMULA = re.compile(r"'*(?:[=\t\r]|[-+@](?![\w .-]*\Z))")


def text_cell(text: str) -> str:
    """Quoted where CSV needs it, and behind an apostrophe where a spreadsheet would run it."""
    if FORMULA.match(text):
        text = f"'{text}"
    return '"' + text.replace('"', '""') + '"' if re.search(r'[",;\t\r\n]', text) else text
