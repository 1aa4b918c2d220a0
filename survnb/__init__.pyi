from .benefit.estimator import ModifiedCovariates as ModifiedCovariates
from .benefit.full_regression import FullRegression as FullRegression
from .benefit.screening import screen_interactions as screen_interactions
from .benefit.simulation import simulate_benefit as simulate_benefit
from .benefit.simulation import simulate_constant_effect as simulate_constant_effect
from .benefit.validation import validate_score as validate_score
from .core.aft import GehanAFT as GehanAFT
from .core.cox import CoxPH as CoxPH
from .core.effects import treatment_effect as treatment_effect
from .core.kaplan_meier import kaplan_meier as kaplan_meier
from .core.multiplicity import adjust_pvalues as adjust_pvalues
from .core.penalized import penalized_cv as penalized_cv
from .core.penalized import penalized_path as penalized_path
from .core.rank_scores import logrank_test as logrank_test
from .core.study import run_study as run_study
from .data.datasets import load_trial as load_trial
from .data.encoding import fill_missing as fill_missing
from .data.errors import InputError as InputError
from .data.outcomes import surv as surv
from .data.reading import read_trial as read_trial
from .data.trial import Trial as Trial
from .omnibus.procedure import omnibus_test as omnibus_test
from .omnibus.subgroups import make_subgroups as make_subgroups
from .report.analysis import analyze as analyze

__version__: str
