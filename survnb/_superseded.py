"""Helpers that an earlier release exported, and that the package no longer uses.

Old programs reach them through the tables in `_released`. Nothing else imports this module.
"""

from collections.abc import Callable, Iterable, Sequence
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from survnb.benefit.arms import check_sizes, for_scoring, model_of
from survnb.benefit.augmentation import deal_folds, lasso_fitted, predict_main_effect
from survnb.benefit.groups import effect_in_group
from survnb.benefit.interaction import added_slope, effect_slope, prognostic_index
from survnb.benefit.linear_score import checksums
from survnb.data.errors import check_choice, listing
from survnb.data.outcomes import Outcome
from survnb.data.trial import Trial, as_trial
from survnb.decorrelated.trials import usable_markers
from survnb.effects.effect import Effect
from survnb.effects.events import check_direction
from survnb.effects.scale import Scale
from survnb.effects.scales import default_scale, find_scale, scale_named
from survnb.effects.working import (
    CoxModel,
    EventsModel,
    LogisticModel,
    balancing_weights,
    comparison_weights,
)
from survnb.fusion.trials import fusion_trial
from survnb.modifiers.subgroups import Subgroups, trial_and_subgroups
from survnb.penalized.losses import Loss, make_loss
from survnb.report.omnibus import search
from survnb.report.script import Script
from survnb.report.sections import Settings
from survnb.survival.partial_likelihood import PartialLikelihood

CACHE = True  # `core.kernels.kernel` now decides whether a kernel is cached


def direction_in_doubt(trial: Trial) -> bool:
    """Whether the outcome's words suggest that benefit and harm are the wrong way round."""
    return any(check_direction(trial))


def separation_message(terms: Iterable[str]) -> str:
    """The warning for coefficients that have no finite estimate."""
    return f"The coefficient of {listing(terms)} is heading for infinity (separation)."


class Search(NamedTuple):
    """A checked trial, and the subgroups to search."""

    X: pd.DataFrame
    outcome: Outcome
    treatment: np.ndarray
    strata: np.ndarray
    groups: Subgroups
    higher_is_better: bool

    @property
    def benefit_sign(self) -> float:
        """1 if a positive mean difference or log hazard ratio is a benefit, or else -1."""
        return default_scale(self.outcome.kind).benefit_sign(self.higher_is_better)


def check_search(
    X: Any,
    y: Any,
    treatment: Any,
    subgroups: Any,
    cuts: Any,
    min_size: int,
    strata: Any,
    higher_is_better: bool,
) -> Search:
    """Check the arguments that every search through subgroups takes."""
    given = {"strata": strata, "higher_is_better": higher_is_better}
    trial, groups = trial_and_subgroups(X, y, treatment, subgroups, cuts, min_size, **given)
    arrays = trial.X, trial.outcome, trial.treated, trial.strata_codes
    return Search(*arrays, groups, bool(trial.higher_is_better))


LOSSES = {"continuous": "squared", "binary": "logistic", "censored": "cox"}
CAVEATS = {"risk difference": f" {LogisticModel.caveat}", "hazard ratio": f" {CoxModel.caveat}"}


class Arms(Trial):
    """A checked outcome with each patient's arm and chance of treatment, and the effect's scale."""

    scale: str

    def __init__(
        self, outcome: Outcome, treatment: Any, propensity: Any, strata: Any, scale: str
    ) -> None:
        state = {"treatment": treatment, "propensity": propensity, "strata": strata}
        self.__setstate__(state | {"outcome": outcome, "scale": scale})

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update(state)
        if "X" not in state:
            codes = np.unique(state["strata"], return_inverse=True)[1]
            X = pd.DataFrame(index=range(len(codes)))
            vars(self).update(X=X, y=self.outcome.y, strata_codes=codes, meanings={})
            vars(self)["treatment"] = np.asarray(self.treatment, int)

    def __getitem__(self, rows: Any) -> "Arms":
        strata = self.strata_codes if self.strata is None else self.strata
        columns = self.treatment[rows], self.chances[rows], strata[rows]
        return Arms(self.outcome[rows], *columns, self.scale)

    events = property(lambda self: self.outcome.happened)
    weights = property(balancing_weights)
    comparison_weights = property(comparison_weights)


def _scale(arms: Trial) -> Scale:
    """The scale of an `Arms`, or the default one of a trial that has taken its place."""
    return find_scale(arms, getattr(arms, "scale", None))


def check_arms(
    X: Any,
    y: Any,
    treatment: Any,
    propensity: Any = None,
    relative_risk: bool = False,
    strata: Any = None,
) -> tuple[pd.DataFrame, Arms]:
    """Check the data of a two-arm comparison that has at least one covariate."""
    trial = as_trial(X, y, treatment, propensity=propensity, strata=strata)
    trial, scale = for_scoring(trial, relative_risk=relative_risk)
    columns = trial.treatment, trial.chances, trial.strata_codes
    return trial.X, Arms(trial.outcome, *columns, scale.name)


