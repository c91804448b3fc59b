"""The choice among the laws that the weak form proposes for a full grid.

They go to the judge in the order of their prices (penalties for complexity): constant coefficients before profiles,
which vary in space, and u_t before u_tt. The search stops at the first that leaves only noise. If none does, longer and
shorter ones are tried, and the cheapest wins. A ring is a periodic axis, and a wall is a boundary.
"""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from sldo.pde.finding.further_powers import stand_in_for_a_function
from sldo.pde.finding.offers import with_typed_formulas
from sldo.pde.finding.polish import polished
from sldo.pde.finding.proposal import Proposal, completions
from sldo.pde.finding.search import Form, forms_of
from sldo.pde.finding.varying.search import with_profiles
from sldo.pde.finding.wall_reading import has_steady_ends
from sldo.pde.judge.full_grid.sample import Sample
from sldo.pde.judge.full_grid.trial import Trial, held_out_errors
from sldo.pde.judge.verdict import CLEARLY_BETTER, PRICE, TOLERATED, cost_of
from sldo.pde.law import Law
from sldo.pde.record import Record
from sldo.pde.settings import EquationSettings
from sldo.search.laws.records import with_repeated_ends
from sldo.search.laws.walls import with_the_best_walls
from sldo.system.progress import Tick

_FINALISTS = 2
_LONGEST = 5  # terms for a field, on the ladder of a law that is shorter
_NEAR = 0.3  # of the rate of change: a law that misses less may only have poor coefficients
_QUIET = 1e-3  # of the fields: with less noise, which may be none, the coefficients are polished
_FAR_LESS = 0.5
_EXACT = 0.01  # of what is allowed
_HOPELESS = 1e4  # a misfit of the weak form that is not the fault of its sums


class Tried(NamedTuple):
    """A proposed law, and its trial: what is left when a Kalman filter follows the readings with it."""

    proposal: Proposal
    trial: Trial
    is_improved: bool = False

    @property
    def passes(self) -> bool:
        """Whether the law's residual is only noise. A law for u_tt must meet two more conditions.

        It must be likelier than no law at all, and must not look like the time derivative of a law for u_t. With u_t as
        a free unknown, the Kalman filter may follow the readings under any law for u_tt.
        """
        evidence = self.trial.evidence
        if self.proposal.law.time_order == 1:
            return evidence.leaves_only_noise
        return evidence.leaves_only_noise and evidence.shows_a_law and not self.proposal.is_a_long_imitation

    @property
    def leaves_less_than_the_noise(self) -> bool:
        """Whether every field's residual is far under the estimated noise, which is then no noise at all.

        Fields that are rough in both space and time only look noisy.
        """
        noise = self.proposal.record.noise
        return bool(noise.max() > _QUIET and (self.trial.residual < _FAR_LESS * noise).all())


