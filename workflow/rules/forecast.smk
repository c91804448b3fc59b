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
        order=order_for(f"{CONFIGURATION}/forecast.nc"),
    run:
        execute("jobs.forecast", params.order, input, output, log, threads)


rule forecast_roundings:
    """The same for the fit to each rounding of the data."""
    input:
        fits=f"{CONFIGURATION}/rounded_fits.nc",
        data=f"{RESULTS}/{{case}}/data.nc",
    output:
        roundings=f"{CONFIGURATION}/roundings.nc",
    log:
        f"{CONFIGURATION}/roundings.log",
    threads: 1
    resources:
        mem_mb=lambda wildcards: needs.megabytes(wildcards),
        runtime=lambda wildcards: needs.minutes(wildcards, "forecast_roundings"),
    params:
        order=order_for(f"{CONFIGURATION}/roundings.nc"),
    run:
        execute("jobs.rounded_forecasts", params.order, input, output, log, threads)