def check_enough(arms: Arms, least: int) -> None:
    """Refuse data with fewer than `least` of any kind of patient that the comparison needs."""
    if least > 0:
        check_sizes(arms, _scale(arms), 2 / (least - 0.5))  # which rounds up to `least`


def working_loss(arms: Arms, main: np.ndarray | None = None) -> Loss:
    """The working model's loss, augmented by each patient's predicted main effect if given."""
    return model_of(_scale(arms)).loss(arms, main)


def natural_effect(f: np.ndarray, scale: str) -> np.ndarray:
    """The effect, treated against control, that a working model's f = gamma'x stands for."""
    return (scale_named(scale).working_model() or CoxModel()).effect(f)


def balanced_folds(arms: Arms, n_folds: int, rng: np.random.Generator) -> np.ndarray:
    """Fold numbers that spread the events and the arms evenly."""
    return deal_folds(arms, _scale(arms), n_folds, rng)


def lasso_predictions(
    design: np.ndarray,
    kind: str,
    y: np.ndarray,
    weights: np.ndarray,
    folds: np.ndarray,
    cross_fit: bool = True,
) -> np.ndarray:
    """Each patient's mean, risk or log hazard ratio, from the other folds if `cross_fit`."""
    return lasso_fitted(design, make_loss(LOSSES[kind], y, weights=weights), folds, cross_fit)


def main_effect(
    design: np.ndarray,
    arms: Arms,
    folds: np.ndarray,
    regressor: Any = None,
    names: Sequence[str] | None = None,
    cross_fit: bool = True,
) -> np.ndarray:
    """Predictions, of shape (n,), of the outcome or, if censored, of its martingale residual."""
    return predict_main_effect(design, arms, _scale(arms), folds, regressor, names, cross_fit)


def fingerprints(design: np.ndarray, arms: Arms) -> np.ndarray:
    """A checksum of each patient's data, by which a model can tell its own training rows."""
    return checksums(design, arms)


def ratio_likelihood(arms: Arms, design: np.ndarray) -> PartialLikelihood:
    """The likelihood in which a coefficient is a log hazard ratio or a log risk ratio."""
    return (CoxModel() if arms.outcome.is_timed else EventsModel()).likelihood(arms, design)


def score_test(arms: Arms, null: np.ndarray, tested: np.ndarray) -> tuple[float, float]:
    """The coefficient of `tested` beside the `null` columns, and its standard error, or NaNs."""
    return added_slope(arms, _scale(arms), null, tested)[:2]


def interaction_test(arms: Arms, z: np.ndarray, prognosis: np.ndarray) -> tuple[float, float]:
    """The change in the effect for one unit of `z`, and its standard error. Ratios are logged."""
    return effect_slope(arms, _scale(arms), z, prognosis)[:2]


def prognostic_terms(design: np.ndarray, arms: Arms, rng: np.random.Generator) -> np.ndarray:
    """A cross-fitted prognostic index and its square, of shape (n, 2)."""
    return prognostic_index(design, arms, _scale(arms), rng)


def group_effect(arms: Arms, alpha: float = 0.05) -> Effect:
    """Treated against control on the scale of `arms`. What cannot be estimated is NaN."""
    return effect_in_group(arms, _scale(arms), alpha)


class FusionInputs(NamedTuple):
    """A trial as the fusion model needs it, and what was done to it."""

    X: pd.DataFrame
    y: np.ndarray
    treatment: np.ndarray
    notes: list[str]


def fusion_inputs(trial: Trial, seed: int) -> FusionInputs:
    """The parts of `fusion_trial`."""
    ready = fusion_trial(trial, random_state=seed)
    return FusionInputs(ready.X, ready.y, ready.treatment, list(ready.notes))


def marker_terms(trial: Trial) -> tuple[pd.DataFrame, dict[str, list[str]]]:
    """The treatment and then every term that can be tested, and the other terms by reason."""
    markers, left_out = usable_markers(trial)
    terms, arm = markers.X.reset_index(drop=True), "treatment"
    while arm in terms:
        arm += "_"
    terms.insert(0, arm, trial.treated)
    return terms, left_out


def run_search(
    function: Callable[..., Any], name: str, trial: Trial, settings: Settings
) -> tuple[Any, str]:
    """The result of a search through the trial's subgroups, and Python that sets `name` to it."""
    script = Script(trial)
    return search(script, name, function, trial, settings), script.code


SCALES = {kind: default_scale(kind).name for kind in ("continuous", "binary", "censored")}


def benefit_sign(kind: str, higher_is_better: bool) -> float:
    """+1 if a larger difference or ratio, treated against control, is good; -1 if it is bad."""
    check_choice("higher_is_better", higher_is_better, [True, False])
    return default_scale(kind).benefit_sign(higher_is_better)


def effect_of(
    outcome: Outcome, treatment: np.ndarray, strata: np.ndarray, alpha: float = 0.05
) -> Effect:
    """The effect in checked data, which may be a subgroup too small to determine it."""
    scale, trial = default_scale(outcome.kind), object.__new__(Trial)
    vars(trial).update(outcome=outcome, treatment=np.asarray(treatment, int), strata_codes=strata)
    return scale.effect(trial, alpha)
