"""The same table comes back however it was saved, and a file that could mean two things is refused."""

import csv
import datetime
import gzip
import io
import sys
import zipfile

import numpy as np
import openpyxl
import pandas as pd
import pyreadstat
import pytest
import rdata
from hypothesis import given, settings
from hypothesis import strategies as st
from pandas.testing import assert_frame_equal

import probit_ic as pic

pytestmark = pytest.mark.filterwarnings("error::probit_ic.DataWarning")

TEXT = "id,left,right,clinic\n007,0,5.5,Zürich\n010,4.25,Inf,Genève\n123,7,,Zürich\n"
TABLE = pd.DataFrame(
    {
        "id": ["007", "010", "123"],
        "left": [0, 4.25, 7],
        "right": [5.5, np.inf, np.nan],
        "clinic": ["Zürich", "Genève", "Zürich"],
    }
)
GERMAN = TEXT.replace(",", ";").replace(".", ",")


@pytest.fixture
def read(tmp_path):
    def read(content, name="table.csv", **options):
        (tmp_path / name).write_bytes(content.encode() if isinstance(content, str) else content)
        return pic.read_table(tmp_path / name, **options)

    return read


SAVED = {
    "plain": TEXT,
    **{name: TEXT.encode(name) for name in ("utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32")},
    "decomposed accents": TEXT.replace("ü", "u\u0308"),
    "windows lines": TEXT.replace("\n", "\r\n") + "\x1a",
    "old mac lines": TEXT.replace("\n", "\r"),
    "semicolons and decimal commas": GERMAN,
    "tabs and decimal commas": GERMAN.replace(";", "\t"),
    "bars": TEXT.replace(",", "|"),
    "spaces": TEXT.replace(",,", ",NA,").replace(",", "   "),
    "spaces and decimal commas": GERMAN.replace(";;", ";NA;").replace(";", " "),
    "excel's hint": "sep=;\n" + GERMAN,
    "title": "Trial 7, final data\nExported 2024-01-31\n\n" + TEXT,
    "title with a comma": "Trial 7, final data\n" + GERMAN,
    "padded title": "Trial 7;;;\nYear;2024;;\n;;;\n" + GERMAN,
    "empty rows": "\n\n" + TEXT.replace("\n", "\n,,,\n\n"),
    "padded cells": TEXT.replace(",", " \xa0,  "),
    "padded quotes": TEXT.replace("007,", '"007" , ').replace("Zürich", '"Zürich" '),
    "trailing separators": TEXT.replace("\n", ",,\n"),
    **{
        f"missing {s}": TEXT.replace(",,", f",{s},")
        for s in ("NA", "na", "N/A", ".", "NaN", "NULL", "#N/A", ".a")
    },
    **{
        f"infinite {s}": TEXT.replace("Inf", s)
        for s in ("inf", "+INF", "Infinity", "+infinity", "∞", "1.#INF")
    },
}


@pytest.mark.parametrize("way", SAVED)
def test_every_way_of_saving_gives_the_same_table(read, way):
    assert_frame_equal(read(SAVED[way]), TABLE)


def test_compressed_text(read):
    assert_frame_equal(read(gzip.compress(TEXT.encode()), "table.csv.gz"), TABLE)


def test_legacy_code_pages(read):
    with pytest.warns(pic.DataWarning, match="cp1252.*Zürich"):
        assert_frame_equal(read(TEXT.encode("cp1252")), TABLE)
    russian = TEXT.replace("Zürich", "Москва").replace("Genève", "Казань")
    for text, encoding in [(russian, "cp1251"), (TEXT, "mac_roman"), (TEXT, "cp850")]:
        with pytest.raises(pic.DataError, match="encoding="):
            read(text.encode(encoding))
        assert_frame_equal(read(text.encode(encoding), encoding=encoding), read(text))


