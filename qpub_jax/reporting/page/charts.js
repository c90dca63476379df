// Draws the panels that chart.py describes. Text reaches the page only as text nodes or pixels.

const INK = "#1d2733", SOFT = "#566270", GRID = "#edf0f3", FONT = "12px Helvetica, Arial, sans-serif";
const CROWDED = 300;
// Each product's status by its sequence, which the pointer shows with any value of that product.
const STATUS = new Map();

function element(tag, properties = {}, ...children) {
  const node = Object.assign(document.createElement(tag), properties);
  node.append(...children);
  return node;
}

function coloured(node, colour) {
  node.style.setProperty("--colour", colour);
  return node;
}

// A panel is drawn when it comes near the screen, so the page opens at once.
const approaching = new IntersectionObserver((entries) => {
  for (const { target } of entries.filter((entry) => entry.isIntersecting && entry.target.isConnected)) {
    approaching.unobserve(target);
    target.draw();
  }
}, { rootMargin: "600px" });

// `choose` is called with the name of a value that was clicked.
function showChart(figure, { views, columns }, choose) {
  const grid = element("div", { className: "panels" });
  const select = element("select", { ariaLabel: "Condition" }, ...views.map(([label]) => element("option", {}, label)));
  let width = 0;
  const show = () => {
    grid.querySelectorAll("canvas").forEach((canvas) => approaching.unobserve(canvas));
    const panels = views[select.selectedIndex][1];
    const canvases = panels.map((panel) => element("canvas", { role: "img", ariaLabel: panel.title || panel.y.label }));
    grid.replaceChildren(...panels.map((panel, k) => element("div", {}, caption(panel), canvases[k])));
    canvases.forEach((canvas, k) => {
      canvas.style.height = `${panels[k].height}px`;
      canvas.draw = () => drawPanel(canvas, panels[k], choose);
      approaching.observe(canvas);
    });
    width = figure.clientWidth;
  };
  grid.style.setProperty("--columns", columns);
  figure.replaceChildren(...(views.length > 1 ? [select] : []), grid);
  select.onchange = show;
  figure.redraw = () => figure.clientWidth !== width && show();
  show();
}

function caption({ title, marks, shading }) {
  const labelled = new Map(marks.filter((mark) => mark.label).map((mark) => [mark.label, mark]));
  const keys = [...labelled.values()].map((mark) =>
    element("span", {}, coloured(element("i", { className: mark.dashed ? "dashed" : mark.kind }), mark.colour), mark.label));
  if (shading) {
    const ramp = coloured(element("i", { className: "ramp" }), `linear-gradient(to right, ${shading.colours})`);
    keys.push(element("span", {}, `${shading.label}:  ≤ ${format(shading.low, 2)}`, ramp, format(shading.high, 2)));
  }
  return element("div", { className: "caption" }, element("b", {}, title), ...keys);
}

function drawPanel(canvas, panel, choose) {
  const width = canvas.clientWidth, density = Math.ceil(devicePixelRatio), pen = canvas.getContext("2d");
  Object.assign(canvas, { width: width * density, height: panel.height * density });
  pen.scale(density, density);
  const frame = drawAxes(pen, panel, width);
  pen.beginPath();
  pen.rect(frame.left - 4, frame.top - 4, frame.right - frame.left + 8, frame.bottom - frame.top + 8);
  pen.clip();
  for (const mark of panel.marks) {
    pen.save();
    pen.strokeStyle = pen.fillStyle = mark.colour;
    pen.setLineDash(mark.dashed ? [5, 4] : []);
    PAINTERS[mark.kind](pen, mark, frame, panel.shading);
    pen.restore();
  }
  const tip = document.getElementById("tip");
  canvas.onmousemove = (event) => {
    const found = nearest(panel, frame, event.offsetX, event.offsetY);
    tip.hidden = !found;
    if (!found) return;
    tip.textContent = describe(panel, ...found);
    tip.style.left = `${Math.min(event.clientX + 14, innerWidth - tip.offsetWidth - 24)}px`;
    tip.style.top = `${event.clientY + 14}px`;
  };
  canvas.onmouseleave = () => (tip.hidden = true);
  canvas.onclick = (event) => {
    const found = nearest(panel, frame, event.offsetX, event.offsetY);
    if (found?.[0].names) choose?.(found[0].names[found[1]]);
    tip.hidden = true;
  };
}

