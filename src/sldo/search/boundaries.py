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
_MOST_VALUES = 2_000_000  # that are read to tell whether ends move
_LEAST_SNAPSHOTS, _MOST_SNAPSHOTS = 20, 100  # that are read for that
_LEAST_POINTS = 5  # along an axis: on fewer, its edges are most of it


def plausible_boundaries(snapshots: Snapshots) -> list[Snapshots]:
    """The data labelled with each boundary (periodic, fixed or open, by axis) that is worth a trial, likeliest first.

    Ends count as fixed (Dirichlet) only if their values never change, so that a forecast needs nothing but its start.
    """
    grid = snapshots.layout.grid
    if grid.positions is not None:
        return [snapshots]
    cube = snapshots.cube()
    level = noticeable_noise(snapshots)
    runs = [cube[run] for run in snapshots.runs()]
    options = []
    for dim, length in zip(grid.space.dims, grid.space.shape, strict=True):
        if length < _LEAST_POINTS:
            options.append(["open"])
            continue
        steady = all(_ends_are_steady(run, dim, level, snapshots.amplitude or 1.0) for run in runs)
        joined = ["periodic"] if role(dim) != "lat" and could_join(cube, dim) else []
        # In clean data, constant ends are surely Dirichlet. Under noise they may only vary little.
        if steady and not level:
            options.append(["fixed", *joined])
        else:
            options.append([*joined, "fixed" if steady else "open"])
    return [with_boundary(snapshots, kinds) for kinds in islice(product(*options), _MOST_TRIED)]


def with_measured_edges(snapshots: Snapshots) -> Snapshots | None:
    """The data with each open axis made Dirichlet, so that the values measured at its ends drive the interior.

    None if the points are scattered, or if no open axis has enough of them.
    """
    space = snapshots.layout.grid.space
    kinds = tuple(
        "fixed" if kind == "open" and length >= _LEAST_POINTS else kind
        for kind, length in zip(space.boundary, space.shape, strict=True)
    )
    return with_boundary(snapshots, kinds) if space.positions is None and kinds != space.boundary else None


def joined_or_not(snapshots: Snapshots) -> list[Snapshots]:
    """The data labelled with each boundary to try for an equation: open axes that may be periodic are so, or stay open.

    The likeliest comes first. An axis whose boundary the user gave, or whose spacing is uneven, stays as it is.
    """
    space = snapshots.layout.grid.space
    uneven = uneven_axes(snapshots.layout)
    if "open" not in space.boundary:
        return [snapshots]

    def joined_as(kinds: tuple[str, ...]) -> tuple[str, ...]:
        """The data's boundary, with each evenly spaced open axis made periodic if `kinds` has it so."""
        return tuple(
            "periodic" if kind == "periodic" and given == "open" and dim not in uneven else given
            for kind, given, dim in zip(kinds, space.boundary, space.dims, strict=True)
        )

    likely = [option.layout.grid.space.boundary for option in plausible_boundaries(snapshots)]
    joinable = [("periodic", "open") if "periodic" in kinds else ("open",) for kinds in zip(*likely, strict=True)]
    distinct = dict.fromkeys(joined_as(kinds) for kinds in (*likely, *product(*joinable)))
    return [with_boundary(snapshots, kinds) for kinds in islice(distinct, _MOST_TRIED)]


def _ends_are_steady(run: xr.DataArray, dim: str, level: float, unit: float) -> bool:
    """Whether the values at the two ends along `dim` vary in time by no more than rounding or slight noise.

    `level` is the noise's standard deviation, and `unit` is the data's amplitude, by which all values are divided.
    """
    count = int(np.clip(_MOST_VALUES // run[0].size, _LEAST_SNAPSHOTS, _MOST_SNAPSHOTS))
    thinned = run[:: len(run) // count + 1]
    moves = np.ma.masked_invalid(thinned.values.astype(float) / unit).std(axis=0)
    ends = moves.take([0, -1], run.dims.index(dim) - 1)
    if not ends.count():
        return False
    by_noise = min(_STEADY_IN_NOISE * level / unit, _QUIET * moves.max())
    return bool(ends.mean() <= max(_STEADY * moves.max(), by_noise))