@pytest.mark.parametrize(
    "text",
    [
        TEXT + "\nSource: the registry\n",
        TEXT + "Total,11.25,,\n",
        TEXT.replace("010", "id,left,right,clinic\n010"),
        TEXT.replace("007", ",months,months,\n007"),
        TEXT.replace("id,", "Author,Place,Date\nid,"),
    ],
)
def test_lines_that_are_not_data_are_left_out_aloud(read, text):
    with pytest.warns(pic.DataWarning, match="[Ll]ine"):
        assert_frame_equal(read(text), TABLE)


@pytest.mark.parametrize(
    ("text", "message", "options", "expected"),
    [
        ('a,b\n"1,234",1\n', "decimal=", {"decimal": ","}, 1.234),
        ('a,b\n"1,234",1\n', "decimal=", {"decimal": "."}, 1234),
        ("a;b\n1.234;1\n", "decimal=", {"decimal": ","}, 1234),
        ("a;b\n1,5;2.5\n", "decimal=", {"decimal": ","}, 1.5),
        ("a,b\n01/02/2024,1\n", "dayfirst=", {"dayfirst": True}, pd.Timestamp("2024-02-01")),
        ("a,b\n01/02/2024,1\n", "dayfirst=", {"dayfirst": False}, pd.Timestamp("2024-01-02")),
        ("0,6\n1,0\n", "header=", {"header": 1}, 1),
        ("a\n1,5\n2,5\n", "sep=", {"sep": ";"}, 1.5),
    ],
)
def test_ambiguity_names_the_argument_that_settles_it(read, text, message, options, expected):
    with pytest.raises(pic.DataError, match=message):
        read(text)
    assert read(text, **options).iloc[0, 0] == expected


@pytest.mark.parametrize(
    ("text", "options", "expected"),
    [
        ('a,b\n"1,234",0.5\n', {}, [1234]),
        ("a;b\n1,234;0,5\n", {}, [1.234]),
        ("a;b\n1.234,5;1\n1 000;2\n", {}, [1234.5, 1000]),
        ("a,b\n1.234,1\n", {}, [1.234]),
        ("a,b\n01/02/2024,13/02/2024\n", {}, [pd.Timestamp("2024-02-01")]),
        ("a,b\n01/02/2024,02/13/2024\n", {}, [pd.Timestamp("2024-01-02")]),
        ("a,b\n01/02/24,1\n", {}, ["01/02/24"]),
        ("a,b\n9007199254740993,1\n9007199254740992,1\n", {}, ["9007199254740993", "9007199254740992"]),
        ("a,b\nNA,1\n1E5,2\n", {"text": "a"}, ["NA", "1E5"]),
        ("a,b\n999.0,1\n-,2\n3,3\n", {"missing": [999, "-"]}, [np.nan, np.nan, 3]),
        ("a,b\nTRUE,1\nfalse,2\n", {}, [True, False]),
        ("a,b\nNone,1\nMild,2\n", {}, ["None", "Mild"]),
        ("a,b\n#DIV/0!,1\n2,2\n", {}, ["#DIV/0!", "2"]),
        ("a,0,6,12\n1,0,0,1\n", {}, [1]),
        ('"a" "b"\n"1" 5 "x y"\n"2" 6 "z"\n', {}, [5, 6]),
        ('"","a"\n"1",5\n"2",6\n', {}, [5, 6]),
        ('a\n"(6, 10]"\n45+\n', {}, ["(6, 10]", "45+"]),
    ],
)
def test_values(read, text, options, expected):
    np.testing.assert_equal(read(text, **options)["a"].tolist(), expected)


@pytest.mark.parametrize(
    ("content", "name", "message"),
    [
        ("", "t.csv", "empty"),
        ("a,b\n1,2\n3,4,5\n6,7\n", "t.csv", "line 3 has 3"),
        ("a b c\n1 2 3\n4 5\n6 7 8\n", "t.txt", "line 3 has 2"),
        ('a,b\n1,"x\n2,y\n', "t.csv", "Line 2 has a quotation mark"),
        ("a,a\n1,2\n", "t.csv", "more than once"),
        ("1,2,Rad\n3,4,Rad\n", "t.csv", "looks like data"),
        ("a,b\n13/01/2024,01/13/2024\n", "t.csv", "two ways"),
        (bytes(range(256)), "t.csv", "text"),
        *[
            (b"PK\x03\x04 cut short", f"t.{end}", "Cannot read")
            for end in ("xlsx", "parquet", "dta", "sav", "sas7bdat", "rds")
        ],
    ],
)
def test_damage_is_named(read, content, name, message):
    with pytest.raises(pic.DataError, match=message):
        read(content, name)


