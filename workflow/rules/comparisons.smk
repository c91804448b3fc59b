# The study of equations: equation × noise × seed × method.

STUDY = plan.equation_study.stem


rule equations_data:
    """Solve one equation from two random starts."""
    output:
        data=f"{STUDY}/{{equation}}/seed{{seed}}/data.nc",
    log:
        f"{STUDY}/{{equation}}/seed{{seed}}/data.log",
    threads: 1
    resources:
        mem_mb=600,
        runtime=10,
    params:
        order=order_for(f"{STUDY}/{{equation}}/seed{{seed}}/data.nc"),
    run:
        execute("equations.data", params.order, input, output, log, threads)


rule equations_fit:
    """Add noise, find an equation by one method, and score it."""
    input:
        data=f"{STUDY}/{{equation}}/seed{{seed}}/data.nc",
    output:
        score=f"{STUDY}/{{equation}}/seed{{seed}}/noise{{noise}}_{{finder}}.nc",
    log:
        f"{STUDY}/{{equation}}/seed{{seed}}/noise{{noise}}_{{finder}}.log",
    threads: 1
    resources:
        mem_mb=1500,
        runtime=30,
    params:
        order=order_for(f"{STUDY}/{{equation}}/seed{{seed}}/noise{{noise}}_{{finder}}.nc"),
    run:
        execute("equations.fit", params.order, input, output, log, threads)


rule equations_summary:
    """A row for each fit."""
    input:
        scores=plan.equation_study.scores(),
    output:
        csv=report(f"{STUDY}.csv", category="Tables"),
        nc=f"{STUDY}.nc",
    log:
        f"{RESULTS}/logs/studies/equations.log",
    threads: 1
    resources:
        mem_mb=600,
        runtime=10,
    params:
        order=order_for(f"{STUDY}.csv"),
    run:
        execute("equations.summary", params.order, input, output, log, threads)


rule equations_figure:
    """A matrix for each measure."""
    input:
        csv=f"{STUDY}.csv",
    output:
        png=report(f"{STUDY}.png", category="Figures"),
        pdf=f"{STUDY}.pdf",
    log:
        f"{RESULTS}/logs/studies/equations_figure.log",
    threads: 1
    resources:
        mem_mb=600,
        runtime=10,
    params:
        order=order_for(f"{STUDY}.png"),
    run:
        execute("equations.figure", params.order, input, output, log, threads)


rule equations_page:
    """The study's section of the report, as a page of its own."""
    input:
        csv=f"{STUDY}.csv",
        png=f"{STUDY}.png",
    output:
        html=f"{STUDY}.html",
    log:
        f"{RESULTS}/logs/studies/equations_page.log",
    threads: 1
    resources:
        mem_mb=600,
        runtime=10,
    params:
        order=order_for(f"{STUDY}.html"),
    run:
        execute("equations.page", params.order, input, output, log, threads)
