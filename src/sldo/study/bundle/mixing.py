"""Whether all of a bundle's results were made from its config, and its tables from those results."""

import math
from collections.abc import Collection, Iterator
from contextlib import chdir
from pathlib import Path

from sldo.errors import SldoError, warn
from sldo.files import storage
from sldo.study.bundle import RESULTS
from sldo.study.freshness.ledger import Ledger
from sldo.study.orders.book import Orders
from sldo.study.planning.config import load_config
from sldo.study.planning.linked_files import with_linked_files
from sldo.study.planning.plan import Plan
from sldo.study.planning.schema import Config
from sldo.study.planning.targets import Targets
from sldo.study.project import project_folder
from sldo.study.results.published import by_folder
from sldo.study.results.stamps import note_path, read_stamp
from sldo.study.results.tables import read_csv


def faults(folder: Path, listed: Collection[str], already: Collection[str]) -> list[str]:
    """A line for each sign that the `listed` results of an unpacked bundle do not go with its config.

    A file that one of the faults `already` names gets no second.
    """
    named = {fault.partition(": ")[2] for fault in already}
    with chdir(folder):
        paths = [path for path in listed if path.startswith(f"{RESULTS}/") and path not in named]
        paths = [path for path in paths if ".." not in Path(path).parts and Path(path).is_file()]
        try:
            config = _config()
        except SldoError as error:
            return [f"unreadable: the settings of config.yaml. {error}"]
        try:
            plan = Plan(config, project_folder())
        except SldoError as error:  # such as for want of the library that reads its data
            warn(f"The results' settings were not checked. {error}")
            return []
        ledger = Ledger(Orders(Targets(plan)))
        return [*_of_the_cases(paths, ledger), *_of_the_products(paths), *_of_the_summary(paths, listed, plan)]


def _config() -> Config:
    """The config of the bundle in the working folder. One that names data outside the bundle is refused."""
    config = load_config("config.yaml", {"results": RESULTS})
    for name, case in config.cases.items():
        if case.file and not (_is_inside(Path(case.file)) and all(map(_is_inside, with_linked_files(Path(case.file))))):
            raise SldoError(f"The data of {name} are not in the bundle.")
    return config


def _is_inside(path: Path) -> bool:
    return path.expanduser().resolve().is_relative_to(Path.cwd().resolve())


def _of_the_cases(paths: list[str], ledger: Ledger) -> Iterator[str]:
    """A fault for each case that has results of other settings. One change outdates hundreds of its files."""
    wrong: dict[str, list[str]] = {}
    for path in paths:
        case, *inside = Path(path).parts[1:]
        if inside and case not in ("figures", "tables", "studies", "record", ".stamps") and not _matches(path, ledger):
            wrong.setdefault(case, []).append(path)
    for first, *others in wrong.values():
        more = f", nor were {len(others)} more files of its case" if others else ""
        yield f"other settings: {first} was not made from config.yaml{more}"


def _matches(path: str, ledger: Ledger) -> bool:
    try:
        return ledger.has_its_settings(path)
    except (SldoError, LookupError, AttributeError, ValueError):  # the config has no place for it
        return False


def _of_the_products(paths: list[str]) -> Iterator[str]:
    """A fault for each product that is not what its stamp describes, or was made from other results than these.

    Those of earlier releases have no stamp, and pass.
    """
    stamps = {path: read_stamp(RESULTS, path) for path in paths}
    for path, stamp in stamps.items():
        if stamp is None:
            if note_path(RESULTS, path).exists():
                yield f"other settings: {path} is not the file that its stamp describes"
            continue
        for name, digest in stamp.settings.get("reads", {}).items():
            input_stamp = stamps.get(f"{RESULTS}/{name}")
            if input_stamp and input_stamp.digest != digest:
                yield f"other settings: {path} was not made from this {RESULTS}/{name}"
                break


def _of_the_summary(paths: list[str], listed: Collection[str], plan: Plan) -> Iterator[str]:
    """Faults where summary.csv disagrees with the config or the forecasts. This needs no stamps."""
    path = f"{RESULTS}/summary.csv"
    if path not in paths:
        return
    try:
        table = by_folder(read_csv(path))
        if set(table.index) != {run.folder for run in plan.runs}:
            yield f"other settings: {path} does not list the configurations of config.yaml"
            return
        for row in table.itertuples():
            case = plan.cases[row.case]
            forecast = f"{RESULTS}/{row.case}/{row.method}/{row.configuration}/forecast.nc"
            # The `case_id` of a user's file hashes its path, which earlier releases changed on packing.
            if not case.spec.file and row.case_id != case.identity:
                yield f"other settings: {path} gives {row.case} another case_id than config.yaml does"
                return
            if forecast not in listed:
                yield f"missing: {forecast}"
            elif forecast in paths and not _same_error(row.total_error, forecast):
                yield f"other settings: {path} has another total error than {forecast}"
                return
    except (SldoError, LookupError, AttributeError, ValueError) as error:
        yield f"unreadable: {path} does not go with config.yaml and the forecasts ({error})"


def _same_error(listed: float, forecast: str) -> bool:
    """Whether the total error that the summary lists is the one in this forecast's file."""
    with storage.opened(forecast, "forecast") as file:
        stored = float(file.total_error)
    return math.isclose(listed, stored, rel_tol=1e-9) or (math.isnan(listed) and math.isnan(stored))
