"""The paper's three detection networks."""

from typing import Any, Self

import numpy as np
import torch
from numpy.typing import ArrayLike, NDArray
from sklearn.utils.validation import check_is_fitted

from .._persistence import PathLike
from .._validation import (
    FloatArray,
    RandomStateLike,
    check_choice,
    check_number,
    iter_batches,
    make_rng,
)
from ..detectors import BaseDetector, signal_index, split_labels
from ..simulation import BaseSimulator, PopcornSimulator
from ._base import NetworkEstimator
from ._pretrained import load_pretrained, paper_settings


class NetworkDetector(BaseDetector, NetworkEstimator):
    """A detector whose statistic is a network's logit."""

    _target = "detection"
    calibration_fraction: float

    def fit(self, X: ArrayLike | None = None, y: ArrayLike | None = None) -> Self:
        """Train, then set the threshold and probabilities on segments that were not trained on.

        Parameters
        ----------
        X : array-like of shape (n_segments, 2, n_times), default=None
            The segments. With a ``simulator`` they are optional, and serve for the threshold
            and calibration only.
        y : array-like of shape (n_segments,), default=None
            Any two labels. With a ``simulator``, ``X`` without labels is noise.

        Returns
        -------
        self
            The fitted detector.
        """
        self._check_level()
        self._checked_fit(X, y)
        return self

    def score_samples(self, X: ArrayLike) -> FloatArray:
        """Return the network's logit, which is larger for a signal.

        Parameters
        ----------
        X : array-like of shape (n_segments, 2, n_times)
            The segments.

        Returns
        -------
        ndarray of shape (n_segments,)
            The logit.
        """
        check_is_fitted(self)
        return super().score_samples(X)

    def _statistic(self, X: NDArray[Any]) -> FloatArray:
        return np.diff(self._run_network(X), axis=1)[:, 0]

    def _fit(self, X: NDArray[Any] | None, y: ArrayLike | None) -> None:
        if self.simulator is not None:
            check_number(self.simulator.signal_fraction, "The simulator's signal_fraction", 0, 1)
            if y is None:
                self._fit_on_simulator(self.simulator, X)
                return
        if X is None or y is None:
            raise ValueError("y was given without X. Pass both, or neither.")
        self.classes_, self.signal_index_, is_signal = split_labels(y, len(X), self.signal_label)
        if self.simulator is not None:
            self._train(2)
            scores = self._statistic(X)
            self._warn_if_inverted(scores, is_signal)
            self._fit_scores(scores, is_signal)
            return
        held_out = self._hold_out(is_signal)
        # A network learns inverted labels as readily, and would set its threshold on the signals.
        self._warn_if_inverted(_correlation_size(X), is_signal, "are less correlated")
        self._train(2, X, torch.from_numpy(is_signal.astype(np.int64)), np.flatnonzero(~held_out))
        rows = np.flatnonzero(held_out)
        parts = [self._statistic(X[rows[start : start + 64]]) for start in range(0, len(rows), 64)]
        self._fit_scores(np.concatenate(parts), is_signal[held_out])

    def _fit_on_simulator(self, simulator: BaseSimulator, noise: NDArray[Any] | None) -> None:
        self.classes_ = np.array([0, 1])
        if signal_index(self.classes_, self.signal_label) != 1:
            raise ValueError("A simulator labels its signals 1. Leave signal_label at None.")
        self.signal_index_ = 1
        seed = self._train(2)
        level = self._check_level() or 0.05
        n_segments = max(int(np.clip(self.max_steps, 1000, 4000)), int(min(40 / level, 40_000)))
        batches = self._simulate(seed, simulator, n_segments, "threshold")
        scored = [(self._statistic(X), y.numpy() == 1) for X, y in batches]
        self._fit_scores(*(np.concatenate(parts) for parts in zip(*scored, strict=True)))
        if noise is not None:
            self._set_threshold(self._statistic(noise), self.log_odds_curve_)

    def _hold_out(self, is_signal: NDArray[np.bool_]) -> NDArray[np.bool_]:
        """Choose calibration segments: always the same, so warm starts never train on them."""
        fraction = check_number(self.calibration_fraction, "calibration_fraction", 0, 1)
        held_out = np.zeros(len(is_signal), dtype=bool)
        for rows in np.flatnonzero(is_signal), np.flatnonzero(~is_signal):
            if len(rows) < 2:
                raise ValueError(
                    "One class has only 1 sample, and a network needs some to train on and some "
                    "for its threshold. Give it more segments."
                )
            count = int(np.clip(round(fraction * len(rows)), 1, len(rows) - 1))
            held_out[make_rng(0, "hold out").permutation(rows)[:count]] = True
        return held_out

    @classmethod
    def _pretrained(cls, name: str, params: dict[str, Any]) -> Self:
        detector = load_pretrained(name, params, also=("false_alarm_probability",))
        detector._set_threshold(detector.noise_scores_, detector.log_odds_curve_)
        return detector


