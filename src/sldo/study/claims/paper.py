"""The statements, in our words. Where the paper says "high" or "low", the statement gives the line that we draw."""

import re
from collections.abc import Callable, Iterable, Sequence
from itertools import pairwise, product

import numpy as np

from sldo.study.claims.evidence import RunEvidence
from sldo.study.claims.verdicts import Claim, Finding
from sldo.study.results import published
from sldo.study.results.configuration import Configuration
from sldo.study.simulation import truth

STENCILS = (3, 5, 7, 11, 21, 41)  # the paper's stencil sizes
PENALTIES = (1e-5, 1e-4, 1e-3, 1e-2, 1e-1, 1.0)  # and the ridge penalties β that it tries
SIZES: dict[str, list[tuple[int, ...]]] = {
    "diffusion": [(s,) for s in STENCILS],
    "advection": [(s,) for s in STENCILS],
    "advection_diffusion": list(product(STENCILS, STENCILS)),
    "burgers": list(product(STENCILS[:4], STENCILS[:4])),
    "advection_2d": list(product((3, 7, 11, 21, 41), repeat=2)),
}
BETA: dict[str, tuple[float, ...]] = {"burgers": (0.1, 0.01), "advection_2d": (1e-2,)}
STABLE = 2e-6  # a growth rate within the optimiser's tolerance, times the cases' factors
TOLERANCE = 1e-6  # the optimiser's, as the paper sets it
# A is this multiple of the bare operator on which the optimiser is given its constraint; for two terms, at most this.
FACTORS = {"diffusion": 0.02, "advection": 1.25, "advection_diffusion": 0.2, "advection_2d": 1.0}
GROWTH = "largest real part"
ERROR = "total error"

CLAIMS: list[Claim] = []
Predicate = Callable[[RunEvidence], Finding]


def claim(source: str, statement: str, figure: int | None = None) -> Callable[[Predicate], Predicate]:
    """A decorator that adds a predicate to `CLAIMS`. `figure` is needed only where the source names none."""
    named = re.match(r"Figures? (\d+)", source)

    def register(predicate: Predicate) -> Predicate:
        CLAIMS.append(Claim(source, statement, predicate, int(named[1]) if named else figure))
        return predicate

    return register


def ldo(case: str, sizes: Iterable[tuple[int, ...]] = (), beta: tuple[float, ...] = ()) -> list[Configuration]:
    """A case's configurations by ridge regression (the LDO): by default, at the paper's sizes and β."""
    return [Configuration(case, "ldo", size, beta or BETA.get(case, (1e-3,))) for size in sizes or SIZES[case]]


def sldo(case: str, sizes: Iterable[tuple[int, ...]] = ()) -> list[Configuration]:
    """A case's configurations by constrained regression (the S-LDO): by default, at the paper's sizes."""
    return [Configuration(case, "sldo", size) for size in sizes or SIZES[case]]


def falling(values: Iterable[float]) -> list[bool]:
    """For each step along a series, whether it goes down."""
    return [bool(later < earlier) for earlier, later in pairwise(values)]


def by_size(values: Iterable[float], sizes: Sequence[int] = STENCILS) -> dict[str, float]:
    return {f"s = {size}": value for size, value in zip(sizes, values, strict=True)}


def by_beta(values: Iterable[float], betas: Sequence[float]) -> dict[str, float]:
    return {f"β = {beta:g}": value for beta, value in zip(betas, values, strict=True)}


def spanned(values: np.ndarray) -> dict[str, float]:
    return {"least": values.min(), "largest": values.max()}


def _over_beta(
    evidence: RunEvidence, column: str, case: str, sizes: Iterable[int], betas: Iterable[float]
) -> np.ndarray:
    """A column of the summary for a case's LDOs, as sizes × betas."""
    return np.array([evidence.values(column, ldo(case, [(s,) for s in sizes], (beta,))) for beta in betas]).T


def _as_drawn(case: str) -> tuple[float, str]:
    """The figures of eigenvalues leave a lone term's factor out. That factor, and the words that say so."""
    symbol = {"diffusion": "ν", "advection": "c"}.get(case)
    return (FACTORS[case], f" (without {symbol})") if symbol else (1.0, "")


