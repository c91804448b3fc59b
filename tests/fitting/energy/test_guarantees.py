"""Whatever the data, no forecast exceeds what its certificate states, and the certificate is of the stored model."""

from dataclasses import replace

import numpy as np
import pytest
import xarray as xr
from equations import solved
from samples import HOSTILE, hostile

import sldo
from sldo.dynamics.quartic import least_quartic
from sldo.operators.terms import REACTION, SQUARES, monomials

pytestmark = pytest.mark.filterwarnings("ignore:The forecast needs far shorter steps", "ignore:The guard changed")

SETUPS = [
    ((13,), 1, {"boundary": "periodic", "shared": True, "quadratic": 5}),
    ((13,), 1, {"boundary": "periodic", "shared": True, "quadratic": 3, "cubic": True, "growth": True}),
    ((8, 5), 2, {"boundary": "periodic", "shared": True, "cubic": True}),
    ((13,), 1, {"boundary": "open", "quadratic": 3, "cubic": True}),
    ((8, 5), 1, {"boundary": "fixed", "shared": True, "quadratic": 3, "growth": True}),
    ((9,), 2, {"boundary": "periodic", "quadratic": 3, "cubic": True, "growth": True}),
    ((7, 3, 3), 3, {"boundary": "open", "shared": True}),
]


def assert_within_certificate(model, start, steps=4):
    found, forecast = model.certificate(), model.forecast(start, steps)
    assert found.energy.holds
    weighted = np.array([field.values / weight for field, weight in zip(forecast.values(), found.weights, strict=True)])
    inside = model.layout.grid.space.learned()
    sizes = np.sqrt(np.square(weighted).sum(axis=0).reshape(steps + 1, -1)[:, inside].mean(axis=1))
    allowed = sizes[:-1] * np.exp(min(found.growth_rate * model.dt, 700))
    if found.holds:
        allowed = np.minimum(allowed, np.maximum(sizes[:-1], found.radius or 0))
    assert (sizes[1:] <= allowed * (1 + 1e-12)).all()


@pytest.mark.slow
@pytest.mark.parametrize("kind", HOSTILE)
@pytest.mark.parametrize(("shape", "fields", "options"), SETUPS)
def test_no_forecast_exceeds_its_certificate(kind, shape, fields, options, monkeypatch):
    monkeypatch.setattr("sldo.dynamics.guard._MOST_PIECES", 24)  # accuracy is not at stake here
    data = xr.Dataset({f"u{k}": 10.0 ** (3 * k) * hostile(kind, k, shape) for k in range(fields)})
    if not options.get("shared"):
        data = data.where(data.x != 3.5)
    model = sldo.fit(data, 3, method="energy", substeps=2, **options)
    assert options.get("growth") or (model.certificate().holds and model.certificate().growth_rate <= 0)
    random, held = np.random.default_rng(0), model.layout.grid.space.held().reshape(shape)
    for size, slower in ((1, 1), (100, 1), (1, 1e6)):
        start = (
            size * abs(data).max() * data.isel(time=0).map(lambda u: u.copy(data=random.uniform(-1, 1, shape) * ~held))
        )
        if slower == 1 or model.certificate().holds:
            assert_within_certificate(replace(model, dt=slower * model.dt), start)


def test_scattered_points_keep_the_guarantee():
    random = np.random.default_rng(0)
    where = {name: ("point", random.random(30)) for name in "xy"}
    data = xr.DataArray(random.normal(size=(20, 30)).cumsum(axis=0), where, ("time", "point"), "u").to_dataset()
    model = sldo.fit(data, 6, quadratic=4, cubic=True, method="energy")
    assert model.certificate().holds and model.matrix(quadratic=True).nnz
    assert_within_certificate(model, 100 * data.isel(time=3))


@pytest.mark.parametrize("shared", [True, False])
def test_a_start_far_beyond_the_data_is_stepped_finely_and_not_just_clipped(shared, no_warnings):
    u = solved("allen_cahn", steps=20)
    model = sldo.fit(u, 3, cubic=True, growth=True, method="energy", boundary="periodic", shared=shared)
    # One place after another, the cubic term soon brings any large value down to about 1 / √(2 · 2 t).
    assert float(model.forecast(0 * u[0] + 100, 1)[1].median()) == pytest.approx(
        (2 * (1 - np.exp(-0.2))) ** -0.5, rel=0.05
    )


def test_the_certificate_is_of_the_stored_coefficients():
    model = sldo.fit(
        solved("burgers", steps=20), 5, quadratic=5, cubic=True, method="energy", boundary="periodic", shared=True
    )
    assert model.certificate().holds
    for columns, change in (
        (model.stencils.unknowns_of(SQUARES)[:1], 1e-9),
        (model.stencils.unknowns_of(REACTION), -1e-3),
    ):
        broken = replace(model, coefficients=model.coefficients.copy())
        broken.coefficients[5, columns] += change
        assert not broken.certificate().holds and not broken.certificate().energy.holds
    growing = replace(model, coefficients=model.coefficients.copy())
    growing.coefficients[:, 2] -= 0.3
    growing.coefficients[:, model.stencils.unknowns_of(REACTION)] = 0
    matrix, found = growing.matrix().toarray(), growing.certificate()
    assert found.growth_rate == pytest.approx(-np.linalg.eigvalsh(matrix + matrix.T).min() / 2) and not found.holds
    assert "cannot blow up in finite time" in str(found) and found.radius is None


@pytest.mark.parametrize("fields", [2, 3])
def test_the_cubic_terms_bound_is_never_above_its_true_minimum(fields):
    random, labels = np.random.default_rng(fields), monomials(fields, 3)
    coefficients, along = random.normal(size=(5, fields, len(labels))), random.normal(size=(fields, 50000))
    along /= np.linalg.norm(along, axis=0)
    cubes = np.array([along[list(label)].prod(axis=0) for label in labels])
    sampled = np.einsum("pfm,md,fd->pd", coefficients, cubes, along).min(axis=1)
    found = least_quartic(coefficients, labels)
    assert (found <= sampled + 1e-12).all() and (fields > 2 or found == pytest.approx(sampled, abs=1e-4))


@pytest.mark.slow
@pytest.mark.parametrize("shared", [False, True])
def test_the_solver_converges_on_clean_data_that_break_the_constraint(shared):
    # Energy flows through the masked point, which no model may imitate. A free fit leaves almost no residual.
    u = sldo.example("burgers")
    model = sldo.fit(
        u.where(u.x != u.x[3]),
        method="energy",
        boundary="periodic",
        stencil=5,
        quadratic=5,
        shared=shared,
        pairing="integral",
        window=1,
        substeps=1,
    )
    assert not model.failed.any()
    assert model.certificate().holds
