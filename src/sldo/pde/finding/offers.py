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
        """The penalty for each term, as a multiple of a plain term's."""
        return np.array([price for _, price in self.offers])

    def clashes(self, chosen: Sequence[int]) -> bool:
        """Whether the chosen terms have both the default sine or cosine of a field, and a power of it such as u².

        Beside u² or u³, sin u and cos u would only supply the next powers of some other function's series.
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
        """The same terms, rewritten for the record's states."""
        return [in_states(term, record, self.centred) for term, _ in self.offers]


def in_states(term: Term, record: Record, centred: bool) -> Term:
    """Rewrite a term of the scaled fields as one of the record's states, which are scaled and also centred."""
    centres, scales = record.units
    shifts = np.zeros(len(scales)) if centred else centres / scales
    return substituted(term, shifts, np.ones(len(scales)))


def _words(record: Record) -> Vocabulary:
    """The names that a user's term may have: those of the record's fields, axes and inputs."""
    layout = record.snapshots.layout
    inputs = record.snapshots.inputs
    return Vocabulary(layout.parts, tuple(dims_of(layout)), inputs.names if inputs else ())


def with_typed_formulas(record: Record, settings: EquationSettings) -> Record:
    """The record with a given quantity for each formula of coordinates, time and inputs in the user's terms.

    An example is sin(x) in `sin(x) u`. Raises `SldoError` if one is always 0 on these data, or is not finite.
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
    """Parse the terms that the user typed. They are in the data's units, and in the first field's equation."""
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
    """The library's terms for a real or a complex field that suit the domain, and their products with each input."""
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
    """sin u and cos u, in the first field's equation, for each field u whose spread lets them be recognised."""
    scales = record.units[1]
    no_derivative = (0,) * len(record.space.points)
    fields = np.flatnonzero((scales > _LEAST_SPREAD_FOR_SINES) & (scales < _MOST_SPREAD_FOR_SINES)).tolist()
    factors = (Factor(field, no_derivative, kind) for field in fields for kind in ("sin", "cos"))
    return [{Piece(0, no_derivative, (factor,)): 1.0} for factor in factors]


def shelves(
    record: Record, equations: list[int], typed: list[Term], with_defaults: bool, time_order: int
) -> list[Shelf]:
    """The candidate terms for the equations of one field: a shelf about 0, one about the data's mean, or both.

    `typed` are the user's terms. An equation that is short about 0 is long about the mean. But only the mean does not
    depend on an offset.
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
        origin = centres if centred else np.zeros(len(centres))
        offers = [offer(term) for term in defaults]
        offers += [Offer(substituted(term, origin, scales), offer(term).price) for term in in_data_units]
        return Shelf(offers, centred, surcharge, range(len(offers) - len(functions), len(offers)))

    if not with_defaults:
        return [shelf(centred=False)]
    if (np.abs(centres) > FAR_FROM_ZERO * scales).all():
        return [shelf(centred=True)]
    return [shelf(centred=False), shelf(centred=True, surcharge=_PRICE_OF_CENTRING)]
