# Reproduce Prakash and Zhang (arXiv:2405.00198), and run the same sweeps on your own data. See docs/workflow.md.

import sys

from snakemake.utils import min_version

min_version("9.27")

from sldo.fitting.methods import METHODS
from sldo.study.planning.resources import Needs
from sldo.study.planning.targets import one_of
from sldo.study.running.session import SESSION, exit_on_bad_input
from sldo.study.running.worker import execute, note_outputs

orders = SESSION.attach(workflow, config)
plan, targets, needs = orders.plan, orders.targets, Needs(orders.plan)
RESULTS = plan.results
CONFIGURATION = f"{RESULTS}/{{case}}/{{method}}/{{configuration}}"
# A rule's one param is its order: all that decides the job that makes this output.
order_for = lambda output: exit_on_bad_input(orders.param(output))


wildcard_constraints:
    case=one_of(plan.cases),
    method=one_of(METHODS),
    configuration="[^/]+",
    figure=one_of(plan.figures),
    study=one_of(plan.studies),
    block=r"\d+",
    model="[^/]+",
    seed=r"\d+",


onstart:
    SESSION.start()


onsuccess:
    SESSION.succeed()


rule all:
    input:
        targets.products(),


include: "workflow/rules/targets.smk"
include: "workflow/rules/data.smk"
include: "workflow/rules/fit.smk"
include: "workflow/rules/spectrum.smk"
include: "workflow/rules/forecast.smk"
include: "workflow/rules/models.smk"
include: "workflow/rules/aggregate.smk"
include: "workflow/rules/verdicts.smk"
include: "workflow/rules/archive.smk"
include: "workflow/rules/studies.smk"
include: "workflow/rules/comparisons.smk"
