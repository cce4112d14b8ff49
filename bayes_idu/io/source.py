"""Where a table is, and what its user says about how it was saved."""

import codecs
from dataclasses import dataclass
from pathlib import Path

import pandas as pd

from bayes_idu.errors import InputError

DATE_ORDERS = ("day_first", "month_first", "year_first")
SEPARATOR_NAMES = {"tab": "\t", "\\t": "\t", "comma": ",", "semicolon": ";", "space": " "}


@dataclass(frozen=True)
class Source:
    """A file or a DataFrame. Options left at None are worked out from the content.

    Examples
    --------
    >>> Source(Path("cases.xlsx"), sheet="2020", dates="day_first").name
    'cases.xlsx'
    """

    origin: Path | pd.DataFrame
    sheet: str | int | None = None
    encoding: str | None = None
    separator: str | None = None
    decimal: str | None = None
    dates: str | None = None

    def __post_init__(self) -> None:
        for option in ("encoding", "separator"):
            if not isinstance(getattr(self, option), str | None):
                raise InputError(f"{self.name}: {option} must be text. Put it in quotation marks.")
        if self.decimal not in (None, ".", ","):
            raise InputError(f'{self.name}: decimal must be "." or ",", not "{self.decimal}".')
        if self.dates not in (None, *DATE_ORDERS):
            raise InputError(
                f'{self.name}: dates must be one of {", ".join(DATE_ORDERS)}, not "{self.dates}".'
            )
        mark = self.delimiter
        if mark is not None and (len(mark) != 1 or not mark.isascii() or mark in '"\r\n\0'):
            raise InputError(f'{self.name}: separator must be one character, such as ";" or "\\t".')
        if self.encoding is not None and not _is_text_encoding(self.encoding):
            raise InputError(
                f'{self.name}: "{self.encoding}" is not a known encoding. '
                'Usual ones are "utf-8", "utf-16", "cp1252", "cp1250" and "cp1251".'
            )

    @property
    def name(self) -> str:
        """The file's name without its folder."""
        return "DataFrame" if isinstance(self.origin, pd.DataFrame) else Path(self.origin).name

    @property
    def delimiter(self) -> str | None:
        """The separator as a character, where it was given by name."""
        return (
            None if self.separator is None else SEPARATOR_NAMES.get(self.separator, self.separator)
        )


def setting(name: str, option: str) -> str:
    """Show how a study gives an option of the table in the file called `name`."""
    return f'{{ file = "{name}", {option} }}'


def _is_text_encoding(encoding: str) -> bool:
    try:
        codecs.lookup(encoding)
        "a".encode(encoding)
    except (LookupError, ValueError):
        return False
    return True
