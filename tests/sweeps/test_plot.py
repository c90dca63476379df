import pandas as pd
from matplotlib.figure import Figure

from qpub_jax.sweeps.plot import comparison


def test_failed_runs_are_marked_in_every_panel(monkeypatch):
    runs = pd.DataFrame(
        {
            "run": [1, 2, 3],
            "seed": [10, 20, 30],
            "state": ["converged", "failed", "failed"],
            "max_rhat": [1.0, None, None],
            "seconds": [2.0, None, None],
        }
    )
    factors = pd.DataFrame({"run": [1], "sequence": "ACD", "median": 1.0, "q05": 0.5, "q95": 2.0})
    drawn = []
    monkeypatch.setattr(Figure, "savefig", lambda figure, *_, **__: drawn.extend(figure.axes))
    comparison(runs, ["seed"], [factors])
    assert [text.get_text() for text in drawn[0].get_legend().get_texts()] == ["converged", "failed"]
    for panel in drawn:
        assert [line.get_xdata()[0] for line in panel.lines if line.get_linestyle() == ":"] == [20, 30]
        assert panel.get_xlim()[1] >= 30
