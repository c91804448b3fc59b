rule forecast:
    """Forecast from each of the case's starts, and keep the errors."""
    input:
        operator=f"{CONFIGURATION}/operator.nc",
        data=f"{RESULTS}/{{case}}/data.nc",
    output:
        forecast=f"{CONFIGURATION}/forecast.nc",
    log:
        f"{CONFIGURATION}/forecast.log",
    threads: 1
    resources:
        mem_mb=lambda wildcards: needs.megabytes(wildcards),
        runtime=lambda wildcards: needs.minutes(wildcards),
    params:
        order=exit_on_bad_input(orders.forecast),
    run:
        execute("jobs.forecast", params.order, input, output, log, threads)
