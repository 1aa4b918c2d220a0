"""Where the modules and names of earlier releases are now.

Programs and pickles name a class or a function by its module, so whatever moves gets a line in
one of the two tables below. Nothing in the package imports through them.
"""

import sys
from collections.abc import Sequence
from importlib import import_module
from importlib.machinery import ModuleSpec
from types import ModuleType
from typing import Any

# A module that has gone, and the module that now has its names, private ones included:
#     "core.cox": "survival.cox"
MODULES: dict[str, str] = {
    "core.aft": "survival.aft",
    "core.buckley_james": "survival.buckley_james",
    "core.checkpoint": "simulation.checkpoint",
    "core.cox": "survival.cox",
    "core.crossval": "penalized.crossval",
    "core.design": "penalized.design",
    "core.effects": "effects.overall",
    "core.folds": "penalized.folds",
    "core.kaplan_meier": "survival.kaplan_meier",
    "core.losses": "penalized.losses",
    "core.partial_likelihood": "survival.partial_likelihood",
    "core.path": "penalized.path",
    "core.penalized": "penalized.regression",
    "core.penalties": "penalized.penalties",
    "core.quadratic": "penalized.quadratic",
    "core.rank_scores": "survival.rank_scores",
    "core.reproduction": "simulation.reproduction",
    "core.risk_sets": "survival.risk_sets",
    "core.solver": "penalized.solver",
    "core.study": "simulation.study",
    "omnibus.adjustment": "effects.adjustment",
    "omnibus.contrasts": "effects.contrasts",
    "omnibus.estimates": "effects.estimates",
    "omnibus.heterogeneity": "modifiers.heterogeneity",
    "omnibus.selection": "effects.selection",
    "omnibus.subgroups": "modifiers.subgroups",
    "report.cli": "cli.main",
    "report.design_cli": "cli.design",
    "report.flags": "cli.flags",
    "report.source": "cli.source",
    "report.studies_cli": "cli.studies",
    "report.suggest": "cli.suggest",
    "rmst.area": "survival.area",
}

# A name that has left its module, whether or not the module remains, and where it is now:
#     "core.results:interval": "core.display:interval"
# A line here overrules the one for its module. Either table may point to a place that has itself
# moved, so a line never needs rewriting. A helper with no successor goes to `_superseded`.
NAMES: dict[str, str] = {
    "benefit.arms:Arms": "_superseded:Arms",
    "benefit.arms:check_arms": "_superseded:check_arms",
    "benefit.arms:check_enough": "_superseded:check_enough",
    "benefit.augmentation:balanced_folds": "_superseded:balanced_folds",
    "benefit.augmentation:lasso_predictions": "_superseded:lasso_predictions",
    "benefit.augmentation:main_effect": "_superseded:main_effect",
    "benefit.estimator:CONSTANT": "benefit.linear_score:CONSTANT",
    "benefit.estimator:LinearScore": "benefit.linear_score:LinearScore",
    "benefit.estimator:fingerprints": "_superseded:fingerprints",
    "benefit.estimator:warn_constant": "benefit.linear_score:warn_constant",
    "benefit.groups:group_effect": "_superseded:group_effect",
    "benefit.interaction:Score": "effects.working:Score",
    "benefit.interaction:interaction_test": "_superseded:interaction_test",
    "benefit.interaction:prognostic_terms": "_superseded:prognostic_terms",
    "benefit.interaction:ratio_likelihood": "_superseded:ratio_likelihood",
    "benefit.interaction:score_test": "_superseded:score_test",
    "benefit.working_models:LOSSES": "_superseded:LOSSES",
    "benefit.working_models:natural_effect": "_superseded:natural_effect",
    "benefit.working_models:working_loss": "_superseded:working_loss",
    "core.buckley_james:CACHE": "_superseded:CACHE",
    "core.design:CACHE": "_superseded:CACHE",
    "core.effects:Effect": "effects.effect:Effect",
    "core.effects:SCALES": "_superseded:SCALES",
    "core.effects:benefit_sign": "_superseded:benefit_sign",
    "core.effects:centered": "data.strata:centered",
    "core.effects:check_overlap": "data.strata:check_overlap",
    "core.effects:effect_of": "_superseded:effect_of",
    "core.effects:format_interval": "core.results:format_interval",
    "core.losses:CACHE": "_superseded:CACHE",
    "core.quadratic:CACHE": "_superseded:CACHE",
    "core.resampling:CACHE": "_superseded:CACHE",
    "core.risk_sets:CACHE": "_superseded:CACHE",
    "core.solver:CACHE": "_superseded:CACHE",
    "data.columns:suggests_harm": "data.status:suggests_harm",
    "decorrelated.hessian:CACHE": "_superseded:CACHE",
    "decorrelated.projection:CACHE": "_superseded:CACHE",
    "fusion.admm:CACHE": "_superseded:CACHE",
    "fusion.mixture:CACHE": "_superseded:CACHE",
    "graphs.ising:CACHE": "_superseded:CACHE",
    "graphs.lasso:CACHE": "_superseded:CACHE",
    "graphs.subsets:CACHE": "_superseded:CACHE",
    "omnibus.bootstrap:CACHE": "_superseded:CACHE",
    "omnibus.permutation:score_matrix": "effects.scores:score_matrix",
    "omnibus.selection:CACHE": "_superseded:CACHE",
    "omnibus.subgroups:Search": "_superseded:Search",
    "omnibus.subgroups:check_search": "_superseded:check_search",
    "report.baseline:MAX_COVARIATES": "effects.baseline:MAX_COVARIATES",
    "report.baseline:MAX_LEVELS": "effects.baseline:MAX_LEVELS",
    "report.baseline:baseline_table": "effects.baseline:baseline_table",
    "report.baseline:filled_values": "effects.baseline:filled_values",
    "report.baseline:rounded": "effects.baseline:rounded",
    "report.benefit:CAVEATS": "_superseded:CAVEATS",
    "report.conclusion:direction_in_doubt": "_superseded:direction_in_doubt",
    "report.context:median_times": "effects.arms:median_times",
    "report.context:proportional_hazards_test": "effects.proportional:proportional_hazards_test",
    "report.context:risk_ratio": "effects.arms:risk_ratio",
    "report.fusion:FusionInputs": "_superseded:FusionInputs",
    "report.fusion:MAX_PATIENTS": "fusion.trials:MAX_PATIENTS",
    "report.fusion:MAX_TERMS": "fusion.trials:MAX_TERMS",
    "report.fusion:MIN_EVENTS": "fusion.trials:MIN_EVENTS",
    "report.fusion:MIN_VALUES": "fusion.trials:MIN_VALUES",
    "report.fusion:fusion_inputs": "_superseded:fusion_inputs",
    "report.fusion:group_effects": "fusion.trials:group_effects",
    "report.markers:FEWEST_CARRIERS": "decorrelated.trials:FEWEST_CARRIERS",
    "report.markers:marker_terms": "_superseded:marker_terms",
    "report.omnibus:run_search": "_superseded:run_search",
    "report.overview:plot_outcome": "effects.pictures:captioned_picture",
    "report.rmst:adjusted_difference": "rmst.strata:adjusted_difference",
    "rmst.likelihood:CACHE": "_superseded:CACHE",
    "rmst.regression:separation_message": "_superseded:separation_message",
}

