"""The notation of laws, against SymPy and against what NumPy gives for the same formula."""

import numpy as np
import pytest
import sympy

from sldo import SldoError
from sldo.pde.formula.calculus import carried_out
from sldo.pde.formula.evaluation import evaluated
from sldo.pde.formula.ranges import range_of
from sldo.pde.formula.reading import read
from sldo.pde.formula.statement import condition_of, equations_in, statement_of
from sldo.pde.formula.tree import Coordinate, Field, Input, Parameter, Time, Vocabulary, walk
from sldo.pde.formula.writing import written

WORDS = Vocabulary(("u",), ("x", "y"), ("q",))
x, y, t = sympy.symbols("x y t")
a, b, m = 0.7, -1.3, 1.6
u = 2 + sympy.sin(x + 2 * y) * sympy.exp(-t) + x**2 * y / 5
q = 1 + sympy.cos(x) * y


def at_a_point(expression):
    return float(sympy.sympify(expression).subs({x: 0.8, y: 0.3, t: 0.45}))


def value_of(node):
    known = {Parameter("a"): a, Parameter("b"): b, Parameter("m"): m, Parameter("u_max"): 4.0}
    known |= {Coordinate(0): at_a_point(x), Coordinate(1): at_a_point(y), Time(): at_a_point(t)}
    expanded = carried_out(node)
    for leaf in walk(expanded):
        if isinstance(leaf, Field | Input):
            whole = u.diff(t, leaf.time_order) if isinstance(leaf, Field) else q
            known[leaf] = at_a_point(whole.diff(x, leaf.orders[0], y, leaf.orders[1]))
    return evaluated(expanded, known)


FORMULAS = {
    "(a u^m u_x)_x + b u (1 - u/u_max)": (a * u**m * u.diff(x)).diff(x) + b * u * (1 - u / 4),
    "-u^2 + 2^-a": -(u**2) + 2**-a,
    "a/b u": a / b * u,
    "a/(b u) * -3": -3 * a / (b * u),
    "u^a^2": u ** (a**2),
    "2u_xy + 1e-1u_{yy}": 2 * u.diff(x, y) + u.diff(y, 2) / 10,
    "(x u_x)_x/x": (x * u.diff(x)).diff(x) / x,
    "u log(a/u) + ln(t) - sqrt(1 + u_x²)": u * sympy.log(a / u) + sympy.log(t) - sympy.sqrt(1 + u.diff(x) ** 2),
    "(|u_x| u_x)_y + ||b| - 2|": (u.diff(x) ** 2).diff(y) + 0.7,
    "exp(-a/u)_xx + e^(b t)": sympy.exp(-a / u).diff(x, 2) + sympy.exp(b * t),
    "(tan(u) + sinh(u) cosh(x) - tanh(u y))_x": (sympy.tan(u) + sympy.sinh(u) * sympy.cosh(x) - sympy.tanh(u * y)).diff(
        x
    ),
    "a·∇²(u**2) − π × [u + q]_x": a * ((u**2).diff(x, 2) + (u**2).diff(y, 2)) - sympy.pi * (u + q).diff(x),
    "(u^x)_x + (q u_y)_y": (u**x).diff(x) + (q * u.diff(y)).diff(y),
}


@pytest.mark.parametrize("text", FORMULAS)
def test_a_formula_means_what_it_does_on_paper_and_is_printed_as_the_same(text):
    node = read(text, WORDS)
    assert value_of(node) == pytest.approx(at_a_point(FORMULAS[text]), rel=1e-10)
    assert value_of(read(written(node, WORDS, 15), WORDS)) == pytest.approx(value_of(node), rel=1e-10)


@pytest.mark.parametrize(
    ("law", "order", "rate"),
    [
        ("a b u_t + u u_x = u_yy", 1, (u.diff(y, 2) - u * u.diff(x)) / (a * b)),
        ("0 = u u_t - q", 1, q / u),
        ("m u_tt + a u_t = u_xx", 2, (u.diff(x, 2) - a * u.diff(t)) / m),
    ],
)
def test_a_law_is_solved_for_its_highest_time_derivative(law, order, rate):
    statement = statement_of([law], WORDS)
    assert statement.time_orders == (order,)
    assert value_of(statement.rates[0]) == pytest.approx(at_a_point(rate))


