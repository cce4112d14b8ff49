"""Kinds of file, and how each is saved."""

import datetime
import gzip
import hashlib
import re
import subprocess
import sys
import zipfile

import openpyxl
import pandas as pd
import pyreadstat
import pytest

from bayes_idu.errors import InputError
from bayes_idu.io import limits
from bayes_idu.io.source import Source
from bayes_idu.io.table.opening import read_table

TEXT = "name,count\nNorth,12\nSouth,7\n"
FRAME = pd.DataFrame({"name": ["North", "South"], "count": [12, 7]})


@pytest.fixture
def read(tmp_path):
    def write_and_read(content, **options):
        path = tmp_path / "table.csv"
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        return read_table(Source(path, **options))

    return write_and_read


def contents(table):
    return dict(zip(table.text("name"), table.numbers("count"), strict=True))


def workbook(path, **sheets):
    book = openpyxl.Workbook()
    book.remove(book.active)
    for name, rows in sheets.items():
        sheet = book.create_sheet(name)
        for row in rows:
            sheet.append(row)
    book.save(path)
    return book


@pytest.mark.parametrize(
    ("text", "rows"),
    [
        (TEXT, [2, 3]),
        (TEXT.replace("\n", "\r"), [2, 3]),
        (TEXT.replace(",", "|").strip(), [2, 3]),
        (TEXT.replace(",", " "), [2, 3]),
        ("sep=;\nname;count\nNorth;12\nSouth;7\n", [3, 4]),
        ("Clients, by region, 2020\n\nname;count\nNorth;12,0\n\n;\nSouth;7,0\n", [4, 7]),
        ("Exported:,2020-01-01\nname,count\nNorth,12\nSouth,7\n", [3, 4]),
        ("Clients, by region, all ages\n\nname,count\nNorth,12\nSouth,7\n", [4, 5]),
        ("# made on Monday, by us, for you, in a hurry\nname,count\nNorth,12\nSouth,7\n", [3, 4]),
        ("\n\nname,count\r\n\r\nNorth,12\r\nSouth,7\r\n\r\n", [5, 6]),
        (' name , count \n "North" , 12\n South\u00a0, "7"\n', [2, 3]),
        ("name,count,\nNorth,12,\nSouth,7,\n", [2, 3]),
        ("name,count\nNorth,12,\nSouth,7,\n", [2, 3]),
        ('"","name","count"\n"1","North",12\n"2","South",7\n', [2, 3]),
        ('name,count,note\nNorth,12,"two\nlines"\nSouth,7,\n', [2, 3]),
        ('"A title\non two lines",\nname,count\nNorth,12\nSouth,7\n', [3, 4]),
    ],
)
def test_layouts_give_the_same_table_and_a_spreadsheets_row_numbers(read, text, rows):
    table = read(text)
    assert table.columns[:2] == ["name", "count"]
    assert contents(table) == {"North": 12, "South": 7}
    assert table.rows.tolist() == rows


@pytest.mark.parametrize(
    ("text", "note"),
    [
        (TEXT + "Total,19\n", "row 4: left out.*total"),
        (TEXT + "\nCounted in May\n", "row 5: left out.*note"),
        (TEXT + "Source: a survey,\n", "row 4: left out.*note"),
        ("name,count\nNorth,12\nname,count\nSouth,7\n", "row 3: left out.*repeat"),
    ],
)
def test_rows_that_are_not_data_are_left_out_and_noted(read, text, note):
    table = read(text)
    assert contents(table) == {"North": 12, "South": 7}
    assert re.search(note, table.reading.notes[0])


def test_a_row_called_total_that_is_no_sum_stays(read):
    assert contents(read(TEXT + "Total,30\n"))["Total"] == 30


def test_years_as_names_with_one_row(read):
    table = read("2019,2020\n1500,1600\n")
    assert table.columns == ["2019", "2020"]
    assert table.numbers("2020").tolist() == [1600]


def test_one_column_with_a_title_and_decimal_commas(read):
    assert read("Yearly rates\n\nrate\n0,5\n1,25\n").numbers("rate").tolist() == [0.5, 1.25]


