"""The order in which kinds of model are tried: cheap and likely ones first, as time may run out."""

import math
import time
from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import numpy as np

from sldo.data.forcing import natural_cycles
from sldo.data.snapshots import Snapshots
from sldo.errors import SldoError
from sldo.fitting.equation_text import kinds_that_matter
from sldo.fitting.settings import INTEGRAL, Settings
from sldo.operators.stencils import Stencils
from sldo.operators.terms import LINEAR, QUADRATIC, REACTION, SOURCE, Term
from sldo.search.choose_and_fit import settings_to_try
from sldo.search.discovery.ranking import Entry, entry
from sldo.search.holdout import patch_for
from sldo.search.judge import Judge
from sldo.search.options import FitOptions
from sldo.search.trials import choose_settings
from sldo.system.progress import OutOfTime, Tick, ticking, until

_GUARDED: dict[str, Any] = {"pairing": INTEGRAL, "window": "auto"}
# Of the budget, for one kind of model: a slow one must not starve the rest. One equation on a torus is worth more.
_SHARE, _FIRST_SHARE = 0.25, 0.7
_MOST_NEIGHBOURHOODS = 100  # a ragged coast has more, and a shared stencil then saves little
_WIDE = 9  # points: enough for a fourth derivative at sixth order
_PROMISING = 0.9  # of a baseline's error: if every term together does no better, fewer will not
_SLIGHT_GROWTH = 0.1  # over a whole run
_GOOD_ENOUGH = 1e-4  # of a baseline's error: only the right kind of model comes so far, so try no other kind
_GOOD_ON_A_TORUS = 1e-3  # the other kinds are of lower order, so one equation on a torus need not come so far
_NEAR_NOISE = 1.6  # times the noise: a forecast from a noisy start, set against noisy data, can hardly do better
_MOST_COUPLED_UNKNOWNS = 2e4  # for `energy` with a stencil for each point: its QP then takes some ten seconds
_MOST_CUBIC_FIELDS = 3  # a fourth makes each trial several times as slow