@pytest.mark.parametrize(
    ("law", "cause"),
    [
        ("u_t = __import__('os').system('true')", "makes no sense"),
        ("u_t = u.real", "makes no sense"),
        ("u_t = a u_xx +", "ends too soon"),
        ("u_t = (a u_xx", "ends too soon"),
        ("a u_xx", "one equals sign"),
        ("u_t = u_xx = 0", "one equals sign"),
        ("u_xx = a", "has no u_t"),
        ("u_t = Du_xx", "leave a space"),
        ("du/dt = a u_xx", "with subscripts"),
        ("u_t = a u_zz", "an axis that the data lack"),
        ("u_t = v_xx", "v is no field"),
        ("u_t = erf(u)", "no function erf"),
        ("u_t = (D(u) u_x)_x", "unknown function"),
        ("u_t = sin u", "needs brackets"),
        ("u_t^2 = u_xx", "linear in its highest"),
        ("u_t = u_xxt", "cannot also be one in space"),
        ("u_ttt = u", "2 in time"),
        ("u_t = u/0", "not defined"),
        ("u_t = 9^9^9 u", "too large"),
        ("u_t = " + "(" * 50 + "u" + ")" * 50, "inside one another"),
        ("u_t = " + "exp(u " * 7 + ")_xxxxxxxx" * 7, "too large"),
        ("u_t = " + "u + " * 10**5 + "u", "the limit is 400"),
        ("u_t = u;" * 7, "at most 6"),
        ("", "0 equations"),
        (3, "must be text"),
    ],
    ids=lambda value: str(value)[:30],
)
def test_a_bad_or_oversized_law_is_refused_with_its_cause(law, cause):
    with pytest.raises(SldoError, match=cause):
        statement_of(equations_in(law), WORDS)


@pytest.mark.parametrize(
    ("text", "cause"), [("a = 1", "no field"), ("u_y = 0", "only along x"), ("u_t = 1", "along x")]
)
def test_a_condition_must_be_on_the_field_or_its_slope_across_the_wall(text, cause):
    with pytest.raises(SldoError, match=cause):
        condition_of(text, WORDS, 0)


def test_jumbled_text_is_read_or_refused_and_never_crashes():
    rng = np.random.default_rng(0)
    words = "u u u_x u_t u_xx q a b 0 1 2.5 1e99 x t + - - * / ^ ( ( ) ) )_x | sin( log( sqrt( ∇² _ ="
    pieces = words.split()
    accepted = 0
    for _ in range(3000):
        try:
            statement = statement_of(["u_t = " + " ".join(rng.choice(pieces, rng.integers(1, 7)))], WORDS)
        except SldoError:
            continue
        accepted += 1
        read(written(statement.rates[0], WORDS, 15), WORDS)
    assert accepted > 200


def _random_formula(rng, depth):
    if not depth:
        return rng.choice(["u", "x", f"{rng.uniform(0, 3):.2f}"])
    first, second = (_random_formula(rng, depth - 1) for _ in range(2))
    functions = ["sin", "cos", "tan", "exp", "log", "sqrt", "sinh", "cosh", "tanh", "abs", "sign"]
    forms = [f"{first} + {second}", f"{first} - {second}", f"{first} {second}", f"{first}/({second} + u)"]
    forms += [f"({first} - u)^{power}" for power in (2, 3, -1, -2, 1.5)] + [f"{rng.choice(functions)}({first} u)"] * 4
    return f"({rng.choice(forms)})"


def test_the_range_of_a_formula_holds_every_value():
    rng = np.random.default_rng(1)
    leaves, finite = (Field(0, (0, 0)), Coordinate(0)), 0
    for _ in range(400):
        node = read(_random_formula(rng, 2), WORDS)
        ranges = {leaf: tuple(np.sort(rng.normal(size=2) + 2 * rng.normal())) for leaf in leaves}
        values = np.ravel(evaluated(node, {leaf: rng.uniform(*ends, 300) for leaf, ends in ranges.items()}))
        values = values[np.isfinite(values)]
        low, high = range_of(node, ranges)
        slack = 1e-12 * np.abs(values)
        assert (low <= values + slack).all() and (values - slack <= high).all(), written(node, WORDS, 4)
        finite += np.isfinite(high - low)
    assert finite > 200
