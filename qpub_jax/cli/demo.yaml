# The digest of `qpub demo`: the simulator's defaults.
simulate: {}
