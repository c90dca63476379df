"""The models of a digest. `base` says what each provides, and `registry` chooses one."""
