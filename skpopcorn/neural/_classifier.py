"""The paper's order-of-magnitude estimate of the duty cycle."""

from typing import Any, Self

import numpy as np
import torch
from numpy.typing import ArrayLike, NDArray
from scipy.special import softmax
from sklearn.base import ClassifierMixin

from .._persistence import PathLike
from .._validation import FloatArray, RandomStateLike, check_labels
from ..simulation import BaseSimulator, PopcornSimulator
from ._base import NetworkEstimator
from ._pretrained import load_pretrained, paper_settings


class DutyCycleClassifier(ClassifierMixin, NetworkEstimator):
    """The paper's residual network, sorting segments by the decade of their duty cycle.

    A simulator's classes are 1 (0.1 to 1), 2 (0.01 to 0.1), 3 (1e-3 to 0.01) and 4 (1e-4 to
    1e-3). On arrays, any labels work. Every segment is assumed to hold a signal.

    Parameters
    ----------
    head, simulator, recipe, learning_rate, batch_size, max_epochs, max_steps, warm_start, \
checkpoint, callbacks, device, random_state, verbose : optional
        As for :class:`ResNetDetector`.

    Attributes
    ----------
    classes_ : ndarray of shape (n_classes,)
        The labels.
    net_, history_, provenance_, n_times_ : object
        As for :class:`ResNetDetector`.

    See Also
    --------
    DutyCycleRegressor : Point estimates.
    DutyCyclePosterior : The exact probability of each class.

    References
    ----------
    Yamamoto, Kuroyanagi and Liu, arXiv:2208.13156, Table III and Eq. (5.4).

    Examples
    --------
    >>> from skpopcorn import DutyCycleClassifier, PopcornSimulator
    >>> sim = PopcornSimulator(duty_cycle=0.03, snr=30.0, random_state=0)
    >>> X, _ = sim.sample(3, target="classification")
    >>> DutyCycleClassifier.from_pretrained().predict(X)
    array([2, 2, 2])
    """

    _target = "classification"

    def __init__(
        self,
        *,
        head: str = "pooled",
        simulator: BaseSimulator | None = None,
        recipe: str = "trained",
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
    def from_pretrained(cls, *, recipe: str = "trained", **params: Any) -> Self:
        """Return the shipped classifier, fitted for SNRs from 1 to 60 and 10,000 samples.

        Parameters
        ----------
        recipe : {"trained", "designed"}, default="trained"
            Whether every weight was trained, or the convolutions were set by design.
        **params
            Parameters to set, such as ``device`` or ``warm_start``.

        Returns
        -------
        DutyCycleClassifier
            With ``provenance_``.
        """
        return load_pretrained("classifier", recipe, params)

    @classmethod
    def paper_recipe(cls, **params: Any) -> Self:
        """Return an unfitted classifier with the paper's settings. On a CPU it trains for weeks.

        Parameters
        ----------
        **params
            Parameters to change, such as ``max_steps`` or ``checkpoint``.

        Returns
        -------
        DutyCycleClassifier
            Ready for ``fit()``.
        """
        simulator = PopcornSimulator(duty_cycle=(1e-4, 1.0), snr=(1.0, 60.0))
        return cls(**paper_settings(simulator, batch_size=512)).set_params(**params)

    def fit(self, X: ArrayLike | None = None, y: ArrayLike | None = None) -> Self:
        """Train the network.

        Parameters
        ----------
        X : array-like of shape (n_segments, 2, n_times), default=None
            The segments. With a ``simulator`` they are only checked.
        y : array-like of shape (n_segments,), default=None
            Their classes.

        Returns
        -------
        self
            The fitted classifier.
        """
        self._checked_fit(X, y)
        return self

    def predict_proba(self, X: ArrayLike) -> FloatArray:
        """Return the probability of each class.

        Parameters
        ----------
        X : array-like of shape (n_segments, 2, n_times)
            The segments.

        Returns
        -------
        ndarray of shape (n_segments, n_classes)
            Probabilities, in the order of ``classes_``.
        """
        return softmax(self._outputs(X), axis=1)

    def predict(self, X: ArrayLike) -> NDArray[Any]:
        """Return the most probable class.

        Parameters
        ----------
        X : array-like of shape (n_segments, 2, n_times)
            The segments.

        Returns
        -------
        ndarray of shape (n_segments,)
            Labels from ``classes_``.
        """
        best = self._outputs(X).argmax(axis=1)
        return self.classes_[best]

    def _fit(self, X: NDArray[Any] | None, y: ArrayLike | None) -> None:
        labels = np.empty(0) if X is None or y is None else check_labels(y, len(X))
        if not self._is_warm():
            self.classes_ = np.unique(labels) if self.simulator is None else np.arange(1, 5)
        if len(self.classes_) < 2:
            raise ValueError("y has only one class. Give segments from at least two.")
        needed = labels.tolist() + ([] if self.simulator is None else [1, 2, 3, 4])
        if unknown := set(needed) - set(self.classes_.tolist()):
            raise ValueError(
                f"The labels {sorted(unknown)} are outside the trained classes "
                f"{self.classes_.tolist()}. Drop such segments, or train anew on arrays."
            )
        targets = self._encode_targets(labels) if self.simulator is None else None
        self._train(len(self.classes_), X, targets)

    def _encode_targets(self, y: NDArray[Any]) -> torch.Tensor:
        return torch.from_numpy(np.searchsorted(self.classes_, y))
