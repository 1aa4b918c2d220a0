"""The papers' studies run, their stored results are theirs, and `survnb studies` drives them."""

import json
from importlib.resources import files
from itertools import chain

import pytest
from typer.testing import CliRunner

from survnb import run_study
from survnb.benefit import simulation
from survnb.cli.main import app
from survnb.cli.studies import find_studies
from survnb.core.writing import jsonable
from survnb.omnibus import best, planted, scenarios
from survnb.simulation.study import as_settings

STUDIES = find_studies()
METHODS = {"omnibus", "benefit", "rmst", "fusion", "decorrelated", "enrichment", "graphs"}
CHEAP = "rmst-table-10-11"
each_study = pytest.mark.parametrize("study", STUDIES, ids=lambda study: study.name)


def studies(*arguments):
    return CliRunner().invoke(app, ["studies", *map(str, arguments)])


def test_every_method_has_studies_and_every_stored_file_has_a_study():
    assert {study.name.split("-")[0] for study in STUDIES} >= METHODS
    stored = {path.name for path in (files("survnb") / "data" / "studies").iterdir()}
    assert stored == {f"{study.name}.json" for study in STUDIES}


@each_study
def test_the_stored_result_is_of_the_study_as_it_stands(study):
    record = study.stored()
    assert (record.seed, record.n_runs, record.n_failed) == (study.seed, study.n_runs, 0)
    assert record.command == f"survnb studies {study.name} --runs {study.n_runs}"
    assert record.settings == jsonable(as_settings(study.grid), 6)
    assert len(record.summary())


@each_study
def test_a_few_runs_give_a_table_like_the_stored_one(study):
    grid = as_settings(study.grid)[:1] if study.trial_grid is None else study.trial_grid
    done = run_study(study.measure, grid, n_runs=min(2, study.n_runs), random_state=study.seed)
    table = study.tabulate(done)
    assert done.n_failed == 0 and len(table)
    assert set(table) <= set(study.stored().table)


def test_the_command_lists_and_shows_without_running(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    listed = studies("--list").output.splitlines()
    assert [line.split()[0] for line in listed[1:-1]] == [study.name for study in STUDIES]
    shown = studies("rmst", "--show").output
    assert "survnb studies rmst-" in shown and "survnb studies fusion-" not in shown
    assert not list(tmp_path.iterdir())


def test_the_command_extends_its_checkpoint_to_the_result_of_a_fresh_run(tmp_path):
    def rows(name, n_runs):
        folder = tmp_path / name
        done = studies(CHEAP, "--runs", n_runs, "--jobs", 1, "-o", folder, "--checkpoints", folder)
        assert done.exit_code == 0, done.output
        return json.loads((folder / f"{CHEAP}.json").read_text("utf-8"))["rows"], done.output

    short, said = rows("resumed", 2)
    assert "reusing" not in said
    longer, said = rows("resumed", 3)
    assert "reusing" in said and longer != short
    assert longer == rows("fresh", 3)[0]
    assert find_studies([CHEAP])[0].stored(tmp_path / "fresh").replays


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["rmts"], "There is no study 'rmts'"),
        ([CHEAP, "--runs", 0], "--runs"),
        ([CHEAP, "--jobs", 0], "--jobs"),
        ([CHEAP, "-o", "taken/results"], "Cannot make the folder"),
    ],
)
def test_bad_arguments_get_one_message(arguments, message, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "taken").touch()
    done = studies(*arguments)
    assert done.exit_code == 2 and message in done.output and "Traceback" not in done.output


@each_study
def test_the_stored_runs_replay(study):
    record = study.stored()
    assert record.replays and not any("error" in each.measures for each in record.replays)
    shown = [[*r.measures.values(), *chain(*r.behind.values())] for r in record.replays]
    assert any(isinstance(value, float) and value % 1 for value in chain(*shown))
    changes = record.changes()
    assert not changes, "\n".join([*changes, f"If that is meant: make studies ARGS={study.name}"])


def without_omnibus_effect(monkeypatch):
    for name, mean in scenarios.SCENARIOS.items():
        monkeypatch.setitem(scenarios.SCENARIOS, name, lambda x, aT, mean=mean: mean(x, 0 * aT))
    monkeypatch.setattr(scenarios, "_censoring_mean", scenarios._censoring_mean.__wrapped__)


def without_planted_effect(monkeypatch):
    draw = planted.planted_trial
    monkeypatch.setattr(planted, "planted_trial", lambda rng, kind, g, b: draw(rng, kind, g, 0 * b))


def without_benefit_effect(monkeypatch):
    def patients(*arguments, draw=simulation._patients):
        X, means = draw(*arguments)
        return X, means.mean(axis=0) + 1e-9 * means  # a constant benefit has no correlation

    monkeypatch.setattr(simulation, "_patients", patients)
    monkeypatch.setattr(simulation, "_censoring_limit", simulation._censoring_limit.__wrapped__)


def without_winners_curse_correction(monkeypatch):
    allowance = best.allowance
    monkeypatch.setattr(best, "allowance", lambda *arguments: (0.0, allowance(*arguments)[1]))


@pytest.mark.parametrize(
    ("mutate", "name"),
    [
        (without_omnibus_effect, "omnibus-table-1"),
        (without_planted_effect, "omnibus-differs-power"),
        (without_benefit_effect, "benefit-table-1"),
        (without_winners_curse_correction, "omnibus-best-subgroup"),
    ],
)
def test_a_replay_notices_a_mutation(mutate, name, monkeypatch):
    mutate(monkeypatch)
    changes = find_studies([name])[0].stored().changes()
    assert changes and not any("Error" in sentence for sentence in changes)


def test_a_result_stored_without_replays_still_opens(tmp_path):
    (study,) = find_studies([CHEAP])
    path = study.stored().save(tmp_path)
    saved = json.loads(path.read_text("utf-8"))
    del saved["replays"]
    path.write_text(json.dumps(saved))
    record = study.stored(tmp_path)
    assert record.table.equals(study.stored().table) and not record.replays
