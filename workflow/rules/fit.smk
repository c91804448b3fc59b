rule fit:
    input:
        data=f"{RESULTS}/{{case}}/data.nc",
    output:
        operator=f"{CONFIGURATION}/operator.nc",
    log:
        f"{CONFIGURATION}/fit.log",
    wildcard_constraints:
        case=plan.split_cases(False),
    params:
        job=plainly(plan.fit_job),
    priority: lambda wildcards: int(plan.cost(wildcards))
    threads: 1
    resources:
        mem_mb=lambda wildcards: plan.memory(wildcards, fitting=True),
        runtime=lambda wildcards: plan.minutes(wildcards),
    run:
        execute(params.job, input, output, log, threads)


use rule fit as fit_block with:
    output:
        operator=temp(f"{CONFIGURATION}/block{{block}}.nc"),
    log:
        f"{CONFIGURATION}/block{{block}}.log",
    wildcard_constraints:
        case=plan.split_cases(True),


rule merge_blocks:
    input:
        blocks=plainly(plan.blocks),
    output:
        operator=f"{CONFIGURATION}/operator.nc",
    log:
        f"{CONFIGURATION}/fit.log",
    wildcard_constraints:
        case=plan.split_cases(True),
    params:
        job=job("merge", {}),
        # The blocks are deleted once merged, so what would change them has to show here.
        fit=plainly(plan.fit_job),
    threads: 1
    resources:
        mem_mb=lambda wildcards: plan.memory(wildcards),
        runtime=lambda wildcards: plan.minutes(wildcards),
    run:
        execute(params.job, input, output, log, threads)
