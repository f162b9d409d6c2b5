"""Coverage studies. The tests run the same ones with fewer replicates."""
