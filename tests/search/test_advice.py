"""Python and the command give the same advice, in any units, and only advice that can be taken."""

import re
import warnings

import numpy as np
import pytest
from samples import drifting, hostile, labelled, ring, stepped

import sldo
from sldo.search import choose_and_fit
from sldo.study.simulation.waves import wave


def advice(data, **options):
    with warnings.catch_warnings(record=True, action="always") as caught:
        sldo.fit(data, **options)
    assert all(issubclass(found.category, sldo.SldoWarning) and found.filename == __file__ for found in caught)
    return [str(found.message) for found in caught]


def rod(source=0.0, noise=0.0, steps=300):
    """Heat on 41 points between fixed ends, with a diffusivity of 2 in units of the spacing."""
    x = np.linspace(0, 1, 41)
    states = [np.sin(np.pi * x) + 0.3 * np.sin(3 * np.pi * x) if not source else 0 * x]
    for _ in range(steps):
        u = states[-1]
        states.append(u + np.pad(0.2 * np.diff(u, 2) + source * np.exp(-50 * (x[1:-1] - 0.6) ** 2), 1))
    return labelled(np.array(states) + noise * np.random.default_rng(0).normal(size=(steps + 1, 41)))


CASES = {
    "noise": (labelled(np.random.default_rng(0).normal(size=(60, 30))), {}, "no better than the data's mean"),
    "growing": (hostile("growing", 0), {}, "grows .*-fold"),
    "heated": (rod(source=0.1), {"boundary": "fixed"}, "grows .*-fold"),
    "noisy": (rod(noise=0.003), {"boundary": "fixed"}, "poorly determined.*--shared"),
    "ring": (wave(0, 50), {}, "look periodic along x"),
}


@pytest.mark.slow
@pytest.mark.parametrize("name", CASES)
def test_python_and_the_command_say_the_same_in_any_units(name, cli):
    u, options, expected = CASES[name]
    said = advice(u, **options)
    assert any(re.search(expected, message) for message in said)
    assert not any("--boundary fixed" in message for message in said if options)
    assert not any("periodic" in message for message in said if name != "ring")

    u.to_netcdf("u.nc")
    printed = cli("fit", "u.nc", "-o", "m.nc", *(f"--{key}={value}" for key, value in options.items()))[1]
    assert re.findall("Warning: (.*)", printed) == said
    assert advice((1e-12 * u).assign_coords(time=3600 * u.time), **options) == said
    about_data = [message for message in said if "persistence" not in message]
    assert set(about_data) <= set(advice(u + 273.15, **options))


@pytest.mark.slow
@pytest.mark.parametrize(
    ("u", "options"),
    [
        (drifting()[0], {"boundary": "periodic"}),
        (rod(), {"boundary": "fixed"}),
        (rod(noise=0.003), {"boundary": "fixed", "shared": True}),
        (wave(0, 100), {"boundary": "periodic", "method": "energy", "stencil": 5}),
        (stepped(np.diag(np.linspace(0, 2, 20)) + ring((-1, 2, -1), 20), np.ones(20), 30), {"boundary": "periodic"}),
    ],
)
def test_a_good_model_gets_none_and_its_certificate_has_no_line_of_no(u, options):
    assert not advice(u, **options)
    assert not re.search(r"^\s*no", str(sldo.fit(u, **options).certificate()), re.MULTILINE)


@pytest.mark.slow
def test_advice_never_names_what_is_in_force():
    u = CASES["noise"][0]
    assert "--stencil auto, or --shared, or --method auto, or a --quadratic" in advice(u)[0]
    assert "--" not in advice(u, stencil="auto", shared="auto", method="auto", quadratic=3, source=True)[0]


def test_with_every_setting_given_there_is_one_fit_and_still_a_warning(monkeypatch):
    monkeypatch.setattr(choose_and_fit, "choose_settings", None)
    u = CASES["noise"][0]
    assert "no better than" in advice(u, pairing="forward")[0]
    assert sldo.fit(u, pairing="forward").held_out is None
