"""`factors.csv`."""

import pandas as pd

from qpub_jax.results.posterior import Posterior
from qpub_jax.results.status import statuses


def factors_table(posterior: Posterior) -> pd.DataFrame:
    products = posterior.digest.products
    numbers = posterior.statistics | posterior.verdict.diagnostics._asdict()
    tail = numbers.pop("ess_tail")
    return pd.DataFrame(
        {
            "sequence": posterior.digest.sequences,
            "type": [product.kind for product in products],
            "positions": [product.positions for product in products],
            **{name: values[: len(products)] for name, values in numbers.items()},
            "status": statuses(posterior),
            "ess_tail": tail[: len(products)],
        }
    )
