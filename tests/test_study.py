"""`run_study` when things go wrong."""

import pytest

from survnb import InputError, run_study


def fragile(rng, limit):
    if (u := rng.random()) > limit:
        raise FloatingPointError("too large")
    return {"u": u}


def test_failed_runs_are_counted_and_kept():
    with pytest.warns(RuntimeWarning, match="runs failed.*FloatingPointError: too large"):
        study = run_study(fragile, {"limit": [0.5, 1]}, n_runs=40, random_state=0)
    table = study.summary()
    assert len(study.runs) == 80 and (table["n_runs"] + table["n_failed"] == 40).all()
    assert table.loc[0.5, "n_failed"] > 0 == table.loc[1, "n_failed"]


def test_a_study_in_which_every_run_fails_is_an_error():
    with pytest.raises(RuntimeError, match="3 of 3 runs failed"):
        run_study(fragile, {"limit": [-1]}, n_runs=3)


def test_an_unseeded_study_records_a_seed_that_repeats_it():
    first = run_study(fragile, {"limit": [1]}, n_runs=5)
    again = run_study(fragile, {"limit": [1]}, n_runs=8, random_state=first.seed)
    assert first.runs.equals(again.runs.head(5))


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"grid": {"limit": 1}}, "no list of values for 'limit'"),
        ({"grid": {"run": [1]}}, "'run', which is taken"),
        ({"measure": lambda rng, limit: 3.0}, "Return a dict"),
        ({"measure": lambda rng, limit: {"limit": 3}}, "'limit', which is taken"),
        ({"n_runs": 0}, "`n_runs` is 0"),
        ({"n_jobs": 0}, "`n_jobs` is 0"),
        ({"random_state": -1}, "`random_state` is -1"),
    ],
)
def test_bad_arguments(change, message):
    with pytest.raises(InputError, match=message):
        run_study(**{"measure": fragile, "grid": {"limit": [1]}, "n_runs": 2} | change)
