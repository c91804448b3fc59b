rule spectrum:
    """An operator's eigenvalues and certificate."""
    input:
        operator=f"{CONFIGURATION}/operator.nc",
    output:
        spectrum=f"{CONFIGURATION}/spectrum.nc",
    log:
        f"{CONFIGURATION}/spectrum.log",
    threads: 1
    resources:
        mem_mb=lambda wildcards: needs.megabytes(wildcards),
        runtime=lambda wildcards: needs.minutes(wildcards),
    params:
        order=order_for(f"{CONFIGURATION}/spectrum.nc"),
    run:
        execute("jobs.spectrum", params.order, input, output, log, threads)
