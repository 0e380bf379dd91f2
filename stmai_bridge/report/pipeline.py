"""The whole analysis in one call."""

import os
from collections.abc import Callable, Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ..atomic import write_atomically
from ..geometry.pattern import PointPattern, require_pattern
from ..trend.covariates.base import Function
from .analysis import Analysis
from .figures import pictures
from .page import render
from .settings import Settings
from .steps import analyse, of_incidents
from .verdicts import CAUTION, verdicts


def write_report(
    events: PointPattern,
    path: str | os.PathLike[str],
    *,
    trend: str = "1",
    offset: Function | float | None = None,
    covariates: Mapping[str, Function] | None = None,
    scales: ArrayLike | None = None,
    radii: Sequence[float] | None = None,
    durations: Sequence[float] | None = None,
    n_scales: int | Sequence[int] | None = None,
    fit_options: Mapping[str, object] | None = None,
    n_simulations: int = 99,
    random_state: int | None = 0,
    n_jobs: int | None = None,
    title: str | None = None,
    notes: Sequence[str] = (),
    reading_warnings: Sequence[str] = (),
    command: str | None = None,
    progress: Callable[[str], object] | None = None,
    jitter: bool = True,
    merge: bool | Mapping[str, object] = True,
    horizon: Any = None,
    on_answer: Callable[[list[str]], object] | None = None,
) -> Analysis:
    """Test whether the events interact, fit and check a model, forecast, and write it all as one HTML page.

    The page's answer comes from the permutation method, which needs no background. If the times come from a
    schedule of reporting, the page says that in place of an answer. A step that fails does not raise: the
    page says so, and shows the rest. Warnings go on the page too. An interrupt writes the page so far.

    Parameters
    ----------
    events : PointPattern
        The pattern. If it has types, the page also says whether events interact more with their own type.
    path : str or Path
        The page to write.
    trend, offset, covariates : str, callable, dict of callable
        The background, as for `AreaInteractionEstimator`. With one, the page gives a second estimate that
        uses it. With none, the page's maps and checks come from the sequential model, as its forecast
        always does.
    scales : list of (float, float), optional
        The radius and the half-height of each scale to fit. By default they are searched for.
    radii, durations, n_scales : list, optional
        The radii, the half-heights and the numbers of scales to search, as for `select_scales`.
    fit_options : dict, optional
        Any of the estimator's method, grid, border, engine and swap_within. The first two apply
        to the model with a background that you gave, and the last to the permutation method.
    n_simulations : int
        The patterns simulated for each envelope test and each forecast. 0 skips all of those.
        The answer's own test is always made.
    random_state : int or None
        The seed. With None one is drawn, and the page gives it.
    n_jobs : int, optional
        The number of joblib workers. With two, the backtest runs beside the other steps.
        The results do not depend on it.
    title, notes, reading_warnings : str, list of str, list of str
        Plain text for the page: its heading, sentences about the data, and warnings from reading them.
    command : str, optional
        The command that makes the page again. With it, the page's advice names flags in place of arguments.
    progress : callable, optional
        Called with the name of each step as it starts, such as `print`.
    jitter : bool
        Whether the model of the maps may spread rounded places and times at random over their rounding.
    merge : bool or dict
        Whether to merge records that are not separate events; or the arguments of `merge_records`, to set its
        rules. Incidents that it has made already are used as they are, and cannot go with False.
    horizon : float or timedelta, optional
        How far the forecast looks ahead. By default, a round period of about 1/25 of the whole, or
        less for over 4,000 events.
    on_answer : callable, optional
        Called with the sentences of the answer as soon as they are known.

    Returns
    -------
    Analysis
        The findings as sentences, and the fits.

    Examples
    --------
    >>> import tempfile
    >>> from stmai_bridge import Window
    >>> window = Window.box((0, 1), (0, 1), (0, 1))
    >>> events = PointPattern(window.sample(150, 0), window)
    >>> quick = {"scales": [(0.05, 0.1)], "n_simulations": 0, "fit_options": {"engine": "python"}}
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     analysis = write_report(events, f"{folder}/report.html", trend="x", **quick)
    >>> analysis.findings[0][:49]
    'The data show no clear interaction between events'
    """
    units = require_pattern(events).window.georeference
    _check_path(Path(path))
    settings = Settings(
        trend=trend,
        offset=offset,
        covariates=covariates,
        scales=units.as_durations(scales, "scales"),
        radii=radii,
        durations=units.as_durations(durations, "durations"),
        n_scales=n_scales,
        fit_options={name: units.as_durations(each, name) for name, each in (fit_options or {}).items()},
        n_simulations=n_simulations,
        seed=int(np.random.default_rng().integers(2**31)) if random_state is None else random_state,
        n_jobs=n_jobs,
        jitter=jitter,
        merge=merge,
        horizon=None if horizon is None else units.as_duration(horizon, "horizon"),
        language="cli" if command else "python",
    )
    if horizon is not None and not n_simulations:
        raise ValueError("A forecast needs simulations. Leave out the horizon, or ask for some.")
    analysis = of_incidents(events, settings)
    analyse(analysis, progress or (lambda step: None), on_answer or (lambda sentences: None))
    notes, reading_warnings = (
        [texts] if isinstance(texts, str) else texts for texts in (notes, reading_warnings)
    )
    checks = verdicts(analysis, reading_warnings)
    analysis.findings = analysis.answer + [
        f"{topic}: {text}" for topic, status, text in checks if status == CAUTION
    ]
    page = render(analysis, checks, pictures(analysis), title, notes, reading_warnings, command)
    write_atomically(path, page)
    if analysis.is_interrupted:
        raise KeyboardInterrupt(f"The page so far is in {path}")
    return analysis


def _check_path(path: Path) -> None:
    """Find out now, and not after minutes of work."""
    folder = path.resolve().parent
    if path.is_dir() or not folder.is_dir():
        write_atomically(path, "")  # refuses both, in its own words
    if not os.access(path if path.exists() and not path.is_file() else folder, os.W_OK):
        raise PermissionError(f"Cannot write {path}: there is no permission. Choose another folder.")
