"""What each field's equation is offered: the default terms and the user's, about 0 and about the data's mean."""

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

_TURNS = (0.25, 10.0)  # spreads over which sin u is offered: with less it is a cubic, and with more it is noise


class Shelf(NamedTuple):
    """Terms of each field over its scale, and less its centre if they are `centred`."""

    offers: list[Offer]
    centred: bool
    surcharge: float = 0.0
    functions: range = range(0)  # the places of the default ones

    @property
    def prices(self) -> np.ndarray:
        return np.array([price for _, price in self.offers])

    def clashes(self, chosen: Sequence[int]) -> bool:
        """Beside u² or u³, sin u and cos u would only supply the next powers of some other function's series."""
        turned = {
            factor.field
            for k in chosen
            if k in self.functions
            for piece in self.offers[k].term
            for factor in piece.factors
        }
        pieces = (piece for k in chosen if turned for piece in self.offers[k].term)
        powers = (piece.factors for piece in pieces if len(piece.factors) > 1 and not any(piece.orders))
        return any(len(set(factors)) == 1 and factors[0].is_plain and factors[0].field in turned for factors in powers)

    def columns(self, record: Record) -> list[Term]:
        """The same terms, of the record's own states."""
        return [in_states(term, record, self.centred) for term, _ in self.offers]


def in_states(term: Term, record: Record, centred: bool) -> Term:
    centres, scales = record.units
    return substituted(term, (not centred) * centres / scales, np.ones(len(scales)))


def _words(record: Record) -> Vocabulary:
    layout, inputs = record.snapshots.layout, record.snapshots.inputs
    return Vocabulary(layout.parts, tuple(dims_of(layout)), inputs.names if inputs else ())


def with_typed_formulas(record: Record, settings: EquationSettings) -> Record:
    """With those of the coordinates, the time and the inputs that the user's terms have."""
    words, snapshots = _words(record), record.snapshots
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
    """In the data's units, for the first field's equation."""
    found = {text: parsed(text, _words(record), record.givens) for text in settings.terms if text != DEFAULT}
    for text, term in found.items():
        if record.box.has_walls and not suits_walls(term):
            raise SldoError(
                f"Cannot use the term {text!r}: between walls the highest derivative is the fourth. Drop it."
            )
    return list(found.values())


def _inputs(record: Record) -> dict[str, Factor]:
    givens, axes = record.givens, len(record.box.axes)
    return {own.known.name: factor_of(givens, k, axes) for k, own in enumerate(givens) if isinstance(own, Supplied)}


def reads_a_rate(term: Term) -> bool:
    return any(factor.kind == RATE for piece in term for factor in piece.factors)


def shelves(record: Record, equations: list[int], own: list[Term], with_defaults: bool, time_order: int) -> list[Shelf]:
    """An equation that is short about 0 is long about the mean. But only the mean does not depend on an offset."""
    (centres, scales), axes = record.units, len(record.space.points)
    fields, none = len(scales), (0,) * axes
    defaults, functions = [], []
    if with_defaults:
        defaults = list((complex_terms if len(equations) > 1 else real_terms)(equations[0], fields, axes, time_order))
        defaults = [term for term in defaults if term and (suits_walls(term) or not record.box.has_walls)]
        defaults += [term for given in _inputs(record).values() for term in multiples(defaults, given)]
        turning = (scales > _TURNS[0]) & (scales < _TURNS[1]) & (len(equations) == 1)
        factors = (Factor(field, none, kind) for field in np.flatnonzero(turning).tolist() for kind in ("sin", "cos"))
        functions = [term for factor in factors if (term := {Piece(0, none, (factor,)): 1.0}) not in own]
    placed = [
        {piece._replace(equation=k): weight for piece, weight in term.items()}
        for k in equations
        for term in (*own, *functions)
    ]

    def shelf(centred: bool, surcharge: float = 0.0) -> Shelf:
        offers = [offer(term) for term in defaults if term]
        offers += [Offer(substituted(term, centred * centres, scales), offer(term).price) for term in placed]
        return Shelf(offers, centred, surcharge, range(len(offers) - len(functions), len(offers)))

    if not with_defaults:
        return [shelf(False)]
    return [shelf(True)] if (np.abs(centres) > FAR_FROM_ZERO * scales).all() else [shelf(False), shelf(True, 1.0)]
