import shutil

import pandas as pd
import pytest

import qpub_jax
from tests.reporting.digests import NAMES, QUICK, UNIT, tables

_OFFLINE = (
    "--disable-gpu --disable-quic --no-first-run --disable-background-networking --disable-component-update "
    "--disable-sync"
)


@pytest.fixture(scope="session")
def finished(tmp_path_factory):
    """A converged run whose conditions and unit would be markup or formulas if they were not kept as text."""
    frames, titration = tables()
    folder = tmp_path_factory.mktemp("reported")
    pd.concat(frame.assign(condition=name) for frame, name in zip(frames, NAMES, strict=True)).to_csv(
        folder / "digest.csv", index=False
    )
    titration.to_csv(folder / "levels.csv", index=False)
    settings = {"substrate.titration": folder / "levels.csv", "substrate.loaded": 200, "substrate.unit": UNIT}
    return qpub_jax.run(folder / "digest.csv", folder / "out", settings=QUICK | settings)


@pytest.fixture(scope="session")
def incomplete(tmp_path_factory):
    """An approximate run of the flow model on a digest in which FGHKMNPQ was not detected."""
    frame = tables(noise=0.05)[0][0].query("sequence != 'FGHKMNPQ'")
    settings = {"sampler.name": "laplace", "substrate.loaded": 200}
    return qpub_jax.run(frame, tmp_path_factory.mktemp("incomplete"), settings=settings)


@pytest.fixture(scope="session")
def browser():
    path = shutil.which("chromium") or shutil.which("chromium-browser")
    if path is None:
        pytest.skip("no chromium is on PATH")
    with pytest.importorskip("playwright.sync_api").sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=path, args=_OFFLINE.split())


@pytest.fixture
def visit(browser):
    """Opens a run's report, and fails the test if the page raises an error or asks for anything."""
    page, faults = browser.new_page(offline=True), []
    page.on("pageerror", lambda error: faults.append(str(error)))
    page.on("console", lambda message: message.type == "error" and faults.append(message.text))
    page.on("request", lambda request: request.is_navigation_request() or faults.append(request.url))

    def opened(folder):
        page.goto((folder / "report.html").as_uri())
        return page

    yield opened
    page.close()
    assert faults == []
