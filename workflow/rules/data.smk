rule make_data:
    output:
        data=f"{RESULTS}/{{case}}/data.nc",
    log:
        f"{RESULTS}/logs/{{case}}/data.log",
    params:
        job=plainly(plan.data_job),
    priority: 1_000_000  # the longest fits wait for it
    threads: 1
    resources:
        mem_mb=lambda wildcards: plan.memory(wildcards),
        runtime=lambda wildcards: plan.minutes(wildcards),
    run:
        execute(params.job, input, output, log, threads)
