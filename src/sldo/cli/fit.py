"""`sldo fit`: from files of snapshots to a model file."""

import argparse

from sldo.cli import learning, options


def arguments(parser: argparse.ArgumentParser) -> None:
    learning.arguments(parser, discovering=False)


def run(args: argparse.Namespace) -> int:
    from sldo.files.reading.sources import snapshots_from
    from sldo.search.advice import advise
    from sldo.search.choose_and_fit import choose_and_fit, judged_on
    from sldo.search.holdout import last_fifths

    plot, reading = learning.check_outputs(args), options.reading(args)
    everything, notes = snapshots_from(args.data, learning.boundary(args), reading)
    training, spans = learning.split(everything, notes, args.train)
    fit = judged_on(choose_and_fit(training, learning.fit_options(args), always_judge=True), everything, spans)
    learning.finish(args, fit, (everything, training, spans), reading, plot)
    advise(fit.model, training, spans or last_fifths(everything), everything, fit.chosen)
    return 0
