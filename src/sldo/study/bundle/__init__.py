"""Archives of a run. Unpacked, a bundle is a project folder with its results in place."""

CHECKSUMS = "SHA256SUMS"
ENVIRONMENT = "provenance/environment.json"
