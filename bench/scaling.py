"""The plot of `bench.samplers`: each engine's rate against the size of the digest."""

from pathlib import Path

import pandas as pd

_NAMES = {"auto": "hmc", "numpyro": "NumPyro", "pydream": "PyDREAM"}
_OURS = ("auto", "dream", "nuts")
_COLOURS = {name: f"C{k}" for k, name in enumerate((*_OURS, "numpyro", "nutpie", "emcee", "pydream"))}
_CONVERGED = 1.05


def plot_scaling(table: pd.DataFrame, path: Path) -> None:
    """No line joins the thesis's model to `propagated`, which the large digests use."""
    from matplotlib.figure import Figure

    figure = Figure(figsize=(7, 4), layout="constrained")
    axes = figure.add_subplot(
        xscale="log", yscale="log", xlabel="products", ylabel="smallest bulk ESS per second, cold"
    )
    table = table.query("case != 'null-space'").dropna(subset="cold").sort_values("products")
    for engine, colour in _COLOURS.items():
        rows, name = table[table["engine"] == engine], _NAMES.get(engine, engine)
        if rows.empty:
            continue
        style = {"color": colour, "linestyle": "-" if engine in _OURS else "--"}
        for _, part in rows.groupby("likelihood"):
            axes.plot(part["products"], part["cold"], **style)
        faces = [colour if rhat <= _CONVERGED else "white" for rhat in rows["rhat"]]
        axes.scatter(rows["products"], rows["cold"], c=faces, edgecolors=colour, zorder=3)
        axes.plot([], [], marker="o", label=f"qpub-jax {name}" if engine in _OURS else name, **style)
    axes.plot([], [], "o", color="grey", markerfacecolor="white", label=f"R-hat over {_CONVERGED}")
    figure.legend(loc="outside right upper", frameon=False)
    figure.savefig(path)
