"""A fit's scores: the file that holds them, and their sums and medians over the seeds."""

from collections.abc import Mapping, Sequence

import numpy as np
import pandas as pd

from sldo.data.layout import Variable
from sldo.files import storage

KIND = "equation score"
TEXTS = ("verdict", "found", "settings")  # the first is empty for a method that gives none
_COUNTS = ("explainable", "true_terms", "wrongly_claimed", "diverged", "intervals", "covered", "searches")
_MEDIANS = ("coefficient_error", "unseen_error", "rate_error", "parameter_error", "seconds")


def write_scores(path: str, scores: Mapping[str, float], verdict: str, found: str, settings: str) -> None:
    print(found, settings, verdict, scores, sep="\n")  # for the job's log
    variables = {name: Variable((), np.array(value)) for name, value in scores.items()}
    storage.write(path, KIND, variables, {"verdict": verdict, "found": found, "settings": settings})


def over_seeds(table: pd.DataFrame, rows: Sequence[str]) -> pd.DataFrame:
    """The scores summed, or their medians taken, over the seeds. The column `fits` counts those.

    The result is indexed by the columns `rows`, and then the method and the noise.
    """
    ways = dict.fromkeys(_COUNTS, "sum") | dict.fromkeys(_MEDIANS, "median") | {"title": "first"}
    cells = table.groupby([*rows, "method", "noise"], sort=False)
    return cells.agg({column: way for column, way in ways.items() if column in table}).assign(fits=cells.size())
