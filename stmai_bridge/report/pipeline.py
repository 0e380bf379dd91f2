"""The whole analysis in one call."""

import os
from collections.abc import Callable, Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from ..atomic import write_atomically
from ..geometry.pattern import PointPattern, require_pattern
from .analysis import Analysis, analyse
from .figures import pictures
from .findings import headline, scale_sentences
from .page import render
from .settings import Settings
from .verdicts import CAUTION, UNCLEAR, reservation, verdicts


def write_report(
    events: PointPattern,
    path: str | os.PathLike[str],
    *,
    trend: str = "1",
    offset: Any = None,
    covariates: Mapping[str, Any] | None = None,
    scales: Any = None,
    radii: Sequence[float] | None = None,
    durations: Sequence[float] | None = None,
    n_scales: int | Sequence[int] | None = None,
    fit_options: Mapping[str, Any] | None = None,
    n_simulations: int = 99,
    random_state: int | None = 0,
    n_jobs: int | None = None,
    title: str | None = None,
    notes: Sequence[str] = (),
    reading_warnings: Sequence[str] = (),
    command: str | None = None,
    progress: Callable[[str], Any] | None = None,
) -> Analysis:
    """Explore the events, select scales, fit, check, and write it all as one self-contained HTML page.

    A step that fails does not raise: the page says so, and shows the rest. Warnings go on the page too.

    Parameters
    ----------
    trend, offset, covariates
        As for `AreaInteractionEstimator`.
    scales
        The scales to fit. By default they are searched for.
    radii, durations, n_scales
        The search, as for `select_scales`. By default, its own sizes and up to 3 scales.
    fit_options
        Any of the estimator's method, grid, border and engine.
    n_simulations
        The patterns simulated for each Monte Carlo test. 0 skips the tests.
    random_state
        A whole number. With None one is drawn, and the page gives it.
    title, notes, reading_warnings, command
        Plain text for the page: its heading, sentences about the data, warnings from reading them, and the
        command that makes it again.
    progress
        Called with the name of each step as it starts, such as `print`.
    """
    require_pattern(events)
    _check_path(Path(path))
    settings = Settings(
        trend=trend,
        offset=offset,
        covariates=covariates,
        scales=scales,
        radii=radii,
        durations=durations,
        n_scales=n_scales,
        fit_options=fit_options or {},
        n_simulations=n_simulations,
        seed=int(np.random.default_rng().integers(2**31)) if random_state is None else random_state,
        n_jobs=n_jobs,
    )
    tell = progress or (lambda step: None)
    analysis = analyse(events, settings, tell)
    analysis.findings = [
        *filter(None, [headline(analysis), reservation(analysis)]),
        *(" ".join(sentence) for sentence in scale_sentences(analysis)),
        *(
            f"{topic}: {text}"
            for topic, status, text in verdicts(analysis, settings)
            if status in (CAUTION, UNCLEAR)
        ),
    ]
    tell("Drawing the page")
    notes, reading_warnings = (
        [texts] if isinstance(texts, str) else texts for texts in (notes, reading_warnings)
    )
    drawn = pictures(analysis, settings)
    page = render(
        analysis,
        settings,
        drawn,
        title=title,
        notes=notes,
        reading_warnings=reading_warnings,
        command=command,
    )
    write_atomically(path, page)
    return analysis


def _check_path(path: Path) -> None:
    """Find out now, and not after minutes of work."""
    folder = path.resolve().parent
    if path.is_dir() or not folder.is_dir():
        write_atomically(path, "")  # refuses both, in its own words
    if not os.access(path if path.exists() and not path.is_file() else folder, os.W_OK):
        raise PermissionError(f"Cannot write {path}: there is no permission. Choose another folder.")
