"""The solver that fits and forecasts typed laws, against closed forms. No case has unit scales or a wall at 0."""

import numpy as np
import pytest
from scipy.optimize import brentq
from scipy.special import j0

from sldo.pde.formula.statement import condition_of, statement_of
from sldo.pde.formula.tree import Vocabulary
from sldo.pde.solver.lines import Span, line_of
from sldo.pde.solver.stepping import Diverged, states_at
from sldo.pde.solver.system import Scheme, Surroundings, System, Units
from sldo.pde.solver.walls import WallPlace, Walls, rules_of

CENTRE, SPREAD = 290.0, 4.0
ROD = Span(1.0, 3.0)


def error_of(law, exact, spans, conditions=(), nodes=24, until=1.0, tolerance=1e-8, steps=1):
    """The largest, over the spread. A wall with no condition follows the exact solution. Any u_t begins at 0."""
    words = Vocabulary(("u",), ("x", "y")[: len(spans)])
    statement = statement_of([law], words)
    typed = {WallPlace(0, 0, end): (condition_of(text, words, 0),) for end, text in enumerate(conditions) if text}
    rules = rules_of(statement, Walls({}, typed), tuple(span.periodic for span in spans))
    lines = tuple(line_of(span, nodes) for span in spans)
    scheme = Scheme(statement, tuple(rules), lines, Units(np.array([CENTRE]), np.array([SPREAD]), 0.5))

    def scaled(time):
        return (exact(time, *scheme.coordinates.values()) - CENTRE)[None, None] / SPREAD

    def history(wall):
        return lambda time: np.take(scaled(time), [-wall.end], 2 + wall.axis)

    system = System(scheme, {}, Surroundings({rule: history(rule.wall) for rule in rules if rule.has_a_history}))
    start = np.stack([scaled(0), 0 * scaled(0)][: len(scheme.owners)], axis=2)
    *_, last = states_at(system, start, np.linspace(0, until, steps + 1), tolerance, 20_000)
    return np.abs(system.fields(last, until)[0] - scaled(until)).max()


def heat_wave(t, x):
    return 290 + 20 * np.exp(-x) * np.sin(0.6 * t - x)


def front(t, x):
    return 280 + 15 / (1 + np.exp(x * 2 - 4 - 5 * t / 6)) ** 2


def soliton(t, x):
    return 288 + 12 / np.cosh(2 * (x - 8 - 2 * t)) ** 2


ROOT = brentq(lambda k: k * np.tan(2 * k) - 1.5, 0.1, 0.78)
CLOSED_FORMS = {
    "moving walls": ("u_t = 0.3 u_xx", heat_wave, [ROD]),
    "a wall that cools": (
        "u_t = 0.3 u_xx",
        lambda t, x: 285 + 9 * np.exp(-0.3 * ROOT**2 * t) * np.cos(ROOT * (x - 1)),
        [ROD],
        ("u_x = 0", "u_x = -1.5 (u - 285)"),
    ),
    "a wall that reads the time": (
        "u_t = 0.5 u_xx",
        lambda t, x: 290 + np.exp(0.5 * t + x - 1),
        [ROD],
        ("u = 290 + exp(t/2)", "u_x^3 = exp(3 t/2 + 6)"),
    ),
    "the axis of a cylinder": (
        "u_t = 0.2 (x u_x)_x/x",
        lambda t, x: 290 + 8 * np.exp(-0.8 * t) * j0(2 * x),
        [Span(0.0, 2.0)],
        ("u_x = 0",),
    ),
    "Fisher's front": ("u_t = u_xx/24 + (u - 280) (1 - (u - 280)/15)", front, [ROD]),
    "nonlinear diffusion": (
        "u_t = ((u - 280) u_x)_x",
        lambda t, x: 280 + 10 * (t + 1) ** (-1 / 3) - x**2 / (6 * (t + 1)),
        [ROD],
    ),
    "a flow that comes in": ("u_t = 0.7 u_x", lambda t, x: 290 + 5 * np.sin(2 * (x + 0.7 * t)), [ROD]),
    "a string": (
        "u_tt = 2.25 u_xx",
        lambda t, x: 290 + x + 5 * np.sin(np.pi * x) * np.cos(1.5 * np.pi * t),
        [ROD],
    ),
    "a plate": (
        "u_t = 0.1 u_xx + 0.2 u_yy - 0.3 u_y",
        lambda t, x, y: 290 + 6 * np.exp(-1.2 * t) * np.sin(2 * x) * np.cos(2 * (y - 0.3 * t)),
        [ROD, Span(-1.0, np.pi - 1, periodic=True)],
    ),
}


@pytest.mark.parametrize("name", CLOSED_FORMS)
def test_a_closed_form_is_met(name):
    assert error_of(*CLOSED_FORMS[name], tolerance=1e-7) < 2e-5


def test_a_soliton_goes_round_a_ring():
    law = "u_t = -0.5 (u - 288) u_x - 0.125 u_xxx"
    assert error_of(law, soliton, [Span(1.0, 17.0, periodic=True)], nodes=161, tolerance=1e-7) < 2e-4


def test_the_steps_are_of_third_order():
    def burgers(t, x):  # by the Cole-Hopf transform
        ripple = 0.6 * np.exp(-0.5 * t)
        return 290 + ripple * np.sin(x) / (1 + ripple * np.cos(x))

    ring = [Span(1.0, 1 + 2 * np.pi, periodic=True)]
    law = "u_t = -(u - 290) u_x + 0.5 u_xx"
    coarse, fine = (error_of(law, burgers, ring, nodes=41, tolerance=np.inf, steps=steps) for steps in (20, 40))
    assert np.log2(coarse / fine) == pytest.approx(3, abs=0.3)


def test_a_solution_that_blows_up_stops():
    with pytest.raises(Diverged):
        error_of("u_t = (u - 280)^2 + u_xx", heat_wave, [ROD], ("u_x = 0", "u_x = 0"), tolerance=1e-4)
