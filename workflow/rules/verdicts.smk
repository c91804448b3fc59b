use rule summary as claims with:
    input:
        # Claims about spectra and errors in time read those files, which the summary already depends on.
        summary=f"{RESULTS}/summary.csv",
        table1=targets.table1(),
    output:
        csv=report(f"{RESULTS}/claims.csv", category="Tables"),
    log:
        f"{RESULTS}/logs/claims.log",
    params:
        order=order("claims", orders.published()),


use rule summary as compare with:
    input:
        summary=f"{RESULTS}/summary.csv",
    output:
        authors=f"{RESULTS}/tables/against_authors.csv",
        record=f"{RESULTS}/tables/against_record.csv",
    log:
        f"{RESULTS}/logs/compare.log",
    params:
        order=order("compare", orders.published()),


use rule summary as report with:
    input:
        summary=f"{RESULTS}/summary.csv",
        claims=f"{RESULTS}/claims.csv",
        table1=targets.table1(),
        authors=f"{RESULTS}/tables/against_authors.csv",
        record=f"{RESULTS}/tables/against_record.csv",
        figures=targets.figures(plan.figures, ["png"]),
    output:
        html=f"{RESULTS}/report.html",
    log:
        f"{RESULTS}/logs/report.log",
    params:
        order=orders.report(),
