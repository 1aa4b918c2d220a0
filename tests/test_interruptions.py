"""Faults that come from outside the data: a refused refit, a bad cache, a signal, a backend."""

import importlib.util
import os
import signal
import subprocess
import sys
import time
from contextlib import suppress

import joblib
import numba
import numpy as np
import pytest
from numba.core.caching import IndexDataCacheFile
from numba.core.codegen import JITCodeLibrary

import survnb
from survnb import InputError
from survnb.core.fitting import all_or_nothing
from survnb.simulation import checkpoint

posix = pytest.mark.skipif(os.name != "posix", reason="It sends POSIX signals.")


def test_every_estimator_guards_its_fit():
    guard = all_or_nothing(print).__code__
    fits = {name: getattr(getattr(survnb, name), "fit", None) for name in survnb.__all__}
    guarded = {name: fit.__code__ is guard for name, fit in fits.items() if fit}
    assert len(guarded) >= 13 and all(guarded.values()), guarded


@pytest.mark.parametrize("name", ["CoxPH", "GehanAFT", "BuckleyJames"])
def test_a_refused_fit_leaves_the_last_one_whole(name):
    trial, model = survnb.load_trial("veteran"), getattr(survnb, name)()
    model.set_params(**({} if name == "CoxPH" else {"n_resamples": 2}))
    X = trial.X[["karno", "age"]]
    collinear = X[["age"]].assign(karno=2 * X["age"])
    with pytest.raises(InputError, match="collinear"):
        model.fit(collinear, trial.y)
    assert vars(model) == model.get_params()
    predicted, table = model.fit(X, trial.y).predict(X), model.summary()
    with pytest.raises(InputError, match="collinear"):
        model.fit(collinear, trial.y)
    assert np.array_equal(model.predict(X), predicted) and model.summary().equals(table)


def test_a_warning_in_a_fit_points_at_the_caller():
    with pytest.warns(Warning, match="separation") as caught:
        survnb.CoxPH().fit([1, 1, 0, 0], survnb.surv([1, 2, 3, 4], [1, 1, 1, 1]))
    assert caught[0].filename == __file__


@pytest.mark.parametrize("backend", ["loky", "multiprocessing"])
def test_a_process_backend_changes_no_graph(backend):
    data = survnb.simulate_graph("band", n=200, d=12, random_state=0)
    for model in (survnb.SpatialGraph(budget=30, n_jobs=2), survnb.SpatialLasso(lam=0.1, n_jobs=2)):
        edges = model.fit(data.X, data.neighbors).edges_
        with joblib.parallel_config(backend=backend):
            assert len(edges) and model.fit(data.X, data.neighbors).edges_.equals(edges)


def draw(rng):
    return {"u": rng.random()}


def test_a_study_runs_on_a_backend_that_cannot_stream():
    runs = survnb.run_study(draw, {}, n_runs=4, random_state=0).runs
    with joblib.parallel_config(backend="multiprocessing"):
        assert survnb.run_study(draw, {}, n_runs=4, random_state=0, n_jobs=2).runs.equals(runs)


@pytest.fixture
def load(tmp_path, monkeypatch):
    """A function that imports a small kernel afresh, as a new process would."""
    monkeypatch.setattr(numba.config, "CACHE_DIR", str(tmp_path / "cache"))
    source = tmp_path / "doubling.py"
    source.write_text("from survnb.core.kernels import kernel\n@kernel\ndef f(x): return 2 * x\n")

    def load():
        spec = importlib.util.spec_from_file_location("doubling", source)
        monkeypatch.setitem(sys.modules, "doubling", importlib.util.module_from_spec(spec))
        spec.loader.exec_module(sys.modules["doubling"])
        return sys.modules["doubling"].f

    return load