@pytest.mark.parametrize(
    ("encoding", "name"),
    [
        *[(wide, "León") for wide in ("utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32")],
        ("cp1252", "ESPAÑA"),
        ("cp1252", "Côte d’Ivoire"),
        ("cp850", "León"),
        ("cp1250", "Mężczyzna"),
        ("cp1251", "Потребители инъекционных наркотиков"),
    ],
)
def test_encodings(read, encoding, name):
    table = read(f"name,count\n{name},3\n".encode(encoding))
    assert contents(table) == {name: 3}
    assert any("not UTF-8" in note for note in table.reading.notes) == encoding.startswith("cp")


def test_a_stated_encoding_is_obeyed(read):
    assert contents(read("name,count\nČech,3\n".encode("cp1250"), encoding="cp1250")) == {"Čech": 3}


@pytest.mark.parametrize(
    ("content", "options", "message"),
    [
        ("", {}, "empty"),
        ("name,count\n", {}, "no rows"),
        ("name,count\nNorth,1,200\nSouth,7\n", {}, "row 2: .*more cells.* 2 column"),
        ("name,count,note\nNorth,1,200,\nSouth,7,\n", {}, "row 2: .*more cells"),
        ('name,count\nNorth,1\n"South,7\nEast,2\nWest,3\n', {}, "row 3: a quotation mark"),
        ('a,b\n1,"x\n2,y\n3,z"\n4,w\n', {}, "row 2: a quotation mark"),
        ("a,b,c\n1,2,3\n4,5,6\n7,8", {}, "row 4: .*incomplete"),
        ("a\nLeón\n".encode() + "León\n".encode("cp1252"), {}, "partly UTF-8"),
        ("a\nLeón\n".encode("cp1252"), {"encoding": "utf-8"}, "row 2: .*not utf-8"),
        (TEXT, {"encoding": "klingon"}, "klingon.*known"),
        (TEXT, {"encoding": 1252}, "`encoding`.*text"),
        (TEXT, {"separator": ";;"}, "`separator`"),
        (TEXT, {"decimal": "comma"}, "`decimal`"),
        (TEXT, {"dates": "european"}, "day_first"),
        (b"%PDF-1.7 ...", {}, "not a kind of table"),
        (bytes(range(256)), {}, "not a kind of table"),
        (gzip.compress(TEXT.encode())[:-9], {}, "damaged.*unpacked"),
        (b"PK\x03\x04 cut", {}, "damaged.*unpacked"),
        (b"\xd0\xcf\x11\xe0" + bytes(600), {}, "damaged"),
        (b"PAR1\0\0\0", {}, "unsupported Parquet"),
        (b"$FL2 cut", {}, "unsupported SPSS"),
        (b"<stata_dta><header>", {}, "unsupported Stata"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",  # packed bytes hold the time
)
def test_unusable_files_are_refused_with_their_cause(read, content, options, message):
    with pytest.raises(InputError, match=message):
        read(content, **options)


def test_missing_file_and_folder(tmp_path):
    with pytest.raises(InputError, match=r"absent\.csv.*exist"):
        read_table(Source(tmp_path / "absent.csv"))
    with pytest.raises(InputError, match=r"\bfolder\b.*HIV\.csv"):
        read_table(Source(tmp_path))


@pytest.mark.parametrize(
    ("name", "write"),
    [
        ("t.csv.gz", lambda path: FRAME.to_csv(path, index=False)),
        ("t.zip", lambda path: FRAME.to_csv(path, index=False)),
        ("t.xlsx", lambda path: FRAME.to_excel(path, startrow=2, startcol=1, index=False)),
        ("t.dta", lambda path: FRAME.to_stata(path, write_index=False)),
        ("t.dta", lambda path: FRAME.to_stata(path, write_index=False, version=118)),
        ("t.sav", lambda path: pyreadstat.write_sav(FRAME, path)),
        ("t.parquet", FRAME.to_parquet),
        ("misnamed.csv", FRAME.to_parquet),
    ],
)
def test_kinds_of_file(tmp_path, name, write):
    path = tmp_path / name
    write(path)
    table = read_table(Source(path))
    assert (table.name, table.columns) == (name, ["name", "count"])
    assert contents(table) == {"North": 12, "South": 7}
    assert table.checksum == hashlib.sha256(path.read_bytes()).hexdigest()


def test_a_dataframe_keeps_its_named_index_and_has_a_checksum_of_its_values():
    table = read_table(Source(FRAME.set_index("name")))
    assert (table.name, contents(table)) == ("DataFrame", {"North": 12, "South": 7})
    assert table.checksum == read_table(Source(FRAME.copy())).checksum
    assert table.checksum != read_table(Source(FRAME.assign(count=[12, 8]))).checksum


def test_a_zip_needs_exactly_one_table(tmp_path):
    path = tmp_path / "t.zip"
    with zipfile.ZipFile(path, "w") as archive:
        archive.writestr("t.csv", TEXT)
        archive.writestr("__MACOSX/._t.csv", "x")
    assert len(read_table(Source(path))) == 2
    with zipfile.ZipFile(path, "a") as archive:
        archive.writestr("u.csv", TEXT)
    with pytest.raises(InputError, match="2 files"):
        read_table(Source(path))


def test_choice_of_sheet(tmp_path):
    path = tmp_path / "t.xlsx"
    workbook(path, **{str(year): [["name", "count"], ["North", year]] for year in (2019, 2020)})
    for sheet in ("2020", 2020, 2):
        assert contents(read_table(Source(path, sheet=sheet))) == {"North": 2020}
    with pytest.raises(InputError, match=r'(?s)sheet = "2019".*sheet = "2020"'):
        read_table(Source(path))
    with pytest.raises(InputError, match="no sheet 0"):
        read_table(Source(path, sheet=0))


def test_the_only_table_is_found_behind_a_cover_sheet_and_merged_cells_are_filled(tmp_path):
    path = tmp_path / "t.xlsx"
    book = workbook(path, cover=[["Read me"]], data=[["year", "count"], [2010, 1], [None, 2]])
    book["data"].merge_cells("A2:A3")
    book.save(path)
    table = read_table(Source(path))
    assert table.numbers("year").tolist() == [2010, 2010]
    assert "'data'" in table.reading.notes[0]


def test_a_workbook_of_the_1904_system_says_so(tmp_path):
    path = tmp_path / "t.xlsx"
    book = workbook(path, data=[["a", "b"], [1, 2]])
    book.epoch = openpyxl.utils.datetime.CALENDAR_MAC_1904
    book.save(path)
    assert read_table(Source(path)).file.day_zero == datetime.date(1904, 1, 1)


def test_a_missing_extra_names_its_command(tmp_path, monkeypatch):
    FRAME.to_stata(tmp_path / "t.dta")
    monkeypatch.setitem(sys.modules, "pyreadstat", None)
    with pytest.raises(InputError, match=r'pip install "\.\[stata-spss\]"'):
        read_table(Source(tmp_path / "t.dta"))


def test_too_many_rows(read):
    with pytest.raises(InputError, match="5,000,000 rows"):
        read(gzip.compress(b"a\n" + b"1\n" * 5_001_000, compresslevel=1))


def test_too_many_columns(read):
    with pytest.raises(InputError, match="2,000 columns"):
        read(",".join(f"c{at}" for at in range(2001)) + "\n")


@pytest.mark.parametrize("name", ["t.csv", "t.csv.gz", "t.zip", "t.xlsx"])
def test_too_large_when_unpacked(tmp_path, monkeypatch, name):
    frame = pd.DataFrame({"name": ["North" * 20] * 500})
    (frame.to_excel if name == "t.xlsx" else frame.to_csv)(tmp_path / name)
    monkeypatch.setattr(limits, "MAX_BYTES", 20_000)
    with pytest.raises(InputError, match="GiB"):
        read_table(Source(tmp_path / name))


def test_a_sheet_with_a_stray_far_cell_is_refused_unopened(tmp_path):
    path = tmp_path / "t.xlsx"
    book = workbook(path, data=[["a", "b"], [1, 2]])
    book["data"]["ZZ100000"] = "x"
    book.save(path)
    with pytest.raises(InputError, match=r"5,000,\d{3} cells"):
        read_table(Source(path))


def test_the_readers_import_nothing_heavy():
    heavy = {"pymc", "scipy.stats", "pyreadstat"}
    code = f"import sys, bayes_idu.io.register.reading; print(sorted(set(sys.modules) & {heavy!r}))"
    assert subprocess.check_output([sys.executable, "-c", code], text=True).strip() == "[]"
