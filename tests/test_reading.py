"""What people bring to `read_trial`: the same trial, or one clear message."""

import numpy as np
import pandas as pd
import pytest

from survnb import InputError, load_trial, read_trial, surv

COLUMNS = {"treatment": "arm", "treated": "drug", "time": "days", "event": "died"}


@pytest.fixture
def table():
    rng, n = np.random.default_rng(0), 60
    return pd.DataFrame(
        {
            "arm": np.tile(["drug", "placebo"], n // 2),
            "days": rng.integers(1, 900, n),
            "died": rng.integers(2, size=n),
            "age": rng.normal(60, 10, n).round(1),
            "site": rng.choice(["Bern", "Genève", "Zürich"], n),
        }
    )


def assert_same(a, b):
    pd.testing.assert_frame_equal(a.X, b.X)
    assert np.array_equal(a.y, b.y) and np.array_equal(a.treatment, b.treatment)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("", "has no data"),
        ("arm,days,died\n", "has no data"),
        ("arm,days,died\ndrug,5,1\nplacebo,7\n", "Line 3.*2 fields"),
        ("arm,days,died,days\ndrug,5,1,2\n", "More than one column is named 'days'"),
        ("arm,days,died\ndrug,5,1\nplacebo,-7,1\n", r"'days' is negative in row 3 \(-7\)"),
        ("arm,days,died\ndrug,5,1\nplacebo,inf,1\n", "'days' is infinite in row 3"),
        ("arm,days,died\ndrug,5,0\nplacebo,7,0\n", "no events"),
        ("arm,days,died\ndrug,5,1\ndrug,7,0\n", "one arm"),
        ("arm,days,died\n,5,1\n,7,0\n", "'arm' has no value 'drug'. It is empty"),
        ("arm,day,died\ndrug,5,1\nplacebo,7,0\n", "Did you mean 'day'"),
    ],
)
def test_broken_files_name_the_cause(tmp_path, text, message):
    (tmp_path / "trial.csv").write_text(text)
    with pytest.raises(InputError, match=message):
        read_trial(tmp_path / "trial.csv", **COLUMNS)


@pytest.mark.parametrize("codes", [(1, 2), (0, 2), ("alive", "dead"), ("N", "Y")], ids=str)
def test_status_codes_are_never_guessed(table, codes):
    recoded = table.assign(died=np.array(codes)[table["died"]])
    with pytest.raises(InputError, match=f"'died' holds .*{codes[1]}.*event_value"):
        read_trial(recoded, **COLUMNS)
    assert_same(read_trial(recoded, **COLUMNS, event_value=codes[1]), read_trial(table, **COLUMNS))


@pytest.mark.parametrize("name", ["CNSR", "censor", "Censored"])
def test_a_censoring_flag_needs_event_value(table, name):
    flagged, columns = table.assign(**{name: 1 - table["died"]}), COLUMNS | {"event": name}
    with pytest.raises(InputError, match="named for censoring"):
        read_trial(flagged, **columns)
    assert np.array_equal(read_trial(flagged, **columns, event_value=0).y["event"], table["died"])


def test_arms_in_words_are_asked_for_and_tidied(table):
    with pytest.raises(InputError, match="Say which is the treated arm"):
        read_trial(table, **COLUMNS | {"treated": None})
    untidy = table.assign(arm=[" Drug ", "PLACEBO", *table["arm"][2:]])
    assert_same(read_trial(untidy, **COLUMNS), read_trial(table, **COLUMNS))


def test_a_third_arm_is_dropped_and_counted(table):
    table.loc[:6, "arm"] = "surgery"
    with pytest.raises(InputError, match="Name the two arms"):
        read_trial(table, **COLUMNS)
    trial = read_trial(table, **COLUMNS, control="placebo")
    assert len(trial) == 53 and "Dropped 7 rows in other arms: 'surgery'." in trial.notes


