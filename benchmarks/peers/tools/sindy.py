"""PySINDy: PDE-FIND in its strong and weak forms, with sequentially thresholded least squares."""

import math
from collections.abc import Callable
from functools import partial, reduce
from typing import Any

import numpy as np
import pysindy as ps
import xarray as xr
from scipy import sparse

from benchmarks.peers.problems import Prior, Unsuited
from benchmarks.peers.tools import Forecaster, Settings, crossed, lines, spectral
from benchmarks.peers.tools.spectral import Term
from sldo.study.comparing.sindy import factors_of

_SAMPLES = 250_000  # larger data are thinned in time, as in PySINDy's 2-D and 3-D examples
_SUBDOMAINS = 200


def candidates(u: xr.DataArray, prior: Prior) -> list[Settings]:
    if prior.boundary == "open":
        raise Unsuited("a PDE cannot be integrated without boundary conditions")
    # Spectral derivatives would make the matrices of a 2-D grid dense.
    accurate = "spectral" if prior.boundary == "periodic" and u.ndim == 2 else "fd4"
    orders, thresholds = (2, 4), (1e-1, 1e-2, 1e-3)
    strong = crossed(form=("strong",), space=(accurate,), in_time=(8,), order=orders, threshold=(*thresholds, 1e-5))
    strong += crossed(form=("strong",), space=("fd2",), in_time=(4,), order=orders, threshold=thresholds)
    return strong + crossed(form=("weak",), space=(accurate,), order=orders, threshold=thresholds)


def fit(
    u: xr.DataArray, prior: Prior, form: str, space: str, order: int, threshold: float, in_time: int = 8
) -> Forecaster:
    """`order` is the library's highest derivative, and `threshold` is relative to the norm of du/dt.

    `in_time` is the order of accuracy of the differences in time.
    """
    time, *axes = (u[dim].values for dim in u.dims)
    dt, x = float(time[1] - time[0]), np.moveaxis(_fields(u.values), (0, 1), (-1, -2))
    derivative = _differentiator(space, prior)
    features: dict[str, Any] = {
        "function_library": ps.PolynomialLibrary(degree=3 if prior.cubic else 1, include_bias=False),
        "derivative_order": order,
        "include_interaction": prior.quadratic,
        "differentiation_method": derivative,
    }
    if form == "weak":
        np.random.seed(0)  # the subdomains are drawn from the global generator
        # The default half-width, a twentieth of each axis, is too few points on a coarse grid.
        reach = [max(np.ptp(axis) / 20, 2 * (axis[1] - axis[0])) for axis in (*axes, time)]
        library = ps.WeakPDELibrary(
            spatiotemporal_grid=_mesh(*axes, time), K=_SUBDOMAINS, H_xt=np.array(reach), **features
        )
        rate = library.convert_u_dot_integral(ps.AxesArray(x, ps.utils.comprehend_axes(x)))
        data = {"x": x, "t": dt}
    else:
        library = ps.PDELibrary(spatial_grid=_mesh(*axes), **features)
        accuracy = min(in_time, (len(time) - 1) // 2 * 2)
        ends = accuracy // 2 if len(time) > 4 * accuracy else 0  # one-sided differences are far less accurate
        kept = np.s_[..., ends : len(time) - ends : -(-u.size // _SAMPLES), :]
        rate = ps.FiniteDifference(order=accuracy, axis=u.ndim - 1, is_uniform=True)(x, time)[kept]
        data = {"x": x[kept], "t": dt, "x_dot": rate}
    optimizer = ps.STLSQ(threshold=threshold * float(np.linalg.norm(rate)), alpha=1e-5, normalize_columns=True)
    terms = _terms(ps.SINDy(optimizer=optimizer, feature_library=library).fit(**data), len(axes))

    def forecast(start: np.ndarray, steps: int) -> np.ndarray:
        """PySINDy simulates no PDE."""
        if space == "spectral":
            states = spectral.integrate(terms, _fields(start), axes[0][1] - axes[0][0], dt, steps)
        else:
            states = _by_lines(terms, partial(_matrix, derivative, axes), _fields(start), dt, steps, prior)
        return np.moveaxis(states, 1, -1).copy().view(start.dtype)[..., 0]

    return forecast


def _fields(values: np.ndarray) -> np.ndarray:
    return np.array([values.real, values.imag] if np.iscomplexobj(values) else [values])


def _terms(model: ps.SINDy, axes: int) -> list[Term]:
    terms = []
    for name, weights in zip(model.get_feature_names(), model.coefficients().T, strict=True):
        factors = factors_of(name, axes)
        terms += [Term(field, float(weight), tuple(factors)) for field, weight in enumerate(weights) if weight]
    return terms


def _by_lines(
    terms: list[Term], matrix: Callable[..., sparse.csr_array], start: np.ndarray, dt: float, steps: int, prior: Prior
) -> np.ndarray:
    matrices = {orders: matrix(orders) for term in terms for _, orders in term.factors}
    fields, nonlinear = len(start), [term for term in terms if len(term.factors) > 1]
    linear = sparse.csr_array((start.size, start.size))
    for field, weight, ((read, orders), *others) in terms:
        if not others:
            linear += sparse.kron(sparse.coo_array(([weight], ([field], [read])), (fields, fields)), matrices[orders])

    def rest(state: np.ndarray) -> np.ndarray:
        u, total = state.reshape(fields, -1), np.zeros((fields, start[0].size))
        for field, weight, factors in nonlinear:
            total[field] += weight * math.prod(matrices[orders] @ u[read] for read, orders in factors)
        return total.ravel()

    state = start[0] if fields == 1 else start
    states = lines.integrate(linear, rest if nonlinear else None, state, dt, steps, prior.boundary == "fixed")
    return states.reshape(-1, *start.shape)


def _differentiator(space: str, prior: Prior) -> Any:
    if space == "spectral":
        return ps.SpectralDerivative
    accuracy = int(space.removeprefix("fd"))
    return partial(ps.FiniteDifference, order=accuracy, periodic=prior.boundary == "periodic", is_uniform=True)


def _mesh(*axes: np.ndarray) -> np.ndarray:
    return np.stack(np.meshgrid(*axes, indexing="ij"), axis=-1)


def _matrix(derivative: Any, axes: list[np.ndarray], orders: tuple[int, ...]) -> sparse.csr_array:
    """PySINDy's own derivative, found by applying it to the identity."""
    factors = [
        derivative(d=int(d), axis=0)(np.eye(len(axis)), axis) if d else np.eye(len(axis))
        for axis, d in zip(axes, orders, strict=True)
    ]
    return sparse.csr_array(reduce(sparse.kron, (sparse.csr_array(np.asarray(factor)) for factor in factors)))
