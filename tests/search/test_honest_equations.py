"""A printed equation reproduces its model, and what may be wrong with it or with the reading is said."""

import re
import warnings

import numpy as np
import pytest
import xarray as xr
from samples import labelled
from stations import steps

import sldo

X, T = 2 * np.pi * np.arange(48) / 48, 0.02 * np.arange(50)


def fitted(data, **options):
    with warnings.catch_warnings(record=True, action="always") as caught:
        return sldo.fit(data, **options), " ".join(str(found.message) for found in caught)


def heat(diffusivity, speed=0.0, waves=(1, 2, 3, 4), seed=0):
    """A closed form."""
    phases, t = np.random.default_rng(seed).uniform(0, 6, len(waves)), T[:, None]
    parts = (
        np.exp(-diffusivity * k * k * t) * np.sin(k * (X - speed * t) + p) / k
        for k, p in zip(waves, phases, strict=True)
    )
    return xr.DataArray(sum(parts), {"time": T, "x": X}, name="u")


@pytest.mark.parametrize("shared", [True, False])
@pytest.mark.parametrize("centre", [287.35, -101325.0])
def test_the_printed_equation_is_the_models_far_from_zero(centre, shared):
    states = [np.random.default_rng(0).uniform(-1.5, 1.5, 24)]
    for _ in range(40):
        v = states[-1]
        states.append(v + 0.1 * (v - v**3 + 0.4 * (np.roll(v, 1) - 2 * v + np.roll(v, -1))))
    u = labelled(centre + np.array(states))
    equation = sldo.fit(u, cubic=True, source=True, shared=shared, boundary="periodic", pairing="forward").equation()
    right = re.sub(r"([\d)]) ([(u])", r"\1 * \2", equation.lines[0].removeprefix("u_t = ")).replace("^", "**")
    for v in (-1, 0.5, 1.2):
        assert eval(right, {"u": centre + v, "u_xx": 2}) == pytest.approx(v - v**3 + 0.2, abs=3e-3)
    assert equation.digits > 9


def test_coupled_fields_near_one_level_get_more_digits():
    a, b = [300 + 0.05 * heat(0, seed=0).values[0]], [300 + 0.05 * heat(0, seed=1).values[0]]
    for _ in range(30):
        flow = 0.1 * (b[-1] - a[-1])
        a.append(a[-1] + 0.712345 * flow + 0.1 * (np.roll(a[-1], 1) - a[-1]))
        b.append(b[-1] - 0.3 * flow)
    both = xr.Dataset({"a": labelled(a), "b": labelled(b)})
    equation = sldo.fit(both, method="ldo", beta=0, boundary="periodic", pairing="forward").equation()
    assert "0.71234" in equation.lines[0]


@pytest.mark.parametrize(("pairing", "sign"), [("forward", 1), ("backward", -1)])
def test_the_bias_of_the_step_is_stated(pairing, sign):
    u, options = heat(0.2, speed=1, waves=(1, 2)), {"boundary": "periodic", "shared": True}
    equation, unbiased = (sldo.fit(u, pairing=own, **options).equation() for own in (pairing, "centred"))
    stated = float(re.search(r"adds about (\S+) to the coefficient of u_xx", str(equation))[1])
    assert stated == pytest.approx(sign * 0.01, rel=0.1)
    assert stated == pytest.approx(equation["u"]["u_xx"] - unbiased["u"]["u_xx"], rel=0.25)
    assert "bias" not in str(unbiased)


def test_a_diffusivity_that_only_the_bound_needs_is_said_to_be_that():
    equation = sldo.fit(heat(0.02, speed=1), boundary="periodic", shared=True).equation()
    assert equation["u"]["u_xx"] > 0.06 and "The bound needs this much u_xx" in str(equation)


@pytest.mark.parametrize("options", [{}, {"shared": True}, {"method": "energy"}])
@pytest.mark.parametrize("noise", [0, 1e-6])
def test_one_sine_cannot_tell_u_from_its_curvature(options, noise):
    u = 1e5 * (heat(0.5, waves=(1,)) + noise * np.random.default_rng(0).normal(size=(50, 48)))
    model, said = fitted(u, boundary="periodic", **options)
    assert re.search("cannot tell u(, u_x)? and u_xx apart", said) and "do not determine" in str(model.equation())
    assert not fitted(heat(0.5), boundary="periodic", **options)[1]


def test_runs_that_disagree():
    said = fitted([heat(0.05), heat(0.05, seed=1), heat(0.1, seed=2)], boundary="periodic")[1]
    low, high = map(
        float, re.search(r"runs disagree: alone, run [12] gives (\S+) u_xx and run 3 gives (\S+) u_xx", said).groups()
    )
    assert (low, high) == pytest.approx((0.05, 0.1), rel=0.05)
    noise = 0.003 * np.random.default_rng(0).normal(size=(3, 50, 48))
    for level in (0, 1):
        assert (
            "disagree" not in fitted([heat(0.1, seed=k) + level * noise[k] for k in range(3)], boundary="periodic")[1]
        )


@pytest.mark.parametrize("values", [steps((30,)), 300 + heat(0.5).values, steps((14, 12), 30)])
def test_swapped_axes(values):
    assert "axes may be swapped" in fitted(np.moveaxis(values, 0, -1), dt=1, pairing="forward")[1]
    assert "swapped" not in fitted(values, dt=1, pairing="forward")[1]


WAVE = heat(0, speed=3).values
MISREAD = {
    "different quantities": np.c_[WAVE[:, :3], 1010 + WAVE[:, 9], 12 + 0 * T, WAVE[:, 3:6]],
    "is repeated": np.where(np.random.default_rng(0).random(WAVE.shape) < 0.1, -50, WAVE),
    "jump after snapshot 44": np.r_[heat(0.01).values[:44], heat(0.01, seed=1).values[:6]],
    "Snapshots are no more like": np.random.default_rng(0).permutation(heat(0, speed=9).values),
    "neighbours are as unlike": np.random.default_rng(0).permutation(heat(0, speed=9).values, axis=1),
}


@pytest.mark.parametrize("sign", MISREAD)
def test_with_no_skill_the_reading_comes_first(sign):
    said = fitted(MISREAD[sign], dt=1, pairing="forward", shared=True)[1]
    assert said.startswith("Check what was read: 50 snapshots of u, on x ") and sign in said.split("The model")[0]


def test_heat_between_unequal_ends_is_not_said_to_grow():
    x = np.linspace(0, 1, 21)
    modes = (
        sum(np.exp(-0.5 * (k * np.pi) ** 2 * T[:, None]) * np.sin(k * np.pi * x) * 100 / k for k in (2, 4, 6))
        * 2
        / np.pi
    )
    u = xr.DataArray(100 * x + modes, {"time": T, "x": x}, name="u")
    assert u[-1].std() > 1.3 * u[0].std()
    assert "grows" not in fitted(u, boundary="fixed", method="energy")[1]