def _stability(evidence: RunEvidence, runs: list[Configuration], stable: bool) -> Finding:
    """Check that each run is stable, or that each is unstable, by the largest real part of its eigenvalues."""
    rates = evidence.values("abscissa", runs)
    factor, without = _as_drawn(runs[0].case)
    return Finding(list((rates <= STABLE) == stable), {GROWTH + without: spanned(rates / factor)})


def _radii_fall(evidence: RunEvidence, runs: list[Configuration]) -> Finding:
    """Check that the spectral radius falls from each run to the next."""
    factor, without = _as_drawn(runs[0].case)
    radii = [evidence.spectral_radius(run) / factor for run in runs]
    return Finding(falling(radii), {f"largest magnitude{without}": by_size(radii)})


def _beta_damps(evidence: RunEvidence, case: str, sizes: tuple[int, ...], betas: tuple[float, ...]) -> Finding:
    """Check that at each size the LDO's growth rate falls as β rises, and yet stays positive."""
    rates = _over_beta(evidence, "abscissa", case, sizes, betas)
    factor, without = _as_drawn(case)
    rows = zip(sizes, rates / factor, strict=True)
    measured = {f"{GROWTH}{without}, s = {size}": by_beta(row, betas) for size, row in rows}
    checks = [check for row in rates for check in falling(row)] + list(rates.ravel() > STABLE)
    return Finding(checks, measured)


def _table(evidence: RunEvidence, runs: list[Configuration], tolerance: float) -> Finding:
    """Check that each run's mean stencil is within the tolerance of its row in the paper's Table 1."""
    theirs = published.table1(evidence.project)
    gaps = []
    for run in runs:
        row = theirs.loc[run.method, run.sizes[0]].dropna()
        gaps.append((evidence.table_row(run, FACTORS[run.case])[row.index] - row).abs().max())
    return Finding([gap <= tolerance for gap in gaps], {"largest difference": by_size(gaps, STENCILS[:3])})


@claim("Figure 1", "The backward difference is stable for advection, and the forward difference is not.")
def upwind_is_stable(evidence: RunEvidence) -> Finding:
    axis = evidence.axis("advection")
    backward, forward = (-truth.eigenvalues(kind, axis).real.min() for kind in ("backward", "forward"))
    return Finding(
        [backward <= STABLE, forward > STABLE],
        {f"{GROWTH} (without c)": {"backward": backward + 0, "forward": forward}},
    )


@claim("Figure 2", "Diffusion, at β = 1e-3: the LDO is stable with 3 points, and unstable with more.")
def diffusion_ldo_unstable(evidence: RunEvidence) -> Finding:
    rates = evidence.values("abscissa", ldo("diffusion"))
    factor, without = _as_drawn("diffusion")
    return Finding([rates[0] <= STABLE, *(rates[1:] > STABLE)], {GROWTH + without: by_size(rates / factor)})


@claim("Figure 2", "Diffusion, at β = 1e-3: the LDO's largest eigenvalue shrinks in magnitude as the stencil widens.")
def diffusion_ldo_shrinks(evidence: RunEvidence) -> Finding:
    return _radii_fall(evidence, ldo("diffusion"))


@claim(
    "Figure 3",
    "Diffusion, with 5 or 11 points: β = 1e-5, 1e-3 and 0.1 give the LDO ever lower growth rates, all above 0.",
)
def diffusion_beta_damps(evidence: RunEvidence) -> Finding:
    return _beta_damps(evidence, "diffusion", (5, 11), PENALTIES[::2])


@claim("Figure 4", "Diffusion: the LDO's training error rises with β, from 1e-5 to 1, at every stencil size.")
def training_error_rises_with_beta(evidence: RunEvidence) -> Finding:
    errors = _over_beta(evidence, "training_error", "diffusion", STENCILS, PENALTIES)
    checks = [check for row in errors for check in falling(-row)]
    return Finding(checks, {"factor from the least β to the largest": by_size(errors[:, -1] / errors[:, 0])})


@claim("Figure 4", "Diffusion: the LDO's training error falls as the stencil widens, at each β from 1e-5 to 1.")
def training_error_falls_with_size(evidence: RunEvidence) -> Finding:
    errors = _over_beta(evidence, "training_error", "diffusion", STENCILS, PENALTIES)
    checks = [check for column in errors.T for check in falling(column)]
    return Finding(checks, {"factor from 41 points to 3": by_beta(errors[0] / errors[-1], PENALTIES)})