class Discovery:
    """`given` has what the user settled. `bounded_by` has the data with each boundary to try."""

    def __init__(self, bounded_by: list[Snapshots], given: FitOptions) -> None:
        self._bounded_by, self._given = (
            bounded_by,
            {k: v for k, v in vars(given).items() if v is not None and str(v) != "auto"},
        )
        self._judges: dict[Any, Judge] = {}
        self._tried: dict[Any, Entry | None] = {}
        self._refusals: list[SldoError] = []
        self._tick: Tick = lambda _: None
        self._budget = self._deadline = math.inf
        self.out_of_time = False

    @property
    def ranked(self) -> list[Entry]:
        entries = {(one.snapshots, one.settings): one for one in self._tried.values() if one}
        return sorted(entries.values(), key=lambda one: one.rank)

    @property
    def trials(self) -> int:
        return sum(len(judge.skills) for judge in self._judges.values())

    def run(self, budget: float) -> None:
        """The clock starts with the first model, so that there is one however long the kernels take to compile."""
        self._budget = budget
        with ticking("kinds of model tried") as self._tick:
            for _ in self._stages():
                if self._is_settled():
                    break
                if self.ranked:
                    self._deadline = min(self._deadline, time.monotonic() + budget)
                if time.monotonic() >= self._deadline:
                    self.out_of_time = True
                    break
        if not self.ranked:
            raise self._refusals[0]

    def _is_settled(self) -> bool:
        return any(one.choice.judge.is_exact(one.settings) and one.holds for one in self.ranked[:1])

    def _stages(self) -> Iterator[Entry | None]:
        cycles = natural_cycles(self._bounded_by[0].layout, self._bounded_by[0].dt, self._bounded_by[0].duration)
        sources: list[dict[str, Any]] = [{}, {"source": True}, *({"cycle": cycle} for cycle in cycles)]
        for data in self._bounded_by:
            for source in sources:
                for shared in (True, False):
                    yield self._try(data, method="bounded", shared=shared, pairing="forward", **source)
        for data in self._bounded_by:
            if data.layout.grid.is_torus and not self._is_good_enough():
                yield from self._one_equation(data, (_WIDE, 3, 5, 7))
        data = self.ranked[0].snapshots if self.ranked else self._bounded_by[0]
        forcing = self.ranked[0].settings.forcing if self.ranked else None
        seasonal = forcing and forcing.period_name
        source = {"cycle": seasonal} if seasonal else {"source": True}

        def tried(kinds: Iterator[dict[str, Any]]) -> Iterator[Entry | None]:
            for options in kinds:
                # Once a cycle at each point has won, no model without one can.
                if not self._is_good_enough() and not (seasonal and ("cycle" not in options or options.get("cubic"))):
                    yield self._try(data, **options)

        yield from tried(self._bounded_kinds(data, source))
        for edged in [] if seasonal else self._bounded_by:
            if not edged.layout.grid.is_torus and _has_few_neighbourhoods(edged) and not self._is_good_enough():
                yield from self._one_equation(edged, (5, 3, _WIDE))
        yield from tried(self._costly_kinds(data, source))

    def _one_equation(self, data: Snapshots, sizes: tuple[int, ...]) -> Iterator[Entry | None]:
        """Offer `energy` every term at the first size. Then fit again with the terms that matter, at each size."""
        grid = data.layout.grid
        wide = grid.space.sizes_up_to(sizes[0])
        options: dict[str, Any] = {"method": "energy", "shared": True, "stencil": wide} | _GUARDED
        terms = {"quadratic": wide, "cubic": grid.fields <= _MOST_CUBIC_FIELDS, "growth": True}
        yield (rich := self._try(data, **options, **terms))
        if rich and not rich.choice.judge.is_exact(rich.settings) and not self._is_good_enough():
            yield (fed := self._try(data, **options, **terms, source=True))
            rich = fed if fed and fed.rank < rich.rank else rich
        if not (rich and rich.ratio < _PROMISING):
            return
        model = rich.choice.judge.model(rich.settings)
        kinds = kinds_that_matter(model, rich.choice.judge.training)
        options |= {
            "cubic": REACTION in kinds,
            "source": SOURCE in kinds,
            "quadratic": wide if QUADRATIC in kinds else None,
        }
        # On a torus, a fit takes growth only if the data need it. Without, it would be both wrong and slow.
        needs_growth = grid.is_torus and (model.certificate().growth_rate or 0) * data.duration > _SLIGHT_GROWTH
        yield (strict := None if needs_growth else self._try(data, **options))
        if not (strict and strict.verdict.error <= rich.verdict.error):
            yield (growing := self._try(data, **options, growth=True))
            options["growth"] = bool(growing and (not strict or growing.rank < strict.rank))
        # Noise hides what a narrow stencil loses, so a trial would pick one by luck.
        for size in () if rich.choice.judge.noise else sizes[1:]:
            other = grid.space.sizes_up_to(size)
            yield self._try(data, **options | {"stencil": other, "quadratic": options["quadratic"] and other})

    def _bounded_kinds(self, data: Snapshots, source: dict[str, Any]) -> Iterator[dict[str, Any]]:
        grid, bounded = data.layout.grid, {"method": "bounded", "shared": "auto"}
        yield bounded | {"stencil": 1, "pairing": "forward"} | source
        if grid.fields <= _MOST_CUBIC_FIELDS and _has_few_neighbourhoods(data):
            yield {"method": "bounded", "shared": True, "cubic": True, "stencil": "auto"}
        yield bounded | {"stencil": "auto"}
        yield bounded | {"stencil": "auto"} | source

    def _costly_kinds(self, data: Snapshots, source: dict[str, Any]) -> Iterator[dict[str, Any]]:
        grid = data.layout.grid
        yield {"method": "bounded", "shared": "auto", "quadratic": grid.space.sizes_up_to(3)}
        if grid.fields <= _MOST_CUBIC_FIELDS and _has_few_neighbourhoods(data):
            yield {"method": "bounded", "shared": True, "cubic": True} | source
        for size in (3, 5):
            if grid.size * grid.fields * sum(sizes := grid.space.sizes_up_to(size)) <= _MOST_COUPLED_UNKNOWNS:
                local = {"method": "energy", "shared": False, "stencil": sizes} | _GUARDED
                yield from (local, local | source, local | source | {"growth": True})

    def _is_good_enough(self) -> bool:
        if not self.ranked:
            return False
        best = self.ranked[0]
        model = best.skill.errors[0, best.skill.starts > 0, 0]
        at_noise = model.max(initial=0) < _NEAR_NOISE * best.choice.judge.noise and best.ratio < _PROMISING
        if best.settings.scheme == "guarded" and best.settings.shared and best.snapshots.layout.grid.is_torus:
            return bool(at_noise) or best.ratio < _GOOD_ON_A_TORUS
        return best.ratio < _GOOD_ENOUGH

    def _try(self, data: Snapshots, **options: Any) -> Entry | None:
        """With what the user gave in place of ours. None if the two do not go together."""
        if self._given.get("method", options["method"]) != options["method"]:
            options = {name: value for name, value in options.items() if name not in _GUARDED}
        if self._given.get("source") is False:
            options.pop("cycle", None)
        if "substeps" in self._given and options.get("pairing") == "forward":
            del options["pairing"]
        asked = FitOptions(**options | self._given)
        key = (data, repr(asked))
        if key not in self._tried:
            self._tried[key] = None
            share = _FIRST_SHARE if data.layout.grid.is_torus and options.get("shared") is True else _SHARE
            try:
                with until(min(self._deadline, time.monotonic() + share * self._budget) if self.ranked else math.inf):
                    self._tried[key] = self._tuned(data, asked)
            except OutOfTime:
                self.out_of_time = True
            except SldoError as error:
                self._refusals.append(error)
            self._tick(1)
        return self._tried[key]

    def _tuned(self, data: Snapshots, asked: FitOptions) -> Entry:
        settings, free = settings_to_try(data, asked)
        judge = self._judge(data, settings)
        if not judge.spans:
            raise SldoError("The data are too short to hold any out and compare models. Use `sldo fit`.")
        return entry(data, choose_settings(data, settings, free, judge))

    def _judge(self, data: Snapshots, settings: Settings) -> Judge:
        """One for all that are judged on the same snapshots, so that no trial is made twice."""
        key = (data, patch_for(data, settings) is data)
        if key not in self._judges:
            self._judges[key] = Judge(data, replace(settings, window=self._given.get("window", 1)))
        return self._judges[key]


def _has_few_neighbourhoods(data: Snapshots) -> bool:
    space = data.layout.grid.space
    if space.positions is not None:
        return False
    stencils = Stencils.on(space, [Term(LINEAR.name, space.sizes_up_to(5))])
    return bool(stencils.neighbourhoods(np.flatnonzero(space.learned())).max(initial=0) < _MOST_NEIGHBOURHOODS)
