"""`qpub simulate` and `qpub score`."""

from pathlib import Path
from typing import Annotated

import typer

from qpub_jax.cli import common
from qpub_jax.cli.common import Assignments, Seed
from qpub_jax.errors import InputError


def simulate(
    out: Annotated[Path, typer.Option(metavar="DIR", help="A new or empty folder for the digest.")],
    config: Annotated[Path | None, typer.Argument(help="A YAML file with a `simulate` section.")] = None,
    seed: Seed = None,
    length: Annotated[int | None, typer.Option(help="Residues in the substrate.")] = None,
    products: Annotated[int | None, typer.Option(help="Peptides formed.")] = None,
    conditions: Annotated[int | None, typer.Option(help="Conditions, each with its own rates.")] = None,
    replicates: Annotated[int | None, typer.Option(help="Technical replicates.")] = None,
    noise: Annotated[float | None, typer.Option(help="The signals' coefficient of variation.")] = None,
    min_length: Annotated[int | None, typer.Option(help="Shorter peptides go undetected.")] = None,
    assignments: Assignments = None,
    spectra: Annotated[bool, typer.Option("--spectra", help="Write mzML runs in place of tables.")] = False,
) -> None:
    """Write a digest with known truth.

    Example: qpub simulate --products 40 --out digest
    """
    from qpub_jax.config.load import load_config
    from qpub_jax.config.simulation import SimulationSettings
    from qpub_jax.simulate import simulation, write

    given = common.overrides(
        assignments,
        seed=seed,
        length=length,
        products=products,
        conditions=conditions,
        replicates=replicates,
        noise=noise,
        min_length=min_length,
        spectra=spectra or None,
    )
    settings = {f"simulate.{key.removeprefix('simulate.')}": value for key, value in given.items()}
    if config is not None and load_config(config)[0].simulate is None:
        raise InputError(f"{config} has no `simulate` section. Add one, or leave the file out.")
    common.use_compilation_cache()
    made = simulation.simulate(load_config(config, settings)[0].simulate or SimulationSettings())
    write.write_simulation(made, out)
    print(f"Wrote {len(made.digest.products)} products in {len(made.digest.kinetics)} kinetics to {out}")


def score(
    digest: Annotated[Path, typer.Argument(help="A folder with a truth.csv.")],
    runs: Annotated[list[Path], typer.Argument(help="Folders of runs on that digest.")],
) -> None:
    """Score runs against a simulated truth.

    Example: qpub score digest run
    """
    import pandas as pd

    from qpub_jax.simulate import score as scoring

    def read(path: Path) -> pd.DataFrame:
        try:
            return pd.read_csv(path, converters={"sequence": str})
        except (OSError, ValueError):
            raise InputError(
                f"{path} is missing or is not a table. Name the digest first, then runs."
            ) from None

    truth, tables = read(digest / "truth.csv"), [read(run / "factors.csv") for run in runs]
    scores = pd.DataFrame([scoring.score(truth, table) for table in tables], index=[str(run) for run in runs])
    print(scores.to_string(float_format="{:.3g}".format))
    if len(tables) > 1:
        print(f"repeatability {scoring.repeatability(tables):.3g}")
