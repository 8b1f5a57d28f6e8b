"""A program written against a release keeps working. Saved files are in test_persistence."""

import json
import pickle
import pkgutil

import pytest
from numpy.testing import assert_allclose

from . import record

pytestmark = pytest.mark.filterwarnings("ignore:.*too few")
CORRECTED = {
    # The first release left out what mergers add to the slides.
    "search rate": [0.001875, 0.02963],
    # The p-value came from draws, with other weights.
    "search p-value": 0.007284,
    # A merger in one detector alone was cut from the slides.
    "template rate": [0.001739, 0.02596],
    # The injections' sampling error took the crowding of the faintest for all.
    "own merger rate": [15_805, 213_366],
}
# The old default still works when it is named.
NEW_DEFAULTS = {("recipe", "KEYWORD_ONLY", "'fast'"): ["recipe", "KEYWORD_ONLY", "'trained'"]}


@pytest.fixture(params=sorted(record.HERE.glob("*.json")), ids=lambda path: path.stem)
def path(request):
    return request.param


@pytest.fixture
def release(path):
    return json.loads(path.read_text())


def test_every_released_call_still_binds_as_it_did(release):
    names = [name for name in release if name.startswith("skpopcorn.")]
    assert len(names) > 50
    for name in names:
        today = record.describe(pkgutil.resolve_name(name))
        for member, old in release[name].items():
            new = today[member]
            old = [NEW_DEFAULTS.get(tuple(p), p) for p in old]
            positional = [p for p in old if p[1] not in ("KEYWORD_ONLY", "VAR_KEYWORD")]
            assert new[: len(positional)] == positional, (name, member)
            assert all(p in new for p in old), (name, member)
            added = [p for p in new if p not in old]
            assert all(default is not None for _, _, default in added), (name, member)


def test_every_released_flag_remains(release):
    assert set(release["flags"]) <= set(record.flags("search"))
    for command in "omega", "fetch":
        assert set(release.get(f"{command} flags", ())) <= set(record.flags(command))


@pytest.fixture(scope="module")
def seeded():
    pytest.importorskip("lalsimulation")
    return record.seeded_results()


def test_seeded_results_stay_as_they_were(release, seeded):
    for name in (key.removeprefix("result ") for key in release if key.startswith("result ")):
        old = CORRECTED.get(name, release[f"result {name}"])
        # A rate rests on 200 injections, and its ends lie on a grid.
        slack = 0.01 * max(old) if name.endswith(" rate") else 1e-6
        assert_allclose(seeded[name], old, rtol=1e-3, atol=slack, err_msg=name)


def test_released_pickles_open_and_give_what_they_gave(path, release):
    objects = pickle.loads(path.with_suffix(".pickle").read_bytes())
    # X is among the noise that they were fitted on, and other libraries round its ties otherwise.
    for detector in objects["detectors"]:
        detector.noise_scores_ = detector.noise_scores_ + 1e-9
    assert_allclose(record.use_pickled(objects), release["pickled"], rtol=1e-3)
    assert "Searched 14 s" in objects["result"].summary()
