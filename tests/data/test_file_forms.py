"""Every form of one small table gives the clean file's series."""

import codecs
import gzip
import unicodedata
from datetime import date, timedelta

import numpy as np
import pandas as pd
import pytest

from bayesepi.data import SeriesSource, read_series

pytestmark = pytest.mark.filterwarnings("error")

DAYS = [date(2021, 3, 20) + timedelta(days) for days in range(16)]
COUNTS = [950 + 37 * day for day in range(16)]
HEADER = ("date", "region", "in hospital")
MONTHS = {
    "it": ("marzo", "aprile"),
    "de": ("März", "April"),
    "fr": ("mars", "avril"),
    "es": ("marzo", "abril"),
}


def rows(day=str, number=str):
    return [
        (day(when), region, number(count + offset))
        for when, count in zip(DAYS, COUNTS, strict=True)
        for region, offset in (("Kärnten", 0), ("Wien", 5000))
    ]


def text(body=None, header=HEADER, mark=",", end="\n"):
    return "".join(mark.join(row) + end for row in [header, *(body or rows())])


def frame():
    return pd.DataFrame(rows(pd.Timestamp, int), columns=HEADER)


def read(table, **settings):
    settings = {"column": "in hospital", "where": {"region": "Kärnten"}, **settings}
    return read_series(SeriesSource(**settings), table)


def assert_clean(table, counts=COUNTS, **settings):
    values = read(table, **settings).values
    assert list(values.index.date) == DAYS
    np.testing.assert_array_equal(values, counts)


def grouped(mark):
    return lambda count: f"{count:,}".replace(",", mark)


FORMS = {
    "clean": text(),
    "tabs": text(mark="\t"),
    "semicolons": text(mark=";"),
    "bars": text(mark="|"),
    "spaces after commas": text(mark=", "),
    "Excel's delimiter line": "sep=;\n" + text(mark=";"),
    "CRLF": text(end="\r\n"),
    "CR": text(end="\r"),
    "no final newline": text().rstrip(),
    "trailing delimiters": text(end=",\n"),
    "quoted cells": text([[f'"{cell}"' for cell in row] for row in rows()]),
    "reversed rows": text(rows()[::-1]),
    "rows by region": text(sorted(rows(), key=lambda row: row[1])),
    "UTF-8 with a mark": codecs.BOM_UTF8 + text().encode(),
    "UTF-16": text(mark="\t").encode("utf-16"),
    "UTF-16 big-endian": codecs.BOM_UTF16_BE + text().encode("utf-16-be"),
    "UTF-16 without a mark": text().encode("utf-16-le"),
    "UTF-32": text().encode("utf-32"),
    "cp1252": text().encode("cp1252"),
    "decomposed accents": unicodedata.normalize("NFD", text()),
    "gzip": gzip.compress(text().encode()),
    "decimal commas": text(rows(number=lambda count: f"{count},0"), mark=";"),
    "decimal points": text(rows(number=lambda count: f"{count}.00")),
    "exponents": text(rows(number=lambda count: f"{count:e}")),
    "thousands commas": text(rows(number=lambda count: f'"{count:,}"')),
    "thousands points": text(rows(number=grouped(".")), mark=";"),
    "thousands spaces": text(rows(number=grouped(" "))),
    "thousands narrow spaces": text(rows(number=grouped("\u202f"))),
    "thousands apostrophes": text(rows(number=grouped("’"))),
    "both marks": text(rows(number=lambda count: grouped(".")(count) + ",00"), mark=";"),
    "title rows": "Hospital report\nAs of 5 April 2021\n\n" + text(),
    "padded title": "Hospital report,,\n,,\n" + text(),
    "title wider than the table": "Beds, by day, by region, all ages, provisional\n" + text(),
    "columns that stay empty": text([(*row, "", "") for row in rows()], (*HEADER, "icu", "note")),
    "comment lines": "# made by a script, daily, at noon\n" + text(),
    "units under the header": text([("day", "", "people"), *rows()]),
    "empty rows": text(end="\n\n,,\n"),
    "footnote": text() + "\nSource: the ministry\n",
    "footnote wider than the table": text() + "Source: ministry, states, hospitals, others, 2021\n",
    "wide footnote far down": text(end="\n" * 20) + "See a, b, c, d, e, f, g\n",
    "total at the foot": text() + "Total,Kärnten,19640\n",
    "repeated header": text(rows()[:10]) + text(rows()[10:]),
    "copied rows": text(rows() + rows()[:4]),
    "headers in another case": text(header=("DATE", "Region", "In Hospital")),
    "headers with spaces": text(header=(" date ", "region ", "in  hospital")),
    "headers with underscores": text(header=("date", "region", "in_hospital")),
    "regions in another case": text().replace("Kärnten", " KÄRNTEN "),
    "row numbers": text([(str(n), *row) for n, row in enumerate(rows())], ("", *HEADER)),
}

