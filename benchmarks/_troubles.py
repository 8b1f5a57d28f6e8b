"""The kinds of noise in troublesome_noise.py, and rho_90 in them with paired errors."""

import numpy as np
from scipy.special import ndtri

from skpopcorn import PopcornSimulator

N_TIMES, RATE = 10_000, 1024
N_GLITCHES, MAGNETIC_SNR = 1.0, 4.0
FALSE_ALARM_PROBABILITY, DETECTION_PROBABILITY = 0.05, 0.9
# For each duty cycle, roughly DF03's rho_90 in clean noise: where the grid of SNRs starts.
CLEAN_RHO90 = {1e-3: 0.7, 1e-2: 1.28, 1e-1: 2.82}
SNR_STEP, HIGHEST_SNR = 1.15, 20.0
N_PILOT, N_BOOTSTRAP = 150, 300
# Glitches and resonances: None, the simulator's, or ones that it cannot draw.
KINDS = {
    "clean": (None, None),
    "glitches": ("usual", None),
    "magnetic": (None, "usual"),
    "both": ("usual", "usual"),
    "unseen glitches": ("unseen", None),
    "unseen magnetic": (None, "unseen"),
    "unseen both": ("unseen", "unseen"),
}


def draw_noise(kind, n_segments, seed):
    """Return noise segments. Every kind has the same Gaussian noise."""
    glitches, resonances = KINDS[kind]
    X, _ = PopcornSimulator(
        snr=0.0,
        random_state=seed,
        dtype="float32",
        n_glitches=N_GLITCHES * (glitches == "usual"),
        magnetic_snr=MAGNETIC_SNR * (resonances == "usual"),
    ).sample(n_segments)
    rng = np.random.default_rng([seed, 1])
    for segment in X:
        if resonances == "unseen":
            segment += unseen_magnetic_noise(rng)
        for _ in range(rng.poisson(2 * N_GLITCHES) if glitches == "unseen" else 0):
            shape = unseen_glitch(rng)
            snr = log_uniform(rng, 3, 1000)
            segment[rng.integers(2)] += snr * shape / np.linalg.norm(shape)
    return X


def log_uniform(rng, low, high):
    return np.exp(rng.uniform(np.log(low), np.log(high)))


def unseen_glitch(rng):
    """Return one of six shapes, none of which is a sine-Gaussian, a blip or a single arch."""
    t = (np.arange(N_TIMES) - rng.integers(N_TIMES - 1)) / RATE
    match rng.integers(6):
        case 0:  # a spike of one sample
            return 1.0 * (t == 0)
        case 1:  # a pulse of one sign, with square edges
            return 1.0 * (np.abs(t) < log_uniform(rng, 0.002, 0.05))
        case 2:  # a ringdown, which starts at once
            decay = np.exp(-np.abs(t) / log_uniform(rng, 0.005, 0.3)) * (t >= 0)
            return decay * np.cos(2 * np.pi * log_uniform(rng, 30, 450) * t)
        case 3:  # a whistle, which sweeps down through the band and up again
            duration = log_uniform(rng, 0.1, 1)
            cycles = rng.uniform(30, 100) * t + 400 * t * np.abs(t) / duration
            return (np.abs(t) < duration / 2) * np.cos(2 * np.pi * cycles)
        case 4:  # a burst of white noise
            envelope = np.exp(-((t / log_uniform(rng, 0.01, 0.3)) ** 2))
            return envelope * rng.standard_normal(N_TIMES)
        case _:  # fast scattering: a train of short arches with two harmonics, up to 210 Hz
            swing, top = rng.uniform(1, 3), rng.uniform(30, 70)
            phase = top / swing * np.sin(2 * np.pi * swing * t)
            tones = sum(0.3**k * np.cos((k + 1) * phase) for k in range(3))
            return tones * np.exp(-((t / rng.uniform(0.5, 1.5)) ** 4))


def unseen_magnetic_noise(rng):
    """Return common noise whose peaks, widths and coupling all lie outside the simulator's."""
    f = np.fft.rfftfreq(2 * N_TIMES, 1 / RATE)[1:4000]
    shift = 1 + rng.choice([-1, 1]) * rng.uniform(0.1, 0.25)
    peaks = shift * np.array([7.8, 14.3, 20.8, 27.3, 33.8, 39.0, 45.0, 52.0])[:, None]
    quality = rng.uniform(*[(2, 4), (12, 40)][rng.integers(2)], size=peaks.shape)
    slope = rng.uniform(*[(0, 0.4), (2.7, 4)][rng.integers(2)])
    heights = rng.uniform(0.3, 1, size=peaks.shape)
    power = (heights / (1 + (2 * quality * (f / peaks - 1)) ** 2)).sum(axis=0)
    power *= np.maximum(f, 5) ** (-2 * slope)
    coefficients = np.sqrt(power / (4 * power.sum())) * ([1, 1j] @ rng.normal(size=(2, len(f))))
    noise = np.fft.irfft(np.append(0, coefficients), 2 * N_TIMES, norm="forward")
    return np.sqrt(MAGNETIC_SNR / np.sqrt(N_TIMES)) * noise[:N_TIMES]


def draw_bursts(duty_cycle, n_segments, seed):
    """Return the signal that both detectors get at an SNR of 1."""
    rng = np.random.default_rng([seed, 2, round(1 / duty_cycle)])
    bursts = np.zeros((n_segments, 1, N_TIMES), dtype=np.float32)
    times = rng.random(bursts.shape, dtype=np.float32) < duty_cycle
    bursts[times] = rng.normal(size=times.sum()) / np.sqrt(duty_cycle * np.sqrt(N_TIMES))
    return bursts


def threshold_of(noise_scores):
    return np.quantile(noise_scores, 1 - FALSE_ALARM_PROBABILITY, axis=-1, keepdims=True)


def resamples(n_segments):
    """Return all the rows, and then bootstrap draws of them: the same for every detector."""
    draws = np.random.default_rng(0).integers(n_segments, size=(N_BOOTSTRAP, n_segments))
    return np.vstack([np.arange(n_segments), draws])


def rho90(score, noise, noise_scores, bursts, duty_cycle):
    """Return rho_90 for each of `resamples`, at a threshold from this noise; or infinities."""
    rows = resamples(len(noise))
    thresholds = threshold_of(noise_scores[rows])

    def snr(step):
        return CLEAN_RHO90[duty_cycle] * SNR_STEP**step

    def scores(step, count):
        parts = (slice(start, min(start + 500, count)) for start in range(0, count, 500))
        size = np.float32(np.sqrt(snr(step)))
        return np.concatenate([score(noise[part] + size * bursts[part]) for part in parts])

    step, stride = 1, 1  # a few segments find the place
    while np.mean(scores(step, N_PILOT) > thresholds[0]) < DETECTION_PROBABILITY:
        if snr(step) > HIGHEST_SNR:
            return np.full(len(rows), np.inf)
        step, stride = step + stride, stride + (step > 4)
    found = {}
    while True:
        for each in {step - 1, step} - set(found):
            found[each] = np.mean(scores(each, len(noise))[rows] > thresholds, axis=1)
        low, high = found[step - 1], found[step]
        if low[0] <= DETECTION_PROBABILITY <= high[0]:
            low, high, target = ndtri(low), ndtri(high), ndtri(DETECTION_PROBABILITY)
            return snr(step - 1 + (target - low) / (high - low))
        step += 1 if high[0] < DETECTION_PROBABILITY else -1
        if snr(step - 1) > HIGHEST_SNR:
            return np.full(len(rows), np.inf)
