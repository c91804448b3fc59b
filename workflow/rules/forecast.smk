rule forecast:
    input:
        operator=f"{CONFIGURATION}/operator.nc",
        data=f"{RESULTS}/{{case}}/data.nc",
    output:
        forecast=f"{CONFIGURATION}/forecast.nc",
    log:
        f"{CONFIGURATION}/forecast.log",
    params:
        job=plainly(plan.forecast_job),
    threads: 1
    resources:
        mem_mb=lambda wildcards: plan.memory(wildcards),
        runtime=lambda wildcards: plan.minutes(wildcards),
    run:
        execute(params.job, input, output, log, threads)
