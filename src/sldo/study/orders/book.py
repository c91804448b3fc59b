"""From the path of a result to the order that makes it, and to the stamp that it must have."""

import json
from collections.abc import Callable
from functools import cache
from pathlib import PurePosixPath
from typing import Any

from sldo.study.orders import studies, sweep
from sldo.study.orders.order import Order, job
from sldo.study.orders.products import Products
from sldo.study.planning.plan import Wildcards
from sldo.study.planning.targets import Targets
from sldo.study.results import fingerprint
from sldo.study.results.stamps import Stamp, digest_of, plain


class Orders:
    """The order (`of_file`) and the stamp (`stamp`) of any result of a plan, by its path."""

    def __init__(self, targets: Targets) -> None:
        self.plan = targets.plan
        self.targets = targets
        self._products = Products(self.plan, targets)
        self.of_file = cache(self._of_file)
        self.stamp = cache(self._stamp)

    def param(self, output: str) -> Callable[[Wildcards], str]:
        """The param of the rule with this output: a function from its wildcards to its order, as JSON.

        It is a function, as Snakemake would read braces in a ready param as wildcards.
        """

        def text(wildcards: Wildcards) -> str:
            path = output.format(**dict(wildcards.items()))
            return self._as_text(self.of_file(path), self.stamp(path))

        return text

    def record(self, wildcards: Wildcards) -> str:
        """The order, as JSON, of the job that updates the record. That job has no output of its own."""
        return self._as_text(Order(job("record"), {}), Stamp({}, ""))

    def name(self, path: str) -> str:
        """A path relative to the results' folder, so that it stays the same in a bundle."""
        return path.removeprefix(f"{self.plan.results}/")

    def _as_text(self, order: Order, stamp: Stamp) -> str:
        """An order as the JSON that a worker takes, with the digest that each of its inputs must have."""
        reads = {path: self.stamp(path).digest for path in order.reads}
        about = {"results": self.plan.results, "stamp": stamp.to_dict(), "reads": reads}
        return json.dumps({"module": order.module, "spec": order.spec} | about)

    def _stamp(self, path: str) -> Stamp:
        """The stamp that this file must have: its settings, and a hash of its job's code and that of its inputs."""
        order = self.of_file(path)
        inputs = {self.name(read): self.stamp(read) for read in order.reads}
        settings = order.settings or {
            "order": digest_of(self._portable(plain(order.spec))),
            "reads": {name: stamp.digest for name, stamp in inputs.items()},
        }
        job_code = fingerprint.code(order.module, *order.imported_by_name)
        inputs_code = sorted({stamp.code for stamp in inputs.values()})
        return Stamp(plain(settings), digest_of([job_code, inputs_code]))

    def _portable(self, value: Any) -> Any:
        """Plain data with every path in them made relative to the results' folder."""
        if isinstance(value, dict):
            return {key: self._portable(item) for key, item in value.items()}
        if isinstance(value, list):
            return [self._portable(item) for item in value]
        return self.name(value) if isinstance(value, str) else value

    def _of_file(self, path: str) -> Order:
        """The order that makes this file, by where it lies in the results. A LookupError if no rule does."""
        plan = self.plan
        file = PurePosixPath(self.name(path))
        match file.parent.parts:
            case ():
                return self._at_the_top(file.name)
            case ("tables",):
                return self._table(file.stem)
            case ("figures",):
                return self._products.figure(file.stem)
            case ("studies",) if file.stem in plan.comparisons:
                return studies.compared_product(plan, plan.comparisons[file.stem], file.suffix[1:])
            case ("studies",):
                return studies.short_study(plan, file.stem, file.suffix[1:])
            case ("studies", study, case, seed):
                return studies.compared_result(plan.comparisons[study], case, seed, file.stem)
            case (case,):
                return sweep.data(plan.cases[case])
            case (case, "models", name):
                return sweep.whole_fit(plan.cases[case], name)
            case (case, method, name):
                data = self.stamp(f"{plan.results}/{case}/data.nc").settings["data"]
                return sweep.Stages(plan, plan.configuration(case, method, name), data).of_file(file.stem)
        raise LookupError(f"no rule makes {path}")

    def _at_the_top(self, name: str) -> Order:
        """The order for a file directly in the results' folder."""
        stem = name.split(".")[0]
        products = self._products
        if stem.startswith("bundle"):
            return products.bundle(light=stem == "bundle_light")
        return {"summary": products.summary, "claims": products.claims, "report": products.report}[stem]()

    def _table(self, stem: str) -> Order:
        """The order for a file in the folder `tables`."""
        products = self._products
        if stem.startswith("matrix_"):
            return products.summary()
        if stem.startswith("against_"):
            return products.comparison()
        return {"table1": products.table1, "causes": products.causes, "claim_values": products.claims}[stem]()
