"""Compare DF03, the plain ResNet, the classical rival and the robust network in troublesome noise.

    python benchmarks/troublesome_noise.py [--parts simulated cutoff real speed training own_noise]
        [--recipe designed] [--segments 2000] [--figure FILE] [--data FOLDER]

FOLDER holds stretches/; the default is $SKPOPCORN_TEST_DATA. troublesome_rival.py tunes the rival.
"""

import argparse
import os
import time
from functools import partial
from pathlib import Path

import numpy as np
from _timing import seconds
from _troubles import (
    CLEAN_RHO90,
    HIGHEST_SNR,
    KINDS,
    draw_bursts,
    draw_noise,
    resamples,
    rho90,
    threshold_of,
)
from real_noise import DUTY_CYCLE, SNR, found, real_slides
from sklearn.pipeline import make_pipeline

from skpopcorn import (
    BayesianDetector,
    DF03Detector,
    GlitchVeto,
    PopcornSimulator,
    ResNetDetector,
    ResonanceFilter,
)
from skpopcorn.simulation import inject

SEED = 2024  # used for no training or tuning
SENSITIVITY_KINDS = ("clean", "glitches", "magnetic", "both", "unseen both")
STYLES = {
    "DF03": ("#000000", "o"),
    "Plain ResNet": ("#E69F00", "s"),
    "Rival": ("#0072B2", "D"),
    "Robust ResNet": ("#D55E00", "^"),
}


def rival(kind="both", **wiener):
    """Return the tuned pipeline; or, told of less trouble, only the steps that are needed."""
    # The high-pass takes out part of the arches, so that the veto cuts less time.
    highpass = ResonanceFilter(method="highpass", cutoff=25, width=6)
    steps = {
        "both": [highpass, GlitchVeto(threshold=4.2, padding=0), ResonanceFilter(**wiener)],
        "glitches": [GlitchVeto(threshold=4.2, padding=8)],
        "magnetic": [ResonanceFilter()],
        "clean": [],
    }
    return make_pipeline(*steps[kind], BayesianDetector()).fit(draw_noise("clean", 20, SEED))


def contenders(recipe, kind="both"):
    scorers = {
        "DF03": DF03Detector(),
        "Plain ResNet": ResNetDetector.from_pretrained(recipe=recipe),
        "Rival": rival(),
        "Robust ResNet": ResNetDetector.from_pretrained("robust", recipe=recipe),
    }
    if kind in ("clean", "glitches", "magnetic"):
        scorers["Rival, told"] = rival(kind)
    return {name: each.score_samples for name, each in scorers.items()}


def with_error(draws, digits=3):
    """Format a measurement and its bootstrap draws."""
    if not np.isfinite(draws).all():
        return f"over {HIGHEST_SNR:g}"
    return f"{draws[0]:.{digits}f} ± {np.std(draws[1:]):.{digits}f}"


def simulated(arguments):
    n_segments, rows = arguments.segments, resamples(arguments.segments)
    bursts = {each: draw_bursts(each, n_segments, SEED) for each in CLEAN_RHO90}
    # The thresholds for false alarms come from other clean noise, three times as much.
    thresholds, batches = {}, (draw_noise("clean", n_segments, SEED + k) for k in (1, 2, 3))
    scores = [
        {name: score(X) for name, score in contenders(arguments.recipe).items()} for X in batches
    ]
    for name in scores[0]:
        thresholds[name] = threshold_of(
            np.concatenate([each[name] for each in scores])[resamples(3 * n_segments)]
        )
    false_alarms, limits = {}, {}
    for kind in KINDS:
        noise = draw_noise(kind, n_segments, SEED)
        for name, score in contenders(arguments.recipe, kind).items():
            noise_scores, line = score(noise), f"{kind:16}{name:14}"
            if name in thresholds:
                false_alarms[kind, name] = np.mean(noise_scores[rows] > thresholds[name], axis=1)
                line += f" false alarms {with_error(false_alarms[kind, name])}"
            if kind in SENSITIVITY_KINDS:
                limits[kind, name] = np.array(
                    [rho90(score, noise, noise_scores, bursts[each], each) for each in bursts]
                )
                line += f" rho_90 {' | '.join(map(with_error, limits[kind, name]))}"
            print(line, flush=True)
        for other in "DF03", "Rival", "Rival, told":
            if (kind, other) in limits and np.isfinite(limits[kind, other]).all():
                ratios = limits[kind, "Robust ResNet"] / limits[kind, other]
                print(f"{kind:16}robust over {other}: {' | '.join(map(with_error, ratios))}")
    if arguments.figure:
        draw_figure(false_alarms, limits, arguments.figure)


