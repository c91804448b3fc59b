rule summary:
    """A row for each configuration, and a matrix of total errors for each case."""
    input:
        targets.to_compute(targets.read_by_summary()),
    output:
        csv=report(f"{RESULTS}/summary.csv", category="Tables"),
        nc=f"{RESULTS}/summary.nc",
        matrices=targets.matrices(),
    log:
        f"{RESULTS}/logs/summary.log",
    threads: 1
    resources:
        mem_mb=600,
        runtime=10,
    params:
        order=order_for(f"{RESULTS}/summary.csv"),
    run:
        execute("jobs.summary", params.order, input, output, log, threads)


rule figure:
    """One of the config's figures."""
    input:
        targets.figure_inputs,
    output:
        png=report(f"{RESULTS}/figures/{{figure}}.png", caption="../report/figure.rst", category="Figures"),
        pdf=f"{RESULTS}/figures/{{figure}}.pdf",
    log:
        f"{RESULTS}/logs/figures/{{figure}}.log",
    threads: 1
    resources:
        mem_mb=600,
        runtime=10,
    params:
        order=order_for(f"{RESULTS}/figures/{{figure}}.png"),
        caption=lambda wildcards: plan.figures[wildcards.figure]["caption"],
    run:
        execute("jobs.figure", params.order, input, output, log, threads)


if plan.table1:

    rule table1:
        """The paper's Table 1, of mean stencils."""
        input:
            targets.to_compute(targets.read_by_table1()),
        output:
            csv=report(f"{RESULTS}/tables/table1.csv", category="Tables"),
        log:
            f"{RESULTS}/logs/table1.log",
        threads: 1
        resources:
            mem_mb=600,
            runtime=10,
        params:
            order=order_for(f"{RESULTS}/tables/table1.csv"),
        run:
            execute("jobs.table1", params.order, input, output, log, threads)


if plan.causes:

    rule causes:
        """Total errors with each pairing and each solver."""
        input:
            targets.to_compute(targets.read_by_causes()),
        output:
            csv=report(f"{RESULTS}/tables/causes.csv", category="Tables"),
        log:
            f"{RESULTS}/logs/causes.log",
        threads: 1
        resources:
            mem_mb=600,
            runtime=10,
        params:
            order=order_for(f"{RESULTS}/tables/causes.csv"),
        run:
            execute("jobs.summary", params.order, input, output, log, threads)
