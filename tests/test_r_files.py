"""R data files. R wrote the fixtures, with tests/reference/r_files.R."""

import gzip
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from survnb import InputError, read_table, read_trial
from survnb.data import r_files

FOLDER = Path(__file__).parent / "data" / "r"
WAYS = ["gzip.rds", "plain.rds", "xz.rds", "ascii.rds", "bzip2.RData", "version2.RData"]


def values(column):
    return [None if pd.isna(value) else value for value in column]


@pytest.mark.parametrize("name", WAYS)
def test_every_way_of_saving_gives_the_table(name):
    table = read_table(FOLDER / name)
    expected = {
        "id": [1, 2, 3, 4, 5, 6, 7, 8],
        "arm": ["placebo", "drug"] * 4,
        "pain": ["mild", "none", "severe", "mild", None, "none", "severe", "mild"],
        "age": [61.5, None, 48, 70, 55, 66, 59, None],
        "nodes": [3, 0, None, 1, 2, 0, 5, 1],
        "smoker": [True, False, None, True, False, False, True, False],
        "city": ["Genève", "Zürich", None, "NA", "Bern", "Bern", None, "Bern"],
        "code": ["1", None, "3", "1", "2", "2", "3", "1"],
        "enrolled": [*pd.date_range("2020-01-31", periods=7), None],
        "seen": list(pd.date_range("2021-03-01 12:30", periods=8, freq="h")),
        "days": [310, 95, 120, 44, 200, 12, 400, 61],
        "sex": ["male", "female", "female", "male", None, "male", "female", None],
        "score": [0, 4, 10, None, 5, 2, None, 1],
        "os.time": [310, 95, 120, 44, 200, 12, 400, 61],
        "os.status": [1, 0, 1, 1, 0, 1, 0, 1],
        "scaled": list(np.arange(1, 9) / 2),
    }
    assert {name: values(column) for name, column in table.items()} == expected
    assert table.index.tolist() == list(range(1, 9))


def test_an_ordered_factor_gives_the_grades_and_labels_give_meanings():
    trial = read_trial(
        FOLDER / "gzip.rds", treatment="arm", treated="drug", outcome="pain", kind="ordinal"
    )
    assert trial.y["grade"].tolist() == [2, 1, 3, 2, 1, 3, 2]
    assert trial.grade_names == {1: "none", 2: "mild", 3: "severe"}
    assert trial.meanings["age"] == "Age, years" and "enrolled" not in trial.X
    assert any("Left out 'visits'" in note for note in trial.notes)


def test_a_date_is_no_time_but_a_difference_of_dates_is():
    roles = {"treatment": "arm", "treated": "drug", "event": "os.status"}
    assert read_trial(FOLDER / "gzip.rds", time="days", **roles).y["time"][0] == 310
    with pytest.raises(InputError, match="holds dates"):
        read_trial(FOLDER / "gzip.rds", time="enrolled", **roles)


@pytest.mark.parametrize("name", ["several.RData", "list.rds"])
def test_the_table_is_found_by_its_columns_or_named(name):
    trial = read_trial(FOLDER / name, treatment="arm", treated="drug", outcome="days")
    assert len(trial) == 8 and "Read the table 'trial'." in trial.notes
    assert read_table(FOLDER / name, sheet="Sites")["beds"].tolist() == [120, 80]
    assert len(read_table(FOLDER / name, sheet=2)) == 8


@pytest.mark.parametrize(
    ("name", "options", "words"),
    [
        ("two_trials.RData", {}, "the tables 'interim', 'trial'. Choose one with `sheet`"),
        ("several.RData", {"sheet": "fit"}, "no table 'fit'"),
        ("no_table.rds", {}, "holds no data frame"),
        ("no_rows.rds", {}, "has no data"),
        ("huge.rds", {}, "over the limit"),
        ("zstd.rds", {}, "zstd"),
        ("gzip.rds", {"decimal": ","}, "does not apply"),
        ("gzip.rds", {"encoding": "klingon"}, "is unknown"),
    ],
)
def test_refusals(name, options, words):
    with pytest.raises(InputError, match=words):
        read_trial(FOLDER / name, treatment="arm", treated="drug", outcome="pain", **options)


def test_text_is_counted_before_it_is_parsed(monkeypatch):
    monkeypatch.setattr(r_files, "MAX_TEXTS", 20)
    with pytest.raises(InputError, match="limit of 20 cells of text"):
        read_table(FOLDER / "plain.rds")


@pytest.mark.parametrize("name", ["gzip.rds", "plain.rds", "ascii.rds", "bzip2.RData"])
def test_a_file_cut_short_is_refused(name, tmp_path):
    data = (FOLDER / name).read_bytes()
    for end in [*range(10, len(data) - 2, 97), *range(len(data) - 12, len(data) - 1)]:
        (tmp_path / name).write_bytes(data[:end])
        with pytest.raises(InputError, match="cut short"):
            read_table(tmp_path / name)


def test_unmarked_text_needs_its_encoding(tmp_path):
    data = gzip.decompress((FOLDER / "version2.RData").read_bytes())
    marked, unmarked = b"\0\0\x40\x09\0\0\0\6Z", b"\0\0\0\x09\0\0\0\6Z"
    (path := tmp_path / "old.RData").write_bytes(data.replace(marked, unmarked))
    with pytest.raises(InputError, match="Name the right `encoding`"):
        read_table(path)
    assert read_table(path, encoding="cp1252")["city"].tolist()[:2] == ["Genève", "Zürich"]
