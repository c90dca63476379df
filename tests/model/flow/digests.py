"""A digest like the real tables, but so small that a run takes seconds."""

SMALL = {"length": 16, "detected": 24, "conditions": 2, "shortest": 5, "samples": 1}
APPROXIMATE = {"sampler.name": "laplace", "output.report": False}
