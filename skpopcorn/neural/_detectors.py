"""The paper's three detection networks."""

from typing import Any, Self

from .._persistence import PathLike
from .._validation import (
    RandomStateLike,
    check_choice,
)
from ..simulation import BaseSimulator, PopcornSimulator
from ._detector_base import NetworkDetector
from ._pretrained import paper_settings
from ._robust_detector import RobustTraining


class ResNetDetector(RobustTraining):
    """The paper's residual network, as a detector.

    It is valid for data like those it was trained on, at any scale. Segments need at least 32
    samples, or 256 for the robust network of :doc:`/troublesome-noise`.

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
    recipe : {"trained", "designed", "learned", "paper"}, default="trained"
        "trained" learns every weight from a random start and from labels; with a
        ``PopcornSimulator`` and a pooled head, on short segments first. There "designed", or
        "fast", sets the convolutions by design and trains only the head, and "learned" teaches them
        the simulator's truth about each sample. All three are exactly symmetric in the detectors
        and the sign. "paper" is plain Adam at a constant rate. See :doc:`/networks`.
    learning_rate : float, default=None
        The peak rate; some layers get a fixed share of it. None suits the recipe.
    batch_size : int, default=16
        Segments in a training step. A step on short segments has 1,024 samples for each, and a
        head that trains alone always takes 256 segments.
    max_epochs : int, default=8
        Passes over ``X``.
    max_steps : int, default=4000
        Steps on a ``simulator``. The head then learns from 10 full segments for each; or from 20
        after designed convolutions, and 3 after learned ones.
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
    robust : bool or "auto", default="auto"
        Whether a front end learns to weigh down glitches and resonances before the ResNet. Such
        a network also trains on your own noise: ``fit(X)``, with no labels and no simulator,
        adds injections to it. "auto" is True with ``injections``, or with a simulator that has
        ``n_glitches`` or ``magnetic_snr`` and the default ``head`` and ``recipe``; in a warm
        start it keeps the network's kind.
    injections : PopcornSimulator, default=None
        Whose signals, and troubles if it has any, ``fit(X)`` adds to your noise; its ``n_times``
        and ``noise_std`` are not used. None is the paper's prior.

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

    See Also
    --------
    CNNDetector : The paper's other two networks.
    DF03Detector : The likelihood that it is compared with.

    References
    ----------
    Yamamoto, Kuroyanagi and Liu, arXiv:2208.13156, Table III, with Eq. (4.2) for the input.

    Examples
    --------
    >>> from skpopcorn import PopcornSimulator, ResNetDetector
    >>> X, y = PopcornSimulator(random_state=0).sample(100)
    >>> ResNetDetector.from_pretrained().score(X, y) > 0.8
    True
    >>> X, y = PopcornSimulator(n_glitches=1, magnetic_snr=4, random_state=0).sample(100)
    >>> ResNetDetector.from_pretrained("robust").score(X, y) > 0.8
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
        robust: bool | str = "auto",
        injections: PopcornSimulator | None = None,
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
        self.robust = robust
        self.injections = injections

    @classmethod
    def from_pretrained(
        cls, name: str = "plain", *, recipe: str = "trained", **params: Any
    ) -> Self:
        """Return a shipped detector, for 10,000 samples and duty cycles from 1e-3 to 0.1.

        Parameters
        ----------
        name : {"plain", "robust"}, default="plain"
            "plain" is for white Gaussian noise. "robust" takes whitened segments as they are,
            with their glitches and resonances; it was trained at 1024 Hz, on simulations alone.
        recipe : {"trained", "designed"}, default="trained"
            Whether every weight was trained, or the convolutions were set by design.
        **params
            Parameters to set, such as ``device``, ``false_alarm_probability`` or ``warm_start``.

        Returns
        -------
        ResNetDetector
            With threshold, probabilities and ``provenance_``.
        """
        is_robust = check_choice(name, "name", ("plain", "robust")) == "robust"
        return cls._pretrained("resnet-robust" if is_robust else "resnet", recipe, params)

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

    See Also
    --------
    ResNetDetector : The paper's residual network.
    DF03Detector : The likelihood that it is compared with.

    References
    ----------
    Yamamoto, Kuroyanagi and Liu, arXiv:2208.13156, Tables I and II, with Eq. (4.2) for the input.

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
    def from_pretrained(
        cls, depth: str = "shallow", *, recipe: str = "trained", **params: Any
    ) -> Self:
        """Return a shipped detector, for 10,000 samples and duty cycles from 1e-3 to 0.15.

        Parameters
        ----------
        depth : {"shallow", "deep"}, default="shallow"
            Which network.
        recipe : {"trained", "designed"}, default="trained"
            Whether every weight was trained, or the convolutions were set by design.
        **params
            Parameters to set, such as ``device``, ``false_alarm_probability`` or ``warm_start``.

        Returns
        -------
        CNNDetector
            With threshold, probabilities and ``provenance_``.
        """
        return cls._pretrained(f"cnn-{cls(depth)._architecture()}", recipe, params)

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
