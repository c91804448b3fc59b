"""The library of candidate terms that each field's equation is offered: the default ones and the user's.

A library, or shelf, has its terms either about 0 or about the data's mean.
"""

from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from sldo.errors import SldoError
from sldo.pde.formula.tree import Vocabulary
from sldo.pde.formula.writing import EXACT, written
from sldo.pde.givens import Supplied, Typed, factor_of
from sldo.pde.library import FAR_FROM_ZERO, Offer, complex_terms, multiples, offer, real_terms, suits_walls
from sldo.pde.parsing import formulas_in, parsed
from sldo.pde.record import Record, dims_of
from sldo.pde.settings import DEFAULT, EquationSettings
from sldo.pde.terms import RATE, Factor, Piece, Term, substituted

_LEAST_SPREAD_FOR_SINES = 0.25  # of u: over less, sin u is a cubic
_MOST_SPREAD_FOR_SINES = 10.0  # over more, it is noise
_PRICE_OF_CENTRING = 1.0  # in plain terms


class Shelf(NamedTuple):
    """Candidate terms. Each field in them is over its scale, and less its centre if they are `centred`."""

    offers: list[Offer]
    centred: bool
    surcharge: float = 0.0  # in plain terms: the penalty for choosing from this shelf
    functions: range = range(0)  # the places of the default sines and cosines among the offers

    @property
    def prices(self) -> np.ndarray:
        """Each candidate term's penalty in model selection, as a multiple of an ordinary term's."""
        return np.array([price for _, price in self.offers])

    def clashes(self, chosen: Sequence[int]) -> bool:
        """Whether the terms at the indices `chosen` have both a default sin u or cos u, and a power of u such as u².

        Such a set is not allowed: beside u² or u³, sin u and cos u would only supply the next powers of some other
        function's series.
        """
        in_functions = {
            factor.field
            for k in chosen
            if k in self.functions
            for piece in self.offers[k].term
            for factor in piece.factors
        }
        if not in_functions:
            return False
        pieces = (piece for k in chosen for piece in self.offers[k].term)
        products = (piece.factors for piece in pieces if len(piece.factors) > 1 and not any(piece.orders))
        bases = (factors[0] for factors in products if len(set(factors)) == 1)
        return any(base.is_plain and base.field in in_functions for base in bases)

    def columns(self, record: Record) -> list[Term]:
        """The candidate terms, rewritten in the normalised fields (u − centre) / scale that the regression uses."""
        return [in_states(term, record, self.centred) for term, _ in self.offers]


def in_states(term: Term, record: Record, centred: bool) -> Term:
    """Rewrite a PDE term in the normalised fields (u − centre) / scale.

    The term is given in u / scale; or, if `centred`, in the normalised fields already.
    """
    centres, scales = record.units
    shifts = np.zeros(len(scales)) if centred else centres / scales
    return substituted(term, shifts, np.ones(len(scales)))


def _words(record: Record) -> Vocabulary:
    """The names that a user's term may have: those of the record's fields, axes and inputs."""
    layout = record.snapshots.layout
    inputs = record.snapshots.inputs
    return Vocabulary(layout.parts, tuple(dims_of(layout)), inputs.names if inputs else ())


def with_typed_formulas(record: Record, settings: EquationSettings) -> Record:
    """A copy of the record that knows, as given functions, the formulas of space, time and inputs in the user's terms.

    An example is sin(x) in `sin(x) u`. Each is scaled by its largest magnitude on the data. Raises `SldoError` if one
    is always 0 there, or is not finite.
    """
    words = _words(record)
    snapshots = record.snapshots
    formulas = (formula for text in settings.terms if text != DEFAULT for formula in formulas_in(text, words))
    maps = snapshots.inputs.in_space if snapshots.inputs else ()
    typed = []
    for formula in dict.fromkeys(formulas):
        given = Typed(written(formula, words, EXACT), words, maps, snapshots.time_zero)
        size = float(np.abs(record.values_of(given, slice(None))).max())
        if not 0 < size < np.inf:
            raise SldoError(
                f"In a term, {written(formula, words)} is {'not finite everywhere' if size else 'always 0'} on these "
                "data. Leave that term out, or cut the data to where it holds."
            )
        typed.append(given._replace(scale=size))
    return replace(record, typed=tuple(typed)) if typed else record


