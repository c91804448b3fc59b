# The two studies that compare methods have the same five rules, such as sensors_data and sensors_fit.
#   equations: equation × noise × seed × method
#   sensors:   law × sensors × noise × seed × method

for study in plan.comparisons.values():

    # Solve one equation from a random start.
    rule:
        name:
            f"{study.name}_data"
        output:
            data=f"{study.stem}/{{studied}}/seed{{seed}}/data.nc",
        log:
            f"{study.stem}/{{studied}}/seed{{seed}}/data.log",
        wildcard_constraints:
            studied=one_of(study.case_names),
        threads: 1
        resources:
            mem_mb=600,
            runtime=10,
        params:
            job=f"{study.name}.data",
            order=order_for(f"{study.stem}/{{studied}}/seed{{seed}}/data.nc"),
        run:
            execute(params.job, params.order, input, output, log, threads)

    # Add noise, give the readings to one method, and score its answer.
    rule:
        name:
            f"{study.name}_fit"
        input:
            data=f"{study.stem}/{{studied}}/seed{{seed}}/data.nc",
        output:
            score=f"{study.stem}/{{studied}}/seed{{seed}}/{{score}}.nc",
        log:
            f"{study.stem}/{{studied}}/seed{{seed}}/{{score}}.log",
        wildcard_constraints:
            studied=one_of(study.case_names),
            score=study.score_pattern,
        threads: 1
        resources:
            mem_mb=1500,
            runtime=30,
        params:
            job=f"{study.name}.fit",
            order=order_for(f"{study.stem}/{{studied}}/seed{{seed}}/{{score}}.nc"),
        run:
            execute(params.job, params.order, input, output, log, threads)

    # A row for each fit.
    rule:
        name:
            f"{study.name}_summary"
        input:
            scores=study.scores(),
        output:
            csv=report(f"{study.stem}.csv", category="Tables"),
            nc=f"{study.stem}.nc",
        log:
            f"{RESULTS}/logs/studies/{study.name}.log",
        threads: 1
        resources:
            mem_mb=600,
            runtime=10,
        params:
            order=order_for(f"{study.stem}.csv"),
        run:
            execute("comparing.summary", params.order, input, output, log, threads)

    # A matrix for each measure.
    rule:
        name:
            f"{study.name}_figure"
        input:
            csv=f"{study.stem}.csv",
        output:
            png=report(f"{study.stem}.png", category="Figures"),
            pdf=f"{study.stem}.pdf",
        log:
            f"{RESULTS}/logs/studies/{study.name}_figure.log",
        threads: 1
        resources:
            mem_mb=600,
            runtime=10,
        params:
            job=f"{study.name}.figure",
            order=order_for(f"{study.stem}.png"),
        run:
            execute(params.job, params.order, input, output, log, threads)

    # The study's section of the report, as a page of its own.
    rule:
        name:
            f"{study.name}_page"
        input:
            csv=f"{study.stem}.csv",
            png=f"{study.stem}.png",
        output:
            html=f"{study.stem}.html",
        log:
            f"{RESULTS}/logs/studies/{study.name}_page.log",
        threads: 1
        resources:
            mem_mb=600,
            runtime=10,
        params:
            order=order_for(f"{study.stem}.html"),
        run:
            execute("comparing.page", params.order, input, output, log, threads)
