"""Fixtures that several test files share."""

import shutil
import sys

import pytest

BROWSERS = ("chromium", "chromium-browser", "google-chrome")


@pytest.fixture(autouse=True)
def no_figure_left_open():
    """Pyplot warns at its 21st open figure, which would fail whichever test happened to draw it."""
    yield
    if pyplot := sys.modules.get("matplotlib.pyplot"):
        pyplot.close("all")


@pytest.fixture(scope="module")
def browser():
    """Headless Chromium, as a Playwright `Browser`. The test is skipped where there is none.

    Playwright runs an event loop while it is open, which would disturb other files' tests, so
    each file gets a browser of its own.
    """
    path = next(filter(None, map(shutil.which, BROWSERS)), None)
    if path is None:
        pytest.skip("No Chromium on PATH. On Debian: apt-get install chromium")
    api = pytest.importorskip("playwright.sync_api")
    with api.sync_playwright() as playwright:
        chromium = playwright.chromium.launch(
            executable_path=path, args=["--disable-gpu", "--disable-quic"]
        )
        yield chromium
        chromium.close()


@pytest.fixture(scope="session")
def odd_reports():
    """A report for each kind of outcome, on a trial with strong effects and the oddest of names."""
    import numpy as np
    import pandas as pd

    import survnb

    names = [
        "</pre><script>document.title='broken'</script>",
        r"$\frac{cost$ in $",
        'it\'s "two"\nlines\\',
        "年齢 גיל ηλικία",
    ]
    reports = {}
    for kind, p in {"continuous": 4, "binary": 4, "censored": 20}.items():
        rng, n = np.random.default_rng(0), 300
        X = pd.DataFrame(rng.normal(size=(n, p))).add_prefix("x")
        treatment, (first, second) = rng.integers(2, size=n), X.to_numpy().T[:2]
        gain = treatment * (1 + 2 * np.sign(first)) + second + rng.normal(size=n)
        leave = rng.exponential(30, n)
        timed = survnb.surv(np.minimum(np.exp(gain), leave), np.exp(gain) <= leave)
        X.columns = [*names, *X.columns[4:]]
        X.loc[::25, names[1]] = np.nan
        X["long_" * 30] = rng.choice(["<i>low</i>", "$1 to $2", "{{ 1 + 1 }}"], n)
        trial = survnb.Trial(
            X,
            {"continuous": gain, "binary": gain > 0, "censored": timed}[kind],
            treatment,
            strata=pd.DataFrame({"<site>": rng.choice(["a'", 'b"'], n)}),
            arms=("_$placebo$", "<b>薬</b> & co"),
            name="<h1>*Trial* $1$",
            outcome_name="$y$ <u>\x0b",
            time_unit="$days$",
        )
        reports[kind] = survnb.analyze(trial, random_state=3, n_resamples=199, cuts={names[2]: 0.5})
    return reports
