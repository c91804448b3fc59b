rule fit_model:
    """One model of a user's file, by `sldo calibrate`, `discover` or `fit`."""
    output:
        model=f"{RESULTS}/{{case}}/models/{{model}}/model.nc",
        sheet=report(f"{RESULTS}/{{case}}/models/{{model}}/sheet.png", category="Figures"),
        printed=f"{RESULTS}/{{case}}/models/{{model}}/printed.txt",
    log:
        f"{RESULTS}/{{case}}/models/{{model}}/fit.log",
    threads: 1
    resources:
        mem_mb=lambda wildcards: needs.megabytes_for_a_model(wildcards),
        runtime=60,
    params:
        order=order_for(f"{RESULTS}/{{case}}/models/{{model}}/model.nc"),
        arguments=lambda wildcards: plan.cases[wildcards.case].models[wildcards.model],
    run:
        shell(
            "{sys.executable:q} -P -m sldo {params.arguments:q} -o {output.model:q} --plot {output.sheet:q} &> {log:q}"
        )
        shell("cp {log:q} {output.printed:q}")
        note_outputs(params.order, output)
