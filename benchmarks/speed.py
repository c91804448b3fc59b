"""The paper's 2-D case: `bounded` against our own SLSQP path and against QR alone, and the forecast against SciPy's.

python -m benchmarks.speed
"""

from dataclasses import replace
from functools import partial

import numpy as np

from benchmarks.timing import report, seconds
from sldo.data.layout import Layout
from sldo.data.snapshots import Snapshots
from sldo.fitting.coefficients import fit_coefficients
from sldo.fitting.paper.point_by_point import PointProblem
from sldo.fitting.regression.equations import Equations
from sldo.fitting.regression.reduction import Reduction
from sldo.operators.steps.euler_stage import euler_stage
from sldo.study.planning.plan import Plan
from sldo.study.project import project_folder
from sldo.study.results.configuration import Configuration
from sldo.study.simulation import truth
from sldo.system.limits import thread_count


def compare(size: int) -> None:
    case = Plan.load(project_folder(), {}).cases["advection_2d"]
    values = np.array([u.ravel() for u in truth.run(case.data, "initial", case.data["train_steps"])])
    data = Snapshots(Layout(case.grid), values, np.full(len(values) - 1, case.data["dt"]), 1.0)
    ours, theirs = (case.settings(Configuration(case.name, one, (size, size)))[0] for one in ("bounded", "sldo"))
    model = fit_coefficients(data, ours)  # these two load the compiled code
    fit_coefficients(data, theirs, block=(0, 5000))

    equations = Equations(values, data.steps, model.stencils, np.arange(case.grid.size), "forward", case.grid)
    bounded = seconds(lambda: fit_coefficients(data, ours), repeats=5)
    compiled_qr = seconds(lambda: Reduction(equations, ours, data.dt, 1.0).apply(lambda *_: ()))
    lapack_qr = seconds(
        lambda: [PointProblem(system.columns, 1, 1, None).triangle()[0, 0] for system in equations.systems("")],
        repeats=1,
    )
    slsqp = seconds(lambda: fit_coefficients(data, theirs), repeats=1)
    name, ratio = f"{size} × {size}", slsqp / bounded
    report(f"{name} fit", f"bounded {bounded:.2f} s, SLSQP {slsqp:.1f} s: {ratio:.0f} times as fast", "25", ratio >= 25)
    report(f"{name} QR alone", f"{compiled_qr:.2f} s, so the fit takes {bounded / compiled_qr:.1f} times that")
    report(f"{name} QR with LAPACK on one thread", f"{lapack_qr:.2f} s")

    for label, stepped in (("its own", model), ("a full", replace(model, coefficients=model.coefficients + 1e-9))):
        stages = [
            partial(euler_stage(stepped.operator, compiled), values[0], values[0], 1.0) for compiled in (True, False)
        ]
        fast, plain = (seconds(stage, repeats=300) for stage in stages)
        report(
            f"{name} forecast step with {label} stencil", f"{1e6 * fast:.0f} µs, {plain / fast:.1f} times SciPy's speed"
        )


if __name__ == "__main__":
    print(f"{thread_count()} threads")
    compare(7)
    compare(41)
