// Fills the page from its data.

const report = JSON.parse(document.getElementById("data").textContent);
const chartOf = productCharts(report.products, report.series);

report.products.table.sequence.forEach((sequence, k) => STATUS.set(sequence, report.products.table.status[k]));

const chooseProduct = productTable(report.products, report.statuses, (k) => {
  const detail = document.getElementById("detail"), { table } = report.products;
  detail.querySelector("h3").textContent = table.sequence[k];
  detail.querySelector("p").textContent =
    `Type ${table.type[k].replaceAll(";", " or ")}, at ${readablePositions(table.positions[k])}. ` +
    `Factor ${format(table.median[k])} (${format(table.q05[k])} to ${format(table.q95[k])}): ` +
    `${report.statuses[table.status[k]].meaning}. ` +
    (finite(table.rhat[k]) && !report.products.approximate
      ? `R-hat ${table.rhat[k].toFixed(3)}, ESS ${table.ess_bulk[k]?.toFixed(0) ?? "–"}. ` : "") +
    "Each line is one replicate.";
  showChart(detail.querySelector("figure"), chartOf(k));
});

for (const figure of document.querySelectorAll("[data-chart]")) {
  showChart(figure, report.charts[figure.dataset.chart], chooseProduct);
}

// The charts may have brought a scroll bar, which narrows the page.
const redraw = () => document.querySelectorAll("figure").forEach((figure) => figure.redraw());
addEventListener("resize", redraw);
addEventListener("beforeprint", () => document.querySelectorAll("canvas").forEach((canvas) => canvas.draw()));
redraw();