function drawAxes(pen, panel, width) {
  const { marks, height } = panel, residues = panel.x.residues || "";
  const write = (text, x, y, align, turned, room) => {
    pen.save();
    pen.translate(x, y);
    if (turned) pen.rotate(-Math.PI / 2);
    pen.textAlign = align;
    pen.fillText(text, 0, 0, room);
    pen.restore();
  };
  Object.assign(pen, { font: FONT, textBaseline: "middle", fillStyle: SOFT });
  const widest = (ticks) => Math.max(0, ...ticks.map(([, text]) => pen.measureText(text).width));
  const heights = marks.flatMap((mark) => [mark.y, mark.low, mark.high, mark.kind === "bars" ? [0] : []]);
  const ys = makeScale(panel.y, heights, height / 45), xs = makeScale(panel.x, marks.map((mark) => mark.x), width / 80);
  const left = Math.max(68, widest(ys.ticks) + 30), right = width - 14, top = 8;
  const turned = Boolean(panel.x.ticks) && (widest(xs.ticks) + 8) * xs.ticks.length > right - left;
  const letter = Math.min((right - left) / residues.length / 0.65, 13), lettered = residues && letter >= 7;
  const bottom = height - (turned ? widest(xs.ticks) + 12 : 24) - (panel.x.label ? 18 : 0) - (lettered ? 14 : 0);
  const x = (value) => left + xs.share(value) * (right - left), y = (value) => bottom - ys.share(value) * (bottom - top);

  let last = Infinity;
  for (const [value, text] of ys.ticks) {
    if (Math.abs(y(value) - last) < 12) continue;
    last = y(value);
    if (!panel.y.ticks) stroke(pen, [[left, last], [right, last]], GRID);
    write(text, left - 7, last, "right");
  }
  stroke(pen, [[left, bottom], [right, bottom]], "#aab2bc");
  for (const [value, text] of xs.ticks) {
    stroke(pen, [[x(value), bottom], [x(value), bottom + 4]], "#aab2bc");
    if (turned) write(text, x(value), bottom + 8, "right", true);
    else write(text, x(value), bottom + (lettered ? 28 : 14), "center");
  }
  write(panel.x.label || "", (left + right) / 2, height - 8, "center", false, right - left);
  write(panel.y.label || "", 8, (top + bottom) / 2, "center", true, bottom + top);
  if (lettered) {
    Object.assign(pen, { font: `${letter}px Menlo, Consolas, monospace`, fillStyle: INK });
    [...residues].forEach((residue, k) => write(residue, x(k + 1), bottom + 13, "center"));
  }
  return { x, y, left, right, top, bottom };
}

function trace(pen, points) {
  pen.beginPath();
  for (const point of points) pen.lineTo(...point);
}

function stroke(pen, points, colour = pen.strokeStyle) {
  pen.strokeStyle = colour;
  trace(pen, points);
  pen.stroke();
}

function present(mark) {
  return [...mark.x.keys()].filter((k) => finite(mark.x[k]) && finite(mark.y[k]));
}

function sides(mark, k, x) {
  const half = (finite(mark.width) ? mark.width : mark.width[k]) / 2;
  return [x(mark.x[k] - half), x(mark.x[k] + half)];
}

function whiskers(pen, mark, { x, y }, colour, opacity) {
  if (!mark.low) return;
  pen.globalAlpha = opacity;
  for (const k of present(mark)) stroke(pen, [[x(mark.x[k]), y(mark.low[k])], [x(mark.x[k]), y(mark.high[k])]], colour);
  pen.globalAlpha = 1;
}

