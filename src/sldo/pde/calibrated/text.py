"""What a calibration found, in sentences."""

import math
from collections.abc import Iterator, Sequence

from sldo.data.layout import Layout
from sldo.dynamics.learned import APPROXIMATES, EXPLAINS
from sldo.pde.calibrated.results import AT_A_LIMIT, HELD, UNDETERMINED, CalibrationOutcome, Estimate
from sldo.pde.calibrated.setup import Setup

_FEW_SENSORS = 4


def with_error(value: float, error: float, *others: float) -> list[str]:
    """The value, the error and any others as text, each rounded to the error's second significant digit."""
    if not 0 < error < math.inf:
        return [f"{number:.6g}" for number in (value, error, *others)]
    # The decimal exponents of the last digit that is shown, and of the first.
    last = math.floor(math.log10(error)) - 1
    first = math.floor(math.log10(max(abs(value), error)))
    if -5 < first < 6:
        return [f"{round(number, -last) + 0.0:.{max(0, -last)}f}" for number in (value, error, *others)]
    return [f"{number / 10.0**first:.{first - last}f}e{first}" for number in (value, error, *others)]


def estimate_in_words(estimate: Estimate, label: str, law_holds: bool) -> str:
    """A line on one parameter.

    It gives the error and the interval only if the parameter was determined and the law holds.
    """
    if estimate.status == HELD:
        return f"{label} = {estimate.value:.6g}, fixed"
    if estimate.status == UNDETERMINED:
        return f"{label} is not determined by these readings"
    if not law_holds:
        return f"{label} is about {estimate.value:.2g}, in a law that does not hold"
    value, error, low, high = with_error(estimate.value, estimate.error, estimate.low, estimate.high)
    line = f"{label} = {value} ± {error}  (95%: {low} to {high})"
    if estimate.status == AT_A_LIMIT:
        line += ", at its limit"
    return line


def sizes_in_words(sizes: Sequence[float], layout: Layout, setup: Setup) -> str:
    """A size for each field as a phrase, to two digits and with units: "0.3 K", or "0.3 K in T and 2 Pa in p"."""
    units = [named.attrs.get("units", "") for named in layout.named_fields for _ in named.parts]
    amounts = [f"{float(f'{size:.2g}'):g} {unit}".strip() for size, unit in zip(sizes, units, strict=True)]
    if len(amounts) == 1:
        return amounts[0]
    return " and ".join(
        f"{amount} in {name}" for amount, name in zip(amounts, setup.statement.words.fields, strict=True)
    )


def verdict_in_words(outcome: CalibrationOutcome, layout: Layout, setup: Setup) -> list[str]:
    """Sentences that give the verdict, its grounds, and whether the parameters can be quoted."""
    discrepancy, noise = (sizes_in_words(sizes, layout, setup) for sizes in (outcome.discrepancy, outcome.noise))
    share = max(size / spread for size, spread in zip(outcome.discrepancy, setup.units.spreads, strict=True))
    law, *baselines = outcome.held_out
    ratio = law / min(baselines) if min(baselines) > 0 else math.inf
    if outcome.verdict == EXPLAINS:
        left = "is within a solver's error" if share else f"cannot be told from noise of {noise}"
        return [
            f"The law explains the readings: what it leaves {left}.",
            "The parameters and their errors can be quoted.",
        ]
    percent = float(f"{100 * share:.2g}")
    missed = f"misses them by {discrepancy} beyond the noise, which is {percent:g}% of their spread"
    if outcome.verdict == APPROXIMATES:
        return [
            f"The law approximates the readings. It {missed}.",
            f"On held-out readings its error is {ratio:.2g} times that of the better of persistence and climatology.",
            "Quote the parameters as effective values. The residuals show where a term or a wall may be missing.",
        ]
    if not outcome.shows_a_law and share < 0.3:
        return [
            "The readings cannot test the law: they are as likely if each sensor only wanders about its own level.",
            "Record a larger change, or for longer. Do not quote the parameters.",
        ]
    return [
        f"The law does not describe the readings. It {missed}.",
        f"On held-out readings its error is {ratio:.2g} times that of the better of persistence and climatology.",
        "Do not quote the parameters. Check the positions, the times and the walls, and that no front or peak is too "
        "narrow for the sensors; or try another law.",
    ]


def flaws_in_words(outcome: CalibrationOutcome, layout: Layout, setup: Setup) -> Iterator[str]:
    """A sentence for each thing that the error bars allow for: noise, offsets, autocorrelation, the law's own error."""
    yield f"Noise of {sizes_in_words(outcome.noise, layout, setup)}."
    if any(outcome.offsets):
        doubt = "" if outcome.verdict == EXPLAINS else " A steady error of the law would look the same."
        yield f"Each sensor has an offset, of about {sizes_in_words(outcome.offsets, layout, setup)}.{doubt}"
    if outcome.memory:
        yield f"The noise has memory: its correlation from one reading to the next is {outcome.memory:.2f}."
    if any(outcome.growth):
        yield "The noise grows with the signal, so large readings count for less."
    if outcome.verdict != EXPLAINS and any(outcome.discrepancy):
        yield "The law's own error widens the error bars."
    if layout.grid.space.present().sum() <= _FEW_SENSORS:
        yield "With so few sensors, the errors rest on the start being smooth between them."
    if not (any(outcome.offsets) or outcome.memory or any(outcome.growth)):
        yield "The sensors show no offsets, and the noise no memory."
