"""Digests with known truth, and the scores of a run on one.

`simulation.simulate` makes a digest, `write.write_simulation` saves it and `score.score` judges a run.
Nothing is re-exported here, so that scoring does not load JAX.
"""
