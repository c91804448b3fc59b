# ./run install slurm, and then ./run --workflow-profile workflow/profiles/slurm
# Add your site's partition and account with --default-resources slurm_partition=NAME slurm_account=NAME.
executor: slurm
jobs: 50
latency-wait: 60
# This profile replaces profiles/default, so it repeats what that sets.
scheduler: greedy
force-use-threads: true
rerun-incomplete: true
nolock: true
# Most jobs take under a second, so submit them in batches: up to 10 configurations' fit, spectrum and forecast in one.
groups: [fit=configuration, spectrum=configuration, forecast=configuration, fit_roundings=rounding,
         forecast_roundings=rounding, figure=drawing, equations_fit=finding, sensors_fit=finding]
group-components: [configuration=10, drawing=6, finding=9]
cores: 1