def users_terms(record: Record, settings: EquationSettings) -> list[Term]:
    """Parse the candidate terms that the user typed, in the data's units and as terms of the first field's equation.

    Raises `SldoError` for one that the weak form cannot take on a domain with boundaries (walls).
    """
    by_text = {text: parsed(text, _words(record), record.givens) for text in settings.terms if text != DEFAULT}
    for text, term in by_text.items():
        if record.box.has_walls and not suits_walls(term):
            raise SldoError(
                f"Cannot use the term {text!r}: between walls the highest derivative is the fourth. Drop it."
            )
    return list(by_text.values())


def reads_a_rate(term: Term) -> bool:
    """Whether a term has a time derivative of a field, as the damping u_t has."""
    return any(factor.kind == RATE for piece in term for factor in piece.factors)


def _default_terms(record: Record, equations: list[int], time_order: int) -> list[Term]:
    """The default candidate terms that suit the domain, and their products with each external input, for one field.

    `equations` has the field's index, or those of its real and imaginary parts. `time_order` is 1 for u_t, 2 for u_tt.
    """
    axes = len(record.space.points)
    library = complex_terms if len(equations) > 1 else real_terms
    terms = [
        term
        for term in library(equations[0], len(record.units[1]), axes, time_order)
        if term and (suits_walls(term) or not record.box.has_walls)
    ]
    givens = record.givens
    inputs = {
        given.known.name: factor_of(givens, k, axes) for k, given in enumerate(givens) if isinstance(given, Supplied)
    }
    return terms + [term for factor in inputs.values() for term in multiples(terms, factor) if term]


def _sines_and_cosines(record: Record) -> list[Term]:
    """The candidate terms sin u and cos u, for each field u whose standard deviation lets them be identified.

    They are placed in the first field's equation.
    """
    scales = record.units[1]
    no_derivative = (0,) * len(record.space.points)
    fields = np.flatnonzero((scales > _LEAST_SPREAD_FOR_SINES) & (scales < _MOST_SPREAD_FOR_SINES)).tolist()
    factors = (Factor(field, no_derivative, kind) for field in fields for kind in ("sin", "cos"))
    return [{Piece(0, no_derivative, (factor,)): 1.0} for factor in factors]


def shelves(
    record: Record, equations: list[int], typed: list[Term], with_defaults: bool, time_order: int
) -> list[Shelf]:
    """The libraries of candidate terms for one field: in powers of u, in powers of u − mean, or one of each.

    `equations` has the field's index, or two if it is complex, and `typed` has the user's terms. A PDE that is short in
    u is long in u − mean, but only the latter is unaffected by an offset in the data.
    """
    centres, scales = record.units
    defaults = _default_terms(record, equations, time_order) if with_defaults else []
    functions = []
    if with_defaults and len(equations) == 1:
        functions = [term for term in _sines_and_cosines(record) if term not in typed]
    in_data_units = [
        {piece._replace(equation=k): weight for piece, weight in term.items()}
        for k in equations
        for term in (*typed, *functions)
    ]

    def shelf(centred: bool, surcharge: float = 0.0) -> Shelf:
        """The library in powers of u − mean if `centred`, or else of u. Choosing it adds the penalty `surcharge`."""
        origin = centres if centred else np.zeros(len(centres))
        offers = [offer(term) for term in defaults]
        offers += [Offer(substituted(term, origin, scales), offer(term).price) for term in in_data_units]
        return Shelf(offers, centred, surcharge, range(len(offers) - len(functions), len(offers)))

    if not with_defaults:
        return [shelf(centred=False)]
    if (np.abs(centres) > FAR_FROM_ZERO * scales).all():
        return [shelf(centred=True)]
    return [shelf(centred=False), shelf(centred=True, surcharge=_PRICE_OF_CENTRING)]
