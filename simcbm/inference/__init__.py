"""One optimiser, one importance sampler and weighted samples. Nothing here knows of maintenance."""
