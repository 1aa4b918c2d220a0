"""`run_study` when things go wrong: failed runs, bad arguments and interruptions."""

import os
import shutil
import subprocess
import sys
import threading
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from joblib import parallel_config
from threadpoolctl import threadpool_info

from survnb import InputError, run_study
from survnb.core.parallel import parallel_map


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
        ({"grid": [{"limit": 1}, {"n": 2}]}, "name different things"),
        ({"grid": [1, 2]}, "neither a dict of lists"),
        ({"measure": "fragile"}, "not a function"),
        ({"client": "localhost"}, "Give a Client"),
        ({"checkpoint": "."}, "Cannot read"),
        ({"n_runs": 0}, "`n_runs` is 0"),
        ({"n_jobs": 0}, "`n_jobs` is 0"),
        ({"random_state": -1}, "`random_state` is -1"),
    ],
)
def test_bad_arguments(change, message):
    with pytest.raises(InputError, match=message):
        run_study(**{"measure": fragile, "grid": {"limit": [1]}, "n_runs": 2} | change)


def draw(rng, n):
    x = rng.normal(size=n)
    return {"mean": x.mean(), "first": x[:2], "positive": x[0] > 0, "pair": (1, "a"), "none": None}


GRID = {"n": [2, 5]}


def assert_same(first, second):
    pd.testing.assert_frame_equal(first.runs, second.runs, check_exact=True)


def test_a_list_of_settings_is_a_grid():
    listed = run_study(draw, [{"n": 2}, {"n": 5}], n_runs=3, random_state=0)
    assert_same(listed, run_study(draw, GRID, n_runs=3, random_state=0))


def busy_threads(rng):
    inner = parallel_map(lambda _: threading.get_ident(), range(4), n_jobs=4)
    blas = max(pool["num_threads"] for pool in threadpool_info())
    return {"blas": blas, "others": len(set(inner) - {threading.get_ident()})}


def test_workers_keep_to_one_thread():
    with parallel_config("loky", inner_max_num_threads=4):
        runs = run_study(busy_threads, {}, n_runs=4, n_jobs=2).runs
    assert (runs["blas"] == 1).all() and (runs["others"] == 0).all()


@pytest.fixture
def path(tmp_path):
    return tmp_path / "runs.jsonl"


@pytest.mark.parametrize("seed", [0, None])
def test_an_interrupted_study_resumes_and_makes_only_the_missing_runs(path, seed):
    calls = []

    def measure(rng, n):
        calls.append(n)
        if len(calls) == 13:
            raise KeyboardInterrupt
        return draw(rng, n)

    with pytest.raises(KeyboardInterrupt):
        run_study(measure, GRID, n_runs=10, random_state=seed, checkpoint=path)
    resumed = run_study(measure, GRID, n_runs=10, random_state=seed, checkpoint=path)
    assert len(calls) == 21
    assert_same(resumed, run_study(draw, GRID, n_runs=10, random_state=resumed.seed))


def test_a_killed_process_resumes_in_another(path):
    script = path.with_name("study.py")
    script.write_text(
        "import os, survnb\n"
        "def measure(rng):\n"
        "    u = rng.random()\n"
        "    print(u, flush=True)\n"
        "    if u > 0.9 and 'DIE' in os.environ:\n"
        "        os._exit(9)\n"
        "    return {'u': u}\n"
        "survnb.run_study(measure, {}, n_runs=40, random_state=1, checkpoint='runs.jsonl')\n"
    )
    run = partial(subprocess.run, [sys.executable, script], cwd=path.parent, capture_output=True)
    first, second = run(env=os.environ | {"DIE": "1"}), run()
    assert (first.returncode, second.returncode) == (9, 0), second.stderr
    assert len(second.stdout.split()) == 41 - len(first.stdout.split()) < 40


def shifted(by):
    return lambda rng, n: {"mean": rng.normal(by, size=n).mean()}


@pytest.mark.parametrize(
    ("change", "what"),
    [
        ({"random_state": 1}, "seed"),
        ({"grid": {"n": [2, 6]}}, "grid"),
        ({"grid": {"n": [5, 2]}}, "grid"),
        ({"measure": draw}, "measure"),
        ({"measure": shifted(np.array(0.6))}, "measure"),
    ],
)
def test_a_checkpoint_from_other_settings_is_refused_and_kept(path, change, what):
    study = {"measure": shifted(np.array(0.5)), "grid": GRID, "n_runs": 3, "random_state": 0}
    first = run_study(**study, checkpoint=path)
    before = path.read_bytes()
    with pytest.raises(InputError, match=f"another {what}"):
        run_study(**study | change, checkpoint=path)
    assert_same(first, run_study(**study | {"measure": shifted(np.array(0.5))}, checkpoint=path))
    assert path.read_bytes() == before


def test_a_line_cut_short_is_made_again(path):
    whole = run_study(draw, GRID, n_runs=4, random_state=0, checkpoint=path)
    path.write_bytes(path.read_bytes()[:-30])
    for _ in range(2):
        assert_same(whole, run_study(draw, GRID, n_runs=4, random_state=0, checkpoint=path))


def test_failed_runs_stay_counted_on_resuming(path):
    for _ in range(2):
        with pytest.warns(RuntimeWarning, match="runs failed"):
            study = run_study(fragile, {"limit": [0.5]}, n_runs=20, random_state=0, checkpoint=path)
        assert 0 < study.n_failed == 21 - len(path.read_text().splitlines())


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("arm,time\n1,2\n", "not a checkpoint"),
        ('{"format": "survnb-checkpoint", "version": 2, "seed": 0}\n', "later survnb"),
        ('{"format": "survnb-checkpoint", "version": 1, "seed": 0}\nnonsense\n', "Line 2"),
    ],
)
def test_another_file_is_never_overwritten(path, content, message):
    path.write_text(content)
    with pytest.raises(InputError, match=message):
        run_study(draw, GRID, n_runs=2, checkpoint=path)
    assert path.read_text() == content


def test_what_a_checkpoint_cannot_hold_is_named(path):
    with pytest.raises(InputError, match="returned a set"):
        run_study(lambda rng: {"kept": {1}}, {}, n_runs=2, checkpoint=path)


def as_first_stored(rng, n):  # part of the stored checkpoint's identity: do not edit
    return {"mean": rng.normal(size=n).mean() + OFFSET, "draws": rng.integers(9, size=2)}


OFFSET = 0.25


def test_a_checkpoint_of_format_1_resumes_whole(path):
    shutil.copy(Path(__file__).parent / "data" / "checkpoint_v1.jsonl", path)
    before = path.read_bytes()
    study = run_study(as_first_stored, GRID, n_runs=3, checkpoint=path)
    assert path.read_bytes() == before  # no run was made again
    assert_same(study, run_study(as_first_stored, GRID, n_runs=3, random_state=7))
