"""`sldo fit`: from files of snapshots to a model file."""

import argparse
from dataclasses import replace

from sldo.cli import learning, options


def arguments(parser: argparse.ArgumentParser) -> None:
    learning.arguments(parser, discovering=False)


def run(args: argparse.Namespace) -> int:
    """Fit a model and judge it, write the files, and print the report and then the advice."""
    from sldo.files.reading.sources import snapshots_from
    from sldo.search.any_method import fit_any
    from sldo.search.choose_and_fit import judged_on
    from sldo.search.judging.holdout import last_fifths
    from sldo.search.report import answer

    plot = learning.check_outputs(args)
    reading = options.reading(args)
    everything, notes = snapshots_from(args.data, learning.boundary(args), reading)
    options.print_notes(notes)
    training, spans = learning.split(everything, args.train)
    fit, training, advise = fit_any(training, learning.fit_options(args), always_judge=True)
    everything = replace(everything, layout=training.layout)
    fit = judged_on(fit, everything, spans)
    if fit.model.misfit is not None:
        print(*answer(fit.model), sep="\n")
    learning.finish(args, fit, (everything, training, spans), reading, plot)
    advise(fit.model, spans or last_fifths(everything), everything)
    return 0