@dataclass
class GridSearch:
    """The search for a law on a full grid. It runs when `winner` or `best_with_constants` is first read.

    `records` are the same data with different boundaries, the likeliest first. `training` is False at the snapshots
    that are held out.
    """

    records: Sequence[Record]
    settings: EquationSettings
    training: np.ndarray
    tick: Tick
    is_brief: bool = False  # then only the weak form's first choices are tried
    _tried: list[Tried] = field(default_factory=list)
    _forms: list[Form] = field(default_factory=list)
    _samples: dict[tuple[Record, int], Sample] = field(default_factory=dict)
    _blind_errors: dict[Trial, float] = field(default_factory=dict)

    @cached_property
    def winner(self) -> Tried:
        """The best law of all, with its trial. Unless the search is brief, coefficients may also vary in space."""
        if self.best_with_constants.trial.evidence.shows_a_law and not self.is_brief:
            for form in self._forms_for_profiles():
                if proposal := with_profiles(form, self.tick):
                    self._try(proposal, tries_other_walls=True)
            self._refit_the_best_profiles()
        return self._best()

    @cached_property
    def best_with_constants(self) -> Tried:
        """Search for the best law with constant coefficients, and return it with its trial.

        The laws that the weak-form regression likes best are tried with each boundary, and then without any fast
        initial transient of the data. If none leaves only noise, laws with other numbers of terms follow, and then
        refits of the best.
        """
        for record in self.records:
            if not self._any_law_passes or (record.noise.max() > _QUIET and self._may_hide_walls(record)):
                self._try_each_form(record)
        self._try_as_many_terms_with_the_likeliest_boundary()
        if not any(tried.passes and tried.proposal.fits for tried in self._tried):
            self._try_repeated_ends()
        for record in self.records:
            if self._any_law_passes:
                break
            if later := record.after_its_start:
                self._try_each_form(later)
        if self.is_brief and not self._any_law_passes:
            return self._best()
        for form in self._forms:
            self._try_each_length(form)
        if not self._any_law_passes and self._ranked(1):
            self._improve_the_best(1)
        if not self._any_law_passes and self._best().proposal.law.time_order == 2:
            self._improve_the_best(2)
        best = self._best()
        if best.passes and not best.proposal.close and not best.is_improved:
            self._improve(best)
        return self._best()

    @cached_property
    def early_law(self) -> Law:
        """The winning law with its coefficients fitted to the `training` snapshots alone, to test on the others."""
        proposal, trial, _ = self.winner
        return trial.early_law(self.training) if proposal.is_refitted else proposal.early

    @property
    def walls_would_fit_too(self) -> bool:
        """Whether a law with fewer periodic axes than the winner also leaves only noise, at no higher cost in χ²."""

        def periodic_axes(tried: Tried) -> int:
            return sum(axis.periodic for axis in tried.proposal.record.box.axes)

        winner = self.winner
        as_good = (tried for tried in self._tried if tried.passes and self._cost(tried) <= self._cost(winner))
        return any(periodic_axes(tried) < periodic_axes(winner) for tried in as_good)

    @property
    def _any_law_passes(self) -> bool:
        """Whether any law tried so far passes the test, that is, leaves only noise as its residual."""
        return any(tried.passes for tried in self._tried)

    def _cost(self, tried: Tried) -> float:
        """A law's cost in χ²: a penalty for its complexity, plus one for its error if it leaves more than noise.

        Every law's error is set against the same noise and the same tolerance: those of the first trial's sample.
        """
        if tried.passes:
            return PRICE * tried.proposal.price
        sample = self._tried[0].trial.sample
        allowed = np.full(len(sample.record.noise), TOLERATED * sample.change)
        evidence = tried.trial.evidence._replace(allowed=allowed, noise=sample.record.noise / math.sqrt(sample.count))
        if evidence.leaves_only_noise:  # yet the law failed, so count its error as just too large
            evidence = evidence._replace(discrepancy=np.maximum(allowed, evidence.noise))
        return cost_of(evidence, tried.proposal.price)

    def _ranked(self, time_order: int) -> list[Tried]:
        """The laws tried so far that have this order in time, sorted by their cost in χ², the lowest first.

        In a tie, one whose weak-form residual is also only noise comes first; and then the one with the likelier
        boundary, unless the other has a clearly smaller residual. A law with no terms comes last, if it fails the test
        and any other has a smaller residual.
        """
        of_this_order = [tried for tried in self._tried if tried.proposal.law.time_order == time_order]
        least = min((tried.trial.residual.prod() for tried in of_this_order), default=0.0)

        def rank(tried: Tried) -> tuple[bool, float, bool, float]:
            residual = float(tried.trial.residual.prod())
            is_idle = not (tried.proposal.law.terms or tried.passes) and least < residual
            misses_the_weak_form = tried.passes and not tried.proposal.fits
            deviance = 2 * self._tried[0].trial.sample.count * math.log(residual + 1e-300)
            if tried.proposal.record.snapshots is not self.records[0].snapshots:  # a less likely boundary
                deviance += PRICE
            return is_idle, round(self._cost(tried), 6), misses_the_weak_form, deviance

        return sorted(of_this_order, key=rank)

    def _best(self) -> Tried:
        """The best law so far: that for u_t, unless one for u_tt beats it.

        One for u_tt that leaves only noise wins by a lower cost. Otherwise its residual says little, as a Kalman filter
        follows the data better with u_t as a free unknown. It must then be a wave equation, and forecast clearly better
        than a law for u_t that also fails.
        """
        first_order, second_order = self._ranked(1), self._ranked(2)
        if not (first_order and second_order):
            return (first_order or second_order)[0]
        best = first_order[0]
        for other in second_order:
            if other.passes:
                return min(best, other, key=self._cost)
            if not best.passes and other.proposal.law.terms and not other.proposal.is_a_time_derivative:
                return other if self._blind_error(other) < CLEARLY_BETTER**2 * self._blind_error(best) else best
        return best

    def _blind_error(self, tried: Tried) -> float:
        """The law's error in forecasts of the held-out snapshots, with no Kalman filter to correct them. Cached."""
        if tried.trial not in self._blind_errors:
            self._blind_errors[tried.trial] = held_out_errors(tried.trial.law, tried.trial.sample, self.training)[0]
        return self._blind_errors[tried.trial]

    def _may_hide_walls(self, record: Record) -> bool:
        """Whether axes that the best law takes as periodic may have boundaries instead, as they do in `record`.

        That is so if the fields keep their value or slope at both ends of each such axis: two ends with similar values
        can pass for periodic.
        """
        of_best = self._best().proposal.record
        axis_pairs = enumerate(zip(of_best.box.axes, record.box.axes, strict=True))
        opened = [axis for axis, (joined, other) in axis_pairs if joined.periodic and not other.periodic]
        return bool(opened) and all(has_steady_ends(of_best, axis) for axis in opened)

    def _try_each_form(self, record: Record) -> None:
        """Test the weak-form regression's best law for each left side, u_t and then u_tt, until one passes.

        A law is refitted if it fits the weak form but fails the test, or if its residual is far under the noise.
        """
        for form in forms_of(with_typed_formulas(record, self.settings), self.settings, self.training, self.tick):
            self._forms.append(form)
            tried = self._try(self._polished(form.best), tries_other_walls=form.best.fits)
            if (form.best.fits and not tried.passes) or tried.leaves_less_than_the_noise:
                tried = self._improve(tried)
            if tried.passes:
                return

    def _try_as_many_terms_with_the_likeliest_boundary(self) -> None:
        """If the best law passes with a less likely boundary, test the likeliest with a law of the same length.

        The regression's first choice there may have failed only for a needless term, and boundaries must be compared
        with like laws.
        """
        best = self._best()
        if not best.passes or best.proposal.record is self.records[0]:
            return
        lengths = [len(pick.terms) for pick in best.proposal.picks]
        for form in self._forms:
            is_alike = form.record is self.records[0] and form.best.law.time_order == best.proposal.law.time_order
            if is_alike and len(form.best.law.terms) > len(best.proposal.law.terms):
                for rung in form.rungs(max(lengths)):
                    if [len(pick.terms) for pick in rung.picks] == lengths:
                        self._improve(self._try(rung, tries_other_walls=False))

    def _try_repeated_ends(self) -> None:
        """If the first law nearly fits noisy data, try the last point of each periodic axis as a copy of the first.

        If the data repeat that point, the assumed period is one spacing too long, and the true law only nearly fits.
        The shorter period is tested only if it leaves only noise in the weak form.
        """
        first = self._tried[0]
        if first.trial.share_missed < _NEAR and first.proposal.record.noise.max() > _QUIET:
            for record in with_repeated_ends(first.proposal.record):
                form = next(forms_of(record, self.settings, self.training, self.tick))
                if form.best.fits:
                    self._forms.append(form)
                    self._try(form.best, tries_other_walls=True)

    def _try_each_length(self, form: Form) -> None:
        """Test the best law with 1, 2, ... terms, until one passes or its size alone costs more than the best so far.

        `form` is the weak-form regression for one left side, such as u_t. It cannot tell a law's error from its own
        quadrature error, and so may have picked too few terms. A law that cuts its misfit little is skipped.
        """
        already_tried = [pick.terms for pick in form.best.picks]
        least_misfit = math.inf
        for rung in form.rungs(max(_LONGEST, *(len(terms) + 1 for terms in already_tried))):
            if self._any_law_passes or PRICE * rung.price > min(map(self._cost, self._tried)):
                return
            misfit = math.prod(pick.misfit for pick in rung.picks)
            if misfit < CLEARLY_BETTER * least_misfit and [pick.terms for pick in rung.picks] != already_tried:
                self._try(rung, tries_other_walls=False)
            least_misfit = min(least_misfit, misfit)

    def _improve_the_best(self, time_order: int) -> None:
        """Refit the most promising laws of this order in time, one after another, until one leaves only noise.

        First come the few best. Then comes the next law that has more terms than the best, and reads the same data with
        the same kind of boundary: it may only seem worse for its poor coefficients. Last comes the best with a
        diffusion or growth term added, which the regression that proposed it may have missed.
        """
        for tried in self._ranked(time_order)[:_FINALISTS]:
            if not (self._any_law_passes or tried.is_improved):
                self._improve(tried)
        best = self._ranked(time_order)[0].proposal
        alike = (
            tried
            for tried in self._ranked(time_order)
            if tried.proposal.record is best.record and not tried.is_improved
        )
        longer = next((tried for tried in alike if len(tried.proposal.law.terms) > len(best.law.terms)), None)
        if longer and not self._any_law_passes:
            self._improve(longer)
        proposal, trial, _ = self._ranked(time_order)[0]
        for completed in completions(proposal, trial.sample.change):
            if not self._any_law_passes:
                self._improve(self._try(completed, tries_other_walls=False), is_near=True)

    def _forms_for_profiles(self) -> Iterator[Form]:
        """Yield the weak-form regressions that are worth repeating with profiles (coefficients that vary in space).

        Those for u_t come first. Once a law passes the test, only two kinds are: one for u_t, if the best law is for
        u_tt and may be its time derivative with a steady source; and one with boundaries where the best law has
        profiles and may be wrongly periodic.
        """
        for form in sorted(self._forms, key=lambda form: form.best.law.time_order):
            best = self._best()
            law = form.best.law
            if best.passes and not (law.time_order == 1 and best.proposal.is_a_time_derivative):
                # On an axis that is wrongly periodic, a profile must be periodic too, and further terms make up for it.
                is_alike = law.time_order == best.proposal.law.time_order
                if not (best.proposal.has_profiles and is_alike and self._may_hide_walls(form.record)):
                    continue
            if law.time_order > best.proposal.law.time_order and best.trial.share_missed < _NEAR:
                return
            if not law.held_mean and not form.record.skipped:
                yield form

    def _refit_the_best_profiles(self) -> None:
        """If the best law has coefficients that vary in space and narrowly fails, refit them by the Kalman filter."""
        best = self._best()
        if best.proposal.has_profiles and best.trial.share_missed < _NEAR:
            trial = best.trial.with_refitted_walls_and_profiles()
            self._tried[self._tried.index(best)] = Tried(replace(best.proposal, law=trial.law), trial, is_improved=True)

    def _trial_of(self, proposal: Proposal, tries_other_walls: bool) -> Trial:
        """Set up the Kalman-filter test of a proposed law on a sample of its data, and choose its boundary conditions.

        With `tries_other_walls`, the law is also solved with the less likely positions of each boundary.
        """
        key = proposal.record, proposal.law.time_order
        sample = self._samples.setdefault(key, Sample(*key))
        least_left = np.min([tried.trial.residual for tried in self._tried], axis=0) if self._tried else math.inf
        return with_the_best_walls(Trial(proposal.law, sample, proposal.tolerated, least_left), tries_other_walls)

    def _try(self, proposal: Proposal, tries_other_walls: bool) -> Tried:
        """Test a proposed law by following the readings with a Kalman filter, and add it to the laws tried.

        A small error is put down to the solver that made the data; but not if the law's powers of a field look like a
        truncated Taylor series, which is then the cause. `tries_other_walls` also varies the boundaries' positions.
        """
        self.tick(1)
        trial = self._trial_of(proposal, tries_other_walls)
        is_tolerated = trial.evidence.leaves_only_noise and (trial.discrepancy > _EXACT * trial.allowed).any()
        if is_tolerated and any(map(stand_in_for_a_function, proposal.picks)):
            trial = replace(trial, tolerated=0.0)
        self._tried.append(Tried(replace(proposal, law=trial.law), trial))
        return self._tried[-1]

    def _improve(self, old: Tried, is_near: bool = False) -> Tried:
        """Choose a tried law's boundary conditions again, refit its coefficients, and replace it among the laws tried.

        The refit is by Gauss-Newton steps on the Kalman filter's innovations. Both are skipped for a law that misses
        much of the rate of change, unless the caller says that it `is_near` the truth. On clean data, a fit to one-step
        forecasts may follow.
        """
        proposal, trial, _ = old
        if is_near or trial.share_missed < _NEAR:
            trial = with_the_best_walls(trial, by_trials=True, of_any_kind=not is_near)
            proposal = replace(proposal, law=trial.law)
            if not trial.evidence.leaves_only_noise:
                refitted = trial.refitted(self.tick)
                if refitted is not trial:
                    proposal = replace(proposal, law=refitted.law, is_refitted=True)
                    trial = refitted
        is_clean = old.leaves_less_than_the_noise
        needs_a_polish = is_clean or (trial.evidence.leaves_only_noise and (proposal.is_refitted or not proposal.close))
        if needs_a_polish:
            better = self._polished(proposal, is_clean)
            if better is not proposal:
                proposal = better
                trial = replace(trial, law=better.law)
        new = Tried(proposal, trial, is_improved=True)
        self._tried[self._tried.index(old)] = new
        return new

    def _polished(self, proposal: Proposal, is_clean: bool = False) -> Proposal:
        """Refine the coefficients by stepping the law from each snapshot to the next; or return the same proposal.

        That suits only a law for u_t with constant coefficients, on a periodic domain, in data with next to no noise.
        `is_clean` says that the data have none, whatever its estimate.
        """
        record = proposal.record
        law = proposal.law
        suits = law.is_uniform and not record.box.has_walls and law.time_order == 1 and law.terms
        is_hopeless = not proposal.is_refitted and max(pick.misfit for pick in proposal.picks) > _HOPELESS
        if not suits or is_hopeless or not (is_clean or record.noise.max() < _QUIET):
            return proposal
        better = polished(law, record, self.training, self.tick)
        return replace(proposal, law=better.law, early_law=better.trial, is_refitted=False) if better else proposal

    def ladder(self) -> Iterator[tuple[Law, np.ndarray]]:
        """The best law with each number of terms, the shortest first, each with its residual in every field.

        All have the same data, boundary and left side as the winner.
        """
        proposal, trial, _ = self.winner
        kind = proposal.law.time_order, proposal.law.held_mean
        forms = (form for form in self._forms if form.record is proposal.record)
        form = next(form for form in forms if (form.best.law.time_order, form.best.law.held_mean) == kind)
        size = len(proposal.law.terms)
        rungs = {size: (proposal.law, trial.residual)}
        for rung in form.rungs(max(2, size + 1)):
            if len(rung.law.terms) not in rungs:
                rungs[len(rung.law.terms)] = self._law_and_residual(rung)
        return (rungs[length] for length in sorted(rungs))

    def _law_and_residual(self, proposed: Proposal) -> tuple[Law, np.ndarray]:
        """A proposal's law and its root-mean-square residual in each field: as tested, or else a quick estimate."""
        for proposal, trial, _ in self._tried:
            if proposal.record is proposed.record and proposal.law.terms == proposed.law.terms:
                return proposal.law, trial.residual
        law = self._trial_of(proposed, tries_other_walls=False).law
        return law, self.winner.trial.residual_of(law)
