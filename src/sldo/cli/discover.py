"""`sldo discover`: like `sldo fit`, but choosing all that it is not given."""

import argparse
from dataclasses import replace

from sldo.cli import learning, options
from sldo.search.described_options import BUDGET, flags


def arguments(parser: argparse.ArgumentParser) -> None:
    learning.arguments(parser, discovering=True)
    options.add(parser, BUDGET)


def run(args: argparse.Namespace) -> int:
    """Find the best model, print the answer first, and then write the files and print the report and the advice."""
    from sldo.files.reading.sources import with_every_field
    from sldo.search.choose_and_fit import judged_on
    from sldo.search.discovery.choice import discover_and_fit

    plot = learning.check_outputs(args)
    everything, notes, reading = with_every_field(args.data, learning.boundary(args), options.reading(args))
    try:
        training, spans = learning.split(everything, args.train)
        discovery = discover_and_fit(training, learning.fit_options(args), args.boundary is None, args.budget)
        print(*discovery.answer(), sep="\n")
    finally:  # after the answer, which is the first line; but also before an error
        options.print_notes(notes)
    everything = replace(everything, layout=discovery.snapshots.layout)
    discovery = discovery._replace(fit=judged_on(discovery.fit, everything, spans))
    named: dict[str, object] = dict(reading)
    if args.train:
        named["train"] = args.train
    summary = tuple(discovery.summary([*map(str, args.data), "-o", str(args.output), *flags(named)]))
    learning.finish(args, discovery.fit, (everything, discovery.snapshots, spans), reading, plot, summary)
    discovery.advise()
    return 0
