"""The months and quarters of Stata, SPSS and SAS, and the text that their files compress."""

import datetime
import struct
import tracemalloc

import numpy as np
import pandas as pd
import pyreadstat
import pytest

from bayes_idu import InputError
from bayes_idu.io import limits
from bayes_idu.io.source import Source
from bayes_idu.io.table.dates import read_dates
from bayes_idu.io.table.opening import read_table

WRITERS = {"dta": pyreadstat.write_dta, "sav": pyreadstat.write_sav, "xpt": pyreadstat.write_xport}
NONE = np.nan


def sas_day(*date):
    return (datetime.date(*date) - datetime.date(1960, 1, 1)).days


def spss_day(*date):
    return (datetime.date(*date) - datetime.date(1582, 10, 14)).days * 86_400


def table_of(folder, kind, shown_as, numbers):
    frame = pd.DataFrame({"when": np.array(numbers, dtype=float), "route": "IDU"})
    WRITERS[kind](frame, folder / "t", variable_format={"when": shown_as})
    return read_table(Source(folder / "t"))


# In Stata, tm(2015m6) is 665, tq(2015q2) is 221, tw(2015w24) is 2883 and th(2015h2) is 111.
@pytest.mark.parametrize(
    ("kind", "shown_as", "number", "year_month_day"),
    [
        *[("dta", form, 665, (2015, 6, NONE)) for form in ("%tm", "%-tm", "%tmCCYY-NN")],
        ("dta", "%tm", -1, (1959, 12, NONE)),
        *[("dta", form, 221, (2015, 5, NONE)) for form in ("%tq", "%tqCCYY!Qq")],
        ("dta", "%tw", 2883, (2015, 6, NONE)),
        ("dta", "%th", 111, (2015, NONE, NONE)),
        ("dta", "%ty", 2015, (2015, NONE, NONE)),
        ("dta", "%tdMon_CCYY", sas_day(2015, 6, 1), (2015, 6, 601)),
        ("sav", "MOYR8", spss_day(2015, 6, 1), (2015, 6, NONE)),
        ("sav", "QYR8", spss_day(2015, 4, 1), (2015, 5, NONE)),
        ("sav", "QYR8", spss_day(2015, 6, 1), (2015, 6, 601)),
        ("xpt", "MONYY7.", sas_day(2015, 6, 1), (2015, 6, NONE)),
        ("xpt", "MONYY7.", sas_day(2015, 6, 17), (2015, 6, 617)),
        ("xpt", "YYMMDD10.", sas_day(2015, 6, 1), (2015, 6, 601)),
        ("xpt", "YYQ6.", sas_day(2015, 4, 1), (2015, 5, NONE)),
        ("xpt", "YEAR4.", sas_day(2015, 1, 1), (2015, NONE, NONE)),
    ],
)
def test_a_date_is_as_precise_as_it_was_stored(tmp_path, kind, shown_as, number, year_month_day):
    dates = read_dates(table_of(tmp_path, kind, shown_as, [number, NONE]), "when", 1900)
    found = np.array([dates.year, dates.month, dates.day]).T
    np.testing.assert_equal(found, [year_month_day, [NONE] * 3])
    assert not any(fault.mask.any() for fault in dates.faults)


def test_months_are_not_taken_for_periods_of_years(tmp_path):
    """As 2005-09 and 2010-12, these two would pass for periods that follow each other."""
    dates = read_dates(table_of(tmp_path, "dta", "%tm", [548, 611]), "when", 1900)
    assert (dates.year.tolist(), dates.month.tolist()) == ([2005, 2010], [9, 12])


def test_a_table_by_year_takes_the_year_of_a_stata_month(tmp_path):
    assert table_of(tmp_path, "dta", "%tm", [548, 611]).years("when").tolist() == [2005, 2010]


def test_statas_periods_are_read_from_its_exported_text():
    frame = pd.DataFrame({"when": ["2015m6", "2015M11", "2015q2", "2015w24", "2015h2"]})
    dates = read_dates(read_table(Source(frame)), "when", 1900)
    np.testing.assert_equal([dates.year, dates.month], [[2015] * 5, [6, 11, 5, 6, NONE]])