@claim("Figure 5", "Diffusion: every S-LDO is stable.")
def diffusion_sldo_stable(evidence: RunEvidence) -> Finding:
    return _stability(evidence, sldo("diffusion"), True)


@claim("Figure 5", "Diffusion: the S-LDO's largest eigenvalue shrinks in magnitude as the stencil widens.")
def diffusion_sldo_shrinks(evidence: RunEvidence) -> Finding:
    return _radii_fall(evidence, sldo("diffusion"))


@claim("Figure 6", "Diffusion: every S-LDO forecasts better than the best LDO with β = 1e-3.")
def diffusion_sldo_wins(evidence: RunEvidence) -> Finding:
    stable, ridge = (evidence.values("total_error", runs) for runs in (sldo("diffusion"), ldo("diffusion")))
    measured = {f"S-LDO {ERROR}": by_size(stable), f"LDO {ERROR}": by_size(ridge)}
    best = evidence.rows.query("case == 'diffusion' and method == 'ldo'").sort_values("total_error").iloc[0]
    beaten = int((stable > best.total_error).sum())
    caveat = ""
    if beaten and best.total_error < ridge.min():
        caveat = (
            f"This is not so at every β. With β = {best.beta1:g} and {best.s1} points an LDO has an error of "
            f"{best.total_error:.2g}, and beats {beaten} of the {len(stable)} S-LDOs."
        )
    return Finding(list(stable < ridge.min()), measured, caveat)


@claim("Figure 6", "Diffusion, at β = 1e-3: the LDO's total error is low (under 0.1) just with 21 points or more.")
def diffusion_ldo_needs_width(evidence: RunEvidence) -> Finding:
    errors = evidence.values("total_error", ldo("diffusion"))
    return Finding(list((errors < 0.1) == (np.array(STENCILS) >= 21)), {ERROR: by_size(errors)})


@claim("Figure 7", "Advection, at β = 1e-3: every LDO is unstable.")
def advection_ldo_unstable(evidence: RunEvidence) -> Finding:
    return _stability(evidence, ldo("advection"), False)


@claim(
    "Figure 7",
    "Advection, at β = 1e-3: with 3 points every mode of the LDO grows, and each wider stencil has a lower "
    "growth rate.",
)
def advection_ldo_improves(evidence: RunEvidence) -> Finding:
    rates = evidence.values("abscissa", ldo("advection"))
    growing = evidence.eigenvalues(ldo("advection")[0]).real > 0
    factor, without = _as_drawn("advection")
    measured = {
        GROWTH + without: by_size(rates / factor),
        "share of modes that grow": by_size([growing.mean()], STENCILS[:1]),
    }
    return Finding([growing.all(), *falling(rates)], measured)


@claim(
    "Figure 8",
    "Advection, with 3, 5 or 11 points: the LDO's growth rate falls as β rises from 1e-5 to 1, but stays above 0.",
)
def advection_beta_damps(evidence: RunEvidence) -> Finding:
    return _beta_damps(evidence, "advection", (3, 5, 11), PENALTIES)


@claim("Figure 9", "Advection: every S-LDO is stable.")
def advection_sldo_stable(evidence: RunEvidence) -> Finding:
    return _stability(evidence, sldo("advection"), True)


@claim(
    "Figure 10",
    "Advection: each LDO's error passes 1 within the training window (at β = 1e-3), and no S-LDO's ever does.",
)
def advection_ldo_blows_up(evidence: RunEvidence) -> Finding:
    early = np.array([errors[times <= end].max() for times, errors, end in map(evidence.errors, ldo("advection"))])
    worst = np.array([evidence.errors(run)[1].max() for run in sldo("advection")])
    return Finding([*(early > 1), *(worst < 1)], {"peak LDO error": spanned(early), "peak S-LDO error": spanned(worst)})


@claim("Figure 10", "Advection: the S-LDO's error grows linearly in time (a line explains 98% of its variance).")
def advection_error_is_linear(evidence: RunEvidence) -> Finding:
    explained = np.array([np.corrcoef(evidence.errors(run)[:2])[0, 1] ** 2 for run in sldo("advection")])
    return Finding(list(explained >= 0.98), {"R²": by_size(explained)})