DATES = {
    **{
        pattern: lambda day, pattern=pattern: day.strftime(pattern)
        for pattern in (
            "%Y/%m/%d", "%Y%m%d", "%d.%m.%Y", "%d/%m/%Y", "%m/%d/%Y", "%d-%m-%y", "%m/%d/%y",
            "%d %b %Y", "%d-%b-%y", "%B %d, %Y", "%A, %d %B %Y", "%d%b%Y", "%Y年%m月%d日",
            "%d.%m.%Y 00:00:00", "%Y-%m-%dT17:00:00", "%Y-%m-%d 23:59:59.999Z",
            "%m/%d/%Y 12:00:00 AM", "%G-W%V-%u",
        )
    },
    **{
        language: lambda day, names=names: f"{day.day} {names[day.month - 3]} {day.year}"
        for language, names in MONTHS.items()
    },
    "mixed offsets": lambda day: f"{day}T00:30:00+0{1 + (day >= date(2021, 3, 28))}:00",
    "Excel day numbers": lambda day: str((day - date(1899, 12, 30)).days),
    "Unix seconds": lambda day: str((day - date(1970, 1, 1)).days * 86400),
}  # fmt: skip


@pytest.mark.parametrize("form", FORMS)
def test_text_form(write, form):
    assert_clean(write(FORMS[form]))


@pytest.mark.parametrize("spelling", DATES)
def test_date_spelling(write, spelling):
    assert_clean(write(text(rows(day=DATES[spelling]), mark=";")))


@pytest.mark.parametrize("blank", ["", " ", "NA", "N/A", "NaN", "null", "-", "..", "#N/A", "n.d."])
def test_blank_spelling_is_unobserved(write, blank):
    file = write(text().replace(",1024\n", f",{blank}\n"))
    assert_clean(file, [np.nan if count == 1024 else count for count in COUNTS])


def test_assumed_code_page_is_noted_and_can_be_set(write):
    file = write(text().replace("Kärnten", "Киев").encode("cp1251"))
    assert "`encoding`" in read(file, where={"region": "Wien"}).notes[0]
    assert_clean(file, where={"region": "Киев"}, encoding="cp1251")


def test_wide_file(write):
    body = [(str(day), str(count), "7") for day, count in zip(DAYS, COUNTS, strict=True)]
    file = write(text(body, ("date", "ward", "icu")))
    assert_clean(file, column="ward", where={})
    assert_clean(file, np.add(COUNTS, 7), column=["ward", "icu"], where={})


def test_sum_over_regions(write):
    assert_clean(write(text()), np.multiply(COUNTS, 2) + 5000, where={}, sum_over="region")


def test_workbook_with_a_cover_sheet_and_a_title(tmp_path):
    with pd.ExcelWriter(tmp_path / "book.xlsx") as book:
        pd.DataFrame({"About": ["Made daily"]}).to_excel(book, sheet_name="Cover", index=False)
        frame().to_excel(book, sheet_name="Data", index=False, startrow=3, startcol=1)
        book.sheets["Data"]["A1"] = "Hospital report"
    assert_clean(tmp_path / "book.xlsx")
    assert_clean(tmp_path / "book.xlsx", sheet="data")


def test_parquet(tmp_path):
    frame().set_index("date").to_parquet(tmp_path / "data.parquet")
    assert_clean(tmp_path / "data.parquet")


FRAMES = {
    "plain": lambda table: table,
    "dates as the index": lambda table: table.set_index("date").rename_axis(None),
    "two index levels": lambda table: table.set_index(["region", "date"]),
    "time zone": lambda table: table.assign(date=table["date"].dt.tz_localize("Europe/Vienna")),
    "periods": lambda table: table.assign(date=table["date"].dt.to_period("D")),
    "date objects": lambda table: table.assign(date=table["date"].dt.date),
    "categories": lambda table: table.astype("category"),
    "nullable": lambda table: table.convert_dtypes(),
    "Arrow": lambda table: table.convert_dtypes(dtype_backend="pyarrow"),
    "text": lambda table: table.astype(str),
    "repeated index": lambda table: table.set_axis([0] * len(table)),
}


@pytest.mark.parametrize("form", FRAMES)
def test_dataframe_is_read_and_left_unchanged(form):
    table = FRAMES[form](frame())
    assert_clean(table)
    pd.testing.assert_frame_equal(table, FRAMES[form](frame()))


def test_second_read_is_cached_until_the_file_changes(write, monkeypatch):
    file = write(text())
    parses, read_csv = [], pd.read_csv
    monkeypatch.setattr(pd, "read_csv", lambda *a, **k: parses.append(1) or read_csv(*a, **k))
    assert_clean(file)
    read(file, where={"region": "Wien"})
    assert len(parses) == 1
    file.write_text(text(rows(number=lambda count: str(count * 10))), encoding="utf-8")
    assert_clean(file, np.multiply(COUNTS, 10))
