"""Which boundaries the data allow."""

from itertools import islice, product

import numpy as np
import xarray as xr

from sldo.data.coordinates import uneven_axes
from sldo.data.noise import noticeable_noise
from sldo.data.periodicity import could_join, with_boundary
from sldo.data.roles import role
from sldo.data.snapshots import Snapshots

_MOST_TRIED = 4  # all that two axes allow; each costs a search
_STEADY = 1e-9  # of the most that any point moves
_STEADY_IN_NOISE = 1.3  # times the noise's standard deviation
_QUIET = 0.1  # of the most that any point moves
_MOST_VALUES, _SNAPSHOTS_READ = 2_000_000, (20, 100)  # to tell whether ends move; and the least and most of those
_LEAST_POINTS = 5  # along an axis: on fewer, its edges are most of it


def plausible_boundaries(snapshots: Snapshots) -> list[Snapshots]:
    """The data with each boundary that is worth a trial, the likeliest first.

    Edges are fixed only if they never move, so that a forecast needs nothing but its start.
    """
    grid = snapshots.layout.grid
    if grid.positions is not None:
        return [snapshots]
    cube = snapshots.cube()
    level, runs = noticeable_noise(snapshots), [cube[run] for run in snapshots.runs()]
    options = []
    for dim, length in zip(grid.space.dims, grid.space.shape, strict=True):
        if length < _LEAST_POINTS:
            options.append(["open"])
            continue
        steady = all(_ends_are_steady(run, dim, level, snapshots.amplitude or 1.0) for run in runs)
        joined = ["periodic"] * (role(dim) != "lat" and could_join(cube, dim))
        # Ends that noise hides may just be quiet. Ends that never move at all were held.
        options.append(["fixed", *joined] if steady and not level else [*joined, "fixed" if steady else "open"])
    return [with_boundary(snapshots, kinds) for kinds in islice(product(*options), _MOST_TRIED)]


def with_measured_edges(snapshots: Snapshots) -> Snapshots | None:
    """With the ends of each open axis fixed, so that they can drive the rest. None if there is no such axis."""
    space = snapshots.layout.grid.space
    each = zip(space.boundary, space.shape, strict=True)
    kinds = tuple("fixed" if kind == "open" and length >= _LEAST_POINTS else kind for kind, length in each)
    return with_boundary(snapshots, kinds) if space.positions is None and kinds != space.boundary else None


def joined_or_not(snapshots: Snapshots) -> list[Snapshots]:
    """For an equation: the data with those of their open axes joined that may be periodic, and then with fewer."""
    space, uneven = snapshots.layout.grid.space, uneven_axes(snapshots.layout)
    if "open" not in space.boundary:
        return [snapshots]
    likely = [own.layout.grid.space.boundary for own in plausible_boundaries(snapshots)]
    joinable = [("periodic", "open") if "periodic" in kinds else ("open",) for kinds in zip(*likely, strict=True)]
    found = dict.fromkeys(
        tuple(
            "periodic" if (kind, given) == ("periodic", "open") and dim not in uneven else given
            for kind, given, dim in zip(kinds, space.boundary, space.dims, strict=True)
        )
        for kinds in (*likely, *product(*joinable))
    )
    return [with_boundary(snapshots, kinds) for kinds in islice(found, _MOST_TRIED)]


def _ends_are_steady(run: xr.DataArray, dim: str, level: float, unit: float) -> bool:
    thinned = run[:: len(run) // int(np.clip(_MOST_VALUES // run[0].size, *_SNAPSHOTS_READ)) + 1]
    moves = np.ma.masked_invalid(thinned.values.astype(float) / unit).std(axis=0)
    ends = moves.take([0, -1], run.dims.index(dim) - 1)
    return bool(
        ends.count()
        and ends.mean() <= max(_STEADY * moves.max(), min(_STEADY_IN_NOISE * level / unit, _QUIET * moves.max()))
    )
