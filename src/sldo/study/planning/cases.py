"""A case of the config, checked against its grid, and the settings of each of its configurations."""

import json
import math
from dataclasses import replace
from functools import cached_property
from itertools import product
from pathlib import Path
from typing import Any, cast

from sldo.data.grid import Grid
from sldo.errors import SldoError
from sldo.fitting.methods import METHODS, PAPER_METHODS
from sldo.fitting.settings import INTEGRAL, Settings, guarded
from sldo.operators.terms import LINEAR, REACTION, StencilTerm, cubic_term, kind_of
from sldo.study.planning.schema import DISCOVER, Case, Sweep
from sldo.study.planning.whole_fits import whole_fits
from sldo.study.results.configuration import Configuration
from sldo.study.results.data_file import FileSource
from sldo.study.simulation import truth
from sldo.study.simulation.recipe import Recipe
from sldo.system.hashing import sha256

_SHORTEST = 5  # snapshots


class CasePlan:
    def __init__(self, name: str, spec: Case) -> None:
        self.name, self.spec = name, spec
        self.title = spec.title or name

    def check(self) -> None:
        try:
            if self.spec.file and not self.sweep and not Path(self.spec.file).expanduser().exists():
                raise SldoError(f"{self.spec.file} does not exist. Check the path.")
            for term in self.spec.terms if self.sweep else ():
                if term.axis not in (None, *self.grid.space.dims):
                    raise SldoError(f"there is no axis {term.axis!r}. Choose from {', '.join(self.grid.space.dims)}.")
            if not self.spec.file:
                truth.require_stable(self.data)
            for configuration in self.sweep:
                self.settings(configuration)
        except SldoError as error:
            raise SldoError(f"In the config, at cases.{self.name}: {error}") from None

    @cached_property
    def data(self) -> Recipe:
        """All that decides the data of a case with no file."""
        return cast(Recipe, self.spec.model_dump(include=set(Recipe.__annotations__)))

    @cached_property
    def source(self) -> FileSource:
        """The same for a case with a file, apart from the file's contents."""
        unused = {"positions"} if self.spec.positions is None else set()
        return cast(FileSource, self.spec.model_dump(include=set(FileSource.__annotations__) - unused))

    @cached_property
    def identity(self) -> str:
        """Equal for two cases that differ only in their sweeps and labels, so that their results can be compared."""
        return "c" + sha256(json.dumps(self.defining_settings, sort_keys=True).encode())[:8]

    @cached_property
    def defining_settings(self) -> dict[str, Any]:
        unimportant = {"title", "unseen", "blocks", "roundings", "extra_sweeps", *Sweep.model_fields}
        described = self.spec.model_dump(exclude_defaults=True, exclude=unimportant)
        return {key: value for key, value in described.items() if value is not False}  # as good as not given

    @cached_property
    def _extent(self) -> tuple[Grid, int]:
        if self.spec.file:
            from sldo.study.planning.user_file import open_case  # it brings in xarray

            data, layout, _ = open_case(self.source)
            return layout.grid, data.sizes[layout.time_dim]
        return truth.grid(self.data), self.data["train_steps"] + 1

    @property
    def grid(self) -> Grid:
        return self._extent[0]

    @property
    def snapshots(self) -> int:
        """At most this many go into a fit."""
        return self._extent[1]

    @cached_property
    def sweep(self) -> list[Configuration]:
        found = set()
        for sweep in self.spec.sweeps if self.spec.is_swept else ():
            methods = [method for method in sweep.methods if method in METHODS]
            for method, sizes in product(methods, product(*[s for s in (sweep.s1, sweep.s2) if s])):
                betas = sweep.beta if method == "ldo" else [()]
                found |= {Configuration(self.name, method, sizes, beta) for beta in betas}
        return sorted(found, key=lambda run: (list(METHODS).index(run.method), run))

    @cached_property
    def models(self) -> dict[str, list[str]]:
        """See `whole_fits`. Beside a sweep, data that are too short to hold any out get no `discover`."""
        found = whole_fits(self.spec)
        if (
            self.sweep
            and DISCOVER in found
            and min(self.snapshots, (self.spec.train_steps or math.inf) + 1) < _SHORTEST
        ):
            del found[DISCOVER]
        return found

    def pairing(self, method: str) -> str | None:
        """None where the fit chooses."""
        if METHODS[method].implicit:
            return INTEGRAL if self.spec.pairing == INTEGRAL else "centred"
        if self.spec.pairing and self.spec.pairing != INTEGRAL:
            return self.spec.pairing
        if method in PAPER_METHODS:
            return "backward"
        return None if self.spec.file else "forward"

    def causes(self, sizes: tuple[int, ...]) -> list[tuple[str, str, Configuration]]:
        """Pairing crossed with solver."""
        ridge = Configuration(self.name, "ldo", sizes, self.spec.beta[0])
        slsqp = Configuration(self.name, "sldo", sizes)
        solvers = {
            "ridge": ridge,
            "least squares": replace(ridge, beta=(0.0,)),
            "SLSQP as run": slsqp,
            "SLSQP as stated": replace(slsqp, stated=self.spec.constraint != "stated"),
            "bounded": Configuration(self.name, "bounded", sizes),
        }
        return [
            (pairing, solver, replace(run, pairing="" if pairing == self.pairing(run.method) else pairing))
            for pairing in ("backward", "forward")
            for solver, run in solvers.items()
        ]

    def settings(self, configuration: Configuration) -> tuple[Settings, list[str]]:
        """The settings, and the names of those that the fit is to choose from the data."""
        spec, method, grid = self.spec, configuration.method, self.grid
        if len(configuration.sizes) != len(spec.terms):
            raise SldoError(f"{configuration.folder} needs a stencil size for each of its {len(spec.terms)} terms.")
        if method == "ldo" and not configuration.beta:
            raise SldoError(f"{configuration.folder} needs a beta. Write it like {configuration.name}_beta0.001.")
        terms = []
        for term, size in zip(spec.terms, configuration.sizes, strict=True):
            space, kind = grid.space, kind_of(term.quadratic)
            along = [term.axis in (None, dim) and n > 1 for dim, n in zip(space.dims, space.shape, strict=True)]
            sizes = grid.across_fields(tuple(size if on else 1 for on in along), coupling=kind == LINEAR)
            grid.cross(sizes)
            terms.append(StencilTerm(term.name, sizes, term.factor, kind))
        # A sweep may set methods side by side, so each takes only the options that it has.
        if spec.cubic and REACTION in METHODS[method].kinds:
            terms.append(cubic_term(grid, METHODS[method].reaction_degrees))

        pairing = configuration.pairing or self.pairing(method)
        explicit = pairing in (None, "centred") and not METHODS[method].implicit
        choose = ["pairing"] * (pairing is None) + ["substeps"] * (explicit and spec.substeps is None)
        if spec.substeps and pairing is None:
            pairing, choose = "centred", []
        own: dict[str, Any] = {"shared": bool(spec.shared)}
        if method in PAPER_METHODS:
            own = {"normalise": spec.normalise}
        if method == "sldo":
            own |= {
                "first_guess": spec.first_guess,
                "constraint": "stated" if configuration.stated else spec.constraint,
            }
        own |= {"coupled": grid.coupled, "growth": bool(spec.growth) and "growth" in METHODS[method].options}
        if spec.blocks > 1 and (
            not METHODS[method].points_stand_alone or own.get("shared") or choose or grid.coupled or spec.cubic
        ):
            raise SldoError(
                "blocks need fits in which each point stands alone. Use the methods ldo and bounded, no sharing, "
                "no cubic term and one field, and give the `pairing` (and `substeps`, if it is centred)."
            )
        substeps = (spec.substeps or 1) if pairing == "centred" else 1
        own |= {"beta": configuration.beta, "equilibrium": spec.equilibrium, "substeps": substeps}
        settings = Settings(tuple(terms), method, pairing or "forward", **own)
        if settings.scheme == "guarded":
            settings = replace(guarded(settings), equilibrium=0.0, substeps=spec.substeps or 0)
            if (configuration.pairing or spec.pairing) == "centred":
                settings = replace(settings, pairing="centred")
        return settings, choose
