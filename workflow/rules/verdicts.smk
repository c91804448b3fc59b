use rule summary as claims with:
    input:
        # Claims about spectra, errors in time and roundings read those files, which the summary already depends on.
        summary=f"{RESULTS}/summary.csv",
        table1=targets.table1(),
    output:
        csv=report(f"{RESULTS}/claims.csv", category="Tables"),
        measured=f"{RESULTS}/tables/claim_values.csv",
    log:
        f"{RESULTS}/logs/claims.log",
    params:
        order=orders.claims,


use rule summary as compare with:
    input:
        summary=f"{RESULTS}/summary.csv",
    output:
        authors=f"{RESULTS}/tables/against_authors.csv",
        record=f"{RESULTS}/tables/against_record.csv",
    log:
        f"{RESULTS}/logs/compare.log",
    params:
        order=orders.compare,


use rule summary as report with:
    input:
        summary=f"{RESULTS}/summary.csv",
        claims=f"{RESULTS}/claims.csv",
        measured=f"{RESULTS}/tables/claim_values.csv",
        table1=targets.table1(),
        authors=f"{RESULTS}/tables/against_authors.csv",
        record=f"{RESULTS}/tables/against_record.csv",
        figures=targets.figures(plan.figures, ["png"]),
    output:
        html=f"{RESULTS}/report.html",
    log:
        f"{RESULTS}/logs/report.log",
    params:
        order=orders.report,
