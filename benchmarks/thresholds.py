"""Halve and double each named number in the code that decides an answer, and see which answers change. Linux only.

python -m benchmarks.thresholds [CASE ...]    # SLDO_DATA adds the reading of the public files

A ratio near 1, such as 0.9 or 1.25, has its distance from 1 halved and doubled. An answer is the same if it has the
same terms and verdicts, and at most twice the error. Numbers are changed several at a time, and a group that changes
the answer is split until the culprits are found.
"""

import ast
import multiprocessing
import os
import pkgutil
import signal
import sys
import time
import warnings
from collections import defaultdict
from collections.abc import Callable, Iterator
from importlib import import_module
from pathlib import Path
from typing import Any, NamedTuple

import sldo
from benchmarks.threshold_cases import CASES, Answer
from benchmarks.timing import report

LAYERS = ("data", "dynamics", "operators", "fitting", "pde", "files", "search")
# No thresholds: codes, facts, what defines a scheme, and documented settings.
FACTS = {
    *("ABSENT", "WHOLE", "PLUS", "MINUS", "_MARK", "FORMAT_VERSION", "_WANTS_VALUES", "_WANTS_SLOPES"),
    *("MEAN_MONTH", "_YEAR", "_EARTH_RADIUS", "MEDIAN_SQUARE", "_UNWRITTEN_FLOAT", "_LARGEST_EXPONENT"),
    *("_DIAGONAL", "_RICHARDSON", "_TAYLOR_TERMS", "DEGREE", "_NODES"),
    *("_DEFAULT_SIZE", "_HIGHEST_DEGREE", "_HIGHEST_NONLINEAR", "HIGHEST_AT_WALLS", "DEFAULT_BETA", "FTOL", "MAXITER"),
}
GROUP = 20
_NEGLIGIBLE_ERROR = 1e-6
_PATIENCE = 20  # times the usual time


class Number(NamedTuple):
    module: str
    name: str

    def scale(self, factor: float) -> None:
        """Here, and in each module that imported it."""
        value = getattr(sys.modules[self.module], self.name)
        if isinstance(value, int):
            changed = max(1, round(value * factor))
        else:
            changed = 1 + (value - 1) * factor if 0.5 < value < 2 and value != 1 else value * factor
        for module in self.users():
            setattr(sys.modules[module], self.name, changed)

    def users(self) -> list[str]:
        value = getattr(sys.modules[self.module], self.name)
        others = [] if self.name.startswith("_") else [name for name in sys.modules if name.startswith("sldo.")]
        return [name for name in {self.module, *others} if vars(sys.modules[name]).get(self.name) is value]


def numbers() -> Iterator[Number]:
    for found in pkgutil.walk_packages(sldo.__path__, "sldo."):
        if found.name.split(".")[1] in LAYERS:
            module = import_module(found.name)
            for line in ast.parse(Path(module.__file__).read_text(encoding="utf-8")).body:
                for node in ast.walk(line.targets[0]) if isinstance(line, ast.Assign) else ():
                    name = getattr(node, "id", "")
                    if type(getattr(module, name, None)) in (int, float) and name not in FACTS:
                        yield Number(found.name, name)


def in_a_child(work: Callable[[], Any], seconds: float = 600) -> Any:
    """So that no change, and nothing that was cached under one, outlives it. None if it fails or takes too long."""
    receiver, sender = multiprocessing.Pipe(duplex=False)
    if not (child := os.fork()):
        try:
            signal.alarm(int(seconds) + 1)
            os.dup2(os.open(os.devnull, os.O_WRONLY), 2)
            sender.send(work())
        finally:
            os._exit(0)
    sender.close()
    try:
        return receiver.recv()
    except EOFError:
        return None
    finally:
        os.waitpid(child, 0)


def names_read(case: Callable[[], Answer]) -> set[tuple[str, str]]:
    """By module, the global names in the functions that the case calls."""
    called = {}
    sys.setprofile(lambda frame, event, _: called.setdefault(frame.f_code, frame.f_globals.get("__name__")))
    case()
    sys.setprofile(None)
    return {(module, name) for code, module in called.items() for name in code.co_names}


def culprits(case: Callable[[], Answer], read: list[Number]) -> Iterator[tuple[Number, float, Answer | None]]:
    started = time.perf_counter()
    usual = in_a_child(case)
    seconds = _PATIENCE * (time.perf_counter() - started)

    def changed(group: list[Number], factor: float) -> Answer:
        for number in group:
            number.scale(factor)
        return case()

    count = len(read) // GROUP + 1
    waiting = [(read[k::count], factor) for factor in (0.5, 2.0) for k in range(count)]
    for group, factor in waiting:
        found = in_a_child(lambda group=group, factor=factor: changed(group, factor), seconds)
        if found and found.verdicts == usual.verdicts and found.error <= max(2 * usual.error, _NEGLIGIBLE_ERROR):
            continue
        if len(group) == 1:
            yield group[0], factor, found
        else:
            waiting += [(group[::2], factor), (group[1::2], factor)]


def main() -> None:
    warnings.simplefilter("ignore")
    everything, tried, sensitive = list(numbers()), set(), defaultdict(list)
    sldo.discover(sldo.example()[:20, ::8], budget=0, quiet=True)  # loads the libraries and the compiled code
    for name in sys.argv[1:] or CASES:
        case = CASES[name]()
        names = in_a_child(lambda case=case: names_read(case))
        read = [own for own in everything if any((module, own.name) in names for module in own.users())]
        tried.update(read)
        print(f"{name} reads {len(read)} numbers: {in_a_child(case)}", flush=True)
        for number, factor, found in culprits(case, read):
            sensitive[number].append(name)
            print(f"  {number.module}.{number.name} times {factor:g}: {found or 'no answer'}", flush=True)
    print("Read by no case:", *(f"{own.module}.{own.name}" for own in everything if own not in tried))
    report("Numbers that some case reads", f"{len(tried)} of {len(everything)}")
    report("  those that change an answer", str(len(sensitive)), "none", not sensitive)


if __name__ == "__main__":
    main()
