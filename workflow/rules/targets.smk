# Names to ask for: each stage, each case and each figure.


for target, files in targets.named().items():

    rule:
        name:
            target
        input:
            files,
