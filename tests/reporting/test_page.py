import re

import pandas as pd
import pytest

import qpub_jax
from tests.reporting.digests import FACTORS, NAMES, QUICK, SUBSTRATE, UNIT, amounts, tables

_BLANK_CANVASES = """() => {
  dispatchEvent(new Event("beforeprint"));
  return [...document.querySelectorAll("canvas")].filter((canvas) => {
    const pixels = canvas.getContext("2d").getImageData(0, 0, canvas.width, canvas.height).data;
    for (let k = 0; k < pixels.length; k += 4) if (Math.abs(pixels[k] - pixels[k + 2]) > 60) return false;
    return true;
  }).map((canvas) => canvas.ariaLabel);
}"""


def sequences(page):
    return page.locator("#table tbody td:first-child").all_inner_texts()


def test_the_verdict_states_what_the_summary_holds(finished, visit):
    page = visit(finished.folder)
    assert page.inner_text(".headline").startswith(("ACDE", "FGHKMNPQ"))
    assert page.locator(".answer b").all_inner_texts() == [
        "Yes",
        f"{100 * finished.summary['accounted']['median']:.0f} %",
        f"{finished.summary['statuses'].get('data', 0)} of 6",
        "Absolute",
    ]
    assert "The titration bends" in page.inner_text("#titration")
    assert "The line is extrapolated" in page.inner_text("#titration")
    assert page.evaluate(_BLANK_CANVASES) == []


def test_the_page_opens_with_the_true_main_products_and_site(finished, visit):
    products, sites, _ = visit(finished.folder).locator(".highlights table").all()
    name, value, status = products.locator("tr").first.locator("td").all_inner_texts()
    assert name in ("ACDE", "FGHKMNPQ")
    median, low, high = map(float, re.findall(r"[\d.]+", value))
    assert low < median < high
    assert median == pytest.approx(amounts(speed=0.6)[name][-1], rel=0.15)
    assert status == finished.factors.set_index("sequence")["status"][name]
    assert sites.locator("td").first.inner_text() == "after E4"


def test_the_fold_change_plot_shows_the_true_changes_and_names_them(finished, visit):
    marks = visit(finished.folder).evaluate("report.charts.differences.views[0][1][0].marks")
    folds = {name: y for mark in marks[1:-1] for name, y in zip(mark["names"], mark["y"], strict=True)}
    assert folds == pytest.approx(
        {name: amounts(2)[name][-1] / amounts(0.6)[name][-1] for name in FACTORS}, rel=0.03
    )
    assert marks[-1]["kind"] == "text"
    assert set(marks[-1]["names"]) & {"ACDE", "FGHKMNPQ"}


def test_the_flow_model_shows_the_unseen_mass_and_not_the_published_balance(incomplete, visit):
    page = visit(incomplete.folder)
    assert page.inner_text(".headline").lower().startswith(("approximate", "an approximate"))
    assert page.inner_text("#model").startswith(
        f"The flow model ran: {incomplete.summary['likelihood_reason']}"
    )
    assert "direction" not in page.inner_text("main")
    assert "R-hat 1" not in page.inner_text("main")
    unseen = pd.read_csv(incomplete.folder / "undetected.csv").query("detectable")
    assert page.inner_text("#candidates td") == unseen.loc[unseen["median"].idxmax(), "sequence"]
    shares = [float(text.split()[0]) for text in page.locator("#unseen td:nth-child(2)").all_inner_texts()]
    undetected = incomplete.summary["nuisance"]["undetected"]
    assert len(shares) == 2
    assert 50 * undetected["q05"] < sum(shares) < 100 * undetected["q95"]
    assert f"{100 * (1 - undetected['median']):.0f} %" in page.locator(".answer b").all_inner_texts()
    assert page.evaluate(_BLANK_CANVASES) == []


def test_products_can_be_sorted_searched_and_chosen(finished, visit):
    page, by_factor = visit(finished.folder), sorted(FACTORS, key=FACTORS.get)
    page.get_by_role("button", name="Factor").click()
    assert sequences(page) == by_factor[::-1]
    page.get_by_role("button", name="Factor").click()
    assert sequences(page) == by_factor
    page.fill("#search", "mnpq cis")
    assert sequences(page) == ["ACMNPQ"]
    page.click("#table tbody tr")
    assert page.inner_text("#detail h3") == "ACMNPQ"
    assert page.locator("#detail canvas").count() == 4
    page.fill("#search", "WWW")
    assert page.inner_text("#shown") == "No product matches"


def test_a_product_is_drawn_from_its_own_rows_of_the_amounts(finished, visit):
    index = list(finished.factors["sequence"]).index("KMNPQ")
    lines = visit(finished.folder).evaluate("(k) => chartOf(k).views[0][1][1].marks", index)
    rows = finished.amounts[finished.amounts["sequence"] == "KMNPQ"]
    for drawn, column in (("y", "median"), ("low", "q05"), ("high", "q95")):
        assert [value for line in lines for value in line[drawn]] == pytest.approx(
            list(rows[column]), rel=1e-6
        )


def test_pointing_at_a_bar_names_its_residue(finished, visit):
    page = visit(finished.folder)
    canvas = page.locator("#sites canvas").first
    canvas.scroll_into_view_if_needed()
    page.wait_for_function("(canvas) => canvas.onmousemove", arg=canvas.element_handle())
    canvas.hover(position={"x": 68 + (canvas.bounding_box()["width"] - 82) * 3.5 / 12, "y": 100})
    assert page.inner_text("#tip").startswith("E4\n")


def test_names_stay_text(finished, visit):
    page = visit(finished.folder)
    page.locator("#sites select").select_option(index=1)
    assert NAMES[1] in page.locator("#sites .caption").first.inner_text()
    assert NAMES[0] in page.inner_text("#differences .lead")
    assert UNIT in page.inner_text("#table thead")
    assert page.locator("#injected").count() == 0


def _two_products():
    return tables()[0][0][:3], {}


def _no_substrate():
    frame = tables()[0][0]
    return frame[1:], {"substrate.sequence": SUBSTRATE, "model.likelihood": "asymmetric"}


def _noise_free_with_a_fixed_product():
    return tables(noise=0)[0][0], {"products.FGHKMNPQ.fixed": 0.5}


def _gaps_and_no_shared_time():
    first, second = tables()[0]
    first.iloc[2, 3] = None
    second.columns = ["sequence", "0", "0.6", "1.1", "2.1", "3.1", "4.1"]
    return {"a_rep1": first, "b_rep1": second[:-1]}, {}


def _warming_up():
    return tables(noise=0.1)[0], {
        "model.likelihood": "propagated",
        "sampler.name": "dream",
        "stop.max_seconds": 1e-3,
    }


@pytest.mark.parametrize(
    ("case", "section", "expected"),
    [
        (_two_products, "header", "2 products"),
        (_no_substrate, "header", "They compare products with each other"),
        (_noise_free_with_a_fixed_product, "header", "1 fixed by you"),
        (_gaps_and_no_shared_time, "#differences", "No condition shares a time point"),
        (_warming_up, "header", "Do not use these numbers yet"),
    ],
)
def test_every_kind_of_run_has_a_working_page(case, section, expected, tmp_path, visit):
    data, settings = case()
    qpub_jax.run(data, tmp_path, settings=QUICK | {"stop.max_draws": 200} | settings)
    page = visit(tmp_path)
    assert expected in page.inner_text(section)
    page.locator("#table tbody tr", has_text="FGHKMNPQ").click()
    assert page.evaluate(_BLANK_CANVASES) == []
