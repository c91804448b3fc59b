"""Archives of a run. Unpacked, a bundle is a project folder with its results in place."""

ENVIRONMENT = "provenance/environment.json"
RESULTS = "results"  # whatever the run called its folder
STAGING = ".bundling."  # starts the name of the folder, among the results, in which one is put together
