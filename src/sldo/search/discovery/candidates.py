"""The kinds of stencil model that are tried: cheap and likely ones first, as the work is limited."""

from collections.abc import Iterator
from itertools import product
from typing import Any, NamedTuple

import numpy as np

from sldo.data.forcing import natural_cycles
from sldo.data.recurrence import period_of
from sldo.data.snapshots import Snapshots
from sldo.fitting.settings import INTEGRAL
from sldo.operators.stencils import Stencils
from sldo.operators.terms import LINEAR, QUADRATIC, REACTION, Kind, StencilTerm
from sldo.search.judging.trials import can_share

Options = dict[str, Any]

_EULER: Options = {"method": "bounded", "pairing": "forward"}
_ENERGY: Options = {"method": "energy", "pairing": INTEGRAL, "window": "auto"}
_SIZES_ON_A_TORUS = (9, 3, 5, 7)  # the first is enough for a fourth derivative at sixth order
_SIZES_WITH_EDGES = (5, 3, 9)
_MOST_NEIGHBOURHOODS = 100  # a ragged coast has more, and a shared stencil then saves little
_MOST_COUPLED_UNKNOWNS = 2e4  # for `energy` with a stencil for each point: its QP then takes some ten seconds
_MOST_CUBIC_FIELDS = 3  # a fourth makes each trial several times as slow


class Candidate(NamedTuple):
    """A kind of stencil model to try."""

    data: Snapshots  # with its boundary
    options: Options  # of `sldo.fit`
    needs_edges: bool = False  # they are fixed, but move, and so a forecast must be given them

    def changed(self, **options: Any) -> "Candidate":
        """The same candidate with these options set. None removes an option."""
        merged = self.options | options
        return self._replace(options={name: value for name, value in merged.items() if value is not None})


def narrowest(data: Snapshots) -> list[Candidate]:
    """Two candidate models, linear and quadratic, with forward Euler steps and one three-point stencil for all points.

    They can be exact for data that the simplest explicit finite-difference schemes made.
    """
    linear = Candidate(data, _EULER | {"shared": True})
    return [linear, linear.changed(quadratic=data.layout.grid.space.sizes_up_to(3))]


def simplest(bounded_by: list[Snapshots]) -> Iterator[Candidate]:
    """Yield the linear candidate models with three-point stencils and forward Euler steps.

    There is one for each boundary (`bounded_by` has the data with each), each source (none, constant or periodic in
    time), and with one stencil shared by all points or one for each.
    """
    first = bounded_by[0]
    periods: list[Any] = natural_cycles(first.layout, first.dt, first.duration) or [period_of(first)]
    sources: list[Options] = [{}, {"source": True}, *({"cycle": period} for period in periods if period)]
    sharing = (True, False) if can_share(first.layout) else (False,)
    for data, source, shared in product(bounded_by, sources, sharing):
        yield Candidate(data, _EULER | source | {"shared": shared})


def richer(bounded_by: list[Snapshots], leader: Candidate) -> Iterator[Candidate]:
    """Yield candidate models with wider stencils, nonlinear terms or an energy bound, in the order to try them.

    They have the source term of the `leader`, the best of the simplest models. Most have its boundary too; but those
    with an energy bound and one stencil for all points are tried with each in `bounded_by`.
    """
    data = leader.data
    grid = data.layout.grid
    source = {name: value for name, value in leader.options.items() if name in ("source", "cycle")}
    bounded = Candidate(data, {"method": "bounded"} | source)
    may_react = grid.fields <= _MOST_CUBIC_FIELDS
    sharing = [snapshots for snapshots in bounded_by if _has_few_neighbourhoods(snapshots)]

    def every_term(on_a_torus: bool) -> Iterator[Candidate]:
        """Yield energy-bounded models with every kind of term, and one stencil for all points.

        They are for the fully periodic data if `on_a_torus`, and otherwise for the rest. Each is also tried with no
        source, which in a simpler model may only have stood in for a term.
        """
        for snapshots, forcing in product(sharing, ({}, source)):
            if snapshots.layout.grid.is_torus == on_a_torus:
                first_size = _shared_stencil_sizes(snapshots)[0]
                terms = {"stencil": first_size, "quadratic": first_size, "cubic": may_react, "growth": True}
                yield Candidate(snapshots, _ENERGY | forcing | terms | {"shared": True})

    yield from every_term(on_a_torus=True)
    yield bounded.changed(stencil=1, shared="auto", pairing="forward")
    yield bounded.changed(stencil="auto", shared="auto")
    if may_react and data in sharing:
        yield bounded.changed(shared=True, cubic=True)
    yield from every_term(on_a_torus=False)
    yield bounded.changed(shared="auto", quadratic=grid.space.sizes_up_to(3))
    for sizes in map(grid.space.sizes_up_to, (3, 5)):
        if grid.size * grid.fields * sum(sizes) <= _MOST_COUPLED_UNKNOWNS:
            yield Candidate(data, _ENERGY | source | {"shared": False, "stencil": sizes})


def changes_to(best: Candidate, needed: set[Kind]) -> Iterator[Options]:
    """Yield changes of options that may improve a model: drop unused terms, toggle the source or growth, resize.

    They are tried one after another. `needed` has the kinds of term that matter in its fitted equation, and a value of
    None removes an option. "growth" lets the linear term increase the norm.
    """
    options = best.options
    yield {kind.name: None for kind in (QUADRATIC, REACTION) if kind not in needed}
    yield {"source": None, "cycle": None} if {"source", "cycle"} & set(options) else {"source": True}
    if options["method"] == "bounded" and options.get("cubic"):
        yield {"stencil": "auto"}  # too costly to try before a reaction has proved itself
    if options["method"] == "energy":
        yield {"growth": None if options.get("growth") else True}
        if options["shared"]:
            for sizes in _shared_stencil_sizes(best.data)[1:]:
                yield {"stencil": sizes, "quadratic": sizes if QUADRATIC in needed else None}


def _shared_stencil_sizes(data: Snapshots) -> list[tuple[int, ...]]:
    """The stencil widths to try for an energy-bounded model with one stencil for all points, the usual one first.

    Each has an entry for every axis.
    """
    grid = data.layout.grid
    return list(map(grid.space.sizes_up_to, _SIZES_ON_A_TORUS if grid.is_torus else _SIZES_WITH_EDGES))


def _has_few_neighbourhoods(data: Snapshots) -> bool:
    """Whether one stencil for all points is worth a trial.

    The grid must be evenly spaced, and its edges and mask must leave few distinct patterns of missing neighbours.
    """
    space = data.layout.grid.space
    if not can_share(data.layout):
        return False
    stencils = Stencils.on(space, [StencilTerm(LINEAR.name, space.sizes_up_to(_SIZES_WITH_EDGES[0]))])
    return bool(stencils.neighbourhoods(np.flatnonzero(space.learned())).max(initial=0) < _MOST_NEIGHBOURHOODS)
