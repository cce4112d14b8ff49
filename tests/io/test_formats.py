"""Statistical packages' files, sheets, and legacy code pages. All are synthetic."""

import datetime
import re
import struct
import zipfile

import openpyxl
import pandas as pd
import pyreadstat
import pytest
import rdata
import xlwt

from bayes_idu.errors import InputError
from bayes_idu.io.formats.arrow_memory import arrow_reader
from bayes_idu.io.source import Source
from bayes_idu.io.table.dates import read_dates
from bayes_idu.io.table.opening import read_table

DAY = datetime.date(1991, 3, 17)
SINCE_1960 = (DAY - datetime.date(1960, 1, 1)).days
SPSS_SECONDS = (DAY - datetime.date(1582, 10, 14)).days * 86_400
WRITERS = {"dta": pyreadstat.write_dta, "sav": pyreadstat.write_sav, "xpt": pyreadstat.write_xport}


def year_in(path):
    return read_dates(read_table(Source(path)), "born", 1900).year[0]


@pytest.mark.parametrize(
    ("kind", "shown_as", "number"),
    [
        *[("dta", form, SINCE_1960) for form in ("%td", "%tdDD/NN/CCYY", "%-tdMon_dd", "%dD_m_Y")],
        *[("dta", form, SINCE_1960 * 86_400_000) for form in ("%tc", "%tCCCYY-NN-DD_HH:MM")],
        *[("dta", "%tmCCYY-NN", 31 * 12 + 2), ("dta", "%tq", 31 * 4), ("dta", "%ty", 1991)],
        *[("sav", form, SPSS_SECONDS) for form in ("EDATE10", "MOYR8", "QYR8", "YMDHMS19")],
        *[("xpt", form, SINCE_1960) for form in ("DATE9.", "DDMMYYP10.", "MONYY7.", "YYQ6.")],
        ("xpt", "DATETIME20.", SINCE_1960 * 86_400),
    ],
)
def test_a_date_is_told_by_the_kind_of_its_format(tmp_path, kind, shown_as, number):
    frame = pd.DataFrame({"born": [float(number)], "route": ["IDU"]})
    WRITERS[kind](frame, tmp_path / "t", variable_format={"born": shown_as})
    assert year_in(tmp_path / "t") == 1991


@pytest.mark.parametrize("compression", ["gzip", "bzip2", "xz", None])
def test_r_files(tmp_path, compression):
    frame = pd.DataFrame({"route": pd.Categorical(["IDU", None]), "age": [31.0, None], "n": [1, 2]})
    rdata.write_rds(tmp_path / "t.rds", frame, compression=compression)
    rdata.write_rda(tmp_path / "t.rda", {"cases": frame}, compression=compression)
    for name in ("t.rds", "t.rda"):
        table = read_table(Source(tmp_path / name))
        assert (table.text("route").tolist(), table.text("age").tolist()) == (
            ["IDU", ""],
            ["31", ""],
        )


def test_an_r_file_of_two_tables_and_a_dbase_file_are_named(tmp_path):
    frame = pd.DataFrame({"a": [1]})
    rdata.write_rda(tmp_path / "t.rda", {"one": frame, "two": frame})
    header = struct.pack("<4BIHH20x", 3, 120, 1, 1, 1, 65, 5)
    field = struct.pack("<11sc4xB15x", b"YEAR", b"C", 4)
    (tmp_path / "t.dbf").write_bytes(header + field + b"\r 2010\x1a")
    for name, cause in (("t.rda", "2 data frames"), ("t.dbf", "dBase")):
        with pytest.raises(InputError, match=cause):
            read_table(Source(tmp_path / name))


def test_xls_with_a_date_a_merged_cell_and_an_error(tmp_path):
    book = xlwt.Workbook()
    sheet = book.add_sheet("data")
    for column, name in enumerate(["born", "year", "age"]):
        sheet.write(0, column, name)
    for row in (1, 2):
        sheet.write(row, 0, DAY, xlwt.easyxf(num_format_str="DD/MM/YYYY"))
    sheet.write_merge(1, 2, 1, 1, 2010)
    sheet.write(1, 2, 19)
    sheet.row(2).set_cell_error(2, "#REF!")
    book.save(tmp_path / "t.xls")
    table = read_table(Source(tmp_path / "t.xls"))
    assert (year_in(tmp_path / "t.xls"), table.numbers("year").tolist()) == (1991, [2010, 2010])
    assert "cell C3: a spreadsheet error" in table.reading.notes[0]