const PAINTERS = {
  level: (pen, mark, { y, left, right }) => stroke(pen, [[left, y(mark.y[0])], [right, y(mark.y[0])]]),
  limit: (pen, mark, { x, top, bottom }) => stroke(pen, [[x(mark.x[0]), top], [x(mark.x[0]), bottom]]),
  line(pen, mark, { x, y }) {
    const along = (values) => present(mark).map((k) => [x(mark.x[k]), y(values[k])]);
    if (mark.low) {
      pen.globalAlpha = 0.14;
      trace(pen, [...along(mark.low), ...along(mark.high).reverse()]);
      pen.fill();
    }
    Object.assign(pen, { globalAlpha: mark.thin ? 0.7 : 1, lineWidth: mark.thin ? 0.8 : 1.7, lineJoin: "round" });
    stroke(pen, along(mark.y));
  },
  points(pen, mark, frame) {
    const crowded = mark.x.length > CROWDED;
    whiskers(pen, mark, frame, mark.colour, crowded ? Math.max(120 / mark.x.length, 0.04) : 0.8);
    for (const k of present(mark)) {
      pen.beginPath();
      pen.arc(frame.x(mark.x[k]), frame.y(mark.y[k]), crowded ? 1.7 : 3, 0, 2 * Math.PI);
      pen.fill();
    }
  },
  text(pen, mark, { x, y, left, right, top }) {
    Object.assign(pen, { font: "11px Menlo, Consolas, monospace", textAlign: "center", strokeStyle: "white", lineWidth: 3 });
    for (const k of present(mark)) {
      const half = pen.measureText(mark.names[k]).width / 2;
      const place = [Math.min(Math.max(x(mark.x[k]), left + half), right - half), Math.max(y(mark.y[k]) - 10, top + 2)];
      pen.strokeText(mark.names[k], ...place);
      pen.fillText(mark.names[k], ...place);
    }
  },
  bars(pen, mark, frame) {
    pen.globalAlpha = 0.75;
    for (const k of present(mark)) {
      const [left, right] = sides(mark, k, frame.x);
      pen.fillRect(left, frame.y(0), right - left, frame.y(mark.y[k]) - frame.y(0));
    }
    whiskers(pen, mark, frame, INK, 0.75);
  },
  cells(pen, mark, { x, y }, shading) {
    const half = mark.names ? 0.4 : 0.5;
    for (const k of present(mark)) {
      const [left, right] = sides(mark, k, x), top = y(mark.y[k] - half), bottom = y(mark.y[k] + half);
      if (finite(mark.shade[k])) {
        pen.fillStyle = shadeColour(shading, mark.shade[k]);
        pen.fillRect(left, top, right - left + 0.5, bottom - top + 0.5);
      } else {
        stroke(pen, [[left, bottom], [right, top]], "#c5ccd4");
      }
    }
  },
};

function nearest(panel, { x, y }, atX, atY) {
  let best = null, least = 12;
  for (const mark of panel.marks.filter(({ kind }) => ["points", "bars", "cells"].includes(kind))) {
    for (const k of present(mark)) {
      const [left, right] = mark.kind === "points" ? [x(mark.x[k]), x(mark.x[k])] : sides(mark, k, x);
      const across = Math.max(left - atX, atX - right, 0);
      const distance = mark.kind === "bars" ? across : Math.hypot(across, y(mark.y[k]) - atY);
      if (distance < least) [best, least] = [[mark, k], distance];
    }
  }
  return best;
}

function describe(panel, mark, k) {
  let name = mark.names ? mark.names[k] : `${panel.x.label}: ${format(mark.x[k], 4)}`;
  if (STATUS.has(name)) name += ` (${STATUS.get(name)})`;
  if (mark.details) return `${name}\n${mark.details[k]}`;
  if (mark.shade) return `${name}\n${panel.shading.label}: ${format(mark.shade[k])}`;
  const interval = finite(mark.low?.[k]) ? ` (${format(mark.low[k])} to ${format(mark.high[k])})` : "";
  return `${name}\n${panel.y.label}: ${format(mark.y[k], mark.low ? 3 : 4)}${interval}`;
}
