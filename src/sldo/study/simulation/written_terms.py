"""The study's equations as the config writes them: for each field, its terms and their coefficients."""

import re
from collections.abc import Mapping
from typing import NamedTuple

_FACTOR = re.compile(r"(?P<field>[a-z]+)(?:_(?P<along>x+))?(?:\^(?P<power>[1-9]))?")
_HILBERT = re.compile(r"hilbert\((\S+)\)")


class WrittenTerm(NamedTuple):
    factors: tuple[tuple[str, int], ...]  # each field, and how often it is differentiated
    hilbert: bool = False  # the Hilbert transform of its one factor, which is not local


Rates = dict[str, dict[WrittenTerm, float]]


def term_of(text: str) -> WrittenTerm | None:
    """From the likes of `1`, `u^2 v_x` and `hilbert(u_xx)`. None for anything else."""
    inside, factors = _HILBERT.fullmatch(text), []
    for word in [inside[1]] if inside else [] if text == "1" else text.split() or [""]:
        if not (found := _FACTOR.fullmatch(word)):
            return None
        factors += [(found["field"], len(found["along"] or ""))] * int(found["power"] or 1)
    return None if inside and len(factors) > 1 else WrittenTerm(tuple(sorted(factors)), bool(inside))


def rates_of(written: Mapping[str, Mapping[str, float]]) -> Rates:
    rates: Rates = {field: {} for field in written}
    for field, own in written.items():
        for text, value in own.items():
            if (term := term_of(text)) is None or any(read not in written for read, _ in term.factors):
                raise ValueError(f"{text!r} is no term of {', '.join(written)}. Write one like u^2 u_x, u_xx or 1")
            if term in rates[field] or not value:
                raise ValueError(f"the term {text!r} is given twice, or with the coefficient 0. Remove it")
            rates[field][term] = value
    return rates


def visible_part(rates: Rates, hidden: list[str]) -> Rates:
    """The terms that are local, in the fields that are recorded."""
    return {
        field: {
            term: value
            for term, value in own.items()
            if not term.hilbert and not any(read in hidden for read, _ in term.factors)
        }
        for field, own in rates.items()
        if field not in hidden
    }


def text_of_a_term(term: WrittenTerm) -> str:
    return " ".join(f"{field}_{'x' * order}" if order else field for field, order in term.factors) or "1"


def text_of(rates: Rates) -> str:
    sides = {
        field: " ".join(f"{value:+.6g} {text_of_a_term(term)}" for term, value in terms.items())
        for field, terms in rates.items()
    }
    return "; ".join(f"{field}_t = {side or 0}" for field, side in sides.items())