@claim("Figure 10", "Advection: the S-LDO's total error is largest with 3 points and least with 5.")
def advection_five_is_best(evidence: RunEvidence) -> Finding:
    errors = evidence.values("total_error", sldo("advection"))
    checks = [errors.argmax() == 0, errors.argmin() == 1]
    measured = {ERROR: by_size(errors)}
    medians = evidence.rows.reindex(columns=["total_error_median"]).loc[[run.folder for run in sldo("advection")]]
    if medians.notna().all(axis=None):
        measured["its median over the repeats"] = by_size(medians.total_error_median)
    return Finding(checks, measured)


@claim("Table 1", "Advection, at β = 1e-3: the LDO's mean stencils are those of the table, within 0.002.")
def table_ldo(evidence: RunEvidence) -> Finding:
    return _table(evidence, ldo("advection")[:3], 0.002)


@claim("Table 1", "Advection: the S-LDO's mean stencils are the table's near-upwind ones, within 0.005.")
def table_sldo(evidence: RunEvidence) -> Finding:
    return _table(evidence, sldo("advection")[:3], 0.005)


@claim("Section 3.2", "Every linear S-LDO meets the Gershgorin constraint, to the paper's tolerance of 1e-6.", figure=9)
def constraint_is_met(evidence: RunEvidence) -> Finding:
    runs = [run for case in FACTORS for run in sldo(case)]
    factors = np.array([FACTORS[run.case] for run in runs])
    misses = -evidence.values("gershgorin_margin", runs) / factors
    worst = (-evidence.least("gershgorin_margin", runs) / factors).max()
    measured = {"worst miss (without c or ν)": {"as drawn": misses.max(), "in any repeat": worst}}
    return Finding(list(misses <= TOLERANCE), measured)


@claim("Section 4.1.3", "Advection-diffusion, at β = 1e-3: every LDO is unstable.", figure=12)
def mixed_ldo_unstable(evidence: RunEvidence) -> Finding:
    return _stability(evidence, ldo("advection_diffusion"), False)


@claim("Section 4.1.3", "Advection-diffusion: every S-LDO is stable.", figure=12)
def mixed_sldo_stable(evidence: RunEvidence) -> Finding:
    return _stability(evidence, sldo("advection_diffusion"), True)


@claim(
    "Figures 11, 12",
    "Advection-diffusion, at β = 1e-3 and 1e-6: the LDO's total error is high (over 0.1) if no stencil has 41 points.",
)
def mixed_ldo_needs_width(evidence: RunEvidence) -> Finding:
    narrow = list(product(STENCILS[:-1], repeat=2))
    runs = [run for beta in (1e-3, 1e-6) for run in ldo("advection_diffusion", narrow, (beta,))]
    errors = evidence.values("total_error", runs)
    return Finding(list(errors > 0.1), {ERROR: spanned(errors)})


@claim("Figure 12", "Advection-diffusion: the S-LDO's total error is low (under 0.1), except where s₁ = 3 and s₂ ≤ 7.")
def mixed_sldo_is_accurate(evidence: RunEvidence) -> Finding:
    errors = evidence.values("total_error", sldo("advection_diffusion"))
    measured = {f"{ERROR} there": spanned(errors[:3]), f"{ERROR} elsewhere": spanned(errors[3:])}
    return Finding([*(errors[:3] >= 0.1), *(errors[3:] < 0.1)], measured)


@claim(
    "Figure 12",
    "Advection-diffusion: as either stencil widens, the S-LDO's total error falls, in the mean over the other's sizes.",
)
def mixed_sldo_improves(evidence: RunEvidence) -> Finding:
    errors = evidence.values("total_error", sldo("advection_diffusion")).reshape(len(STENCILS), len(STENCILS))
    by_s1 = errors.mean(axis=1)
    by_s2 = errors.mean(axis=0)
    return Finding(falling(by_s1) + falling(by_s2), {"mean error by s₁": by_size(by_s1), "by s₂": by_size(by_s2)})


@claim("Section 4.2", "Burgers, at β = (0.1, 0.01): every LDO is unstable, when linearised about u = 0.3.", figure=15)
def burgers_ldo_unstable(evidence: RunEvidence) -> Finding:
    return _stability(evidence, ldo("burgers"), False)


