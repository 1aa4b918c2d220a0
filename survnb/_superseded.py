"""Helpers that an earlier release exported, and that the package no longer uses.

Old programs reach them through the tables in `_released`. Nothing else imports this module.
"""

from collections.abc import Iterable
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from survnb.data.errors import listing
from survnb.data.outcomes import Outcome
from survnb.data.trial import Trial
from survnb.effects.events import check_direction
from survnb.effects.scales import default_scale
from survnb.modifiers.subgroups import Subgroups, trial_and_subgroups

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