@pytest.mark.parametrize("suffix", ["nbi", "nbc"])
@pytest.mark.parametrize("damage", [lambda b: b"", lambda b: b[: len(b) // 2], lambda b: b[::-1]])
def test_a_damaged_cache_file_is_replaced(load, tmp_path, suffix, damage):
    assert load()(1) == 2
    (path,) = tmp_path.rglob(f"*.{suffix}")
    path.write_bytes(damage(path.read_bytes()))
    first, second = load(), load()
    assert first(2) == 4 and not first.stats.cache_hits
    assert second(3) == 6 and second.stats.cache_hits


def test_a_kernel_runs_with_nowhere_to_cache(load, tmp_path, monkeypatch):
    for name in ("cache", "__pycache__", "home"):
        (tmp_path / name).touch()  # a file in a folder's place stops even root
    for variable in ("HOME", "XDG_CACHE_HOME"):
        monkeypatch.setenv(variable, str(tmp_path / "home"))
    assert load()(2) == 4 and not list(tmp_path.rglob("*.nbi"))


def full_disk(*args):
    raise OSError(28, "No space left on device")


def test_a_kernel_runs_on_a_full_disk(load, monkeypatch):
    monkeypatch.setattr(IndexDataCacheFile, "_open_for_write", full_disk)
    assert load()(2) == 4


def test_ctrl_c_inside_the_compilers_callback_is_not_lost(load, monkeypatch):
    def pressed(library, buffer):
        if buffer is not None:
            signal.raise_signal(signal.SIGINT)
        vars(library)["_compiled_object"] = buffer

    spy = property(lambda library: vars(library)["_compiled_object"], pressed)
    function, handler = load(), signal.signal(signal.SIGINT, signal.default_int_handler)
    try:
        with monkeypatch.context() as patch, pytest.raises(KeyboardInterrupt):
            patch.setattr(JITCodeLibrary, "_compiled_object", spy, raising=False)
            function(2)
    finally:
        signal.signal(signal.SIGINT, handler)
    assert function(2) == 4


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("failing", ["ab", "rb+"])
def test_a_checkpoint_that_cannot_be_written_gets_one_message(tmp_path, monkeypatch, failing):
    options = {"random_state": 0, "checkpoint": tmp_path / "runs.jsonl"}
    survnb.run_study(draw, {}, n_runs=3, **options)
    with monkeypatch.context() as patch, joblib.parallel_config(backend="threading"):
        opener = lambda path, mode: full_disk() if mode == failing else open(path, mode)  # noqa: E731, SIM115
        patch.setattr(checkpoint, "open", opener, raising=False)
        with pytest.raises(InputError, match="Cannot write the checkpoint .* No space left"):
            survnb.run_study(draw, {}, n_runs=50, n_jobs=2, **options)
    assert len(checkpoint.read_checkpoint(options["checkpoint"])[1]) == 3


STUDY = """
import os, signal, sys, time, typer, survnb
from survnb.cli.flags import plain_errors

def measure(rng):
    assert signal.getsignal(signal.SIGINT) == signal.SIG_IGN  # or it could print a traceback
    open(f"{os.getpid()}.worker", "w").close()
    time.sleep(60)

def main(context: typer.Context):
    with plain_errors(context):
        study()

def study():
    survnb.run_study(measure, {}, n_runs=9, n_jobs=2)

signal.signal(signal.SIGINT, signal.default_int_handler)
study() if sys.argv.pop() == "library" else typer.run(main)
"""


@posix
@pytest.mark.parametrize(
    "how, send, number, message",
    [
        ("library", "kill", 15, ""),
        ("command", "kill", 15, "Stopped.\n"),
        ("command", "killpg", 2, "Stopped.\n"),
    ],
)
def test_a_stopped_study_takes_its_workers_with_it(tmp_path, how, send, number, message):
    command = [sys.executable, "-c", STUDY, how]
    with subprocess.Popen(
        command,
        cwd=tmp_path,
        stderr=subprocess.PIPE,
        text=True,
        start_new_session=True,
        env=os.environ | {"TQDM_DISABLE": "1"},
    ) as study:
        try:
            while len(list(tmp_path.glob("*.worker"))) < 2:
                assert study.poll() is None
                time.sleep(0.05)
            getattr(os, send)(study.pid, number)
            # The workers hold the pipe open, so this returns only when they have gone too.
            assert study.communicate(timeout=30)[1] == message
        finally:
            with suppress(ProcessLookupError):
                os.killpg(study.pid, signal.SIGKILL)
    assert study.returncode == 128 + number
