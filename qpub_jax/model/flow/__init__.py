"""The flow model, in which mass balances by construction. docs/model.md describes it."""
