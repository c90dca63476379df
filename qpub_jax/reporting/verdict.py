"""The report's opening, in plain words. Text between backticks is shown as code."""

from collections.abc import Iterator
from typing import Any, Literal, NamedTuple

from qpub_jax.reporting.findings import Findings

Tone = Literal["good", "caution", "bad", "neutral"]
_CLOSED = (0.8, 1.15)
_GUESSED = 0.1


class Answer(NamedTuple):
    question: str
    answer: str
    detail: str
    tone: Tone


class Opening(NamedTuple):
    headline: str
    tone: Tone
    answers: list[Answer]
    steps: list[str]


def opening(findings: Findings) -> Opening:
    summary = findings.result.summary
    answers = [_convergence(findings), _accounted(summary), _decided(summary), _amounts(findings)]
    decided, count = _settled(summary), summary["products"]
    tone: Tone = "good" if all(answer.tone in ("good", "neutral") for answer in answers) else "caution"
    if not summary["converged"]:
        headline, tone = "Do not use these numbers yet: the run has not converged.", "bad"
    elif decided == count:
        headline = "The run converged, and every conversion factor is determined."
    else:
        share = f"{decided:,}" if decided else "none"
        headline = f"The run converged, with {share} of the {count:,} conversion factors determined."
    return Opening(headline, tone, answers, list(_steps(findings)))


def caveat(findings: Findings, spliced: bool) -> str:
    """For the analyses of all products or of the spliced ones, if much of their amount is a guess."""
    if not findings.result.converged:
        return "The run has not converged, so these values and their intervals will still change."
    factors = findings.result.factors
    amounts = findings.analyses.amounts.groupby("subject")["median"].sum().reindex(factors["sequence"])
    counted = amounts.to_numpy() * (factors["type"] != "cleavage" if spliced else 1)
    guessed = counted[(factors["status"] == "prior").to_numpy()].sum()
    if not guessed > _GUESSED * counted.sum():
        return ""
    return (
        f"{100 * guessed / counted.sum():.0f} % of the {'spliced ' * spliced}amount lies in products whose "
        "factor is left to the prior. That much of this result is assumed, not measured."
    )


def _settled(summary: dict[str, Any]) -> int:
    return sum(summary["statuses"].get(status, 0) for status in ("data", "titrated", "fixed"))


def _convergence(findings: Findings) -> Answer:
    summary, stop, question = findings.result.summary, findings.posterior.job.config.stop, "Has it converged?"
    if not findings.posterior.run.kept:
        return Answer(
            question, "Warming up", "The sampler is still tuning. These draws are a preview.", "bad"
        )
    detail = (
        f"Largest R-hat {summary['max_rhat']:.3f} (at most {stop.rhat:g} wanted), smallest effective sample "
        f"size {summary['min_ess']:,.0f} (at least {stop.ess:g})."
    )
    return (
        Answer(question, "Yes", detail, "good")
        if summary["converged"]
        else Answer(question, "No", detail, "bad")
    )


def _accounted(summary: dict[str, Any]) -> Answer:
    question, share = "Is the substrate accounted for?", summary["accounted"]
    if share is None:
        detail = "The intact substrate was not measured, so its loss cannot be compared with the products."
        return Answer(question, "Unknown", detail, "neutral")
    detail = (
        "of the digested substrate is found in the products "
        f"(90\xa0% interval: {100 * share['q05']:.0f} to {100 * share['q95']:.0f}\xa0%)."
    )
    closed = _CLOSED[0] <= share["median"] <= _CLOSED[1]
    return Answer(question, f"{100 * share['median']:.0f} %", detail, "good" if closed else "caution")


def _decided(summary: dict[str, Any]) -> Answer:
    counts, count = summary["statuses"], summary["products"]
    question = "How many do the data decide?"
    if counts.get("unconverged", 0) > count / 2:
        detail = f"{counts['unconverged']:,} of the {count:,} products have not converged."
        return Answer(question, "Too early", detail, "neutral")
    words = {
        "weak": "known only roughly",
        "prior": "left to the prior",
        "titrated": "titrated",
        "fixed": "fixed by you",
        "unconverged": "not converged",
    }
    rest = ", ".join(f"{counts[status]:,} {word}" for status, word in words.items() if status in counts)
    return Answer(
        question,
        f"{counts.get('data', 0):,} of {count:,}",
        f"products. The others: {rest}." if rest else "products. None is left to the prior.",
        "good" if _settled(summary) >= 0.8 * count else "caution",
    )


def _amounts(findings: Findings) -> Answer:
    summary, question = findings.result.summary, "What kind of amounts?"
    if summary["absolute"]:
        source = "the substrate's titration" if summary["titration"] else "the amount of substrate loaded"
        return Answer(question, "Absolute", f"Unit: {summary['unit']}, from {source}.", "good")
    if findings.posterior.digest.substrate_source == "inferred":
        return Answer(
            question, "Relative", "They compare products with each other, and have no unit.", "neutral"
        )
    return Answer(question, "Relative", "They are fractions of the starting substrate.", "neutral")


def _steps(findings: Findings) -> Iterator[str]:
    summary = findings.result.summary
    if not summary["converged"]:
        yield "Continue the run with `qpub resume` on this folder. The report is then written again."
    else:
        yield "Take the amounts from `amounts.csv`, and quote each with its interval."
        if _settled(summary) < summary["products"]:
            yield "Treat a product marked `weak` as rough, and draw no conclusion from one marked `prior`."
    if titrate := findings.posterior.identifiability.titrate:
        yield f"To narrow the intervals most, titrate `{titrate[0].sequence}`."
    if not summary["absolute"]:
        unmeasured = findings.posterior.digest.substrate_source == "inferred"
        needed = "`substrate.remaining` and `substrate.loaded`" if unmeasured else "`substrate.loaded`"
        yield f"For absolute amounts, run again with {needed}."