def test_a_short_line_is_reported(read):
    with pytest.warns(pic.DataWarning, match="Line 3 has fewer cells"):
        assert read("a,b\n1,2\n3\n").b.isna().tolist() == [False, True]


def test_a_missing_file_or_library_says_what_to_do(read, tmp_path, monkeypatch):
    read(TEXT)
    with pytest.raises(FileNotFoundError, match="Did you mean 'table.csv'"):
        pic.read_table(tmp_path / "tabel.csv")
    monkeypatch.setitem(sys.modules, "pyreadstat", None)
    with pytest.raises(ImportError, match=r"probit_ic\[files\]"):
        read(b"", "table.sav")


def test_excel(tmp_path):
    book, path = openpyxl.Workbook(), tmp_path / "table.xlsx"
    book.active.append(["Read me first"])
    page = book.create_sheet("data")
    day = datetime.datetime(2024, 2, 1)
    for row in [
        ["Trial 7"],
        [],
        [*TABLE, "seen"],
        [7, 0, 5.5, " Zürich", day],
        ["010", "4.25", "Inf", "Gene\u0300ve", day],
        [],
        [123, 7, None, "Zürich", day],
    ]:
        page.append(row)
    page["A4"].number_format = "000"
    book.save(path)
    assert_frame_equal(pic.read_table(path), TABLE.assign(seen=day))

    book.create_sheet("more").append(["a", "b"])
    page["C7"] = "=B7+1"
    book.save(path)
    with pytest.raises(pic.DataError, match="'data', 'more'.*sheet="):
        pic.read_table(path)
    with pytest.raises(pic.DataError, match="C7 has a formula"):
        pic.read_table(path, sheet="data")
    assert list(pic.read_table(path, sheet=2)) == ["a", "b"]


def test_open_document(tmp_path):
    def row(cells):
        cells = "".join(
            f'<table:table-cell office:value-type="string"><text:p>{c}</text:p></table:table-cell>'
            for c in cells
        )
        return f"<table:table-row>{cells}</table:table-row>"

    rows = "".join(row(line.split(",")) for line in TEXT.splitlines())
    with zipfile.ZipFile(tmp_path / "table.ods", "w") as file:
        file.writestr("mimetype", "application/vnd.oasis.opendocument.spreadsheet")
        file.writestr("META-INF/manifest.xml", "<manifest/>")
        file.writestr(
            "content.xml", f'<document><table:table table:name="data">{rows}</table:table></document>'
        )
    assert_frame_equal(pic.read_table(tmp_path / "table.ods"), TABLE)


FINITE = TABLE.replace(np.inf, np.nan)
WRITERS = {
    "parquet": lambda path: FINITE.set_index("id").to_parquet(path),
    "feather": lambda path: FINITE.to_feather(path),
    "dta": lambda path: FINITE.to_stata(path, write_index=False, version=118),
    "sav": lambda path: pyreadstat.write_sav(FINITE, path),
    "xpt": lambda path: pyreadstat.write_xport(FINITE, path),
    "rds": lambda path: rdata.write_rds(path, FINITE.astype({"id": object, "clinic": object})),
    "RData": lambda path: rdata.write_rda(
        path, {"n": 3, "trial": FINITE.astype({"id": object, "clinic": object})}
    ),
}


@pytest.mark.parametrize("ending", WRITERS)
def test_formats_with_types(tmp_path, ending):
    WRITERS[ending](str(tmp_path / f"table.{ending}"))
    assert_frame_equal(pic.read_table(tmp_path / f"table.{ending}"), FINITE, check_dtype=False)


