"""A strictly increasing map from any statistic to the log-odds of a signal.

Statistics differ in their tails (a logit, a clipped correlation, a log-likelihood in the
thousands), so one sigmoid fits them badly. The map is piecewise linear instead. It is stored
as a (2, n_knots) array of statistics and log-odds, and runs on straight beyond its ends.
"""

import numpy as np
from numpy.typing import NDArray
from scipy.interpolate import make_interp_spline
from scipy.optimize import minimize
from scipy.special import expit

from .._validation import FloatArray

_MIN_RISE = 1e-3
_MAX_PIECES = 6
_SEGMENTS_PER_PIECE = 50


def fit_log_odds(scores: FloatArray, is_signal: NDArray[np.bool_]) -> FloatArray:
    """Fit the map by maximum likelihood, with Platt's softened labels."""
    n_signal, n_noise = is_signal.sum(), (~is_signal).sum()
    targets = np.where(is_signal, (n_signal + 1) / (n_signal + 2), 1 / (n_noise + 2))
    n_pieces = np.clip(min(n_signal, n_noise) // _SEGMENTS_PER_PIECE, 2, _MAX_PIECES)
    # Each class places knots, however rare it is. They avoid the extremes, which may be glitches.
    levels = np.linspace(0.02, 0.98, n_pieces + 1)
    knots = np.unique([np.quantile(scores[rows], levels) for rows in (is_signal, ~is_signal)])
    if len(knots) == 1:
        knots = np.append(knots, knots[0] + max(1.0, abs(knots[0])))
    ramps = np.clip((scores[:, None] - knots[:-1]) / np.diff(knots), 0, 1)
    design = np.column_stack([np.ones(len(scores)), ramps])

    def loss(rises: FloatArray) -> tuple[float, FloatArray]:
        log_odds = design @ rises
        value = np.logaddexp(0, log_odds).sum() - targets @ log_odds
        return value, (expit(log_odds) - targets) @ design

    bounds = [(None, None)] + [(_MIN_RISE, None)] * ramps.shape[1]
    rises = minimize(loss, np.ones(len(knots)), jac=True, bounds=bounds, method="L-BFGS-B").x
    return np.array([knots, np.cumsum(rises)])


def to_log_odds(scores: FloatArray, curve: FloatArray) -> FloatArray:
    """Apply the map."""
    return make_interp_spline(curve[0], curve[1], k=1)(scores)


def even_odds_score(curve: FloatArray) -> float:
    """Return the statistic at which a signal has probability one half."""
    return float(make_interp_spline(curve[1], curve[0], k=1)(0.0))