def xlsx(path, cell):
    book = openpyxl.Workbook()
    for row in (["year", "age"], [2010, cell], [2011, 30]):
        book.active.append(row)
    book.save(path)
    return Source(path)


def ods(path, *rows):
    spaces = " ".join(
        f'xmlns:{name}="urn:oasis:names:tc:opendocument:xmlns:{name}:1.0"'
        for name in ("office", "table", "text")
    )
    body = "".join(
        row if "table-row" in row else f"<table:table-row>{row}</table:table-row>" for row in rows
    )
    with zipfile.ZipFile(path, "w") as archive:
        archive.writestr("mimetype", "application/vnd.oasis.opendocument.spreadsheet")
        archive.writestr("META-INF/manifest.xml", "<manifest/>")
        archive.writestr(
            "content.xml",
            f"<office:document-content {spaces}><office:body><office:spreadsheet>"
            f'<table:table table:name="S">{body}</table:table>'
            "</office:spreadsheet></office:body></office:document-content>",
        )
    return Source(path)


def cell(text, more=""):
    content = f"<text:p>{text}</text:p>"
    return f'<table:table-cell office:value-type="string" {more}>{content}</table:table-cell>'


NAMES = cell("year") + cell("age")


def test_formulas_without_a_value_are_refused(tmp_path):
    formula = cell(2010) + '<table:table-cell table:formula="of:=1+1"/>'
    for source in (xlsx(tmp_path / "t.xlsx", "=1+1"), ods(tmp_path / "t.ods", NAMES, formula)):
        with pytest.raises(InputError, match="cell B2: a formula"):
            read_table(source)


def test_error_cells_are_counted(tmp_path):
    error = cell(2010) + cell("#DIV/0!", 'table:formula="of:=1/0"')
    for source in (xlsx(tmp_path / "t.xlsx", "#DIV/0!"), ods(tmp_path / "t.ods", NAMES, error)):
        table = read_table(source)
        assert table.text("age")[0] == ""
        assert "cell B2: a spreadsheet error" in table.reading.notes[0]


def test_ods_merged_cells_fill_their_rows(tmp_path):
    first, second = cell(2010, 'table:number-rows-spanned="2"'), "<table:covered-table-cell/>"
    source = ods(tmp_path / "t.ods", NAMES, first + cell(30), second + cell(31))
    assert read_table(source).numbers("year").tolist() == [2010, 2010]


def test_a_far_cell_in_ods_is_refused_but_empty_rows_are_not(tmp_path):
    gap = '<table:table-cell table:number-columns-repeated="500"/>'
    empty = f'<table:table-row table:number-rows-repeated="60000">{gap}</table:table-row>'
    assert len(read_table(ods(tmp_path / "t.ods", NAMES, cell(2010) + cell(30), empty))) == 1
    with pytest.raises(InputError, match=r"5,000,\d{3} cells"):
        read_table(ods(tmp_path / "t.ods", NAMES, cell(2010) + cell(30), empty, gap + cell("x")))


@pytest.mark.parametrize(
    ("labels", "encoding"),
    [
        ("муж жен", "cp1251"),
        ("М Ж", "cp1251"),
        ("男 女", "gbk"),
        ("男性 女性", "big5"),
        ("Α Θ", "cp1253"),
    ],
)
def test_a_weak_guess_of_the_code_page_is_asked_about(reader, labels, encoding):
    rows = "".join(f"2010,IDU,{sex},20\n" for sex in labels.split())
    table = f"year,route,sex,count\n{rows}".encode(encoding)
    assert re.search(r'(?s)too little.*encoding = "cp1251"', reader.refusal("register", table))
    cases = reader.method("register", table, {"encoding": encoding}).data.cases
    assert set(cases["sex"]) == set(labels.lower().split())


def test_arrow_keeps_no_hold_on_pythons_bytes():
    content = bytearray(b"a,b")
    reader = arrow_reader(memoryview(content))
    content.clear()  # which Python refuses while any view of it lives
    assert reader.read() == b"a,b"
