"""The public functions. Each imports what it needs when it is called, so importing the package is quick."""
