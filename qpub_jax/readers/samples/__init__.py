"""The design of the experiment: which condition, sample, replicate and time each run is."""
