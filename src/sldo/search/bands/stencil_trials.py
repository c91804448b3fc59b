"""The trial fits whose errors give a stencil model its band.

Each is fitted to the beginning of every run, and forecasts the rest. Earlier cuts reach longer leads, and meet more of
the ways in which a record changes. Forecasts of the training part count too, as a record may be liveliest there.
"""

from contextlib import suppress

import numpy as np

from sldo.data.snapshots import Snapshots
from sldo.errors import SldoError, withholding_warnings
from sldo.fitting.fitted import Fitted
from sldo.fitting.settings import Settings
from sldo.search.bands.measuring import Backtest, on_all_the_data, with_misses
from sldo.search.judging.holdout import hold_out
from sldo.search.judging.judge import Judge
from sldo.system.progress import Meter, until

_FURTHER_SHARES = (0.35, 0.5)  # of each run, that are held out
_MOST_WORK = 1.0  # on a `Meter`: once they have taken more, no further one is made


def with_held_out_misses(model: Fitted, snapshots: Snapshots, settings: Settings, judge: Judge | None) -> Fitted:
    """Add to a stencil model the errors for its prediction interval, from trial fits that forecast the runs' ends.

    A `judge` holds the trial fits by which these settings were chosen. With one, fits that hold out more add little to
    the time, and are made too. The model is returned as it is if the data are too short.
    """
    shares = _FURTHER_SHARES if judge and judge.spans and not judge.score(settings).exact else ()
    if judge is None:
        judge = Judge(snapshots, settings)
    if not judge.spans:
        return model
    meter = Meter()
    trials = []
    with suppress(SldoError), until(np.inf, meter), withholding_warnings():
        first = judge.model(settings)
        trials.append(Backtest(first.dynamics, judge.spans))
        for share in shares:
            training, spans = hold_out(judge.sample, settings.window, share)
            if spans and meter() < _MOST_WORK:
                trials.append(Backtest(judge.fitted(settings, training).dynamics, spans))
    if not trials:
        return model
    each_alone = [[trial] for trial in reversed(trials)]
    return with_misses(model, judge.sample, [*each_alone, on_all_the_data(first, judge.sample)])
