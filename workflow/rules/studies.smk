use rule summary as study with:
    input:
        [],
    output:
        csv=f"{RESULTS}/studies/{{study}}.csv",
    log:
        f"{RESULTS}/logs/studies/{{study}}.log",
    params:
        order=orders.study,
    resources:
        mem_mb=2000,
        runtime=60,


use rule summary as study_figure with:
    input:
        csv=f"{RESULTS}/studies/{{study}}.csv",
    output:
        png=f"{RESULTS}/studies/{{study}}.png",
        pdf=f"{RESULTS}/studies/{{study}}.pdf",
    log:
        f"{RESULTS}/logs/studies/{{study}}_figure.log",
    params:
        order=orders.study,
