"""PySINDy's strong and weak forms, with many settings. Importing this needs that package."""

import re
import time
import warnings
from collections.abc import Iterator
from functools import partial
from itertools import product
from typing import Any, NamedTuple

import numpy as np
import pysindy as ps
import xarray as xr

from sldo.fitting.regression.equations import r_factor
from sldo.study.simulation.written_terms import Rates, WrittenTerm

# The ways to differentiate, in space and in time.
_SECOND_ORDER = ps.FiniteDifference(order=2, axis=1)
_SMOOTHED = ps.SmoothedFiniteDifference(axis=1)
_ON_A_RING = {
    "spectral, eighth order in time": (ps.SpectralDerivative, ps.FiniteDifference(order=8, axis=1)),
    "differences, second order in time": (partial(ps.FiniteDifference, order=4, periodic=True), _SECOND_ORDER),
    "smoothed differences": (
        partial(ps.SmoothedFiniteDifference, periodic=True, smoother_kws={"mode": "wrap"}),
        _SMOOTHED,
    ),
}
_ON_A_ROD = {
    "differences, second order in time": (partial(ps.FiniteDifference, order=4), _SECOND_ORDER),
    "differences, smoothed in time": (ps.FiniteDifference, _SMOOTHED),
    "smoothed differences": (ps.SmoothedFiniteDifference, _SMOOTHED),
}
_HALF_WIDTHS = (1 / 20, 1 / 10, 1 / 5)  # of the weak form's subdomains, as shares of each axis
_SUBDOMAINS = 200
_MOST_FACTORS = (2, 3)
_HIGHEST_ORDERS = (2, 4)
_THRESHOLDS = np.geomspace(1e-4, 0.5, 12)  # of the norm of the rate of change
_ENDS = 4  # snapshots at each end of a run, where one-sided differences in time are far less accurate


class SindyFit(NamedTuple):
    rates: Rates
    settings: str
    seconds: float  # for these settings alone


def fits(data: xr.Dataset, weak: bool, periodic: bool) -> Iterator[SindyFit]:
    """With each of the settings that the data have enough points for."""
    fields = list(map(str, data))
    strong = _ON_A_RING if periodic else _ON_A_ROD
    settings: Any = _HALF_WIDTHS if weak else strong
    for setting in settings:
        started = time.perf_counter()
        try:
            with warnings.catch_warnings(action="ignore"):
                names, columns, rate = _weak(data, setting, periodic) if weak else _strong(data, *strong[setting])
        except (ValueError, IndexError):
            continue
        if not (np.isfinite(columns).all() and columns.any(axis=0).all()):  # as if a subdomain holds no point
            continue
        terms = [
            WrittenTerm(tuple(sorted((fields[k], order) for k, (order,) in factors_of(name, 1)))) for name in names
        ]
        # A triangle has the same least squares as the many rows.
        triangle = r_factor(np.hstack([columns, rate]))
        shared = time.perf_counter() - started
        for most, highest, threshold in product(_MOST_FACTORS, _HIGHEST_ORDERS, _THRESHOLDS):
            started, rates = time.perf_counter(), {}
            kept = [
                k
                for k, term in enumerate(terms)
                if len(term.factors) <= most and all(order <= highest for _, order in term.factors)
            ]
            for field, target in zip(fields, triangle[:, len(terms) :].T, strict=True):
                optimizer = ps.STLSQ(threshold=threshold * np.linalg.norm(target), alpha=1e-5, normalize_columns=True)
                with warnings.catch_warnings(action="ignore"):
                    found = optimizer.fit(triangle[:, kept], target).coef_[0]
                rates[field] = {terms[k]: float(value) for k, value in zip(kept, found, strict=True) if value}
            form = f"half-width {setting:g}" if weak else setting
            about = f"{form}; {most} factors; order {highest}; threshold {threshold:.2g}"
            yield SindyFit(rates, about, shared + time.perf_counter() - started)


def factors_of(name: str, axes: int) -> list[tuple[int, tuple[int, ...]]]:
    """Each field and its derivative's order along each axis, from a feature's name such as `x0^2 x1` or `x0x0_11`."""
    return [
        (int(read), tuple(along.count(str(axis + 1)) for axis in range(axes)))
        for read, power, along in re.findall(r"x(\d)(?:\^(\d))?(?:_(\d+))?", name)
        for _ in range(int(power or 1))
    ]


def _strong(data: xr.Dataset, in_space: Any, in_time: Any) -> tuple[list[str], np.ndarray, np.ndarray]:
    values, inner = _values(data), np.s_[:, _ENDS:-_ENDS]
    library = ps.PDELibrary(spatial_grid=data.x.values, differentiation_method=in_space, **_features())
    columns, rate = np.asarray(library.fit_transform(values))[inner], np.asarray(in_time(values, data.time.values))
    return library.get_feature_names(), columns.reshape(-1, columns.shape[-1]), rate[inner].reshape(-1, len(data))


def _weak(data: xr.Dataset, half_width: Any, periodic: bool) -> tuple[list[str], np.ndarray, np.ndarray]:
    np.random.seed(0)  # the subdomains are drawn from the global generator
    values, axes = _values(data), (data.x.values, data.time.values)
    library = ps.WeakPDELibrary(
        spatiotemporal_grid=np.stack(np.meshgrid(*axes, indexing="ij"), axis=-1),
        K=_SUBDOMAINS,
        H_xt=half_width * np.array([np.ptp(axis) for axis in axes]),
        differentiation_method=ps.SpectralDerivative if periodic else ps.FiniteDifference,
        **_features(),
    )
    columns = np.asarray(library.fit_transform(values))
    return library.get_feature_names(), columns, np.asarray(library.convert_u_dot_integral(values))


def _features() -> dict[str, Any]:
    powers = ps.PolynomialLibrary(degree=max(_MOST_FACTORS), include_bias=False)
    return {"function_library": powers, "derivative_order": max(_HIGHEST_ORDERS), "include_bias": True}


def _values(data: xr.Dataset) -> Any:
    values = data.to_dataarray("field").transpose("x", "time", "field").values
    return ps.AxesArray(values, ps.utils.comprehend_axes(values))
