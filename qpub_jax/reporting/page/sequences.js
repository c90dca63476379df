"use strict";
const byId = (id) => document.getElementById(id);
const spectra = JSON.parse(byId("data").textContent);
const body = document.querySelector("#table tbody");
const chance = (p) => (p > 0.999 ? "> 0.999" : p < 0.001 ? "< 0.001" : p.toFixed(3));

function draw(parent, tag, attributes, text) {
  const element = document.createElementNS(parent.namespaceURI, tag);
  for (const [name, value] of Object.entries(attributes)) element.setAttribute(name, value);
  if (text !== undefined) element.textContent = text;
  return parent.appendChild(element);
}

function describe(element, label, call) {
  element.replaceChildren(call ? `${label}: ` : "No other candidate has this mass.");
  if (!call) return;
  draw(element, "code", {}, call.sequence);
  const facts = [`probability ${chance(call.probability)}`, call.type, call.positions, call.guess && "a guess"];
  element.append(` ${facts.filter(Boolean).join(" · ")}`);
}

function plot(spectrum) {
  const svg = byId("plot"), middle = 220, gap = 12;
  svg.replaceChildren();
  const low = spectrum.mz[0] - 20, high = spectrum.mz.at(-1) + 20;
  const x = (mz) => 10 + (980 * (mz - low)) / (high - low);
  const step = high - low > 1500 ? 200 : 100;
  for (let mz = Math.ceil(low / step) * step; mz < high; mz += step)
    draw(svg, "text", { x: x(mz), y: middle + 4, class: "axis", "text-anchor": "middle" }, mz);
  const tallestFirst = [...spectrum.mz.keys()].sort((a, b) => spectrum.height[b] - spectrum.height[a]);
  spectrum.calls.forEach((call, side) => {
    const sign = side ? 1 : -1, base = middle + sign * gap, other = spectrum.calls[1 - side];
    const isOwn = (peak) => Boolean(call.ions[peak] && other && !other.ions[peak]);
    draw(svg, "line", { x1: 10, x2: 990, y1: base, y2: base, class: "plain" });
    const labelled = [];
    for (const peak of [...tallestFirst.filter(isOwn), ...tallestFirst.filter((peak) => !isOwn(peak))]) {
      const name = call.ions[peak], at = x(spectrum.mz[peak]);
      const tip = base + sign * 14.5 * Math.sqrt(spectrum.height[peak]);
      const kind = !name ? "plain" : name[0] === "y" ? "suffix" : /^[ab]/.test(name) ? "prefix" : "inner";
      const group = draw(svg, "g", { class: isOwn(peak) ? `${kind} own` : kind });
      draw(group, "title", {}, `${name ?? ""} m/z ${spectrum.mz[peak]}`);
      draw(group, "line", { x1: at, x2: at, y1: base, y2: tip });
      if (!name || labelled.some(([left, top]) => Math.abs(left - at) < 11 && Math.abs(top - tip) < 50)) continue;
      labelled.push([at, tip]);
      const place = `translate(${at + 4} ${tip + sign * 4}) rotate(-90)`;
      draw(group, "text", { transform: place, "text-anchor": side ? "end" : "start" }, name);
    }
  });
}

function choose(spectrum, row) {
  body.querySelector(".chosen")?.classList.remove("chosen");
  row.classList.add("chosen");
  const outside = spectrum.outside === null ? "" : ` · noise or an unrelated peptide: ${chance(spectrum.outside)}`;
  byId("about").textContent = `${spectrum.run} · ${spectrum.id} · m/z ${spectrum.precursor}, ${spectrum.charge}+${outside}`;
  describe(byId("best"), "Best", spectrum.calls[0]);
  describe(byId("rival"), "Rival", spectrum.calls[1]);
  plot(spectrum);
}

const rows = spectra.map((spectrum) => {
  const [best, rival] = spectrum.calls, row = draw(body, "tr", { tabindex: 0 });
  const state = body.dataset.substrate ? (spectrum.accepted ? "yes" : "no") : best.guess ? "kept" : "changed";
  [best.sequence, best.type, chance(best.probability), rival?.sequence ?? "", state, spectrum.id].forEach((text, column) =>
    draw(row, "td", { title: text, class: column === 2 ? "number" : "" }, text));
  row.onclick = row.onfocus = () => choose(spectrum, row);
  return row;
});

function filter() {
  const wanted = byId("search").value.toLowerCase();
  rows.forEach((row, at) => (row.hidden = !(row.textContent + spectra[at].run).toLowerCase().includes(wanted)));
  const visible = rows.filter((row) => !row.hidden);
  byId("shown").textContent = `${visible.length} of ${rows.length}`;
  visible[0]?.onclick();
}
byId("search").oninput = filter;
filter();
