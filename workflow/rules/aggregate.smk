rule summary:
    input:
        targets.of_sweep("spectrum", "forecast"),
        targets.roundings(),
    output:
        csv=report(f"{RESULTS}/summary.csv", category="Tables"),
        nc=f"{RESULTS}/summary.nc",
        matrices=targets.matrices(),
    log:
        f"{RESULTS}/logs/summary.log",
    params:
        order=orders.summary,
    threads: 1
    resources:
        mem_mb=600,
        runtime=10,
    run:
        execute(params.order, input, output, log, threads)


use rule summary as figure with:
    input:
        targets.figure_inputs,
    output:
        png=report(f"{RESULTS}/figures/{{figure}}.png", caption="../report/figure.rst", category="Figures"),
        pdf=f"{RESULTS}/figures/{{figure}}.pdf",
    log:
        f"{RESULTS}/logs/figures/{{figure}}.log",
    params:
        order=orders.figure,
        caption=lambda wildcards: plan.figures[wildcards.figure]["caption"],


if plan.table1:

    use rule summary as table1 with:
        input:
            targets.of_runs(plan.table1["runs"], "operator"),
            targets.roundings(plan.table1["runs"]),
        output:
            csv=report(f"{RESULTS}/tables/table1.csv", category="Tables"),
        log:
            f"{RESULTS}/logs/table1.log",
        params:
            order=orders.table1,


if plan.causes:

    use rule summary as causes with:
        input:
            targets.of_runs(plan.causes, "spectrum", "forecast"),
        output:
            csv=report(f"{RESULTS}/tables/causes.csv", category="Tables"),
        log:
            f"{RESULTS}/logs/causes.log",
        params:
            order=orders.causes,
