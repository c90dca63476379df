"""What the signals show before any balance: replicates, noise, and denoised time courses."""