def _correlation_size(X: NDArray[Any]) -> FloatArray:
    """Return the size of the two detectors' correlation, which a signal of either sign raises."""
    sizes = np.empty(len(X))
    for rows, batch in iter_batches(X, scale_free=True, description="Checking"):
        centred = batch - batch.mean(axis=2, keepdims=True)
        centred /= np.abs(centred).max(axis=2, keepdims=True)
        norms = np.linalg.norm(centred, axis=2).prod(axis=1)
        sizes[rows] = np.abs(np.vecdot(centred[:, 0], centred[:, 1])) / norms
    return sizes


class ResNetDetector(NetworkDetector):
    """The paper's residual network, as a detector.

    It is valid for data like those it was trained on, at any scale. Segments need at least 32
    samples.

    Parameters
    ----------
    head : {"pooled", "dense"}, default="pooled"
        "dense" is the paper's table. "pooled" ties its first dense layer across time, and
        trains far faster.
    simulator : PopcornSimulator or MergerSimulator, default=None
        Train on fresh batches from it, rather than on ``X``. The batches depend on this
        estimator's ``random_state`` alone, and are never what ``simulator.sample`` gives.
    false_alarm_probability : float or None, default=0.05
        How often noise is called a signal. None puts the threshold at probability 0.5.
    signal_label : label, default=None
        The label of the signal; by default ``classes_[1]``.
    calibration_fraction : float, default=0.2
        The share of ``X`` that is kept out of training, for the threshold and probabilities.
    recipe : {"fast", "learned", "paper"}, default="fast"
        "fast" has its own starting weights and rate schedule, and is exactly symmetric in the
        detectors and the sign. With a ``PopcornSimulator`` and a pooled head, it sets the
        convolutions by design and trains only the head. "learned" is the same, but there the
        convolutions learn from the simulator's truth. "paper" is plain Adam at a constant rate.
    learning_rate : float, default=None
        The peak rate; some layers get a fixed share of it. None suits the recipe.
    batch_size : int, default=16
        Segments in a training step. In two stages, the head always takes 256.
    max_epochs : int, default=8
        Passes over ``X``.
    max_steps : int, default=4000
        Steps on a ``simulator``. After designed convolutions, the head learns from 20 segments
        for each; after learned ones, from 3.
    warm_start : bool, default=False
        Fine-tune the present weights in the next ``fit``.
    checkpoint : str or path-like, default=None
        A file that is written after each epoch, and from which an interrupted ``fit`` resumes.
    callbacks : list of skorch callbacks, default=None
        Copies of them run in each stage. One that cannot work is refused before training; see
        :doc:`/training-options`.
    device : str, default="auto"
        "auto" is CUDA, then MPS, then the CPU.
    random_state : int, Generator, RandomState or None, default=None
        Fixes the model, on one machine with one number of threads.
    verbose : bool, default=None
        Whether to show progress bars; None shows them on a terminal or in a notebook.

    Attributes
    ----------
    net_ : skorch.NeuralNet
        The trained net. Its ``module_`` takes normalised segments.
    history_ : list of dict
        The "stage", "step" and "train_loss" of each epoch.
    provenance_ : dict
        For shipped weights only: how they were made.
    threshold_ : float
        A segment that scores above it is a detection.
    noise_scores_ : ndarray of shape (n_noise,)
        The sorted noise statistics behind the threshold and p-values.
    classes_ : ndarray of shape (2,)
        The labels.
    n_times_ : int
        The fitted segment length.

    Examples
    --------
    >>> from skpopcorn import PopcornSimulator, ResNetDetector
    >>> X, y = PopcornSimulator(random_state=0).sample(100)
    >>> ResNetDetector.from_pretrained().score(X, y) > 0.8
    True
    """

    def __init__(
        self,
        *,
        head: str = "pooled",
        simulator: BaseSimulator | None = None,
        false_alarm_probability: float | None = 0.05,
        signal_label: Any = None,
        calibration_fraction: float = 0.2,
        recipe: str = "fast",
        learning_rate: float | None = None,
        batch_size: int = 16,
        max_epochs: int = 8,
        max_steps: int = 4000,
        warm_start: bool = False,
        checkpoint: PathLike | None = None,
        callbacks: list[Any] | None = None,
        device: str = "auto",
        random_state: RandomStateLike = None,
        verbose: bool | int | None = None,
    ) -> None:
        self.head = head
        self.simulator = simulator
        self.false_alarm_probability = false_alarm_probability
        self.signal_label = signal_label
        self.calibration_fraction = calibration_fraction
        self.recipe = recipe
        self.learning_rate = learning_rate
        self.batch_size = batch_size
        self.max_epochs = max_epochs
        self.max_steps = max_steps
        self.warm_start = warm_start
        self.checkpoint = checkpoint
        self.callbacks = callbacks
        self.device = device
        self.random_state = random_state
        self.verbose = verbose

    @classmethod
    def from_pretrained(cls, **params: Any) -> Self:
        """Return the shipped detector, for 10,000 samples and duty cycles from 1e-3 to 0.1.

        Parameters
        ----------
        **params
            Parameters to set, such as ``device``, ``false_alarm_probability`` or ``warm_start``.

        Returns
        -------
        ResNetDetector
            With threshold, probabilities and ``provenance_``.
        """
        return cls._pretrained("resnet", params)

    @classmethod
    def paper_recipe(cls, **params: Any) -> Self:
        """Return an unfitted detector with the paper's settings. On a CPU it trains for days.

        Parameters
        ----------
        **params
            Parameters to change, such as ``max_steps`` or ``checkpoint``.

        Returns
        -------
        ResNetDetector
            Ready for ``fit()``.
        """
        return cls(**paper_settings(PopcornSimulator(), batch_size=256)).set_params(**params)