def cutoff(arguments):
    """Widen the rival's Wiener filter to take in the unseen resonances, on other seeds."""
    detectors = {
        "Rival": rival(),
        "cutoff=80": rival(cutoff=80),
        "Robust ResNet": ResNetDetector.from_pretrained("robust", recipe=arguments.recipe),
    }
    size = arguments.segments
    clean, magnetic = (draw_noise(kind, size, 8811) for kind in ("clean", "unseen magnetic"))
    for name, each in detectors.items():
        share = np.mean(each.score_samples(magnetic) > np.quantile(each.score_samples(clean), 0.95))
        print(f"unseen magnetic {name:14} false alarms {share:.3f}", flush=True)
    for kind in "unseen both", "both":
        noise, shares = draw_noise(kind, size, 8813), {}
        signals = [
            noise + np.float32(s**0.5) * draw_bursts(x, size, 8813) for x, s in CLEAN_RHO90.items()
        ]
        for name, each in detectors.items():
            levels = np.quantile(each.score_samples(noise), np.linspace(0.93, 0.97, 21))
            scores = np.array([each.score_samples(X) for X in signals])
            shares[name] = np.mean(scores[..., None] > levels, axis=(0, 2))
            gain = shares[name] - shares["Rival"]
            error = gain.std() / np.sqrt(size)
            print(f"{kind:16}{name:14} {shares[name].mean():.3f}: {gain.mean():+.3f} ± {error:.3f}")


def draw_figure(false_alarms, limits, path):
    import matplotlib.pyplot as plt

    figure, axes = plt.subplot_mosaic(
        [["alarms"] * 3, list(CLEAN_RHO90)], figsize=(11, 7.5), layout="constrained"
    )
    top = 1.6  # a ratio above it is written as a number
    for number, (name, (colour, marker)) in enumerate(STYLES.items()):
        shift, style = 0.17 * (number - 1.5), {"color": colour, "fmt": marker}
        draws = 100 * np.array([false_alarms[kind, name] for kind in KINDS])
        places = np.arange(len(KINDS)) + shift
        axes["alarms"].errorbar(places, draws[:, 0], draws[:, 1:].std(axis=1), label=name, **style)
        for column, duty_cycle in enumerate(CLEAN_RHO90):
            for place, kind in enumerate(SENSITIVITY_KINDS):
                ratio = limits[kind, name][column] / limits["clean", "DF03"][column]
                if ratio[0] < top:
                    axes[duty_cycle].errorbar(place + shift, ratio[0], ratio[1:].std(), **style)
                else:
                    label = (
                        f"{ratio[0]:.1f}"
                        if np.isfinite(ratio[0])
                        else f"> {HIGHEST_SNR / limits['clean', 'DF03'][column, 0]:.0f}"
                    )
                    axes[duty_cycle].text(
                        place + 1.3 * shift,
                        top,
                        f"{label} →",
                        color=colour,
                        rotation=90,
                        ha="center",
                        va="top",
                        size=8,
                    )
    axes["alarms"].axhline(5, color="grey", linewidth=0.8)
    axes["alarms"].set(
        yscale="log", ylabel="False alarms (%)", title="At a threshold set for 5% on clean noise"
    )
    axes["alarms"].set_xticks(range(len(KINDS)), KINDS)
    axes["alarms"].set_yticks([3, 5, 10, 30, 100], ["3", "5", "10", "30", "100"])
    axes["alarms"].tick_params(which="minor", labelleft=False)
    axes["alarms"].legend(loc="upper left")
    for duty_cycle in CLEAN_RHO90:
        ax = axes[duty_cycle]
        ax.tick_params(axis="x", labelsize=8.5)
        ax.axhline(1, color="grey", linewidth=0.8)
        ax.set(
            title=f"Duty cycle {duty_cycle:g}",
            ylim=(0.93, top + 0.005),
            xlim=(-0.6, len(SENSITIVITY_KINDS) - 0.4),
        )
        ax.set_xticks(
            range(len(SENSITIVITY_KINDS)), [kind.replace(" ", "\n") for kind in SENSITIVITY_KINDS]
        )
    axes[min(CLEAN_RHO90)].set_ylabel(r"$\rho_{90}$ over DF03's in clean noise (lower is better)")
    figure.savefig(path, dpi=100)


