"""The models of the thesis and of R QPuB: a regression that takes the signals as exact."""
