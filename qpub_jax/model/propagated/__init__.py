"""The model that carries the signals' noise and the undetected peptides through the balance."""
