"""The report's opening, in plain words. Text between backticks is shown as code."""

from collections.abc import Iterator, Sequence
from typing import Any, Literal, NamedTuple

from qpub_jax.reporting.findings import Findings
from qpub_jax.reporting.highlights import Highlight
from qpub_jax.results.advice import WELL_ACCOUNTED, detected_share

Tone = Literal["good", "caution", "bad", "neutral"]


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


def opening(findings: Findings, highlights: Sequence[Highlight]) -> Opening:
    summary = findings.result.summary
    answers = [_convergence(findings), _accounted(findings), _decided(summary), _amounts(findings)]
    headline = " ".join(each.sentence for each in highlights if each.sentence)
    headline = headline or "No product or cleavage site stands out beyond its uncertainty."
    tone: Tone = "good" if all(answer.tone in ("good", "neutral") for answer in answers) else "neutral"
    if not summary["converged"]:
        headline, tone = "Do not use these numbers yet: the run has not converged.", "bad"
    elif not findings.posterior.trusted:
        headline, tone = f"An approximate preview, whose intervals failed their check: {headline}", "caution"
    elif summary["approximate"]:
        headline, tone = f"Approximate: {headline}", "caution"
    return Opening(headline, tone, answers, list(_steps(findings)))


def _settled(summary: dict[str, Any]) -> int:
    return sum(summary["statuses"].get(status, 0) for status in ("data", "titrated", "fixed"))


def _convergence(findings: Findings) -> Answer:
    summary, stop, question = findings.result.summary, findings.posterior.job.config.stop, "Has it converged?"
    if not findings.posterior.run.kept:
        detail = "The sampler is still tuning. These draws are a preview."
        return Answer(question, "Warming up", detail, "bad")
    if summary["approximate"]:
        trusted = findings.posterior.trusted
        detail = f"A normal fitted at the mode, which {'passes' if trusted else 'fails'} its check."
        return Answer("Was the posterior sampled?", "Approximate", detail, "caution" if trusted else "bad")
    detail = (
        f"Largest R-hat {summary['max_rhat']:.3f} (at most {stop.rhat:g} wanted), smallest effective sample "
        f"size {summary['min_ess']:,.0f} (at least {stop.ess:g})."
    )
    return (
        Answer(question, "Yes", detail, "good")
        if summary["converged"]
        else Answer(question, "No", detail, "bad")
    )


def _accounted(findings: Findings) -> Answer:
    question = "How much was detected?"
    share = detected_share(findings.posterior, findings.result.summary["accounted"])
    if share is None:
        detail = (
            "The intact substrate was not measured. The balance can only compare positions with each other."
        )
        return Answer(question, "Not measured", detail, "neutral")
    detail = (
        "of the digested substrate is in the detected products "
        f"(90\xa0% interval: {100 * share['q05']:.0f} to {100 * share['q95']:.0f}\xa0%)."
    )
    if findings.result.summary["accounted"] is None:
        detail += " The substrate was not measured, so this rests on the model."
    if share["median"] > WELL_ACCOUNTED[1]:
        detail += " Over 100\xa0% is impossible: suspect a given factor or the substrate's signal."
    elif round(100 * share["q95"]) > 100:
        detail += " What exceeds 100\xa0% is error, since this model does not force the balance to close."
    closed = WELL_ACCOUNTED[0] <= share["median"] <= WELL_ACCOUNTED[1]
    return Answer(question, f"{100 * share['median']:.0f} %", detail, "good" if closed else "caution")


def _decided(summary: dict[str, Any]) -> Answer:
    counts, count = summary["statuses"], summary["products"]
    question = "What do the data decide?"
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
        if findings.posterior.job.calibration.standard_slope:
            source = "the products' standards"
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
    elif summary["approximate"]:
        yield "Before you quote a number, run again with `sampler.name=auto`."
    elif not _settled(summary):
        yield (
            "The data decide no single amount. Rely on each product's course over time and between "
            "conditions, and quote anything else only with its interval."
        )
    else:
        yield "Quote each amount in `amounts.csv` with its interval and status."
        if _settled(summary) < summary["products"]:
            yield "Treat an amount marked `weak` as rough, and one marked `prior` as assumed."
    if titrate := findings.posterior.identifiability.titrate:
        yield f"To narrow the intervals most, titrate `{titrate[0].sequence}`."
    if not summary["absolute"]:
        unmeasured = findings.posterior.digest.substrate_source == "inferred"
        needed = "`substrate.remaining` and `substrate.loaded`" if unmeasured else "`substrate.loaded`"
        yield f"For absolute amounts, run again with {needed}."