class CNNDetector(NetworkDetector):
    """The paper's two plain convolutional networks, as detectors.

    Parameters
    ----------
    depth : {"shallow", "deep"}, default="shallow"
        Four convolutions, for segments of at least 531 samples; or six, for at least 326.
    head, simulator, false_alarm_probability, signal_label, calibration_fraction, recipe, \
learning_rate, batch_size, max_epochs, max_steps, warm_start, checkpoint, callbacks, device, \
random_state, verbose : optional
        As for :class:`ResNetDetector`, whose attributes it also has.

    Examples
    --------
    >>> from skpopcorn import CNNDetector, PopcornSimulator
    >>> X, y = PopcornSimulator(random_state=0).sample(100)
    >>> CNNDetector.from_pretrained("shallow").score(X, y) > 0.7
    True
    """

    def __init__(
        self,
        depth: str = "shallow",
        *,
        head: str = "pooled",
        simulator: BaseSimulator | None = None,
        false_alarm_probability: float | None = 0.05,
        signal_label: Any = None,
        calibration_fraction: float = 0.2,
        recipe: str = "fast",
        learning_rate: float | None = None,
        batch_size: int = 16,
        max_epochs: int = 8,
        max_steps: int = 4000,
        warm_start: bool = False,
        checkpoint: PathLike | None = None,
        callbacks: list[Any] | None = None,
        device: str = "auto",
        random_state: RandomStateLike = None,
        verbose: bool | int | None = None,
    ) -> None:
        self.depth = depth
        self.head = head
        self.simulator = simulator
        self.false_alarm_probability = false_alarm_probability
        self.signal_label = signal_label
        self.calibration_fraction = calibration_fraction
        self.recipe = recipe
        self.learning_rate = learning_rate
        self.batch_size = batch_size
        self.max_epochs = max_epochs
        self.max_steps = max_steps
        self.warm_start = warm_start
        self.checkpoint = checkpoint
        self.callbacks = callbacks
        self.device = device
        self.random_state = random_state
        self.verbose = verbose

    def _architecture(self) -> str:
        return check_choice(self.depth, "depth", ("shallow", "deep"))

    @classmethod
    def from_pretrained(cls, depth: str = "shallow", **params: Any) -> Self:
        """Return a shipped detector, for 10,000 samples and duty cycles from 1e-3 to 0.15.

        Parameters
        ----------
        depth : {"shallow", "deep"}, default="shallow"
            Which network.
        **params
            Parameters to set, such as ``device``, ``false_alarm_probability`` or ``warm_start``.

        Returns
        -------
        CNNDetector
            With threshold, probabilities and ``provenance_``.
        """
        return cls._pretrained(f"cnn-{cls(depth)._architecture()}", params)

    @classmethod
    def paper_recipe(cls, depth: str = "shallow", **params: Any) -> Self:
        """Return an unfitted detector with the paper's settings. On a CPU it trains for days.

        Parameters
        ----------
        depth : {"shallow", "deep"}, default="shallow"
            Which network.
        **params
            Parameters to change, such as ``max_steps`` or ``checkpoint``.

        Returns
        -------
        CNNDetector
            Ready for ``fit()``.
        """
        return cls(depth, **paper_settings(PopcornSimulator(), batch_size=256)).set_params(**params)
