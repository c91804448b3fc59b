rule spectrum:
    input:
        operator=f"{CONFIGURATION}/operator.nc",
    output:
        spectrum=f"{CONFIGURATION}/spectrum.nc",
    log:
        f"{CONFIGURATION}/spectrum.log",
    params:
        order=exit_on_bad_input(orders.spectrum),
    threads: 1
    resources:
        mem_mb=lambda wildcards: needs.megabytes(wildcards),
        runtime=lambda wildcards: needs.minutes(wildcards),
    run:
        execute(params.order, input, output, log, threads)
