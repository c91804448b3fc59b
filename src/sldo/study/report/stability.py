"""Which rows of a summary are known to be stable, or unstable. An estimate that did not converge shows neither."""

import pandas as pd

from sldo.study.claims.paper import STABLE


def grows(rows: pd.DataFrame) -> pd.Series:
    """Which rows are known to have a growing mode."""
    return (rows.abscissa_converged == 1) & (rows.abscissa > STABLE)


def is_stable(rows: pd.DataFrame) -> pd.Series:
    """Which rows are known to be stable: by their eigenvalues, or by Gershgorin's bound on them."""
    return ((rows.abscissa_converged == 1) & (rows.abscissa <= STABLE)) | (-rows.gershgorin_margin <= STABLE)
