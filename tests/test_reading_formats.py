"""Gaps, labels, dates, encodings and names are read as their format means them."""

import gzip
import shutil
import zipfile
from pathlib import Path

import numpy as np
import openpyxl
import pandas as pd
import pyarrow as pa
import pyarrow.parquet
import pyreadstat
import pytest

from survnb import InputError, read_table, read_trial

SAS = Path(__file__).parent / "data" / "sas"
TIMES = {"treatment": "arm", "time": "t", "event": "e"}
SCORE = {"treatment": "arm", "outcome": "y"}
TYPED = {
    "a.xpt": lambda t, p, **k: pyreadstat.write_xport(t, p, file_format_version=5, **k),
    "a.dta": pyreadstat.write_dta,
    "a.sav": pyreadstat.write_sav,
    "a.parquet": pd.DataFrame.to_parquet,
}
TEXT = {
    "a.csv": lambda t, p: t.to_csv(p, index=False),
    "a.xlsx": lambda t, p: t.to_excel(p, index=False),
}


@pytest.fixture(autouse=True)
def scratch(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


@pytest.fixture
def table():
    rng = np.random.default_rng(0)
    columns = {"t": rng.integers(1, 900, 60), "e": rng.integers(2, size=60)}
    return pd.DataFrame({"arm": [0, 1] * 30, **columns, "y": rng.normal(size=60).round(2)})


def saved(table, name, **options):
    (TYPED | TEXT)[name](table, name, **options)
    return name


def notes_of(trial):
    return " ".join(trial.notes)


@pytest.mark.parametrize("name", ["a.sav", "a.dta"])
@pytest.mark.parametrize("label", ["Unknown", "9 = Don't know/refused", "Not evaluable", "N/A"])
def test_a_labelled_unknown_is_a_gap_in_an_outcome_a_status_and_an_arm(table, name, label):
    code = np.tile([0, 1, 1, 0, 9], 12)
    labels = {"code": {0: "No", 1: "Yes", 9: label}}
    saved(table.assign(code=code), name, variable_value_labels=labels)
    known = code[code != 9]
    binary = read_trial(name, treatment="arm", outcome="code", event_value="Yes")
    assert np.array_equal(binary.y, known) and "6 rows in arm 1 with no outcome" in notes_of(binary)
    assert np.array_equal(
        read_trial(name, **TIMES | {"event": "code"}, event_value=1).y["event"], known
    )
    assert np.array_equal(
        read_trial(name, treatment="code", treated="Yes", outcome="y").treatment, known
    )
    assert set(read_trial(name, **SCORE).X["code"]) == {"No", "Yes", label}
    assert read_trial(name, treatment="arm", outcome="code", event_value=9).y.sum() == 12


def test_a_scale_is_scored_without_its_unknown_even_if_an_arm_shares_the_code(table):
    labels = {"y": {0: "Not recorded", 1: "mild", 2: "moderate", 3: "severe"}}
    saved(table.assign(y=np.arange(60) // 15), "a.sav", variable_value_labels=labels)
    trial = read_trial("a.sav", **SCORE, control=0)
    assert np.array_equal(trial.y, np.repeat([1, 2, 3], 15)) and "0 for" not in notes_of(trial)


def test_unknown_in_plain_words_is_a_gap_unless_it_may_be_a_cause(table):
    def kept(words, **options):
        name = saved(table.assign(e=np.repeat(words, 60 // len(words))), "a.csv")
        return len(read_trial(name, **TIMES, event_value="cancer", **options))

    assert kept(["alive", "cancer", "unknown"]) == 40
    assert kept(["alive", "cancer", "unknown"], missing=[]) == 60
    assert kept(["alive", "cancer", "heart", "unknown"]) == 60
    assert kept(["alive", "cancer", "lost to follow-up"]) == 60


@pytest.mark.parametrize("name", [*TYPED, *TEXT])
def test_na_is_a_value_in_typed_files_and_missing_decides(table, name):
    saved(table.assign(region=np.repeat(["EU", "NA", "?"], 20)), name)
    trial = read_trial(name, **SCORE)
    assert trial.X["region"].count() == (60 if name in TYPED else 40)
    assert ("looks like a real value" in notes_of(trial)) == (name in TEXT)
    chosen = read_trial(name, **SCORE, missing=["?"])
    assert set(chosen.X["region"].dropna()) == {"EU", "NA"} and "real" not in notes_of(chosen)
    assert read_trial(read_table(name, missing=""), **SCORE).X["region"].count() == 60


@pytest.mark.parametrize("name", [*TYPED, *TEXT])
def test_a_number_as_the_mark_of_a_gap(table, name):
    saved(table.assign(age=[-99.0, 61.5, 48.0] * 20), name)
    trial = read_trial(name, **SCORE, missing=["-99"])
    assert trial.X["age"].count() == 40 and "Counted -99 as missing in 'age'." in trial.notes


def test_plain_gaps_get_no_note_and_bad_marks_are_refused(table):
    name = saved(table.assign(sex=["f", "m", "NA"] * 20), "a.csv")
    assert "real value" not in notes_of(read_trial(name, **SCORE))
    with pytest.raises(InputError, match="`missing` holds None"):
        read_table(name, missing=[None])


DAY = pd.Timestamp("2019-03-01")
DATES = {
    "Excel": lambda t: t + 43_525,
    "Excel with the hour": lambda t: t + 43_525.25,
    "Excel in the 1990s": lambda t: t + 34_000,
    "SAS": lambda t: t + 21_609,
    "R": lambda t: t + 12_000,
    "zero for no date": lambda t: (t + 43_525) * (t > 200),
    "empty for no date": lambda t: (t + 43_525).where(t > 200),
    "Unix": lambda t: t * 86_400 + 1_551_398_400,
    "Unix in milliseconds": lambda t: t * 86_400_000 + 1_551_398_400_000,
    "SPSS": lambda t: t * 86_400 + 13_770_777_600,
    "20190301": lambda t: DATES["typed"](t).dt.strftime("%Y%m%d").astype(int),
    "ISO": lambda t: DATES["typed"](t).astype(str),
    "01MAR2019": lambda t: DATES["typed"](t).dt.strftime("%d%b%Y"),
    "typed": lambda t: DAY + pd.to_timedelta(t, "D"),
    "date objects": lambda t: DATES["typed"](t).dt.date,
}


@pytest.mark.parametrize("way", DATES)
def test_dates_are_not_times(table, way):
    with pytest.raises(InputError, match="'t' .*dates.*must be a duration"):
        read_trial(table.assign(t=DATES[way](table["t"])), **TIMES)


@pytest.mark.parametrize("unit", [1, 24, 1440, 86_400, 86_400_000])
@pytest.mark.parametrize("name", ["t", "days_to_date"])
def test_durations_in_any_unit_are_times(table, unit, name):
    for days in (table["t"], np.minimum(table["t"], 30), 200 + table["t"] % 150):
        if name == "t" or unit == 1:
            trial = read_trial(table.assign(**{name: days * unit}), **TIMES | {"time": name})
            assert np.array_equal(trial.y["time"], days * unit)


def test_a_unit_vouches_for_durations_that_look_like_dates(table):
    table["t"] += 43_000
    assert len(read_trial(table.rename(columns={"t": "t_min"}), **TIMES | {"time": "t_min"})) == 60
    assert len(read_trial(saved(table, "a.sav", column_labels={"t": "Seconds"}), **TIMES)) == 60


@pytest.mark.parametrize(
    ("name", "shown_as", "good"),
    [
        ("a.dta", "%td", 21_915),
        ("a.dta", "%tc", 21_915 * 86_400_000),
        ("a.xpt", "DATE9", 21_915),
        ("a.xpt", "DATETIME19", 21_915 * 86_400),
        ("a.sav", "DATE11", 13_797_216_000),
    ],
)
@pytest.mark.parametrize("bad", [1e17, -1e17])
def test_an_impossible_date_is_a_gap(table, name, shown_as, good, bad):
    saved(table.assign(seen=[bad] + [good] * 59), name, variable_format={"seen": shown_as})
    seen = read_table(name)["seen"]
    assert seen.count() == 59 and str(seen.iloc[1]).startswith("2020-01-01")
    assert "In 'seen', read 1 impossible date as missing." in read_trial(name, **SCORE).notes


def test_an_impossible_date_in_parquet_and_excel(table):
    days = np.r_[99_999_999, 18_262 + np.arange(59)]
    stored = pa.Table.from_pandas(table).append_column(
        "seen", pa.array(days.astype("i4"), "date32")
    )
    stored = stored.append_column("at", pa.array(days * 86_400_000, pa.timestamp("ms")))
    pyarrow.parquet.write_table(stored, "a.parquet")
    book = openpyxl.load_workbook(saved(table.assign(seen=days + 25_569), "a.xlsx"))
    for cell in book.active["E"][1:]:
        cell.number_format = "yyyy-mm-dd"
    book.save("a.xlsx")
    for name in ("a.parquet", "a.xlsx"):
        trial = read_trial(name, **TIMES)
        assert len(trial) == 60 and list(trial.X) == ["y"]


@pytest.mark.parametrize("name", ["a.xpt", "a.dta", "a.sav"])
@pytest.mark.parametrize(
    ("encoding", "word"),
    [("latin-1", "Köln"), ("iso8859_2", "Łódź"), ("cp1251", "Омск"), ("euc_kr", "서울")]
    + [("mac_roman", "Köln"), ("sjis", "東京"), ("utf_8_sig", "Kö")],
)
def test_python_names_of_encodings(table, name, encoding, word):
    stored = word.encode(encoding.removesuffix("_sig"))
    path = Path(saved(table.assign(site="X" * len(stored)), name))
    path.write_bytes(path.read_bytes().replace(b"X" * len(stored), stored))
    assert set(read_table(name, encoding=encoding)["site"]) == {word}
    for wrong in ("ascii", "klingon"):
        with pytest.raises(InputError, match="`encoding`"):
            read_table(name, encoding=wrong)


@pytest.mark.parametrize(
    ("data", "catalogue"),
    [
        ("trial.sas7bdat.gz", "trial.sas7bcat"),
        ("trial.v2.sas7bdat.gz", "trial.v2.sas7bcat.gz"),
        ("TRIAL.SAS7BDAT", "FORMATS.SAS7BCAT"),
        ("export.zip", "trial.sas7bcat"),
    ],
)
def test_the_catalogue_is_found_beside_a_compressed_file(data, catalogue):
    for name, source in ((data, "trial.sas7bdat"), (catalogue, "trial.sas7bcat")):
        if name.endswith("zip"):
            with zipfile.ZipFile(name, "w") as archive:
                archive.write(SAS / source, source)
        elif name.endswith("gz"):
            Path(name).write_bytes(gzip.compress((SAS / source).read_bytes()))
        else:
            shutil.copy(SAS / source, name)
    assert set(read_table(data)["sex"]) == set(pd.read_csv(SAS / "trial.csv")["sex"])


@pytest.mark.parametrize("version", [5, 8])
def test_a_transport_file_cut_at_a_record_is_refused(table, version):
    pyreadstat.write_xport(table.assign(sex="f"), "a.xpt", file_format_version=version)
    whole = Path("a.xpt").read_bytes()
    for size in range(80, len(whole), 80):  # no row of 33 bytes ends with one of these records
        Path("cut.xpt").write_bytes(whole[:size])
        with pytest.raises(InputError, match="cut short|has no data"):
            read_table("cut.xpt")


def test_version_8_states_its_rows(table):
    pyreadstat.write_xport(table, "a.xpt")
    Path("a.xpt").write_bytes(Path("a.xpt").read_bytes()[:-160])  # five whole rows
    with pytest.raises(InputError, match="cut short"):
        read_table("a.xpt")


@pytest.mark.parametrize("version", [114, 117, 118])
@pytest.mark.parametrize("order", ["<", ">"])
def test_a_stata_file_cut_within_its_labels_is_refused(table, version, order):
    table["sex"] = pd.Categorical(["female", "male"] * 30)
    table.to_stata("a.dta", version=version, byteorder=order)
    assert set(read_table("a.dta")["sex"]) == {"female", "male"}
    whole = Path("a.dta").read_bytes()
    for lost in range(1, 70, 9):
        Path("cut.dta").write_bytes(whole[:-lost])
        with pytest.raises(InputError, match="cut short"):
            read_table("cut.dta")


@pytest.mark.parametrize(("lost", "noted"), [(1, False), (3, True), (5, True)])
def test_text_cut_within_its_last_value_is_noted(table, lost, noted):
    text = table.assign(site=["Basel", "Bern"] * 30).to_csv(index=False, lineterminator="\n")
    Path("a.csv").write_text(text[:-lost])
    assert ("Line 61 seems to stop" in notes_of(read_trial("a.csv", **SCORE))) == noted


@pytest.mark.parametrize(
    "slip",
    ["female.", "ｆｅｍａｌｅ", "FEMALE", "fe male", "fémale", "fem\u200bale", "fеmale", "femle"],
)
def test_a_nearly_identical_level_is_noted(table, slip):
    table["sex"] = ["female", "male", "male"] * 19 + ["female", "male", slip]
    for options in ({}, {"covariates": ["t"], "strata": ["sex"]}):
        (note,) = [n for n in read_trial(table, **SCORE, **options).notes if "levels" in n]
        assert repr(slip) in note and "'male'" not in note


@pytest.mark.parametrize(
    "levels",
    [("HER2+", "HER2-"), ("<65", ">65"), ("Stage II", "Stage III"), ("1.5 cm", "15 cm")]
    + [("female", "male"), ("Type A", "Type B")],
)
def test_different_levels_are_not_noted(table, levels):
    table["kind"] = np.repeat(levels, [58, 2])
    assert "levels" not in notes_of(read_trial(table, **SCORE))


def test_adam_names_follow_the_guide(table):
    later = """TRCMP TRCMPG1 TRCMPG1N DCT01RS DCT01RSP DCP02RS DCTREASP EOT01STT EOP02STT EOSDY
        TR01DURM TRTDURY DTHCGR1 DTHCAUSN DOSCUMA R2BASE R2A1HI BCHG PBCHGCA1 ANRIND ATOXGRN
        LVOTFL COMPLRFL MCRIT1ML ASPER AP01SDT LSTALVDT TRTEMFL"""
    baseline = """R2ISS EOSCAT EOS EOSINO EOTAXIN EOSBL LSTAGE DTC BNRIND BTOXGR BASECAT1 REGION1
        STRAT1R AAGE CRIT PSADT"""
    later, baseline = later.split(), baseline.split()
    rng = np.random.default_rng(1)
    columns = {name: rng.choice(["A", "B"], 60) for name in [*later, *baseline, "BASECA1N"]}
    adam = pd.DataFrame({"TRTP": table["arm"], "AVAL": table["y"], **columns})
    assert list(read_trial(adam, treatment="TRTP", outcome="AVAL").X) == baseline


@pytest.mark.parametrize("library", ["polars", "pyarrow"])
def test_other_frames_are_read_as_pandas_is(table, library):
    table["site"] = [" Bern", "Zug", None] * 20
    frame = pa.Table.from_pandas(table)
    if library == "polars":
        frame = pytest.importorskip("polars").from_arrow(frame)
    trial, expected = read_trial(frame, **TIMES), read_trial(table, **TIMES)
    pd.testing.assert_frame_equal(trial.X, expected.X)
    assert np.array_equal(trial.y, expected.y) and trial.notes == expected.notes
    pd.testing.assert_frame_equal(read_table(frame), read_table(table))
