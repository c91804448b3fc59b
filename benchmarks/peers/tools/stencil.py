"""`sldo`, with every setting given, so that its own search adds no candidates."""

from typing import Any

import xarray as xr

import sldo
from benchmarks.peers.problems import Prior
from benchmarks.peers.tools import Forecaster, Settings, crossed


def candidates(u: xr.DataArray, prior: Prior) -> list[Settings]:
    kinds = crossed(method=("bounded",), stencil=(3, 7), pairing=("forward",))
    kinds += crossed(method=("bounded",), stencil=(3, 7), pairing=("centred",), substeps=(16,))
    kinds += crossed(method=("bounded",), stencil=(3,), pairing=("centred",), substeps=(2048,))
    if not prior.quadratic:
        kinds += crossed(method=("energy",), stencil=(3, 7, 11), pairing=("centred",))
        kinds += crossed(method=("energy",), stencil=(3, 7), pairing=("centred",), window=(21,))
    return [kind | {"shared": shared} for kind in kinds for shared in (True, False)]


def fit(u: xr.DataArray, prior: Prior, stencil: int, **settings: Any) -> Forecaster:
    model = sldo.fit(u, stencil, quadratic=stencil if prior.quadratic else None, boundary=prior.boundary, **settings)
    return lambda start, steps: model.forecast(u[0].copy(data=start), steps).values
