import numpy as np
import pytest

from skpopcorn import DutyCycleClassifier, DutyCycleRegressor, PopcornSimulator


@pytest.fixture(scope="module")
def sim():
    return PopcornSimulator(256, duty_cycle=(1e-2, 1), snr=(10, 60), random_state=0)


def test_regressor_learns_from_a_stream_in_physical_units(sim):
    regressor = DutyCycleRegressor(simulator=sim, max_steps=200, batch_size=4, random_state=0).fit()
    np.testing.assert_array_equal(regressor.target_range_, [[-2, 0], [10, 60]])
    assert regressor.score(*sim.sample(400, "regression")) > 0.5


def test_a_1d_target_gives_a_1d_result_and_is_not_broadcast(sim):
    X, y = sim.sample(400, "regression")
    flat = DutyCycleRegressor(max_epochs=4, random_state=0).fit(X, y[:, 0])
    column = DutyCycleRegressor(max_epochs=4, random_state=0).fit(X, y[:, :1])
    X, y = sim.sample(200, "regression")
    np.testing.assert_array_equal(flat.predict(X)[:, None], column.predict(X))
    assert flat.score(X, y[:, 0]) > 0.5


def test_classifier_learns_from_a_stream(sim):
    classifier = DutyCycleClassifier(
        simulator=sim, max_steps=200, batch_size=4, random_state=0
    ).fit()
    assert classifier.classes_.tolist() == [1, 2, 3, 4]
    assert classifier.score(*sim.sample(400, "classification")) > 0.8


def test_targets_out_of_range_or_not_finite_are_named(sim):
    X, y = sim.sample(8, "regression")
    regressor = DutyCycleRegressor(max_epochs=1, warm_start=True).fit(X, y)
    with pytest.raises(ValueError, match=r"outside the trained range.*log10"):
        regressor.fit(X, np.column_stack([10 ** y[:, 0], y[:, 1]]))
    with pytest.warns(UserWarning, match="Target 1 of segment 0"):
        regressor.score(X, y + np.array([0, 100]))
    with pytest.raises(ValueError, match="outside the trained range"):
        DutyCycleRegressor(target_range=[(-2, 0), (0, 5)]).fit(X, y)
    with pytest.raises(ValueError, match="simulator's targets"):
        DutyCycleRegressor(target_range=[(-1, 0), (0, 60)], simulator=sim).fit()
    with pytest.raises(ValueError, match=r"labels \[7\] are outside"):
        DutyCycleClassifier(simulator=sim).fit(X, [1, 7] * 4)
    y[3, 0] = -np.inf
    with pytest.raises(ValueError, match="infinity for segment 3"):
        DutyCycleRegressor().fit(X, y)
