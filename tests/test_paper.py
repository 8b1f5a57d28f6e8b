import numpy as np
import pytest

from skpopcorn.paper.__main__ import main
from skpopcorn.paper._claims import against, judge_residual_blocks
from skpopcorn.paper._effort import NO_SHORTCUTS, Effort, untrained
from skpopcorn.paper._experiments import Experiments
from skpopcorn.paper._measured import Measured, mean, rms


def test_the_paper_command_writes_everything_and_resumes(tmp_path, capsys):
    command = ["--quick", "--segments", "20", "--jobs", "1", "--output", str(tmp_path)]
    assert main(command) == 0
    table = (tmp_path / "table.md").read_text()
    assert "| RMS error in rho | 2.97 |" in table
    assert "| log10 xi | DF03 | shallow CNN | deep CNN | ResNet | Bayes factor |" in table
    verdicts = dict(line.split(" | ")[::2] for line in table.splitlines() if line.count("|") == 4)
    assert verdicts["| Errors grow as the SNR falls"] == "confirmed |"
    assert len(list(tmp_path.glob("*.png"))) == 8

    capsys.readouterr()
    experiments = Experiments(tmp_path / "steps", quick=True, n_segments=20, seed=0)
    assert np.ptp(experiments.sensitivity("DF03").rho90) > 0.5
    assert "Measured" not in capsys.readouterr().err
    Experiments(tmp_path / "steps", True, 20, seed=1, n_jobs=1).sensitivity("DF03")
    assert capsys.readouterr().err.count("Measured") == 3


def test_processes_do_not_change_the_result(tmp_path):
    one, two = (Experiments(tmp_path / str(n), True, 20, 0, n).sensitivity("DF03") for n in (1, 2))
    np.testing.assert_array_equal(one.rho90_repeats, two.rho90_repeats)


@pytest.mark.parametrize(
    ("value", "as_an_error", "as_an_accuracy"),
    [
        (0.7, "bettered", "not confirmed"),
        (0.9, "confirmed", "confirmed"),
        (1.1, "confirmed", "confirmed"),
        (1.3, "not confirmed", "bettered"),
        (np.nan, "not confirmed", "not confirmed"),
    ],
)
def test_a_verdict_allows_for_twice_the_error(value, as_an_error, as_an_accuracy):
    assert against(Measured(value, 0.1), 1.0) == as_an_error
    assert against(Measured(value, 0.1), 1.0, higher_is_better=True) == as_an_accuracy


def test_a_verdict_allows_for_the_papers_smaller_sample():
    assert against(Measured(0.7, 0.1), 1.0, times_as_many=3) == "confirmed"


def test_residual_blocks_are_judged_after_the_longest_training_at_the_highest_duty_cycle():
    even = np.ones((2, 3, 2)) + 0.01 * np.arange(3)[:, None]
    behind, elsewhere = even.copy(), 2 * even
    behind[-1, :, -1] *= 1.1
    elsewhere[-1, :, -1] /= 2
    ratios = {"ResNet": even, "deep CNN": behind, NO_SHORTCUTS: elsewhere}
    claims = list(judge_residual_blocks(Effort(np.array([1, 2]), ratios)))
    assert [claim.verdict for claim in claims] == ["confirmed", "not confirmed"]
    behind[-1, :, -1], elsewhere[-1, 0, -1] = (0.8, 0.85, 1.7), np.nan
    claims = list(judge_residual_blocks(Effort(np.array([1, 2]), ratios)))
    assert [claim.verdict for claim in claims] == ["not confirmed", "undecided"]


def test_the_resnet_without_shortcuts_trains_all_else():
    def trunk(max_steps):
        detector = untrained(NO_SHORTCUTS, max_steps=max_steps, batch_size=2, random_state=0)
        module = detector.set_params(simulator__n_times=64).fit().net_.module_
        return dict(module.trunk.named_parameters())

    earlier, later = trunk(1), trunk(5)
    for name, weight in later.items():
        assert not weight.any() if "shortcut" in name else not weight.equal(earlier[name]), name


def test_errors_are_those_of_gaussian_values():
    values = np.random.default_rng(0).normal(scale=2, size=20_000)
    assert mean(values).error == pytest.approx(2 / np.sqrt(20_000), rel=0.02)
    assert rms(values) == pytest.approx((2, 2 / np.sqrt(40_000)), rel=0.03)
    assert str(Measured(6, 0.3).over(Measured(2, 0.1))) == "3.00 +- 0.21"
