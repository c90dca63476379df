// The table of products. Only one page of rows exists at a time, so its size does not matter.

const PAGE = 12;

function statusBadge(status, statuses) {
  const { colour, meaning } = statuses[status];
  return coloured(element("b", { className: "status", title: meaning }, status), colour);
}

function readablePositions(code) {
  return code.replace(/(\d+)_(\d+)/g, (_, first, last) => (first === last ? first : `${first}–${last}`))
    .replaceAll("_", " + ").replaceAll(";", " or ");
}

// Returns a function that chooses a product by its sequence. `show` is called with the chosen row's index.
function productTable({ table, amountLabel }, statuses, show) {
  const byId = (id) => document.getElementById(id), all = [...table.sequence.keys()];
  const text = (title, values) => ({ title, values, cell: (k) => values[k] });
  const number = (title, values, cell = (k) => format(values[k])) => ({ title, values, cell, numeric: true });
  const positions = table.positions.map(readablePositions);
  const columns = [
    text("Sequence", table.sequence),
    text("Type", table.type),
    { ...text("Positions", positions), values: table.positions.map((code) => parseInt(code)) },
    number(amountLabel.replace("Amount", "Peak amount"), table.amount),
    number("90 % interval", all.map((k) => table.amountHigh[k] / table.amountLow[k]),
      (k) => `${format(table.amountLow[k])} – ${format(table.amountHigh[k])}`),
    { ...text("Status", table.status), cell: (k) => statusBadge(table.status[k], statuses) },
    number("Factor", table.median,
      (k) => `${format(table.median[k])} (${format(table.q05[k], 2)} – ${format(table.q95[k], 2)})`),
  ];
  const searched = all.map((k) =>
    [table.sequence[k], table.type[k], table.positions[k], positions[k].replaceAll("–", "-"), table.status[k]].join(" ").toLowerCase());
  let sorted = columns[3], descending = true, rows = all, page = 0, chosen = null;

  function arrange() {
    const words = byId("search").value.toLowerCase().replaceAll("–", "-").split(/\s+/), values = sorted.values;
    rows = all.filter((k) => words.every((word) => searched[k].includes(word)));
    rows.sort((a, b) => (values[a] === null) - (values[b] === null)
      || ((values[a] > values[b]) - (values[a] < values[b])) * (descending ? -1 : 1));
    page = 0;
  }

  function render() {
    const visible = rows.slice(page * PAGE, (page + 1) * PAGE);
    byId("table").tBodies[0].replaceChildren(...visible.map((k) => element(
      "tr",
      {
        className: k === chosen ? "chosen" : "", tabIndex: 0,
        onclick: (event) => choose(k, event.currentTarget),
        onkeydown: (event) => event.key === "Enter" && choose(k, event.currentTarget),
      },
      ...columns.map(({ cell, numeric }) => {
        const node = element("td", { className: numeric ? "number" : "" }, cell(k));
        return Object.assign(node, { title: numeric ? "" : node.textContent });
      }),
    )));
    columns.forEach((column) => (column.head.ariaSort = column !== sorted ? null : descending ? "descending" : "ascending"));
    byId("shown").textContent = rows.length
      ? `${page * PAGE + 1}–${page * PAGE + visible.length} of ${rows.length.toLocaleString("en")}`
      : "No product matches";
    byId("previous").disabled = page === 0;
    byId("next").disabled = (page + 1) * PAGE >= rows.length;
  }

  function choose(k, row) {
    chosen = k;
    byId("table").querySelector(".chosen")?.classList.remove("chosen");
    row?.classList.add("chosen");
    show(k);
  }

  for (const column of columns) {
    const onclick = () => {
      [sorted, descending] = [column, column === sorted ? !descending : Boolean(column.numeric)];
      arrange();
      render();
    };
    column.head = element("th", { className: column.numeric ? "number" : "" }, element("button", { onclick }, column.title));
  }
  byId("table").tHead.append(element("tr", {}, ...columns.map((column) => column.head)));
  byId("search").oninput = () => { arrange(); render(); };
  byId("previous").onclick = () => { page--; render(); };
  byId("next").onclick = () => { page++; render(); };
  arrange();
  choose(rows[0] ?? 0);
  render();

  return (sequence) => {
    const k = table.sequence.indexOf(sequence);
    if (k < 0) return;
    byId("search").value = "";
    arrange();
    page = Math.floor(rows.indexOf(k) / PAGE);
    choose(k);
    render();
    byId("detail").scrollIntoView();
  };
}
