rule study:
    """Measure one of the short studies, which make their own data."""
    output:
        csv=f"{RESULTS}/studies/{{study}}.csv",
    log:
        f"{RESULTS}/logs/studies/{{study}}.log",
    threads: 1
    resources:
        mem_mb=2000,
        runtime=60,
    params:
        order=order_for(f"{RESULTS}/studies/{{study}}.csv"),
    run:
        execute("jobs.experiment", params.order, input, output, log, threads)


rule study_figure:
    """Draw it."""
    input:
        csv=f"{RESULTS}/studies/{{study}}.csv",
    output:
        png=f"{RESULTS}/studies/{{study}}.png",
        pdf=f"{RESULTS}/studies/{{study}}.pdf",
    log:
        f"{RESULTS}/logs/studies/{{study}}_figure.log",
    threads: 1
    resources:
        mem_mb=600,
        runtime=10,
    params:
        order=order_for(f"{RESULTS}/studies/{{study}}.png"),
    run:
        execute("jobs.experiment", params.order, input, output, log, threads)