@pytest.mark.parametrize("gap", ["", "NA", "N/A", ".", "NULL"])
def test_only_a_missing_arm_or_outcome_drops_a_row(table, tmp_path, gap):
    table = table.astype(object)
    table.loc[0, "arm"] = table.loc[1, "days"] = table.loc[2, "age"] = table.loc[3, "site"] = gap
    table.to_csv(tmp_path / "trial.csv", index=False)
    trial = read_trial(tmp_path / "trial.csv", **COLUMNS)
    assert len(trial) == 58 and trial.X.isna().sum().tolist() == [1, 1]
    assert sum(note.startswith("Dropped 1 row") for note in trial.notes) == 2
    assert trial.fill_missing().X.notna().all(axis=None) and trial.X.isna().any(axis=None)


def test_columns_that_are_not_baseline_are_left_out_with_a_reason(table):
    extras = {
        "USUBJID": [f"S-{k}" for k in range(60)],
        "entered": pd.date_range("2020-01-01", periods=60).astype(str),
        "comment": [f"seen on ward {k}" for k in range(60)],
        "dose": 10 * (table["arm"] == "drug"),
        "dose_mg": (table["arm"] == "drug") * table["age"],
        "tablets": table["days"].where(table["arm"] == "drug"),
        "flag": table["died"].map({0: "N", 1: "Y"}),
        "cause": table["site"].where(table["died"] == 1),
        "pfs_mo": table["days"] / 61,
    }
    trial = read_trial(table.assign(**extras), **COLUMNS)
    assert list(trial.X) == ["age", "site"]
    reasons = " ".join(note for note in trial.notes if note.startswith("Left out"))
    assert all(repr(name) in reasons for name in extras)


@pytest.mark.parametrize("name", ["id", "mrn", "screening"])
def test_several_rows_a_patient_are_noticed(table, name):
    table.insert(0, name, range(60))
    with pytest.raises(InputError, match=f"'{name}' repeats"):
        read_trial(pd.concat([table, table]), **COLUMNS)


def test_a_list_of_endpoints_is_noticed_without_an_identifier(table):
    with pytest.raises(InputError, match="'PARAMCD' lists endpoints: 'OS', 'PFS'"):
        read_trial(table.assign(PARAMCD=["OS"] * 30 + ["PFS"] * 30), **COLUMNS)


def test_one_typo_does_not_turn_numbers_into_categories(table):
    table = table.astype({"age": object})
    table.loc[17, "age"] = "<0.5"
    with pytest.raises(InputError, match=r"'age' is not a number in row 17 \('<0.5'\)"):
        read_trial(table, **COLUMNS)


def test_the_table_is_not_modified(table):
    table.loc[0, "arm"] = " drug"
    before = table.copy()
    read_trial(table, **COLUMNS).fill_missing()
    pd.testing.assert_frame_equal(table, before)


def test_series_in_different_orders_are_never_paired(table):
    with pytest.raises(InputError, match="different row labels"):
        surv(table["days"], table["died"][::-1])


@pytest.mark.parametrize(
    ("name", "n", "treated"),
    [("colon", 619, 304), ("pbc", 312, 158), ("veteran", 137, 68), ("indo_rct", 602, 295)],
)
def test_bundled_trials_are_whole_and_credited(name, n, treated):
    trial = load_trial(name)
    assert (len(trial), trial.treatment.sum()) == (n, treated)
    assert trial.source and trial.licence and list(trial.meanings) == list(trial.X)
    assert trial.higher_is_better == (name != "indo_rct")


def test_where_chooses_rows_and_counts_them(table):
    table["id"] = range(60)
    long = pd.concat([table.assign(etype=1, days=5), table.assign(etype=2)])
    for where in ({"etype": 2}, "etype=2", ["ETYPE = 2.0"]):
        trial = read_trial(long, **COLUMNS, where=where)
        assert_same(trial, read_trial(table, **COLUMNS))
    assert trial.notes[0].startswith("Kept the 60 of 120 rows in which etype is 2")
    some = read_trial(long, **COLUMNS, where={"etype": 2, "site": ["bern", "Zürich"]})
    assert len(some) == (table["site"] != "Genève").sum()


