"""Settings for finding sequences in MS/MS spectra."""

from typing import Annotated, Literal, Self

from pydantic import Field, field_validator, model_validator

from qpub_jax.config.section import Section
from qpub_jax.digest.peptide import parse_rule


class SequencingSettings(Section):
    fdr: Annotated[float, Field(gt=0, lt=1)] = 0.01
    """The false discovery rate allowed, for cleaved and for spliced peptides separately."""
    score: Literal["fragments", "lewis"] = "fragments"
    """`lewis` is the score of Lewis et al., for refining guesses on ion-trap spectra of charge 2."""
    precursor_ppm: Annotated[float, Field(gt=0, le=2000)] = 20.0
    """How far a sequence's mass may be from the precursor's."""
    spliced: bool = True
    """Also consider every peptide that joins two pieces of the substrate."""
    min_length: Annotated[int, Field(ge=3, le=64)] = 3
    """The fewest residues of a candidate from the substrate."""
    max_length: Annotated[int, Field(ge=3, le=64)] = 64
    """The most residues of a candidate from the substrate."""
    fixed_modifications: list[str] | None = None
    """Rules such as `Carbamidomethyl@C`. By default the spectra decide between that one and none."""
    variable_modifications: list[str] = Field(
        default=[
            "Oxidation@M,W",
            "Deamidated@N,Q",
            "Ammonia-loss@N-term:Q,N-term:C",
            "Dehydrated@N-term:E",
            "Acetyl@N-term",
            "Carbamyl@N-term",
            "Carbamidomethyl@N-term",
        ]
    )
    """A cleaved peptide may carry one of these. Left out, such a peptide can pass for a spliced one."""
    ranks: Annotated[int, Field(ge=1, le=1000)] = 10
    """The most sequences listed for a spectrum, besides its guesses."""
    chains: Annotated[int, Field(ge=1, le=1024)] = 8
    """Chains of the search from a guess, for each spectrum."""
    steps: Annotated[int, Field(ge=1, le=100_000)] = 100
    """Steps of each chain."""

    @field_validator("fixed_modifications", "variable_modifications")
    @classmethod
    def _rules_are_known(cls, rules: list[str] | None) -> list[str] | None:
        for rule in rules or ():
            parse_rule(rule)
        return rules

    @model_validator(mode="after")
    def _is_consistent(self) -> Self:
        if self.min_length > self.max_length:
            raise ValueError(f"min_length ({self.min_length}) is above max_length ({self.max_length})")
        return self