_PREFIX = "survnb."


def _names_that_left(path: str) -> dict[str, str]:
    return {old.split(":")[1]: new for old, new in NAMES.items() if old.startswith(f"{path}:")}


def _listed(path: str) -> bool:
    """Whether the tables mention this module, or a module in this package."""
    return any(f"{old}:".startswith((f"{path}:", f"{path}.")) for old in (*MODULES, *NAMES))


def find(path: str, name: str) -> Any:
    """What was once called `name` in the module `path`, which is "" for the package itself."""
    child = f"{path}.{name}".lstrip(".")
    if new := NAMES.get(f"{path}:{name}"):
        module, new_name = new.split(":")
        return getattr(import_module(_PREFIX + module), new_name)
    if _listed(child):
        return import_module(_PREFIX + child)
    if path in MODULES and not name.startswith("__"):
        return getattr(import_module(_PREFIX + MODULES[path]), name)
    raise AttributeError(f"module {(_PREFIX + path).rstrip('.')!r} has no attribute {name!r}")


class _Loader:
    """Loads a module with `real`, if it still has a file, and then adds the names it once had."""

    def __init__(self, real: Any) -> None:
        self.real = real

    def __getattr__(self, name: str) -> Any:  # `get_source`, the reader of bundled data, and so on
        return getattr(self.__dict__.get("real"), name)

    def create_module(self, spec: ModuleSpec) -> None:
        return None

    def exec_module(self, module: ModuleType) -> None:
        path, contents = module.__name__.removeprefix(_PREFIX), vars(module)
        contents["__getattr__"] = lambda name: find(path, name)
        if self.real is not None:
            self.real.exec_module(module)
        elif path in MODULES:
            heir = import_module(_PREFIX + MODULES[path])
            contents.update(__all__=getattr(heir, "__all__", []), __doc__=heir.__doc__)
        if public := [name for name in _names_that_left(path) if not name.startswith("_")]:
            contents["__all__"] = list(dict.fromkeys([*contents.get("__all__", []), *public]))


class Finder:
    """Takes over the import of the modules in the tables, and of no others."""

    @classmethod
    def find_spec(
        cls, fullname: str, path: Sequence[str] | None, target: ModuleType | None = None
    ) -> ModuleSpec | None:
        short = fullname.removeprefix(_PREFIX)
        if short == fullname or not _listed(short):
            return None
        others = [other for other in sys.meta_path if not hasattr(other, "serves_survnb")]
        specs = (other.find_spec(fullname, path, target) for other in others)
        is_package = any(old.startswith(f"{short}.") for old in (*MODULES, *NAMES))
        spec = next(filter(None, specs), None) or ModuleSpec(fullname, None, is_package=is_package)
        spec.loader = _Loader(spec.loader)  # type: ignore[assignment]
        return spec

    serves_survnb = True  # marks this class, and any copy of it that a reload leaves behind
