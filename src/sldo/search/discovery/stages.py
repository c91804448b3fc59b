"""The order in which kinds of model are tried: cheap and likely ones first, as time may run out."""

from collections.abc import Iterator
from itertools import product
from typing import Any

import numpy as np

from sldo.data.forcing import natural_cycles
from sldo.data.recurrence import period_of
from sldo.data.snapshots import Snapshots
from sldo.fitting.equation_text import kinds_that_matter
from sldo.fitting.settings import INTEGRAL
from sldo.operators.stencils import Stencils
from sldo.operators.terms import LINEAR, QUADRATIC, REACTION, SOURCE, Term
from sldo.search.discovery.contest import Contest

Options = dict[str, Any]

_ENERGY: Options = {"method": "energy", "pairing": INTEGRAL, "window": "auto"}
_SIZES_ON_A_TORUS = (9, 3, 5, 7)  # the first is enough for a fourth derivative at sixth order
_SIZES_WITH_EDGES = (5, 3, 9)
_MOST_NEIGHBOURHOODS = 100  # a ragged coast has more, and a shared stencil then saves little
_MOST_COUPLED_UNKNOWNS = 2e4  # for `energy` with a stencil for each point: its QP then takes some ten seconds
_MOST_CUBIC_FIELDS = 3  # a fourth makes each trial several times as slow
_SLIGHT_GROWTH = 0.1  # over a whole run
_SEASONAL = 0.7  # of the best error with no cycle: after a larger gain, no model without one can win

# Errors, as shares of the better baseline's.
_PROMISING = 0.9  # if every term together does no better, fewer will not
_GOOD_ENOUGH = 1e-4  # only the right kind of model comes so far, so try no other kind
_GOOD_ON_A_TORUS = 1e-3  # the other kinds are of lower order, so one equation on a torus need not come so far
_NEAR_NOISE = 1.6  # times the noise: a forecast from a noisy start, set against noisy data, can hardly do better


def run_stages(contest: Contest, bounded_by: list[Snapshots]) -> None:
    """`bounded_by` has the data with each boundary to try."""
    data = bounded_by[0]
    periods: list[Any] = natural_cycles(data.layout, data.dt, data.duration) or [period_of(data)]
    cycles = [{"cycle": cycle} for cycle in periods if cycle]
    sources: list[Options] = [{}, {"source": True}, *cycles]
    for data, source, shared in product(bounded_by, sources, (True, False)):
        found = contest.enter(data, method="bounded", shared=shared, pairing="forward", **source)
        if found and found.proven and found.choice.judge.is_exact(found.settings):
            return
    for data in bounded_by:
        if data.layout.grid.is_torus and not _is_good_enough(contest):
            _one_equation(contest, data, _SIZES_ON_A_TORUS)

    data, cycle = (contest.ranked[0].snapshots if contest.ranked else bounded_by[0]), _clear_cycle(contest)
    source = {"cycle": cycle} if cycle else {"source": True}

    def enter_each(kinds: Iterator[Options]) -> None:
        for options in kinds:
            hopeless = cycle and ("cycle" not in options or options.get("cubic"))
            if not (hopeless or _is_good_enough(contest)):
                contest.enter(data, **options)

    enter_each(_bounded_kinds(data, source))
    for edged in [] if cycle else bounded_by:
        if not edged.layout.grid.is_torus and _has_few_neighbourhoods(edged) and not _is_good_enough(contest):
            _one_equation(contest, edged, _SIZES_WITH_EDGES)
    enter_each(_costly_kinds(data, source))


def run_exact_stencils(contest: Contest, data: Snapshots) -> None:
    """Euler steps of the narrowest stencils, which is how data like the paper's are made."""
    for quadratic in (None, data.layout.grid.space.sizes_up_to(3)):
        contest.enter(data, method="bounded", shared=True, pairing="forward", quadratic=quadratic)


