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
    priority: lambda wildcards: int(needs.seconds("fit", wildcards))
    threads: 1
    resources:
        mem_mb=lambda wildcards: needs.megabytes(wildcards, fitting=True),
        runtime=lambda wildcards: needs.minutes(wildcards),
    run:
        execute(params.order, input, output, log, threads)


# The same fit again on copies of the data that differ in their last bit, each with its spectrum and forecast.
use rule fit as fit_roundings with:
    output:
        roundings=f"{CONFIGURATION}/roundings.nc",
    log:
        f"{CONFIGURATION}/roundings.log",
    params:
        order=exit_on_bad_input(orders.roundings),
    priority: lambda wildcards: int(needs.seconds("fit_roundings", wildcards))
    resources:
        mem_mb=lambda wildcards: needs.megabytes(wildcards, fitting=True),
        runtime=lambda wildcards: needs.minutes(wildcards, "fit_roundings"),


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
        order=orders.merge,
        # The blocks are deleted once merged, so what would change them has to show here.
        fit=exit_on_bad_input(orders.fit),
    threads: 1
    resources:
        mem_mb=lambda wildcards: needs.megabytes(wildcards),
        runtime=lambda wildcards: needs.minutes(wildcards),
    run:
        execute(params.order, input, output, log, threads)
