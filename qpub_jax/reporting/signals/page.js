"use strict";
const data = JSON.parse(document.getElementById("data").textContent);
const [search, chosen, list, heading, cards] = ["search", "status", "peptides", "name", "cards"].map((id) =>
  document.getElementById(id),
);
const [TOP, BOTTOM, HEIGHT, MARGIN] = [16, 112, 130, 8];

function add(parent, tag, attributes = {}, text = "") {
  const drawn = tag === "svg" || parent instanceof SVGElement;
  const node = drawn ? document.createElementNS("http://www.w3.org/2000/svg", tag) : document.createElement(tag);
  for (const [name, value] of Object.entries(attributes)) node.setAttribute(name, value);
  node.textContent = text;
  return parent.appendChild(node);
}

const short = (x) => (x === null ? "∞" : x >= 1e4 ? x.toExponential(2).replace("e+", "e") : `${+x.toPrecision(3)}`);
const evenly = (low, high, count) => Array.from({ length: count }, (_, k) => low + ((high - low) * k) / (count - 1));
const outline = (xs, ys) => `M${xs.map((x, k) => `${x.toFixed(1)},${ys[k].toFixed(1)}`).join("L")}`;
const filled = (xs, ys) => `${outline(xs, ys)}V${BOTTOM}H${xs[0]}Z`;

// Curves come as one byte for each point.
function unpack(text, count) {
  const bytes = Array.from(atob(text), (character) => character.charCodeAt(0));
  const length = bytes.length / count;
  return Array.from({ length: count }, (_, k) => bytes.slice(k * length, (k + 1) * length));
}

function frame(card, width, title, low, high, digits, tallest) {
  const svg = add(card, "svg", { viewBox: `0 0 ${width} ${HEIGHT}`, role: "img", "aria-label": title });
  add(svg, "text", { x: MARGIN, y: 10 }, title);
  add(svg, "text", { x: MARGIN, y: HEIGHT - 4 }, low.toFixed(digits));
  add(svg, "text", { x: width - MARGIN, y: HEIGHT - 4, "text-anchor": "end" }, high.toFixed(digits));
  add(svg, "path", { class: "axis", d: `M${MARGIN},${BOTTOM}H${width - MARGIN}` });
  const x = (value) => MARGIN + ((value - low) / (high - low || 1)) * (width - 2 * MARGIN);
  return [svg, x, (value) => BOTTOM - (value / tallest) * (BOTTOM - TOP)];
}

function drawTrace(card, [packed, top, low, high, start, end]) {
  const [observed, unmixed] = unpack(packed, 2);
  const title = `Chromatogram (s), up to ${top > 1e-29 ? short(top) : 0}`;
  const [svg, x, y] = frame(card, 240, title, low, high, 0, 255);
  const xs = evenly(low, high, observed.length).map(x);
  add(svg, "path", { class: "bounds", d: filled([x(start), x(end)], [TOP, TOP]) });
  add(svg, "path", { class: "own", d: filled(xs, unmixed.map(y)) });
  add(svg, "path", { class: "observed", d: outline(xs, observed.map(y)) });
}

function drawEnvelope(card, [packed, , mz, profile], width) {
  const [observed, own, listed, unidentified] = unpack(packed, 4);
  const stacks = {
    unidentified: own.map((height, k) => height + listed[k] + unidentified[k]),
    listed: own.map((height, k) => height + listed[k]),
    own,
  };
  const pad = profile ? 0 : (mz.at(-1) - mz[0]) / 20;
  const tallest = Math.max(255, ...stacks.unidentified);
  const [svg, x, y] = frame(card, width, "Envelope (m/z)", mz[0] - pad, mz.at(-1) + pad, 2, tallest);
  const xs = (profile ? evenly(mz[0], mz[1], own.length) : mz).map(x);
  const bars = (heights) => xs.map((at, k) => filled([at - 4, at + 4], [y(heights[k]), y(heights[k])])).join("");
  for (const [name, heights] of Object.entries(stacks)) {
    add(svg, "path", { class: name, d: profile ? filled(xs, heights.map(y)) : bars(heights) });
  }
  const marks = xs.map((at, k) => `M${at - 6},${y(observed[k])}h12`).join("");
  add(svg, "path", { class: "observed", d: profile ? outline(xs, observed.map(y)) : marks });
}

function show() {
  const peptide = data.peptides[list.value];
  cards.replaceChildren();
  heading.textContent = peptide ? `${peptide.sequence} ${peptide.charge}+ · m/z ${peptide.mz}` : "No peptide matches";
  peptide?.runs.forEach((entry, run) => {
    const card = add(cards, "article");
    const [signal, error, limit] = entry.values;
    add(add(card, "h3", {}, data.runs[run]), "span", { class: data.statuses[entry.status][0] }, entry.status.replace("_", " "));
    const ratio = entry.ratio?.map(short);
    const labelled = ratio ? ` · ratio ${ratio[0]} (90 %: ${ratio[1]} to ${ratio[2]})` : "";
    if (signal !== null) add(card, "p", {}, signal ? `${short(signal)} ± ${short(error)}${labelled}` : `below ${short(limit)}`);
    if (entry.trace) drawTrace(card, entry.trace);
    if (entry.envelope) drawEnvelope(card, entry.envelope, entry.trace ? 240 : 480);
    if (entry.note) add(card, "p", { class: "neutral" }, entry.note);
  });
}

function filter() {
  const wanted = search.value.trim().toUpperCase();
  list.replaceChildren();
  data.peptides.forEach((peptide, index) => {
    const hasStatus = !chosen.value || peptide.runs.some((entry) => entry.status === chosen.value);
    if (hasStatus && peptide.sequence.toUpperCase().includes(wanted)) {
      add(list, "option", { value: index }, `${peptide.sequence} ${peptide.charge}+`);
    }
  });
  list.selectedIndex = 0;
  show();
}

search.addEventListener("input", filter);
chosen.addEventListener("change", filter);
list.addEventListener("change", show);
filter();
