// The charts of one product, from the numbers that products.py packs.

// A posterior narrower than this is shown as a distance, since its ticks would all read the same.
const NARROW = 1e-3;

function unpack(text, Type) {
  const characters = atob(text), bytes = new Uint8Array(characters.length);
  for (let k = 0; k < bytes.length; k++) bytes[k] = characters.charCodeAt(k);
  return new Type(bytes.buffer);
}

function productCharts(products, series) {
  const { table, draws, prior, kinetics, conditions } = products, count = table.sequence.length;
  const courses = Object.fromEntries(
    Object.entries(products.courses).map(([name, text]) => [name, unpack(text, Float32Array)]));
  const steps = unpack(draws.trace, Uint8Array), heights = unpack(draws.heights, Uint8Array);
  const row = (array, index) => [...array.subarray((index * array.length) / count, ((index + 1) * array.length) / count)];
  const panel = (title, x, y, marks) => ({ title, x, y, marks, height: 230 });

  function kineticPanels(index) {
    const signals = [], amounts = [];
    const rows = ["signal", "median", "q05", "q95"].map((name) => row(courses[name], index));
    for (const { condition, times } of kinetics) {
      const [signal, y, low, high] = rows.map((values) => values.splice(0, times.length));
      const shared = { x: times, colour: series[condition % series.length] };
      const label = conditions.length > 1 ? conditions[condition] : "";
      signals.push({ ...shared, kind: "line", y: signal, thin: true, label }, { ...shared, kind: "points", y: signal });
      amounts.push({ ...shared, kind: "line", y, low, high, label });
    }
    return [
      panel("Measured signal", { label: "Time" }, { label: "Signal" }, signals),
      panel("Amount", { label: "Time" }, { label: products.amountLabel }, amounts),
    ];
  }

  function priorMark(index, ends) {
    const centre = prior.centre[index], sd = prior.sd[index], bounds = [prior.lower[index], prior.upper[index]];
    const [low, high] = bounds.map(Math.log), normal = finite(centre);
    const from = normal ? Math.max(low, Math.min(centre - 3 * sd, Math.log(ends[0]))) : low;
    const to = normal ? Math.min(high, Math.max(centre + 3 * sd, Math.log(ends[1]))) : high;
    const logs = Array.from({ length: 121 }, (_, k) => from + (k * (to - from)) / 120);
    const density = (at) => (normal ? Math.exp(-(((at - centre) / sd) ** 2) / 2) : prior.uniform ? Math.exp(at - to) : 1);
    const label = normal ? "prior (approximate)" : "prior";
    return { kind: "line", x: logs.map(Math.exp), y: logs.map(density), colour: SOFT, dashed: true, label };
  }

  function drawPanels(index) {
    const span = draws.span[index], narrow = span < NARROW, own = row(steps, index), bins = row(heights, index);
    const factor = (share) => draws.smallest[index] * Math.exp(share * span);
    const chains = Array.from({ length: draws.chains }, (_, chain) => {
      const values = own.slice(chain * draws.length, (chain + 1) * draws.length);
      return {
        kind: "line", thin: true, colour: series[chain],
        x: values.map((_, k) => (k * draws.perChain) / draws.length),
        y: values.map((step) => (narrow ? (step / 255 - 0.5) * span : factor(step / 255))),
      };
    });
    const y = [0, ...bins.map((height) => height / 255), 0];
    const x = [0, ...bins.map((_, k) => (k + 0.5) / bins.length), 1].map(factor);
    const posterior = { kind: "line", x, y, low: y.map(() => 0), high: y, colour: series[0], label: "posterior" };
    const axis = { label: "Conversion factor", log: true };
    const trace = panel(`Trace of ${draws.chains} chains, which should overlap`, { label: "Draw", whole: true },
      narrow ? { label: "Relative distance from the middle" } : axis, chains);
    const density = panel(prior ? "What the data add" : "Posterior of the factor", axis,
      { label: "Density, scaled to its peak", ticks: [] },
      prior ? [priorMark(index, [factor(0), factor(1)]), posterior] : [posterior]);
    return products.approximate ? [density] : [trace, density];
  }

  return (index) => {
    const panels = [...kineticPanels(index), ...(table.status[index] === "fixed" ? [] : drawPanels(index))];
    return { views: [["", panels]], columns: 2 };
  };
}
