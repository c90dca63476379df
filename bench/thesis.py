"""Reproduces chapter 5 of S. Henze's thesis (2022). Run with `python bench/thesis.py`.

Prints the tables of docs/thesis-examples.md. Errors are those of the posterior medians, in percent, over the
products that are not fixed.
"""

from collections.abc import Iterator
from pathlib import Path

import numpy as np
import pandas as pd

import qpub_jax
from qpub_jax.identifiability import assess
from qpub_jax.identifiability.curvature import differentiated_curvature
from qpub_jax.inference.job import open_job

CONFIGS = Path(__file__).resolve().parents[1] / "configs" / "thesis"
TITRATION_ERRORS = (1e-7, 1e-3, 0.05, 0.15)

Settings = dict[str, object]


def true_factors(config: Path, settings: Settings) -> pd.Series:
    truth = open_job(config, settings).truth
    assert truth is not None
    return truth.set_index("sequence")["conversion_factor"]


def fixing(factors: pd.Series) -> Settings:
    return {f"products.{sequence}.fixed": value for sequence, value in factors.items()}


def cases() -> Iterator[tuple[str, Path, Settings]]:
    for number in range(3):
        yield f"Example {number}", CONFIGS / f"example{number}.yaml", {}
    second = CONFIGS / "example2.yaml"
    truth = true_factors(second, {})
    for index in range(len(truth)):
        yield f"Example 2, P{index + 1} fixed", second, fixing(truth.iloc[[index]])
    yield "Example 2, two kinetics", CONFIGS / "example2-two-kinetics.yaml", {}
    third = CONFIGS / "example3.yaml"
    for kinetics in (1, 2, 3):
        settings: Settings = {"simulate.conditions": kinetics}
        planned = qpub_jax.check(third, settings=settings)["titrate"]
        name = f"Example 3, {kinetics} of 3 kinetics, {len(planned)} fixed"
        yield name, third, settings | fixing(true_factors(third, settings)[planned])


def reproduce(name: str, config: Path, settings: Settings) -> dict[str, object]:
    found, result = assess(open_job(config, settings).problem), qpub_jax.run(config, settings=settings)
    factors = result.factors.set_index("sequence").query("status != 'fixed'")
    truth, undecided = true_factors(config, settings)[factors.index], factors["status"] == "prior"
    covered = truth.between(factors["q05"], factors["q95"])
    return {
        "case": name,
        "null": found.unidentifiable_directions,
        "weak": found.weak_directions,
        "lowest share": found.information_shares[-1],
        "mean error %": 100 * (factors["median"] / truth - 1).abs().mean(),
        "left to prior": undecided.sum(),
        "of them covered": covered[undecided].sum(),
        "converged": result.converged,
        "seconds": round(result.summary["seconds"]["inference"]),
    }


def titration_errors() -> pd.DataFrame:
    """Example 2 with P6 fixed too high: each product's error in percent."""
    config = CONFIGS / "example2.yaml"
    truth, rows = true_factors(config, {}), {}
    for error in TITRATION_ERRORS:
        factors = qpub_jax.run(config, settings=fixing(truth.iloc[[5]] * (1 + error))).factors
        rows[f"{100 * error:g} %"] = 100 * (factors.set_index("sequence")["median"] / truth - 1)[truth.index]
    return pd.DataFrame(rows).T.set_axis([f"P{index + 1}" for index in range(len(truth))], axis=1)


def main() -> None:
    curvature = differentiated_curvature(open_job(CONFIGS / "example0.yaml").problem.steps)
    print("Curvature of Example 0", np.array2string(curvature, precision=3, suppress_small=True), sep="\n")
    table = pd.DataFrame([reproduce(*case) for case in cases()])
    print("", table.to_string(index=False, float_format="{:.1e}".format), sep="\n")
    print(
        "\nExample 2, P6 fixed with an error",
        titration_errors().to_string(float_format="{:.3g}".format),
        sep="\n",
    )


if __name__ == "__main__":
    main()
