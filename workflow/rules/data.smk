rule make_data:
    output:
        data=f"{RESULTS}/{{case}}/data.nc",
    log:
        f"{RESULTS}/logs/{{case}}/data.log",
    params:
        order=exit_on_bad_input(orders.data),
    priority: 1_000_000  # the longest fits wait for it
    threads: 1
    resources:
        mem_mb=lambda wildcards: needs.megabytes(wildcards),
        runtime=lambda wildcards: needs.minutes(wildcards),
    run:
        execute(params.order, input, output, log, threads)