def report_real(scorers, noise, stretch, lowest=0.0):
    """Print the share found, with a bootstrap over stretches, whose slides share their noise."""
    signals = inject(noise, DUTY_CYCLE, SNR, random_state=12)
    if lowest:  # a share of the rate, below which the injections are removed as the noise was
        spectra = np.fft.rfft(signals - noise)
        spectra[..., np.fft.rfftfreq(noise.shape[2]) < lowest] = 0
        signals = noise + np.fft.irfft(spectra, noise.shape[2])
    groups = [np.flatnonzero(stretch == k) for k in np.unique(stretch)]
    draws = np.random.default_rng(13).integers(len(groups), size=(500, len(groups)))
    rows = [np.arange(len(noise)), *(np.concatenate([groups[k] for k in draw]) for draw in draws)]
    shares = {}
    for name, score in scorers.items():
        off, on = score(noise), score(signals)
        shares[name] = np.array([found(off[each], on[each]) for each in rows])
        print(
            f"real, {len(noise)} segments: {name:14} finds {with_error(shares[name])}", flush=True
        )
    print(f"robust less rival: {with_error(shares['Robust ResNet'] - shares['Rival'])}")


def real(arguments):
    noise, stretch = real_slides(arguments.data, n_slides=40)
    # Whitening has removed the band below 20 Hz, and slides whatever the detectors shared.
    report_real(
        contenders(arguments.recipe) | {"Rival, told": rival("glitches").score_samples},
        noise,
        stretch,
    )
    network = ResNetDetector.from_pretrained("robust", recipe=arguments.recipe)
    print(f"robust, at its shipped threshold for 5%: {network.predict(noise).mean():.3f}")


def speed(arguments):
    clean = seconds(partial(PopcornSimulator(random_state=0).sample, 500), 9)[0]
    for n_glitches, magnetic_snr in (1, 0), (0, 4), (1, 4), (3, 4):
        simulator = PopcornSimulator(
            random_state=0, n_glitches=n_glitches, magnetic_snr=magnetic_snr
        )
        taken, spread = seconds(partial(simulator.sample, 500), 9)
        print(
            f"drawing {n_glitches=}, {magnetic_snr=}: {taken / clean:.2f} ± {spread:.0%} of clean"
        )
    X = draw_noise("both", 500, SEED)
    times = {
        name: seconds(partial(score, X)) for name, score in contenders(arguments.recipe).items()
    }
    for name, (taken, spread) in times.items():
        ratio = taken / times["Plain ResNet"][0]
        print(f"{name:14} {taken:.3f} s ± {spread:.0%}: {ratio:.2f} times the plain ResNet")


def timed_fit(detector, *data):
    start = time.process_time()
    detector.fit(*data)
    print(f"{detector!r} trained in {time.process_time() - start:.0f} s of processor time")
    return detector.score_samples


def training(arguments):
    """Train with the defaults on the simulator, and compare with the shipped network."""
    simulator = PopcornSimulator(n_glitches=1, magnetic_snr=4)
    scorers = [
        timed_fit(ResNetDetector(simulator=simulator, recipe=arguments.recipe, random_state=1)),
        contenders(arguments.recipe)["Robust ResNet"],
    ]
    noise = draw_noise("both", arguments.segments, SEED)
    scores = [score(noise) for score in scorers]
    for duty_cycle in CLEAN_RHO90:
        bursts = draw_bursts(duty_cycle, len(noise), SEED)
        own, shipped = (
            rho90(score, noise, off, bursts, duty_cycle)
            for score, off in zip(scorers, scores, strict=True)
        )
        print(f"duty cycle {duty_cycle:g}: rho_90 over shipped {with_error(own / shipped)}")


def own_noise(arguments):
    """Train with the defaults on every other real stretch, and test on the rest."""
    segments, stretch = real_slides(arguments.data, n_slides=1)
    own = timed_fit(
        ResNetDetector(
            robust=True, recipe=arguments.recipe, false_alarm_probability=0.2, random_state=1
        ),
        segments[stretch % 2 == 0],
    )
    print(f"from {np.sum(stretch % 2 == 0)} segments")
    noise, stretch = real_slides(arguments.data, n_slides=40)
    scorers = {name: contenders(arguments.recipe)[name] for name in ("Rival", "Robust ResNet")} | {
        "Own": own
    }
    scorers["Rival, told"] = rival("glitches").score_samples
    report_real(scorers, noise[stretch % 2 == 1], stretch[stretch % 2 == 1], lowest=20 / 1024)


def main():
    parts = {part.__name__: part for part in (simulated, cutoff, real, speed, training, own_noise)}
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--parts", nargs="+", choices=parts, default=list(parts))
    parser.add_argument("--segments", type=int, default=2000)
    parser.add_argument("--recipe", choices=["trained", "designed"], default="trained")
    parser.add_argument("--figure", type=Path)
    parser.add_argument("--data", type=Path, default=os.environ.get("SKPOPCORN_TEST_DATA"))
    arguments = parser.parse_args()
    if arguments.data is None and {"real", "own_noise"} & set(arguments.parts):
        parser.error("give the folder of real strain with --data or SKPOPCORN_TEST_DATA")
    for name in arguments.parts:
        parts[name](arguments)


if __name__ == "__main__":
    main()
