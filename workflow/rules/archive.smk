# A bundle is an archive of the run, with its source and config. A light one has only what the figures are made from.
BUNDLES = {
    "bundle": "bundle.tar.gz",
    "bundle_light": "bundle_light.tar.gz",
    "bundle_zip": "bundle.crate.zip",
    "bundle_light_zip": "bundle_light.crate.zip",
}

for target, file in BUNDLES.items():

    rule:
        name:
            target
        input:
            lambda wildcards, light="light" in target: targets.archived(light),
        output:
            bundle=f"{RESULTS}/{file}",
        log:
            f"{RESULTS}/logs/{target}.log",
        threads: 1
        resources:
            mem_mb=1200,
            runtime=20,
        params:
            order=order_for(f"{RESULTS}/{file}"),
        run:
            execute("bundle.job", params.order, input, output, log, threads)


# It declares no output: if a rule owned the record, Snakemake would delete it, or find a fresh clone up to date.
rule update_record:
    """Replace the record in results/record by this run."""
    input:
        summary=f"{RESULTS}/summary.csv",
        claims=f"{RESULTS}/claims.csv",
        figures=targets.figures([name for name in plan.config.record if name in plan.figures], ["png"]),
    log:
        f"{RESULTS}/logs/update_record.log",
    localrule: True
    threads: 1
    resources:
        mem_mb=600,
        runtime=10,
    params:
        order=orders.record,
    run:
        execute("jobs.record", params.order, input, output, log, threads)
