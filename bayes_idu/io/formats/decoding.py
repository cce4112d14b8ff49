"""From the bytes of a text file to UTF-8."""

import codecs
import re

from charset_normalizer import CharsetMatch, from_bytes

from bayes_idu.errors import InputError
from bayes_idu.io.source import Source

MARKED = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8-sig"),
)
LATIN_PAGES = ("cp1252", "cp1250", "cp850", "mac_roman")
OTHER_PAGES = ["cp1251", "cp1253", "cp1254", "cp1257", "cp1255", "cp1256", "cp866", "koi8_r"]
OTHER_PAGES += ["iso8859_2", "cp932", "gb18030", "cp949", "big5"]
SAMPLE = 2**22
FEWEST_BYTES = 30
"""Less text than this reads as well in one script as in another."""
_SCRIPTS = (
    "cp1251 for Cyrillic, gb18030 for simplified Chinese, big5 for traditional Chinese, cp949 for "
    "Korean, cp932 for Japanese, cp1253 for Greek, cp1256 for Arabic, and cp1252 "
    "or cp1250 for Latin"
)
_LATIN_ALONE = set("àéèóúíµºª")

_CONTROL = re.compile(rb"[\x00-\x08\x0e-\x19]")
_UTF8_ACCENT = re.compile(rb"[a-zA-Z][\xc3-\xc5]|[\xc3-\xc5].[a-zA-Z]", re.DOTALL)
_ODD_FOR_LATIN = re.compile(
    r"[^\x00-\x7f]{4}"  # a run of accented letters or signs
    r"|[a-z][À-ÞŠŒŽŸ]"  # a capital inside a word
    r"|[^\W\d][^\w\s\x00-\x7f’´–—·][^\W\d]"  # a sign inside a word
    r"|[^\W\d][¹³¼½¾ƒ][^\W\d]|[‚‡ˆ‰¤¥¦¨¯¸─-▟]"
)


def to_utf8(content: bytes, source: Source) -> tuple[bytes, tuple[str, ...]]:
    """Return the text as UTF-8, and a note if its encoding had to be guessed."""
    encoding = _marked(content) or source.encoding or _wide(content)
    notes: tuple[str, ...] = ()
    if encoding is None:
        _refuse_binary(content, source.name)
        if _is_utf8(content):
            return content, ()
        encoding = _guess(content, source)
        notes = (
            f"{source.name} is not UTF-8 and was read as {encoding}. If some letters look wrong, "
            "give the right encoding in the table's option `encoding`.",
        )
    try:
        content = content.decode(encoding).lstrip("\ufeff").encode()
    except UnicodeError as error:
        line = content.count(b"\n", 0, getattr(error, "start", 0)) + 1
        raise InputError(
            f"{source.name}, row {line}: the text is not {encoding}, so it cannot be read. "
            f"{_remedy(source)}"
        ) from None
    _refuse_binary(content, source.name)
    return content, notes


def _marked(content: bytes) -> str | None:
    return next((encoding for mark, encoding in MARKED if content.startswith(mark)), None)


def _wide(content: bytes) -> str | None:
    """Recognise UTF-16 without its mark by the zero byte in every digit and separator."""
    even, odd = content[:4096:2], content[1:4096:2]
    if odd.count(0) > len(odd) / 5 + 10 * even.count(0):
        return "utf-16-le"
    return "utf-16-be" if even.count(0) > len(even) / 5 + 10 * odd.count(0) else None


def _is_utf8(content: bytes) -> bool:
    decoder = codecs.getincrementaldecoder("utf-8")()
    try:
        for start in range(0, len(content), SAMPLE):
            decoder.decode(content[start : start + SAMPLE])
        decoder.decode(b"", final=True)
    except UnicodeDecodeError:
        return False
    return True


def _guess(content: bytes, source: Source) -> str:
    """Choose a code page. A few accents are too little for statistics, so Latin ones go first."""
    start = re.search(rb"[\x80-\xff]", content)
    offset = max(0, start.start() - 100) if start else 0
    fields = dict.fromkeys(re.split(rb'[\r\n\t ,;"]', content[offset : offset + SAMPLE]))
    accented = [field for field in fields if not field.isascii()]
    if any(_UTF8_ACCENT.search(field) and _is_utf8(field) for field in accented):
        raise InputError(
            f"{source.name} is partly UTF-8 and partly not, as when two exports are joined. "
            "Save each part as UTF-8 and join them again."
        )
    sample = b" ".join(accented)
    foreign = 2 * sum(map(_is_foreign_word, accented)) > len(accented)
    for page in LATIN_PAGES:
        text = sample.decode(page, errors="replace")
        if "\ufffd" not in text and not _ODD_FOR_LATIN.search(text) and not foreign:
            return page
    found = list(from_bytes(sample, cp_isolation=[*OTHER_PAGES, *LATIN_PAGES]))
    if (
        len(sample) >= FEWEST_BYTES
        and found
        and all(_beats(found[0], rival) for rival in found[1:])
    ):
        return found[0].encoding
    raise InputError(
        f"{source.name} is not UTF-8, and has too little text to tell its encoding. Save it as "
        f"UTF-8, or give the encoding in the study: {_SCRIPTS}. If the text is in Cyrillic "
        f"script, write\n{source.line(encoding='cp1251')}"
    )


def _is_foreign_word(field: bytes) -> bool:
    """Whether a word has no plain letter, which in a Latin script hardly happens."""
    text = field.decode("cp1252", errors="replace")
    letters = {letter for letter in text if letter.isalpha()} - _LATIN_ALONE
    run = re.search(rb"[\xa1-\xff]{2}", field)
    plain = re.search(rb"(?<![\xa1-\xff])[A-Za-z]|[A-Za-z]{2}", field)  # not a second byte
    return bool(run or (letters and len(field) == 1)) and not plain


def _beats(best: CharsetMatch, rival: CharsetMatch) -> bool:
    return rival.chaos - best.chaos >= 0.05 or best.coherence - rival.coherence >= 0.2


def _refuse_binary(content: bytes, name: str) -> None:
    start = content[:4096].lstrip().lower()
    foreign = start.startswith((b"%pdf", b"<?xml", b"<html", b"<!doctype", b"<table", b'{"', b"[{"))
    if foreign or _CONTROL.search(start) or b"\0" in content:
        raise InputError(
            f"{name} is damaged, or not a kind of table that can be read. "
            "Save it as CSV, Excel, Stata, SPSS, SAS, R or Parquet."
        )


def _remedy(source: Source) -> str:
    return (
        "Save the file as UTF-8, or give its encoding in the study. If the text is in a Western "
        f"European language, write\n{source.line(encoding='cp1252')}"
    )
