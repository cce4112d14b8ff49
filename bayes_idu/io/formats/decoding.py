"""From the bytes of a text file to UTF-8."""

import codecs
import re

from charset_normalizer import from_bytes

from bayes_idu.errors import InputError
from bayes_idu.io.source import Source, setting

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

_CONTROL = re.compile(rb"[\x00-\x08\x0e-\x19]")
_UTF8_ACCENT = re.compile(rb"[a-zA-Z][\xc3-\xc5]|[\xc3-\xc5].[a-zA-Z]", re.DOTALL)
_ODD_FOR_LATIN = re.compile(
    r"[^\x00-\x7f]{4}"  # a run of accented letters or signs
    r"|[a-z][À-ÞŠŒŽŸ]"  # a capital inside a word
    r"|[^\W\d][^\w\s\x00-\x7f’´–—·][^\W\d]"  # a sign inside a word
    r"|[^\W\d][¹³¼½¾ƒ][^\W\d]|[‚‡ˆ‰¤¥¦¨¯¸]"
)


def to_utf8(content: bytes, source: Source) -> tuple[bytes, tuple[str, ...]]:
    """Return the text as UTF-8, and a note if its encoding had to be guessed."""
    encoding = _marked(content) or source.encoding or _wide(content)
    notes: tuple[str, ...] = ()
    if encoding is None:
        _refuse_binary(content, source.name)
        if _is_utf8(content):
            return content, ()
        encoding = _guess(content, source.name)
        notes = (
            f"{source.name} is not UTF-8 and was read as {encoding}. If letters look wrong, "
            "give the table's encoding in the study.",
        )
    try:
        content = content.decode(encoding).lstrip("\ufeff").encode()
    except UnicodeError as error:
        line = content.count(b"\n", 0, getattr(error, "start", 0)) + 1
        raise InputError(
            f"{source.name}, row {line}: the text is not {encoding}. {_remedy(source.name)}"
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


def _guess(content: bytes, name: str) -> str:
    """Choose a code page. A few accents are too little for statistics, so Latin ones go first."""
    start = re.search(rb"[\x80-\xff]", content)
    offset = max(0, start.start() - 100) if start else 0
    fields = dict.fromkeys(re.split(rb'[\r\n\t ,;"]', content[offset : offset + SAMPLE]))
    accented = [field for field in fields if not field.isascii()]
    if any(_UTF8_ACCENT.search(field) and _is_utf8(field) for field in accented):
        raise InputError(
            f"{name} is partly UTF-8 and partly not, as when two exports are joined. "
            "Save each part as UTF-8 and join them again."
        )
    sample = b" ".join(accented)
    for page in LATIN_PAGES:
        text = sample.decode(page, errors="replace")
        if "\ufffd" not in text and not _ODD_FOR_LATIN.search(text):
            return page
    best = from_bytes(sample, cp_isolation=[*OTHER_PAGES, *LATIN_PAGES]).best()
    if best is None:
        raise InputError(f"{name} is not UTF-8, and its encoding is unclear. {_remedy(name)}")
    return best.encoding


def _refuse_binary(content: bytes, name: str) -> None:
    start = content[:4096].lstrip().lower()
    foreign = start.startswith((b"%pdf", b"<?xml", b"<html", b"<!doctype", b"<table", b'{"', b"[{"))
    if foreign or _CONTROL.search(start) or b"\0" in content:
        raise InputError(
            f"{name} is damaged, or not a kind of table that can be read. "
            "Save it as CSV, Excel, Stata, SPSS or Parquet."
        )


def _remedy(name: str) -> str:
    example = setting(name, 'encoding = "cp1252"')
    return f"Save it as UTF-8, or give its encoding in the study: {example}."
