"""Helpers that an earlier release exported, and that the package no longer uses.

Old programs reach them through the tables in `_released`. Nothing else imports this module.
"""

from collections.abc import Iterable

from survnb.data.errors import listing
from survnb.data.trial import Trial
from survnb.effects.events import check_direction

CACHE = True  # `core.kernels.kernel` now decides whether a kernel is cached


def direction_in_doubt(trial: Trial) -> bool:
    """Whether the outcome's words suggest that benefit and harm are the wrong way round."""
    return any(check_direction(trial))


def separation_message(terms: Iterable[str]) -> str:
    """The warning for coefficients that have no finite estimate."""
    return f"The coefficient of {listing(terms)} is heading for infinity (separation)."
