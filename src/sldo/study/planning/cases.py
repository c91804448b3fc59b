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

_FEWEST_SNAPSHOTS = 5  # snapshots, for `discover` to hold some out


class CasePlan:
    def __init__(self, name: str, spec: Case) -> None:
        self.name = name
        self.spec = spec
        self.title = spec.title or name

    def check(self) -> None:
        """Refuse a case whose file is missing, whose data would blow up, or whose sweep cannot be fitted."""
        try:
            if self.spec.file and not self.sweep and not Path(self.spec.file).expanduser().exists():
                raise SldoError(f"{self.spec.file} does not exist. Check the path.")
            if self.sweep:
                self._check_axes()
            if not self.spec.file:
                truth.require_stable(self.data)
            for configuration in self.sweep:
                self.settings(configuration)
        except SldoError as error:
            raise SldoError(f"In the config, at cases.{self.name}: {error}") from None

    def _check_axes(self) -> None:
        dims = self.grid.space.dims
        for term in self.spec.terms:
            if term.axis not in (None, *dims):
                raise SldoError(f"there is no axis {term.axis!r}. Choose from {', '.join(dims)}.")

    @cached_property
    def data(self) -> Recipe:
        """All that decides the data of a case with no file."""
        return cast(Recipe, self.spec.model_dump(include=set(Recipe.__annotations__)))

    @cached_property
    def source(self) -> FileSource:
        """All that decides the data of a case with a file, apart from the file's contents."""
        unused = {"positions"} if self.spec.positions is None else set()
        return cast(FileSource, self.spec.model_dump(include=set(FileSource.__annotations__) - unused))

    @cached_property
    def identity(self) -> str:
        """A short hash of `defining_settings`. Two cases that share it have results that can be compared."""
        return "c" + sha256(json.dumps(self.defining_settings, sort_keys=True).encode())[:8]

    @cached_property
    def defining_settings(self) -> dict[str, Any]:
        """The keys that depart from their defaults, apart from labels and what only widens the sweep."""
        unimportant = {"title", "unseen", "blocks", "roundings", "extra_sweeps", *Sweep.model_fields}
        described = self.spec.model_dump(exclude_defaults=True, exclude=unimportant)
        return {key: value for key, value in described.items() if value is not False}  # as good as not given

    @cached_property
    def _extent(self) -> tuple[Grid, int]:
        """The grid, and the number of snapshots that a fit may use. A user's file is opened to learn them."""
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
        """The most snapshots that go into a fit."""
        return self._extent[1]

    @cached_property
    def sweep(self) -> list[Configuration]:
        """Every configuration of the case's sweeps, once each, by method and then by size and β."""
        if not self.spec.is_swept:
            return []
        runs = set()
        for sweep in self.spec.sweeps:
            methods = [method for method in sweep.methods if method in METHODS]
            sizes_by_term = [sizes for sizes in (sweep.s1, sweep.s2) if sizes]
            for method, sizes in product(methods, product(*sizes_by_term)):
                betas = sweep.beta if method == "ldo" else [()]
                runs |= {Configuration(self.name, method, sizes, beta) for beta in betas}
        return sorted(runs, key=lambda run: (list(METHODS).index(run.method), run))

    @cached_property
    def models(self) -> dict[str, list[str]]:
        """The arguments of the `sldo` command for each whole fit, by its name.

        Beside a sweep, data that are too short to hold any out get no `discover`.
        """
        commands = whole_fits(self.spec)
        if self.sweep and DISCOVER in commands:
            training_snapshots = min(self.snapshots, (self.spec.train_steps or math.inf) + 1)
            if training_snapshots < _FEWEST_SNAPSHOTS:
                del commands[DISCOVER]
        return commands

    def pairing(self, method: str) -> str | None:
        """How this method pairs each time difference with a snapshot, or None where the fit chooses."""
        if METHODS[method].implicit:
            return INTEGRAL if self.spec.pairing == INTEGRAL else "centred"
        if self.spec.pairing and self.spec.pairing != INTEGRAL:
            return self.spec.pairing
        if method in PAPER_METHODS:
            return "backward"
        return None if self.spec.file else "forward"

    def causes(self, sizes: tuple[int, ...]) -> list[tuple[str, str, Configuration]]:
        """The pairing, solver and configuration of each cell in the table of what causes the paper's errors."""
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
        spec = self.spec
        method = configuration.method
        grid = self.grid
        if len(configuration.sizes) != len(spec.terms):
            raise SldoError(f"{configuration.folder} needs a stencil size for each of its {len(spec.terms)} terms.")
        if method == "ldo" and not configuration.beta:
            raise SldoError(f"{configuration.folder} needs a beta. Write it like {configuration.name}_beta0.001.")
        terms = self._terms(configuration)
        pairing, choose = self._pairing_and_choices(configuration)
        options = self._options(configuration)
        if spec.blocks > 1 and (
            not METHODS[method].points_stand_alone or options.get("shared") or choose or grid.coupled or spec.cubic
        ):
            raise SldoError(
                "blocks need fits in which each point stands alone. Use the methods ldo and bounded, no sharing, "
                "no cubic term and one field, and give the `pairing` (and `substeps`, if it is centred)."
            )
        substeps = (spec.substeps or 1) if pairing == "centred" else 1
        options |= {"beta": configuration.beta, "equilibrium": spec.equilibrium, "substeps": substeps}
        settings = Settings(terms, method, pairing or "forward", **options)
        if settings.scheme == "guarded":
            settings = replace(guarded(settings), equilibrium=0.0, substeps=spec.substeps or 0)
            if (configuration.pairing or spec.pairing) == "centred":
                settings = replace(settings, pairing="centred")
        return settings, choose

    def _terms(self, configuration: Configuration) -> tuple[StencilTerm, ...]:
        """The case's terms at the configuration's stencil sizes, and a cubic one if it is asked for."""
        grid = self.grid
        space = grid.space
        terms = []
        for term, size in zip(self.spec.terms, configuration.sizes, strict=True):
            kind = kind_of(term.quadratic)
            sizes_in_space = tuple(
                size if term.axis in (None, dim) and points > 1 else 1
                for dim, points in zip(space.dims, space.shape, strict=True)
            )
            sizes = grid.across_fields(sizes_in_space, coupling=kind == LINEAR)
            grid.cross(sizes)  # it refuses a stencil that does not fit the grid
            terms.append(StencilTerm(term.name, sizes, term.factor, kind))
        # A sweep may set methods side by side, so each takes only the options that it has.
        method = METHODS[configuration.method]
        if self.spec.cubic and REACTION in method.kinds:
            terms.append(cubic_term(grid, method.reaction_degrees))
        return tuple(terms)

    def _pairing_and_choices(self, configuration: Configuration) -> tuple[str | None, list[str]]:
        """The pairing, if the config settles it; and which of `pairing` and `substeps` the fit is to choose."""
        pairing = configuration.pairing or self.pairing(configuration.method)
        if pairing is None and self.spec.substeps:
            return "centred", []
        choose = []
        if pairing is None:
            choose.append("pairing")
        may_take_substeps = pairing in (None, "centred") and not METHODS[configuration.method].implicit
        if may_take_substeps and self.spec.substeps is None:
            choose.append("substeps")
        return pairing, choose

    def _options(self, configuration: Configuration) -> dict[str, Any]:
        """The keywords of `Settings` that depend on which options the configuration's method has."""
        spec = self.spec
        method = configuration.method
        options: dict[str, Any] = {}
        if method in PAPER_METHODS:
            options["normalise"] = spec.normalise
        else:
            options["shared"] = bool(spec.shared)
        if method == "sldo":
            options["first_guess"] = spec.first_guess
            options["constraint"] = "stated" if configuration.stated else spec.constraint
        options["coupled"] = self.grid.coupled
        options["growth"] = bool(spec.growth) and "growth" in METHODS[method].options
        return options
