rule fit:
    input:
        data=f"{RESULTS}/{{case}}/data.nc",
    output:
        operator=f"{CONFIGURATION}/operator.nc",
    log:
        f"{CONFIGURATION}/fit.log",
    wildcard_constraints:
        case=targets.cases_in_blocks(False),
    params:
        order=exit_on_bad_input(orders.fit),
    priority: lambda wildcards: int(needs.fit_seconds(wildcards))
    threads: 1
    resources:
        mem_mb=lambda wildcards: needs.megabytes(wildcards, fitting=True),
        runtime=lambda wildcards: needs.minutes(wildcards),
    run:
        execute(params.order, input, output, log, threads)


use rule fit as fit_block with:
    output:
        operator=temp(f"{CONFIGURATION}/block{{block}}.nc"),
    log:
        f"{CONFIGURATION}/block{{block}}.log",
    wildcard_constraints:
        case=targets.cases_in_blocks(True),


rule merge_blocks:
    input:
        blocks=exit_on_bad_input(targets.blocks),
    output:
        operator=f"{CONFIGURATION}/operator.nc",
    log:
        f"{CONFIGURATION}/fit.log",
    wildcard_constraints:
        case=targets.cases_in_blocks(True),
    params:
        order=order("merge", {}),
        # The blocks are deleted once merged, so what would change them has to show here.
        fit=exit_on_bad_input(orders.fit),
    threads: 1
    resources:
        mem_mb=lambda wildcards: needs.megabytes(wildcards),
        runtime=lambda wildcards: needs.minutes(wildcards),
    run:
        execute(params.order, input, output, log, threads)
