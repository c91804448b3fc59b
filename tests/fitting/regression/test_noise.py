import numpy as np
import pytest
from samples import drifting, labelled, ring, stepped

import sldo
from sldo.data.labelled.survey import checked_snapshots
from sldo.data.noise import noise_level
from sldo.study.simulation.waves import noisy, total_error, wave


def test_the_noise_level_is_estimated():
    u = wave(0, 300)

    def level(data):
        return noise_level(checked_snapshots(data, "open")[0])

    uneven = np.sort(np.random.default_rng(0).permutation(301)[:240])
    for data in (noisy(u, 0.01, 0), noisy(u, 0.01, 0)[uneven]):
        assert level(data) == pytest.approx(0.01 * float(u.std()), rel=0.03)
    assert level(1e200 * (5 + noisy(u, 0.01, 0))) == pytest.approx(1e200 * level(noisy(u, 0.01, 0)))
    assert level(u) < 1e-7 and level(u[::20]) < 1e-5


def test_a_window_keeps_exact_data_exact():
    u, matrix = drifting(steps=60)
    model = sldo.fit(u, 3, boundary="periodic", pairing="forward", window=9, noise=0.0)
    np.testing.assert_allclose(model.matrix().toarray(), matrix, atol=1e-8)


@pytest.mark.slow
def test_one_percent_of_noise_on_the_wave():
    errors = []
    for seed in range(10, 15):
        u = wave(seed, 1500)
        model = sldo.fit(noisy(u[:501], 0.01, seed), 7, method="energy", boundary="periodic")
        assert model.settings.window > 1
        errors.append(total_error(model, u))
    assert np.median(errors) <= 0.1 and max(errors) < 1


@pytest.mark.parametrize("level", [0.001, 0.05])
def test_a_window_is_chosen_though_the_noise_in_the_trials_hides_its_gain(level):
    u = 40 * wave(13, 1500)
    training = noisy(u[:501], level, 13)
    chosen = sldo.fit(training, 7, method="energy", boundary="periodic", shared=True)
    plain = sldo.fit(training, 7, method="energy", boundary="periodic", shared=True, window=1)
    assert total_error(chosen, u) < 0.8 * total_error(plain, u)


@pytest.mark.parametrize("quadratic", [None, 3])
@pytest.mark.parametrize("window", [1, 5])
def test_the_correction_removes_the_bias_of_bounded(quadratic, window):
    random, a, n = np.random.default_rng(0), ring((-1, 2, -1), 400), ring((-0.4, 0, 0.4), 400) * bool(quadratic)
    runs = [stepped(a, random.uniform(-1, 1, 400), 12, quadratic=n) for _ in range(20)]
    runs = [run + 0.1 * random.normal(size=run.shape) for run in runs]

    def wrong(noise):
        options = {"boundary": "periodic", "pairing": "forward", "shared": True, "window": window}
        return np.abs(sldo.fit(runs, 3, quadratic=quadratic, noise=noise, **options).matrix() - a).max()

    assert wrong(0.1) < 0.05 and wrong(0.1) < wrong(0.0) / 3


@pytest.mark.parametrize("method", ["bounded", "energy"])
def test_guarantees_survive_the_correction_at_edges_masks_and_gaps(method):
    u = labelled(np.random.default_rng(0).normal(size=(60, 6, 7)).cumsum(axis=0))
    u[:, 2, 2] = u[20, 4, 4] = np.nan
    model = sldo.fit(u, 3, method=method, pairing="centred", substeps=2, window=5)
    assert model.settings.noise > 0 and model.certificate().holds


def test_the_automatic_choice_picks_the_method_that_suits():
    assert sldo.fit(wave(0, 200, points=100), 5, method="auto", boundary="periodic").method == "energy"
    assert sldo.fit(drifting()[0], 3, method="auto", boundary="periodic").method == "bounded"
