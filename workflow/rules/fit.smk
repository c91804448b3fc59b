rule fit:
    """Fit one configuration."""
    input:
        data=f"{RESULTS}/{{case}}/data.nc",
    output:
        operator=f"{CONFIGURATION}/operator.nc",
    log:
        f"{CONFIGURATION}/fit.log",
    wildcard_constraints:
        case=targets.cases_in_blocks(False),
    priority: lambda wildcards: int(needs.seconds("fit", wildcards))
    threads: 1
    resources:
        mem_mb=lambda wildcards: needs.megabytes(wildcards, fitting=True),
        runtime=lambda wildcards: needs.minutes(wildcards),
    params:
        order=order_for(f"{CONFIGURATION}/operator.nc"),
    run:
        execute("jobs.fit", params.order, input, output, log, threads)


rule fit_roundings:
    """The same fit on copies of the data that differ in their last bit, each with its spectrum."""
    input:
        data=f"{RESULTS}/{{case}}/data.nc",
    output:
        fits=f"{CONFIGURATION}/rounded_fits.nc",
    log:
        f"{CONFIGURATION}/rounded_fits.log",
    wildcard_constraints:
        case=targets.cases_in_blocks(False),
    priority: lambda wildcards: int(needs.seconds("fit_roundings", wildcards))
    threads: 1
    resources:
        mem_mb=lambda wildcards: needs.megabytes(wildcards, fitting=True),
        runtime=lambda wildcards: needs.minutes(wildcards, "fit_roundings"),
    params:
        order=order_for(f"{CONFIGURATION}/rounded_fits.nc"),
    run:
        execute("jobs.roundings", params.order, input, output, log, threads)


rule fit_block:
    """Fit one block of the points, for data that are larger than memory."""
    input:
        data=f"{RESULTS}/{{case}}/data.nc",
    output:
        operator=temp(f"{CONFIGURATION}/block{{block}}.nc"),
    log:
        f"{CONFIGURATION}/block{{block}}.log",
    wildcard_constraints:
        case=targets.cases_in_blocks(True),
    priority: lambda wildcards: int(needs.seconds("fit", wildcards))
    threads: 1
    resources:
        mem_mb=lambda wildcards: needs.megabytes(wildcards, fitting=True),
        runtime=lambda wildcards: needs.minutes(wildcards),
    params:
        order=order_for(f"{CONFIGURATION}/block{{block}}.nc"),
    run:
        execute("jobs.fit", params.order, input, output, log, threads)


rule merge_blocks:
    """Join the blocks into one model."""
    input:
        blocks=exit_on_bad_input(targets.blocks),
    output:
        operator=f"{CONFIGURATION}/operator.nc",
    log:
        f"{CONFIGURATION}/fit.log",
    wildcard_constraints:
        case=targets.cases_in_blocks(True),
    threads: 1
    resources:
        mem_mb=lambda wildcards: needs.megabytes(wildcards),
        runtime=lambda wildcards: needs.minutes(wildcards),
    params:
        order=order_for(f"{CONFIGURATION}/operator.nc"),
    run:
        execute("jobs.merge", params.order, input, output, log, threads)