def _one_equation(contest: Contest, data: Snapshots, sizes: tuple[int, ...]) -> None:
    """Offer `energy` every term at the first size. Then fit again with the terms that matter, at each size."""
    grid = data.layout.grid
    first = grid.space.sizes_up_to(sizes[0])
    options = _ENERGY | {"shared": True, "stencil": first}
    terms = {"quadratic": first, "cubic": grid.fields <= _MOST_CUBIC_FIELDS, "growth": True}
    rich = contest.enter(data, **options, **terms)
    if rich and not _is_good_enough(contest):
        fed = contest.enter(data, **options, **terms, source=True)
        rich = fed if fed and fed.rank < rich.rank else rich
    if not (rich and rich.ratio < _PROMISING):
        return
    judge = rich.choice.judge
    kinds = kinds_that_matter(model := judge.model(rich.settings), judge.training)
    options |= {"cubic": REACTION in kinds, "source": SOURCE in kinds}
    options["quadratic"] = first if QUADRATIC in kinds else None
    # On a torus, a fit takes growth only if the data need it. Without, it would be both wrong and slow.
    needs_growth = grid.is_torus and (model.certificate().growth_rate or 0) * data.duration > _SLIGHT_GROWTH
    strict = None if needs_growth else contest.enter(data, **options)
    if not (strict and strict.ratio <= rich.ratio):
        growing = contest.enter(data, **options, growth=True)
        options["growth"] = bool(growing and (not strict or growing.rank < strict.rank))
    # Noise hides what a narrow stencil loses, so a trial would pick one by luck.
    for size in () if judge.noise else sizes[1:]:
        other = grid.space.sizes_up_to(size)
        contest.enter(data, **options | {"stencil": other, "quadratic": options["quadratic"] and other})


def _bounded_kinds(data: Snapshots, source: Options) -> Iterator[Options]:
    bounded = {"method": "bounded", "shared": "auto", "stencil": "auto"}
    yield bounded | {"stencil": 1, "pairing": "forward"} | source
    if _can_share_a_reaction(data):
        yield bounded | {"shared": True, "cubic": True}
    yield from (bounded, bounded | source)


def _costly_kinds(data: Snapshots, source: Options) -> Iterator[Options]:
    grid = data.layout.grid
    yield {"method": "bounded", "shared": "auto", "quadratic": grid.space.sizes_up_to(3)}
    if _can_share_a_reaction(data):
        yield {"method": "bounded", "shared": True, "cubic": True} | source
    for sizes in map(grid.space.sizes_up_to, (3, 5)):
        if grid.size * grid.fields * sum(sizes) <= _MOST_COUPLED_UNKNOWNS:
            local = _ENERGY | {"shared": False, "stencil": sizes}
            yield from (local, local | source, local | source | {"growth": True})


def _is_good_enough(contest: Contest) -> bool:
    if not contest.ranked:
        return False
    best = contest.ranked[0]
    if not best.settings.is_one_equation_on(best.snapshots.layout.grid):
        return best.ratio < _GOOD_ENOUGH
    at_noise = best.skill.errors[0, best.skill.starts > 0, 0].max(initial=0) < _NEAR_NOISE * best.choice.judge.noise
    return best.ratio < (_PROMISING if at_noise else _GOOD_ON_A_TORUS)


def _clear_cycle(contest: Contest) -> str | float:
    """The name or the period of the cycle that has clearly won so far, if one has."""
    names = [own.period_name or own.period if (own := one.settings.forcing) else "" for one in contest.ranked]
    without = [one.ratio for one, name in zip(contest.ranked, names, strict=True) if not name]
    return names[0] if names and contest.ranked[0].ratio < _SEASONAL * min(without, default=np.inf) else ""


def _can_share_a_reaction(data: Snapshots) -> bool:
    return data.layout.grid.fields <= _MOST_CUBIC_FIELDS and _has_few_neighbourhoods(data)


def _has_few_neighbourhoods(data: Snapshots) -> bool:
    space = data.layout.grid.space
    if space.positions is not None:
        return False
    stencils = Stencils.on(space, [Term(LINEAR.name, space.sizes_up_to(_SIZES_WITH_EDGES[0]))])
    return bool(stencils.neighbourhoods(np.flatnonzero(space.learned())).max(initial=0) < _MOST_NEIGHBOURHOODS)