@pytest.mark.parametrize(
    ("where", "message"),
    [
        ("site", "as in PARAMCD=OS"),
        ("age>=65", "as in PARAMCD=OS"),
        ("site!=Bern", "as in PARAMCD=OS"),
        (np.ones(60, bool), "`where` is a ndarray"),
        ("sit=Bern", "Did you mean 'site'"),
        ("site=Basel", "no value 'Basel'. Use one of 'Bern'"),
        ("site=", "no row in which site is empty"),
    ],
    ids=lambda value: value if isinstance(value, str) else "mask",
)
def test_a_bad_filter_is_named(table, where, message):
    with pytest.raises(InputError, match=message):
        read_trial(table, **COLUMNS, where=where)


def test_excluded_columns_are_named_and_not_checked(table):
    table["psa"] = [*map(str, range(59)), "<0.5"]
    trial = read_trial(table, **COLUMNS, exclude=["psa", "site"], strata=["site"])
    assert list(trial.X) == ["age"] and list(trial.strata) == ["site"]
    assert "Left out 'psa', 'site', as asked." in trial.notes
    assert list(read_trial(table, **COLUMNS, covariates=["age", "psa"], exclude="psa").X) == ["age"]
    with pytest.raises(InputError, match="Did you mean 'psa'"):
        read_trial(table, **COLUMNS, exclude=["psaa"])


def test_excluding_the_identifier_does_not_hide_repeated_patients(table):
    with pytest.raises(InputError, match="'id' repeats"):
        read_trial(pd.concat([table.assign(id=range(60))] * 2), **COLUMNS, exclude=["id"])


def test_names_match_in_any_case_unless_two_do(table):
    assert_same(read_trial(table, **COLUMNS | {"time": "DAYS"}), read_trial(table, **COLUMNS))
    with pytest.raises(InputError, match="Did you mean 'days', 'Days'"):
        read_trial(table.assign(Days=1), **COLUMNS | {"time": "DAYS"})


@pytest.mark.parametrize(
    ("name", "start", "step"),
    [
        ("entered", 43_831, 1),
        ("entered", 21_915, 1),
        ("visit_date", 9000, 1),
        ("RANDDTM", 1.9e9, 86_400.5),
    ],
)
def test_dates_saved_as_numbers_are_not_covariates(table, name, start, step):
    table[name] = start + step * table["days"]
    assert list(read_trial(table, **COLUMNS).X) == ["age", "site"]
    assert list(read_trial(table, **COLUMNS, covariates=[name]).X) == [name]


def test_large_measurements_are_not_taken_for_dates(table):
    rng = np.random.default_rng(1)
    sizes = {"income": 45_000, "white_cells": 20_000, "age_in_days": 21_000, "platelets": 1e6}
    for name, size in sizes.items():
        table[name] = rng.normal(size, size / 5, 60).round()
    table["birth_year"] = rng.integers(1930, 1990, 60)
    assert list(read_trial(table, **COLUMNS).X) == ["age", "site", *sizes, "birth_year"]


def test_a_second_endpoint_under_an_innocent_name_is_flagged(table):
    table["t2"] = table["days"] * np.random.default_rng(1).uniform(0.7, 1, 60)
    assert "Check that 't2' was measured before" in read_trial(table, **COLUMNS).notes[-1]


@pytest.mark.parametrize("truth", [(False, True), ("FALSE", "TRUE"), ("0", "1.0")], ids=str)
def test_a_status_of_true_and_false_needs_no_help(table, truth):
    recoded = table.assign(died=np.array(truth)[table["died"]])
    assert_same(read_trial(recoded, **COLUMNS), read_trial(table, **COLUMNS))


def test_a_status_with_three_codes_lists_them(table):
    table["died"] = np.arange(60) % 3
    with pytest.raises(InputError, match="holds 0, 1, 2"):
        read_trial(table, **COLUMNS)
    assert read_trial(table, **COLUMNS, event_value=[1, 2]).y["event"].sum() == 40
