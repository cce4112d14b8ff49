"""Comparing text as people mean it: whatever its letter case, accents and spacing."""

import re
import unicodedata

MISSING = frozenset(
    {"", "na", "n/a", "n.a.", "#n/a", "<na>", "nan", "nat", "null", "\\n", ".", "..", "?"}
    | {"-", "--", "–", "—", "unk", "unknown", "not known", "missing"}
)
YES = frozenset({"1", "yes", "y", "true", "t", "wahr", "vrai", "verdadero", "ja", "oui", "si"})
NO = frozenset({"0", "no", "n", "false", "f", "falsch", "faux", "falso", "nein", "nee", "non"})

_WHOLE = re.compile(r"0*(\d+?)(?:[.,]0{1,2})?")


def tidy(text: str) -> str:
    """Return text in lower case with single spaces. The codes 01, 1 and 1.0 become one."""
    text = " ".join(unicodedata.normalize("NFKC", text).lower().replace("’", "'").split())
    whole = _WHOLE.fullmatch(text)
    return whole[1] if whole else text


def fold(text: str) -> str:
    """Return the key under which values are compared. Punctuation counts: <40 is not >40."""
    letters = unicodedata.normalize("NFD", tidy(text).upper().casefold())
    return "".join(letter for letter in letters if not unicodedata.combining(letter))


def header_key(text: str) -> str:
    """Return the key under which column names are compared: letters and digits only."""
    return "".join(filter(str.isalnum, fold(text))) or text


def is_missing(text: str) -> bool:
    return text.lower() in MISSING
