use rule summary as bundle with:
    input:
        results=targets.everything(),
    output:
        bundle=f"{RESULTS}/bundle.tar.gz",
    log:
        f"{RESULTS}/logs/bundle.log",
    params:
        order=orders.bundle,


use rule summary as bundle_light with:
    input:
        results=targets.light(),
    output:
        bundle=f"{RESULTS}/bundle_light.tar.gz",
    log:
        f"{RESULTS}/logs/bundle_light.log",
    params:
        order=orders.bundle_light,


# It declares no output: if a rule owned the record, Snakemake would delete it, or find a fresh clone up to date.
rule update_record:
    input:
        summary=f"{RESULTS}/summary.csv",
        claims=f"{RESULTS}/claims.csv",
        figures=targets.figures([name for name in plan.config.record if name in plan.figures], ["png"]),
    log:
        f"{RESULTS}/logs/update_record.log",
    params:
        order=orders.record,
    localrule: True
    run:
        execute(params.order, input, output, log, threads)