WIDTH, ROWS, SMALL_LIMIT = 4000, 1000, 200_000


def sas7bdat(lengths):
    """A 32-bit file of one page, with a column of x's of these lengths, in run-length encoding."""

    def subheader(signature, size, at, layout, *values):
        content = bytearray(size)
        struct.pack_into("<I", content, 0, signature)
        struct.pack_into("<" + layout, content, at, *values)
        return bytes(content)

    def row(length):
        letters = bytes([0x40 + (length - 18) // 256, (length - 18) % 256]) + b"x"
        blanks = WIDTH - length - 17
        return letters + (bytes([0x60 + blanks // 256, blanks % 256]) if length < WIDTH else b"")

    description = [
        subheader(0xF7F7F7F7, 480, 20, "2I", WIDTH, len(lengths)),  # the rows
        subheader(0xF6F6F6F6, 12, 4, "I", 1),  # the number of columns
        subheader(0xFFFFFFFD, 48, 4, "H26x4s", 36, b"text"),  # the texts
        subheader(0xFFFFFFFF, 28, 4, "H6x3H", 16, 0, 28, 4),  # the column's name
        subheader(0xFFFFFFFC, 32, 4, "H6x2IHB", 20, 0, WIDTH, 4, 2),  # its place, width and type
    ]
    parts = description + [row(length) for length in lengths]
    page = struct.pack("<16x3H2x", 0, len(parts), len(parts))
    offset = len(page) + 12 * len(parts)
    for number, part in enumerate(parts):
        is_row = number >= len(description)
        page += struct.pack("<2I2B2x", offset, len(part), 4 if is_row else 0, is_row)
        offset += len(part)
    page += b"".join(parts)
    header = bytearray(1024)
    header[12:32] = bytes.fromhex("c2ea8160b31411cfbd92080009c7318c181f1011")
    header[32:40], header[70] = b"\x22\0\0\x22\0\x01\0" + b"1", 20
    struct.pack_into("<3I8x8s", header, 196, len(header), len(page), 1, b"9.0401M0")
    return bytes(header) + page


def wide_strings(folder, kind, lengths):
    path = folder / "t"
    if kind == "sas7bdat":
        path.write_bytes(sas7bdat(lengths))
        return Source(path)
    # SPSS's plain compression shortens only blanks, so those lie between two letters.
    frame = pd.DataFrame({"text": ["x" + " " * (length - 2) + "x" for length in lengths]})
    pyreadstat.write_sav(frame, path, row_compress=kind == "sav", compress=kind != "sav")
    if kind == "zsav that does not state its rows":
        content = bytearray(path.read_bytes())
        struct.pack_into("<i", content, 80, -1)
        path.write_bytes(content.replace(struct.pack("<2q", 1, ROWS), struct.pack("<2q", 1, -1)))
    return Source(path)


KINDS = ["sav", "zsav", "zsav that does not state its rows", "sas7bdat"]


@pytest.mark.parametrize("kind", KINDS)
def test_compressed_text_is_refused_before_it_is_expanded(tmp_path, monkeypatch, kind):
    source = wide_strings(tmp_path, kind, [20] * 100 + [WIDTH] * (ROWS - 100))
    monkeypatch.setattr(limits, "MAX_BYTES", SMALL_LIMIT + source.origin.stat().st_size)
    tracemalloc.start()
    try:
        with pytest.raises(InputError, match="GiB"):
            read_table(source)
        _, peak = tracemalloc.get_traced_memory()
    finally:
        tracemalloc.stop()
    assert peak < WIDTH * ROWS / 2


@pytest.mark.parametrize("kind", KINDS)
def test_short_text_in_a_wide_column_is_read(tmp_path, monkeypatch, kind):
    lengths = [20] * (ROWS - 1) + [WIDTH]
    source = wide_strings(tmp_path, kind, lengths)
    monkeypatch.setattr(limits, "MAX_BYTES", SMALL_LIMIT + source.origin.stat().st_size)
    assert read_table(source).text("text").str.len().tolist() == lengths
