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
    """Parse a term such as `1`, `u^2 v_x` or `hilbert(u_xx)`. None for anything else."""
    if text == "1":
        return WrittenTerm(())
    hilbert = _HILBERT.fullmatch(text)
    words = [hilbert[1]] if hilbert else text.split()
    factors: list[tuple[str, int]] = []
    for word in words:
        parts = _FACTOR.fullmatch(word)
        if not parts:
            return None
        order = len(parts["along"] or "")
        power = int(parts["power"] or 1)
        factors += [(parts["field"], order)] * power
    if not factors or (hilbert and len(factors) > 1):
        return None
    return WrittenTerm(tuple(sorted(factors)), bool(hilbert))


def rates_of(written: Mapping[str, Mapping[str, float]]) -> Rates:
    """Parse the terms of each field. Raises a ValueError for one that is malformed, repeated or zero."""
    rates: Rates = {field: {} for field in written}
    for field, terms in written.items():
        for text, value in terms.items():
            term = term_of(text)
            if term is None or any(read not in written for read, _ in term.factors):
                raise ValueError(f"{text!r} is no term of {', '.join(written)}. Write one like u^2 u_x, u_xx or 1")
            if term in rates[field] or not value:
                raise ValueError(f"the term {text!r} is given twice, or with the coefficient 0. Remove it")
            rates[field][term] = value
    return rates


def visible_part(rates: Rates, hidden: list[str]) -> Rates:
    """The equations of the recorded fields, without the terms that are not local or that read a hidden field."""
    return {
        field: {
            term: value
            for term, value in terms.items()
            if not term.hilbert and not any(read in hidden for read, _ in term.factors)
        }
        for field, terms in rates.items()
        if field not in hidden
    }


def text_of_a_term(term: WrittenTerm) -> str:
    return " ".join(f"{field}_{'x' * order}" if order else field for field, order in term.factors) or "1"


def text_of(rates: Rates) -> str:
    """The equations on one line, as in `u_t = -1 u u_x +0.1 u_xx`."""
    sides = {
        field: " ".join(f"{value:+.6g} {text_of_a_term(term)}" for term, value in terms.items())
        for field, terms in rates.items()
    }
    return "; ".join(f"{field}_t = {side or 0}" for field, side in sides.items())
