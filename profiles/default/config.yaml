# Snakemake finds this profile by itself only here, beside the Snakefile.
cores: all
scheduler: greedy        # the default solves an integer program at each step
force-use-threads: true  # rules hand their job to a waiting process; see sldo.study.running.worker
rerun-incomplete: true   # with the next line, a killed run resumes with the same command
nolock: true             # the Snakefile takes a lock that ends with the process
