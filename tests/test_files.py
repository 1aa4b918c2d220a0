"""Every format and way of saving gives the trial of the clean CSV file, or names the cause."""

import bz2
import gzip
import lzma
import os
import shutil
import threading
import tracemalloc
import unicodedata
import zipfile
from pathlib import Path

import numpy as np
import openpyxl
import pandas as pd
import pyreadstat
import pytest
import xlwt
from hypothesis import given, settings
from hypothesis import strategies as st

from survnb import InputError, read_table, read_trial
from survnb.data import limits

COLUMNS = {"treatment": "arm", "treated": "drug", "time": "days", "event": "died"}
SAS = Path(__file__).parent / "data" / "sas"


@pytest.fixture(autouse=True)
def scratch(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


@pytest.fixture
def table():
    rng, n = np.random.default_rng(0), 60
    table = pd.DataFrame(
        {
            "id": rng.permutation(900)[:n],
            "arm": np.tile(["drug", "placebo"], n // 2),
            "days": rng.integers(1, 3000, n),
            "died": rng.integers(2, size=n),
            "age": rng.normal(60, 10, n).round(1),
            "change": rng.normal(0, 2, n),
            "ratio": rng.uniform(1, 9, n).round(3),
            "platelet": rng.integers(150_000, 1_200_000, n),
            "site": rng.choice(["Bern", "Genève", "Zürich"], n),
            "seen": pd.date_range("1988-01-01", periods=n, freq="9D").date,
        }
    )
    table["change"] = table["change"].round(6)
    table.loc[2, "age"] = table.loc[3, "site"] = table.loc[4, "days"] = np.nan
    return table


def written(content, name="trial.csv"):
    Path(name).write_bytes(content.encode() if isinstance(content, str) else content)
    return name


def assert_clean(source, table, **options):
    """`source` gives the trial of `table` saved as a plain CSV file, and that is `table`."""
    clean = read_trial(written(table.to_csv(index=False), "clean.csv"), **COLUMNS)
    trial = read_trial(source, **COLUMNS | options)
    pd.testing.assert_frame_equal(trial.X, clean.X, check_exact=False, rtol=1e-14)
    assert np.array_equal(trial.y, clean.y) and np.array_equal(trial.treatment, clean.treatment)
    assert list(trial.X) == [
        name for name in table if name not in ("id", "seen", *COLUMNS.values())
    ]
    assert np.array_equal(trial.y["time"], table["days"].dropna())
    return trial


def csv(table, **options):
    return table.to_csv(index=False, **options)


def grouped(table, thousands, decimal, sep):
    marks = str.maketrans({",": thousands, ".": decimal})
    numbers = table.drop(columns="id").select_dtypes("number")
    text = numbers.map(lambda v: f"{v:,.10g}".translate(marks), na_action="ignore")
    return csv(table.assign(**text), sep=sep)


def below_header(text, line):
    return text.replace("\n", f"\n{line}\n", 1)


TEXTS = {
    "byte-order mark": lambda t: csv(t).encode("utf-8-sig"),
    "UTF-16 with tabs": lambda t: csv(t, sep="\t").encode("utf-16"),
    "UTF-16 without a mark": lambda t: csv(t).encode("utf-16-le"),
    "UTF-32": lambda t: csv(t).encode("utf-32"),
    "Windows-1252": lambda t: csv(t).encode("cp1252"),
    "accents as on macOS": lambda t: unicodedata.normalize("NFD", csv(t)),
    "semicolons": lambda t: csv(t, sep=";"),
    "bars": lambda t: csv(t, sep="|"),
    "decimal commas": lambda t: csv(t, sep=";", decimal=","),
    "decimal commas with tabs": lambda t: csv(t, sep="\t", decimal=","),
    "decimal commas in quotes": lambda t: grouped(t, "", ",", ","),
    "1,234.5": lambda t: grouped(t, ",", ".", ","),
    "1.234,5": lambda t: grouped(t, ".", ",", ";"),
    "1 234,5": lambda t: grouped(t, "\u202f", ",", ";"),
    "1'234.5": lambda t: grouped(t, "'", ".", ";"),
    "typographic minus": lambda t: csv(t).replace(",-", ",−"),
    "CRLF": lambda t: csv(t, lineterminator="\r\n"),
    "CR": lambda t: csv(t, lineterminator="\r"),
    "blank rows": lambda t: csv(t, lineterminator="\n\n") + ",,,,,,,,,\n  \n",
    "all in quotes": lambda t: csv(t, quoting=1),
    "spaces": lambda t: csv(t).replace(",", " , "),
    "trailing separator": lambda t: csv(t, lineterminator=",\n"),
    "trailing separator below the header": lambda t: csv(t, lineterminator=",\n").replace(
        ",\n", "\n", 1
    ),
    "row numbers": lambda t: t.to_csv(),
    "sep line": lambda t: "sep=;\r\n" + csv(t, sep=";"),
    "title rows": lambda t: "Trial 7, final; locked\nExported,2024-03-01\nRows,60\n\n" + csv(t),
    "padded title": lambda t: "Trial 7;;;;;;;;;\n" + csv(t, sep=";", decimal=","),
    "two header rows": lambda t: "A,A,B,B,C,C,C,C,C,D\n" + csv(t),
    "units": lambda t: below_header(grouped(t, ".", ",", ";"), ";;d;0/1;years;kg;;per µl;;"),
    "totals": lambda t: csv(t) + "Total,,9,30,3600.5,1,1,1,,\n",
    "Stata's gaps": lambda t: csv(t, na_rep=".a"),
}


@pytest.mark.parametrize("way", TEXTS)
def test_ways_of_saving_text(table, way):
    assert_clean(written(TEXTS[way](table)), table)


def to_xls(table, path):
    book = xlwt.Workbook()
    sheet, day = book.add_sheet("Data"), xlwt.easyxf(num_format_str="yyyy-mm-dd")
    for j, (name, column) in enumerate(table.items()):
        sheet.write(0, j, name)
        for i, value in column.dropna().astype(object).items():
            sheet.write(i + 1, j, value, *[day] * (name == "seen"))
    book.save(path)


def to_zip(table, path):
    with zipfile.ZipFile(path, "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("export/trial.csv", csv(table))


def to_xpt_gz(table, path):
    pyreadstat.write_xport(table, "plain.xpt")
    written(gzip.compress(Path("plain.xpt").read_bytes()), path)


FORMATS = {
    "trial.xlsx": lambda t, p: t.to_excel(p, index=False),
    "offset.xlsx": lambda t, p: t.to_excel(p, index=False, startrow=3, startcol=2),
    "text.xlsx": lambda t, p: t.map(str, na_action="ignore").to_excel(p, index=False),
    "trial.xls": to_xls,
    "really-text.xls": lambda t, p: t.to_csv(p, sep="\t", index=False),
    "v5.xpt": lambda t, p: pyreadstat.write_xport(t, p, file_format_version=5),
    "v8.XPT": pyreadstat.write_xport,
    "trial.dta": pyreadstat.write_dta,
    "old.dta": lambda t, p: t.astype({"seen": "M8[s]"}).to_stata(p, write_index=False, version=114),
    "trial.sav": pyreadstat.write_sav,
    "trial.zsav": lambda t, p: pyreadstat.write_sav(t, p, compress=True),
    "trial.parquet": lambda t, p: t.set_index("id").to_parquet(p),
    "trial.csv.gz": lambda t, p: written(gzip.compress(csv(t).encode("utf-16")), p),
    "trial.csv.bz2": lambda t, p: written(bz2.compress(csv(t).encode()), p),
    "trial.csv.xz": lambda t, p: written(lzma.compress(csv(t).encode()), p),
    "trial.zip": to_zip,
    "trial.xpt.gz": to_xpt_gz,
}


@pytest.mark.parametrize("name", FORMATS)
def test_formats(table, name):
    FORMATS[name](table, name)
    assert "Left out 'seen': it holds dates." in assert_clean(name, table).notes


@pytest.mark.parametrize("name", [n for n in FORMATS if n != "really-text.xls"])
def test_a_file_cut_short_is_refused(table, name):
    FORMATS[name](table, name)
    whole = Path(name).read_bytes()
    with pytest.raises(InputError, match=name):
        read_table(written(whole[: len(whole) * 2 // 3 + 1], name))


def test_a_sas_table_with_and_without_its_catalogue():
    table = pd.read_csv(SAS / "trial.csv")
    assert assert_clean(SAS / "trial.sas7bdat", table).meanings == {"age": "Age, years"}
    shutil.copy(SAS / "trial.sas7bdat", "alone.sas7bdat")
    assert set(read_table("alone.sas7bdat")["sex"]) == {1, 2}
    shutil.copy(SAS / "trial.sas7bcat", "formats.sas7bcat")
    assert_clean("alone.sas7bdat", table)
    with pytest.raises(InputError, match="Cannot read short.sas7bdat"):
        read_table(written(Path("alone.sas7bdat").read_bytes()[:-999], "short.sas7bdat"))


def test_a_transport_file_in_a_code_page_and_one_with_two_tables(table):
    pyreadstat.write_xport(table.replace("Genève", "GenXve").replace("Zürich", "Zug"), "a.xpt")
    whole = Path("a.xpt").read_bytes()
    written(whole.replace(b"GenXve", "Genève".encode("cp1252")), "b.xpt")
    assert "Windows-1252" in assert_clean("b.xpt", table.replace("Zürich", "Zug")).notes[0]
    with pytest.raises(InputError, match="several tables"):
        read_table(written(whole + whole[240:], "c.xpt"))


@pytest.mark.parametrize("shown_as", ["DATE9", "DATE11", "E8601DA", "YYMMDDN8", "DATETIME19"])
def test_sas_date_formats(table, shown_as):
    stored = table.assign(seen=np.arange(60) * 7.0)
    pyreadstat.write_xport(stored, "a.xpt", variable_format={"seen": shown_as})
    assert_clean("a.xpt", table)


@pytest.mark.parametrize("name", ["trial.dta", "trial.sav"])
def test_value_labels_and_special_missing_values(table, name):
    labels = {
        "arm": {1: "placebo", 2: "drug"},
        "died": {1: "dead", 2: "alive"},
        "site": {1: "Zürich", 2: "Bern", 3: "Genève", 4: "unused"},
    }
    coded = table.assign(died=table["died"].map({1: "dead", 0: "alive"}))
    for column, words in labels.items():
        coded[column] = coded[column].map({word: code for code, word in words.items()})
    if name.endswith("dta"):
        coded["age"] = coded["age"].astype(object).fillna("b")
        write, gaps = pyreadstat.write_dta, {"missing_user_values": {"age": ["b"]}}
    else:
        coded["age"] = coded["age"].fillna(999)
        write, gaps = pyreadstat.write_sav, {"missing_ranges": {"age": [999]}}
    write(coded, name, variable_value_labels=labels, column_labels={"age": "Years"}, **gaps)

    assert assert_clean(name, table, event_value="dead").meanings == {"age": "Years"}
    assert assert_clean(name, table, treated=2, event_value="1").arms == ("placebo", "drug")
    with pytest.raises(InputError, match="'died' holds 'alive', 'dead'"):
        read_trial(name, **COLUMNS)
    bern = read_trial(name, **COLUMNS, event_value=1, where="site=2")
    assert len(bern) == (table.dropna(subset="days")["site"] == "Bern").sum()


def test_labels_on_a_measurement_or_a_scale(table):
    pain = np.arange(60) % 3
    labels = {"age": {999: "Not recorded", 40: "youngest"}, "pain": {0: "no", 1: "mild", 2: "bad"}}
    stored = table.assign(age=table["age"].fillna(999), pain=pain, grade=pain + 1)
    labels["grade"] = {1: "low", 2: "high", 3: "high"}
    pyreadstat.write_sav(stored, "a.sav", variable_value_labels=labels)
    trial = read_trial("a.sav", treatment="arm", treated="drug", outcome="pain")
    assert (
        trial.X["age"].equals(table["age"]) and "999 is labelled 'Not recorded'" in trial.notes[0]
    )
    assert np.array_equal(trial.y, pain)
    assert set(trial.X["grade"]) == {"low", "high (2)", "high (3)"}


def test_choosing_a_sheet(table):
    with pd.ExcelWriter("a.xlsx") as writer:
        pd.DataFrame({"Codes": ["arm", "days", "died"]}).to_excel(writer, sheet_name="Read me")
        table.to_excel(writer, sheet_name="Final", index=False)
    assert assert_clean("a.xlsx", table).notes[0] == "Read the sheet 'Final'."
    with pd.ExcelWriter("a.xlsx", mode="a") as writer:
        table[:30].to_excel(writer, sheet_name="Interim", index=False)
    with pytest.raises(InputError, match="'Final', 'Interim'. Choose one with `sheet`"):
        read_trial("a.xlsx", **COLUMNS)
    assert_clean("a.xlsx", table, sheet="final")
    assert_clean("a.xlsx", table[:30], sheet=3)
    with pytest.raises(InputError, match="no sheet 'Data'. Use one of 'Read me'"):
        read_trial("a.xlsx", **COLUMNS, sheet="Data")


@pytest.mark.parametrize("name", ["a.csv", "a.xlsx"])
@pytest.mark.parametrize("typo", ["<0.5", "(3.2)", "6l.5"])
def test_a_message_gives_the_row_as_the_user_sees_it(table, name, typo):
    table = table.astype({"age": object})
    table.loc[17, "age"] = typo
    if name == "a.csv":
        written("Title\n\n" + csv(table, sep=";"), name)
    else:
        table.to_excel(name, index=False, startrow=2)
    with pytest.raises(InputError, match=r"'age' is not a number in row 21 \('"):
        read_trial(name, **COLUMNS)


@pytest.mark.parametrize("sep", [";", "\t"])
@pytest.mark.parametrize(("mark", "decimal"), [(".", ","), (",", ".")])
def test_a_mark_that_nothing_explains_is_asked_about(table, sep, mark, decimal):
    table = table[["arm", "days", "died", "site"]]
    name = written(grouped(table.assign(id=0), mark, decimal, sep))
    with pytest.raises(InputError, match="'days' has '.*' in row 2.*`decimal`"):
        read_trial(name, **COLUMNS)
    assert_clean(name, table, decimal=decimal)


def test_a_list_of_codes_is_not_a_decimal_comma(table):
    drugs = np.tile(["1,2", "2,3", "1"], 20)
    trial = read_trial(written(csv(table.assign(drugs=drugs))), **COLUMNS)
    assert set(trial.X["drugs"]) == set(drugs)


@pytest.mark.parametrize(("encoding", "site"), [("cp1251", "Москва"), ("gbk", "北京")])
def test_another_code_page_is_asked_for(table, encoding, site):
    table = table.replace({"Genève": site, "Zürich": "Zug"})
    name = written(csv(table).encode(encoding))
    with pytest.raises(InputError, match="is not UTF-8.*`encoding`"):
        read_trial(name, **COLUMNS)
    assert_clean(name, table, encoding=encoding)


@pytest.mark.parametrize(
    ("content", "options", "message"),
    [
        ("a,b\nè,1\n".encode() + "é,2\n".encode("cp1252"), {}, "Line 3.*though other lines are"),
        ('a,b,c\n1,2,"x\n3,4,y\n', {}, "Line 2.*quotation marks"),
        ('a,b,c\n1,2,"\n3,4,"\n5,6,x\n', {}, "Line 2.*swallows"),
        ("a,b,c\n1,2,3\n4,5,6,7\n", {}, "Line 3.*4 fields"),
        ("a,b,c\n1,2,\n4,5,6,\n", {}, "Line 3.*4 fields"),
        ("a b c\n1 2 3\n4 5 6\n", {}, "one column"),
        (bytes(range(256)) * 9, {}, "format that cannot be read"),
        (gzip.compress(b"X\n\0\0\0\3" + bytes(99)), {}, "Save the table alone"),
        (b"**COMPRESSED** **COMPRESSED**", {}, "CPORT"),
        ("a,b\n1,2\n", {"sheet": "Data"}, "`sheet` does not apply"),
        ("a,b\n1,2\n", {"encoding": "klingon"}, "`encoding` is 'klingon'"),
        ("a,b\nè,2\n", {"encoding": "ascii"}, "not ascii text"),
        ("a,b\n1,2\n", {"decimal": ";"}, "`decimal` is ';'"),
    ],
    ids=lambda value: value if isinstance(value, str) and "\n" not in value else "",
)
def test_unusable_files_name_the_cause(content, options, message):
    with pytest.raises(InputError, match=message):
        read_table(written(content), **options)


@pytest.mark.skipif(not hasattr(os, "mkfifo"), reason="needs named pipes")
def test_a_pipe(table):
    os.mkfifo("pipe")
    threading.Thread(target=written, args=(csv(table), "pipe"), daemon=True).start()
    assert_clean("pipe", table)


def test_long_identifiers_are_not_rounded_into_repeats(table):
    table["id"] += 10**17
    assert_clean(written(csv(table)), table)


@settings(derandomize=True, database=None, deadline=None, max_examples=40)
@given(
    values=st.lists(st.floats(-1e12, 1e12), min_size=2, max_size=8),
    notation=st.sampled_from([(",", ".", ","), (".", ",", ";"), (" ", ",", "\t"), (",", ".", ";")]),
)
def test_numbers_come_back_exactly_or_are_asked_about(tmp_path_factory, values, notation):
    thousands, decimal, sep = notation
    marks = str.maketrans({",": thousands, ".": decimal})
    text = pd.DataFrame({"k": "a", "x": [f"{value:,}".translate(marks) for value in values]})
    name = written(csv(text, sep=sep), tmp_path_factory.mktemp("numbers") / "a.csv")
    assert read_table(name, decimal=decimal)["x"].tolist() == values
    try:
        assert read_table(name)["x"].tolist() == values
    except InputError as error:
        assert "`decimal`" in str(error)


@pytest.mark.parametrize("name", ["trial.csv.gz", *list(FORMATS)[:12:2], "trial.parquet"])
@pytest.mark.parametrize("limit", ["MAX_ROWS", "MAX_COLUMNS", "MAX_CELLS", "MAX_BYTES"])
def test_every_format_keeps_to_every_limit(table, monkeypatch, name, limit):
    FORMATS[name](table, name)
    monkeypatch.setattr(limits, limit, 9)
    with pytest.raises(InputError, match=f"{name} is over the limit of 9 "):
        read_table(name)


def far_cell(name):
    book = openpyxl.Workbook()
    book.active["A1"], book.active["XFD1048576"] = "arm", 1
    book.save(name)


HUGE = {
    "rows.csv.gz": lambda p: written(gzip.compress(b"1,0,5\n" * 10**6) * 500, p),
    "utf16.csv.gz": lambda p: written(gzip.compress(("1,0\n" * 10**6).encode("utf-16")) * 99, p),
    "line.csv.gz": lambda p: written(gzip.compress(b"7" * 10**7) * 500, p),
    "columns.csv": lambda p: written(("g," * 10**6 + "\n") * 3, p),
    "rows.parquet": lambda p: pd.DataFrame({"a": np.zeros(3 * 10**6, bool)}).to_parquet(p),
    "corner.xlsx": far_cell,
}


@pytest.mark.parametrize("name", HUGE)
def test_huge_files_are_refused_before_memory_is_taken(name):
    HUGE[name](name)
    tracemalloc.start()
    try:
        with pytest.raises(InputError, match="over the limit"):
            read_table(name)
        assert tracemalloc.get_traced_memory()[1] < 30e6
    finally:
        tracemalloc.stop()


def test_45_000_genes_pass(table):
    rng, rows = np.random.default_rng(0), csv(table[["arm", "days", "died"]][6:30]).split()
    genes = rng.integers(1000, size=(24, 45_000))
    words = np.array([f"{k / 100}" for k in range(1000)], object)[genes]
    lines = zip(rows, [[f"g{j}" for j in range(45_000)], *words], strict=True)
    trial = read_trial(written("\n".join(",".join([a, *b]) for a, b in lines)), **COLUMNS)
    assert np.array_equal(trial.X, genes / 100)