def test_value_labels_make_factors_only_when_complete(tmp_path):
    labels = {"dose": {1: "low", 2: "high"}, "right": {999: "never"}}
    table = pd.DataFrame({"dose": [2, 1], "right": [4, 999]})
    pyreadstat.write_sav(table, str(tmp_path / "t.sav"), variable_value_labels=labels)
    found = pic.read_table(tmp_path / "t.sav")
    assert list(found.dose) == ["high", "low"] and list(found.dose.cat.categories) == ["low", "high"]
    assert list(found.right) == [4, 999]


def test_dates_and_durations_from_r(read):
    """The file is written out in R's text serialisation: 13 is integer, 14 double, 16 text and 19 a list."""

    def strings(*words):
        return [16, len(words), *(part for word in words for part in (262153, len(word), word))]

    def attributes(**named):
        return [
            part for name, value in named.items() for part in (1026, 1, 262153, len(name), name, *value)
        ] + [254]

    classed = 0x300
    seen = [14 | classed, 2, 19754, "NA", *attributes(**{"class": strings("Date")})]
    wait = [
        14 | classed,
        2,
        1.5,
        "NA",
        *attributes(**{"class": strings("difftime"), "units": strings("weeks")}),
    ]
    about = {
        "names": strings("seen", "wait"),
        "class": strings("tbl_df", "tbl", "data.frame"),
        "row.names": [13, 2, "NA", -2],
    }
    parts = ["A", 2, 262658, 131840, 19 | classed, 2, *seen, *wait, *attributes(**about)]
    found = read("\n".join(map(str, parts)) + "\n", "table.rds")
    assert found.iloc[0].tolist() == [pd.Timestamp("2024-02-01"), pd.Timedelta(days=10.5)]
    assert found.iloc[1].isna().all()


WORDS = st.text("abcé ,;|\t\"'<$", min_size=1, max_size=6).map(lambda word: f"k{word}z")
NUMBERS = st.floats(0, 1e7) | st.integers(0, 5000).map(float) | st.sampled_from([np.inf, np.nan])


@settings(max_examples=150)
@given(
    rows=st.lists(st.tuples(st.integers(0, 999), NUMBERS, NUMBERS, WORDS), max_size=8),
    marks=st.sampled_from([",.", ";.", ";,", "\t.", "\t,", "|.", ",,"]),
    encoding=st.sampled_from(["utf-8", "utf-8-sig", "utf-16", "utf-16-be"]),
    title=st.sampled_from(["", "Results\n\n", "Trial 7, wave 2\n", "Made; 2024\n"]),
    missing=st.sampled_from(["", "NA", "."]),
    quoting=st.sampled_from([csv.QUOTE_MINIMAL, csv.QUOTE_ALL]),
    ending=st.sampled_from(["\n", "\r\n", "\n\n"]),
)
def test_any_table_survives_any_dialect(
    tmp_path_factory, rows, marks, encoding, title, missing, quoting, ending
):
    rows = [(f"{n:04d}", *rest) for n, *rest in [(1, 0.5, 2.25, "first"), *rows]]
    text = io.StringIO()
    writer = csv.writer(text, delimiter=marks[0], quoting=quoting, lineterminator=ending)
    writer.writerow(["id", "left end", "right", "note"])
    for name, *ends, word in rows:
        writer.writerow(
            [name, *(missing if np.isnan(x) else repr(x).replace(".", marks[1]) for x in ends), word]
        )
    path = tmp_path_factory.getbasetemp() / "any.txt"
    path.write_bytes((title + text.getvalue()).encode(encoding))
    expected = pd.DataFrame(rows, columns=["id", "left end", "right", "note"])
    assert_frame_equal(pic.read_table(path), expected, check_exact=True)


@pytest.mark.parametrize(
    "name", ["actg181", "areds", "cosmesis", "diabetes", "hemophilia", "mastitis", "mice"]
)
def test_real_files_read_as_pandas_reads_them(validation, name):
    path = validation / "data" / f"{name}.csv"
    assert_frame_equal(pic.read_table(path), pd.read_csv(path))
