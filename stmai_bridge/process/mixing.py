"""Split R-hat and the effective sample size of traces."""

import numpy as np

from ..arrays import Floats


def r_hat_and_effective_size(draws: Floats) -> tuple[float, float]:
    """Both figures, from an array with a row for each chain. Each chain is split in two, to show drift."""
    n = draws.shape[1] // 2
    if n < 2:
        return np.nan, np.nan
    halves = np.concatenate([draws[:, :n], draws[:, -n:]])
    if np.ptp(halves) <= 1e-9 * np.abs(halves).max():
        return 1.0, float(halves.size)  # such as the volume of a window that is always covered
    within = halves.var(axis=1, ddof=1).mean()
    total = within * (n - 1) / n + halves.mean(axis=1).var(ddof=1)
    spectrum = np.abs(np.fft.rfft(halves - halves.mean(axis=1, keepdims=True), 2 * n)) ** 2
    autocovariance = np.fft.irfft(spectrum)[:, :n].mean(axis=0) / n
    correlation = 1 - (within - autocovariance) / total
    correlation[0] = 1
    # Geyer's rule: sum successive pairs while they are positive, and never let them rise.
    pairs = np.minimum.accumulate(correlation[: n - n % 2].reshape(-1, 2).sum(axis=1))
    autocorrelation_time = max(2 * pairs[pairs > 0].sum() - 1, 1.0)
    return float(np.sqrt(total / within)) if within else np.inf, float(halves.size / autocorrelation_time)
