"""The tags under which a checkpoint stores records.

A class may be renamed or moved freely. Its tag and its fields' names are part of the format: a new field
needs a default, and any other change a migration. Models and samplers list their own records.
"""

from qpub_kernels.log_sqrt import LogSqrtFrame, Stretch
from qpub_kernels.whitening import Frame

from qpub_jax.digest.data import Digest, Kinetic, Origin, Product, Titration
from qpub_jax.digest.notes import Note
from qpub_jax.inference.job import StoredModel
from qpub_jax.inference.plan import Plan
from qpub_jax.inference.samplers import SAMPLERS, Population
from qpub_jax.inference.sampling import Progress
from qpub_jax.model.bounds import SoftBounds
from qpub_jax.model.prior import Earlier, Measured, Pooling, PriorDensity
from qpub_jax.model.registry import MODELS

_SHARED: dict[str, type] = {
    "digest": Digest,
    "digest.kinetic": Kinetic,
    "digest.origin": Origin,
    "digest.product": Product,
    "digest.titration": Titration,
    "note": Note,
    "model": StoredModel,
    "bounds": SoftBounds,
    "prior": PriorDensity,
    "prior.earlier": Earlier,
    "prior.pooling": Pooling,
    "prior.measured": Measured,
    "plan": Plan,
    "progress": Progress,
    "population": Population,
    "frame.affine": Frame,
    "frame.log-sqrt": LogSqrtFrame,
    "frame.stretch": Stretch,
}


def stored_types() -> dict[str, type]:
    owners = [(model.name, model.stored_types) for model in MODELS.values()]
    owners += [(name, sampler.stored_types) for name, sampler in SAMPLERS.items()]
    return _SHARED | {f"{owner}.{tag}": kind for owner, types in owners for tag, kind in types.items()}
