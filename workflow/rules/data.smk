rule make_data:
    """A case's snapshots: made from its true operator, or copied from a user's file."""
    output:
        data=f"{RESULTS}/{{case}}/data.nc",
    log:
        f"{RESULTS}/logs/{{case}}/data.log",
    priority: 1_000_000  # the longest fits wait for it
    threads: 1
    resources:
        mem_mb=lambda wildcards: needs.megabytes(wildcards),
        runtime=lambda wildcards: needs.minutes(wildcards),
    params:
        order=order_for(f"{RESULTS}/{{case}}/data.nc"),
    run:
        job = "jobs.ingest" if plan.cases[wildcards.case].spec.file else "jobs.simulate"
        execute(job, params.order, input, output, log, threads)
