"""Names to ask for: each stage, each case and each figure."""


for target, files in plan.named_targets().items():

    rule:
        name:
            target
        input:
            files,
