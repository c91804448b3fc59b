rule bundle:
    """An archive of the whole run, with its source and config."""
    input:
        results=targets.everything(),
        study=targets.study_in_bundle,
    output:
        bundle=f"{RESULTS}/bundle.tar.gz",
    log:
        f"{RESULTS}/logs/bundle.log",
    threads: 1
    resources:
        mem_mb=600,
        runtime=10,
    params:
        order=orders.bundle,
    run:
        execute("jobs.bundle", params.order, input, output, log, threads)


rule bundle_light:
    """A small archive, with only what the figures and tables are made from."""
    input:
        results=targets.light(),
        study=targets.study_in_light_bundle,
    output:
        bundle=f"{RESULTS}/bundle_light.tar.gz",
    log:
        f"{RESULTS}/logs/bundle_light.log",
    threads: 1
    resources:
        mem_mb=600,
        runtime=10,
    params:
        order=orders.bundle_light,
    run:
        execute("jobs.bundle", params.order, input, output, log, threads)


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
