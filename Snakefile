"""Reproduce Prakash and Zhang (arXiv:2405.00198), and run the same sweeps on your own data. See docs/workflow.md."""

from snakemake.utils import min_version

min_version("9.27")

from sldo.study.plan import Plan, job, one_of
from sldo.study.session import announce, claim, plainly
from sldo.study.worker import execute

plan = plainly(Plan.load)(workflow.basedir, config)
RESULTS = plan.results
CONFIGURATION = f"{RESULTS}/{{case}}/{{method}}/{{configuration}}"


wildcard_constraints:
    case=one_of(plan.cases),
    method="ldo|sldo|bounded|energy",
    configuration="[^/]+",
    figure=one_of(plan.figures),
    study=one_of(plan.studies),
    block=r"\d+",


onstart:
    claim(RESULTS)


onsuccess:
    announce(RESULTS)


rule all:
    input:
        plan.products(),


include: "workflow/rules/targets.smk"
include: "workflow/rules/data.smk"
include: "workflow/rules/fit.smk"
include: "workflow/rules/spectrum.smk"
include: "workflow/rules/forecast.smk"
include: "workflow/rules/aggregate.smk"
include: "workflow/rules/verdicts.smk"
include: "workflow/rules/archive.smk"
include: "workflow/rules/studies.smk"
