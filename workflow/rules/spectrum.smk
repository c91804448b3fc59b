rule spectrum:
    input:
        operator=f"{CONFIGURATION}/operator.nc",
    output:
        spectrum=f"{CONFIGURATION}/spectrum.nc",
    log:
        f"{CONFIGURATION}/spectrum.log",
    params:
        job=plainly(plan.spectrum_job),
    threads: 1
    resources:
        mem_mb=lambda wildcards: plan.memory(wildcards),
        runtime=lambda wildcards: plan.minutes(wildcards),
    run:
        execute(params.job, input, output, log, threads)
