from qpub_jax.cli import main

main()
