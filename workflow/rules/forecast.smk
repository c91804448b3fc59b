rule forecast:
    input:
        operator=f"{CONFIGURATION}/operator.nc",
        data=f"{RESULTS}/{{case}}/data.nc",
    output:
        forecast=f"{CONFIGURATION}/forecast.nc",
    log:
        f"{CONFIGURATION}/forecast.log",
    params:
        order=exit_on_bad_input(orders.forecast),
    threads: 1
    resources:
        mem_mb=lambda wildcards: needs.megabytes(wildcards),
        runtime=lambda wildcards: needs.minutes(wildcards),
    run:
        execute(params.order, input, output, log, threads)
