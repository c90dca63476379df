"""Simulated digests with known truth, and scores against it. They share no code with the models they test."""
