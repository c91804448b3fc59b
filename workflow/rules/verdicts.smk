# Claims about spectra, errors in time and roundings read those files, which the summary already depends on.
rule claims:
    """Judge each of the paper's statements."""
    input:
        summary=f"{RESULTS}/summary.csv",
        table1=targets.table1(),
    output:
        csv=report(f"{RESULTS}/claims.csv", category="Tables"),
        measured=f"{RESULTS}/tables/claim_values.csv",
    log:
        f"{RESULTS}/logs/claims.log",
    threads: 1
    resources:
        mem_mb=600,
        runtime=10,
    params:
        order=order_for(f"{RESULTS}/claims.csv"),
    run:
        execute("jobs.claims", params.order, input, output, log, threads)


rule compare:
    """Compare the total errors with the authors' and with the record's."""
    input:
        summary=f"{RESULTS}/summary.csv",
    output:
        authors=f"{RESULTS}/tables/against_authors.csv",
        record=f"{RESULTS}/tables/against_record.csv",
    log:
        f"{RESULTS}/logs/compare.log",
    threads: 1
    resources:
        mem_mb=600,
        runtime=10,
    params:
        order=order_for(f"{RESULTS}/tables/against_authors.csv"),
    run:
        execute("jobs.compare", params.order, input, output, log, threads)


rule report:
    """One page with the findings, verdicts, figures and users' models."""
    input:
        **{name: targets.to_compute(paths) for name, paths in targets.read_by_report().items()},
        study_tables=lambda wildcards: targets.of_joined_studies("csv"),
        study_figures=lambda wildcards: targets.of_joined_studies("png"),
    output:
        html=f"{RESULTS}/report.html",
    log:
        f"{RESULTS}/logs/report.log",
    threads: 1
    resources:
        mem_mb=600,
        runtime=10,
    params:
        order=order_for(f"{RESULTS}/report.html"),
    run:
        execute("jobs.report", params.order, input, output, log, threads)
