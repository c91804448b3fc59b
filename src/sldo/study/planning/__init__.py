"""From config.yaml to what the Snakefile asks: the targets, each job's slice of the config, and its resources."""
