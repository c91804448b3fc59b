"""PySINDy: PDE-FIND in its strong and weak forms, with sequentially thresholded least squares."""

from functools import partial, reduce
from typing import Any

import numpy as np
import pysindy as ps
import xarray as xr
from scipy import sparse

from benchmarks.peers.problems import Prior, Unsuited
from benchmarks.peers.tools import Forecaster, Settings, crossed
from benchmarks.peers.tools.lines import integrate

_SAMPLES = 250_000  # larger data are thinned in time, as in PySINDy's 2-D and 3-D examples
_SUBDOMAINS = 200


def candidates(u: xr.DataArray, prior: Prior) -> list[Settings]:
    if prior.boundary == "open":
        raise Unsuited("a PDE cannot be integrated without boundary conditions")
    # Spectral derivatives would make the matrices of a 2-D grid dense.
    accurate = "spectral" if prior.boundary == "periodic" and u.ndim == 2 else "fd4"
    strong = crossed(form=("strong",), space=("fd2", accurate), order=(2, 4), threshold=(1e-1, 1e-2, 1e-3, 1e-5))
    return strong + crossed(form=("weak",), space=(accurate,), order=(2,), threshold=(1e-1, 1e-3))


def fit(u: xr.DataArray, prior: Prior, form: str, space: str, order: int, threshold: float) -> Forecaster:
    """`order` is the library's highest derivative, and `threshold` is relative to the norm of du/dt."""
    time, *axes = (u[dim].values for dim in u.dims)
    dt, x = float(time[1] - time[0]), np.moveaxis(u.values, 0, -1)[..., None]
    derivative = _differentiator(space, prior)
    terms: dict[str, Any] = {
        "function_library": ps.PolynomialLibrary(degree=1, include_bias=False),
        "derivative_order": order,
        "include_interaction": prior.quadratic,
        "differentiation_method": derivative,
    }
    if form == "weak":
        np.random.seed(0)  # the subdomains are drawn from the global generator
        # The default half-width, a twentieth of each axis, is too few points on a coarse grid.
        reach = [max(np.ptp(axis) / 20, 2 * (axis[1] - axis[0])) for axis in (*axes, time)]
        library = ps.WeakPDELibrary(
            spatiotemporal_grid=_mesh(*axes, time), K=_SUBDOMAINS, H_xt=np.array(reach), **terms
        )
        rate = library.convert_u_dot_integral(ps.AxesArray(x, ps.utils.comprehend_axes(x)))
        data = {"x": x, "t": dt}
    else:
        library = ps.PDELibrary(spatial_grid=_mesh(*axes), **terms)
        kept = np.s_[..., :: -(-u.size // _SAMPLES), :]
        rate = ps.FiniteDifference(order=4, axis=u.ndim - 1, is_uniform=True)(x, time)[kept]
        data = {"x": x[kept], "t": dt, "x_dot": rate}
    optimizer = ps.STLSQ(threshold=threshold * float(np.linalg.norm(rate)), alpha=1e-5, normalize_columns=True)
    weights = ps.SINDy(optimizer=optimizer, feature_library=library).fit(**data).coefficients()[0]

    def forecast(start: np.ndarray, steps: int) -> np.ndarray:
        # PySINDy simulates no PDE. Its features are u, each derivative, and then u times each derivative.
        matrices = [_matrix(derivative, axes, orders) for orders in library.multiindices]
        identity = sparse.eye_array(start.size, format="csr")
        linear = _weighted(weights[: 1 + len(matrices)], [identity, *matrices])
        quadratic = _weighted(weights[1 + len(matrices) :], matrices) if prior.quadratic else 0 * identity
        return integrate(linear, quadratic, start, dt, steps, prior.boundary == "fixed")

    return forecast


def _differentiator(space: str, prior: Prior) -> Any:
    if space == "spectral":
        return ps.SpectralDerivative
    accuracy = int(space.removeprefix("fd"))
    return partial(ps.FiniteDifference, order=accuracy, periodic=prior.boundary == "periodic", is_uniform=True)


def _mesh(*axes: np.ndarray) -> np.ndarray:
    return np.stack(np.meshgrid(*axes, indexing="ij"), axis=-1)


def _matrix(derivative: Any, axes: list[np.ndarray], orders: np.ndarray) -> sparse.csr_array:
    """PySINDy's own derivative, found by applying it to the identity."""
    factors = [
        derivative(d=int(d), axis=0)(np.eye(len(axis)), axis) if d else np.eye(len(axis))
        for axis, d in zip(axes, orders, strict=True)
    ]
    return sparse.csr_array(reduce(sparse.kron, (sparse.csr_array(np.asarray(factor)) for factor in factors)))


def _weighted(weights: np.ndarray, matrices: list[sparse.csr_array]) -> sparse.csr_array:
    return sum(float(weight) * matrix for weight, matrix in zip(weights, matrices, strict=True))