@claim("Section 4.2", "Burgers: every S-LDO is stable, when linearised about u = 0.3.", figure=15)
def burgers_sldo_stable(evidence: RunEvidence) -> Finding:
    return _stability(evidence, sldo("burgers"), True)


@claim("Section 3.2", "Burgers: the S-LDOs meet the constraint on the Jacobian that the text states.", figure=15)
def burgers_constraint_is_met(evidence: RunEvidence) -> Finding:
    margins = evidence.values("gershgorin_margin", sldo("burgers"))
    return Finding(list(margins >= -TOLERANCE), {"margin": spanned(margins)})


@claim(
    "Figure 13", "Burgers, with 5 × 5 points: most of 25 pairs of β make the LDO diverge, and (0.1, 0.01) is the best."
)
def burgers_best_beta(evidence: RunEvidence) -> Finding:
    betas = list(product((10.0, 1.0, 0.1, 0.01, 0.001), repeat=2))
    errors = evidence.values("total_error", [run for beta in betas for run in ldo("burgers", [(5, 5)], beta)])
    best = betas[errors.argmin()]
    diverged = np.isinf(errors).sum()
    measured = {"pairs of β": {"tried": len(betas), "diverged": diverged, "best β₁": best[0], "best β₂": best[1]}}
    return Finding([2 * diverged > len(betas), best == BETA["burgers"]], measured)


@claim(
    "Figures 14, 15",
    "Burgers, within the training window: the S-LDO's total error is over 0.1 with 3 × 3 points, and at every "
    "other size is below that of the best LDO with β = (0.1, 0.01).",
)
def burgers_sldo_wins(evidence: RunEvidence) -> Finding:
    stable = evidence.values("total_error", sldo("burgers"))
    best = evidence.values("total_error", ldo("burgers")).min()
    measured = {ERROR: {"S-LDO, 3 × 3": stable[0], "worst other S-LDO": stable[1:].max(), "best LDO": best}}
    return Finding([stable[0] > 0.1, *(stable[1:] < best)], measured)


@claim("Section 4.3", "2-D advection: every S-LDO is stable, by its Gershgorin bound.", figure=18)
def plane_sldo_stable(evidence: RunEvidence) -> Finding:
    bounds = -evidence.values("gershgorin_margin", sldo("advection_2d"))
    return Finding(list(bounds <= STABLE), {"bound on the real parts": spanned(bounds)})


@claim(
    "Figures 16, 18",
    "2-D advection, within the training window: every LDO's total error is high (over 0.5, at β = 0.01), and "
    "every S-LDO's is under 0.5.",
)
def plane_sldo_wins(evidence: RunEvidence) -> Finding:
    ridge = evidence.values("total_error", ldo("advection_2d"))
    stable = evidence.values("total_error", sldo("advection_2d"))
    return Finding(
        [*(ridge > 0.5), *(stable < 0.5)], {f"LDO {ERROR}": spanned(ridge), f"S-LDO {ERROR}": spanned(stable)}
    )


@claim(
    "Figure 17",
    "2-D advection, with s₂ = 7: the S-LDO's error levels off (it grows by under half in the second half of the "
    "training window).",
)
def plane_error_levels_off(evidence: RunEvidence) -> Finding:
    series = [evidence.errors(run)[1] for run in sldo("advection_2d") if run.sizes[1] == 7]
    growth = np.array([errors[-1] / errors[len(errors) // 2] for errors in series])
    return Finding(list(growth < 1.5), {"growth factor": by_size(growth, (3, 7, 11, 21, 41))})


@claim(
    "Figure 18",
    "2-D advection: the S-LDO's total error is larger with wide stencils (both 21 or more) than with narrow ones "
    "(both 11 or fewer).",
)
def plane_sldo_prefers_narrow(evidence: RunEvidence) -> Finding:
    narrow, wide = (
        evidence.values("total_error", sldo("advection_2d", list(product(sizes, sizes))))
        for sizes in ((3, 7, 11), (21, 41))
    )
    return Finding(list(wide > narrow.max()), {f"{ERROR}, narrow": spanned(narrow), f"{ERROR}, wide": spanned(wide)})
