"""The compiled kernels that dispatch a commitment: by merit order, or as a linear program."""
