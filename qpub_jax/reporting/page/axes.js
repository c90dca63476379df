// Numbers as text, and axes: their ranges and ticks. The fields of an axis are those of chart.py.
"use strict";

const finite = Number.isFinite;

function format(value, digits = 3) {
  if (!finite(value)) return "–";
  const size = Math.abs(value);
  if (size !== 0 && (size < 1e-3 || size >= 1e5)) {
    return Number(value.toPrecision(digits)).toExponential().replace("e+", "e");
  }
  return String(Number(value.toPrecision(digits)));
}

function extent(arrays, log) {
  let low = Infinity, high = -Infinity;
  for (const array of arrays) {
    for (const value of array || []) {
      if (!finite(value) || (log && value <= 0)) continue;
      low = Math.min(low, value);
      high = Math.max(high, value);
    }
  }
  return low <= high ? [low, high] : [log ? 1 : 0, 1];
}

function evenTicks(low, high, count, whole) {
  const rough = Math.max((high - low) / count, whole ? 1 : 0), power = 10 ** Math.floor(Math.log10(rough));
  const step = power * [1, 2, 5, 10].find((multiple) => multiple * power >= rough), ticks = [];
  for (let k = Math.ceil(low / step); k * step <= high && ticks.length < 100; k++) ticks.push(k * step);
  return ticks;
}

function logTicks(low, high, count) {
  const decades = Math.log10(high / low), step = Math.ceil(decades / count), ticks = [];
  if (decades < 1) return evenTicks(low, high, count);
  for (let power = step * Math.floor(Math.log10(low) / step); 10 ** power <= high; power += step) {
    for (const multiple of decades * 3 <= count + 2 ? [1, 2, 5] : [1]) ticks.push(multiple * 10 ** power);
  }
  return ticks.filter((tick) => tick >= low && tick <= high);
}

// `share` runs from 0 at the axis's start to 1 at its end. About `count` ticks fit.
function makeScale(axis, arrays, count) {
  const forward = axis.log ? Math.log : (value) => value, back = axis.log ? Math.exp : (value) => value;
  let [start, end] = (axis.limits || extent(arrays, axis.log)).map(forward);
  if (!axis.limits) {
    const least = axis.log ? 0.01 : 1e-6 * Math.abs(end);
    const margin = Math.max(0.05 * (end - start), least) || 1;
    if (axis.log || start !== 0) start -= margin;
    end += margin;
  }
  const [low, high] = [back(start), back(end)].sort((a, b) => a - b);
  const values = axis.log ? logTicks(low, high, count) : evenTicks(low, high, count, axis.whole);
  return {
    share: (value) => (axis.log && value <= 0 ? -1 : (forward(value) - start) / (end - start)),
    ticks: axis.ticks || values.map((value) => [value, format(value, 7)]),
  };
}

function shadeColour(shading, value) {
  const share = Math.log(Math.max(value, shading.low) / shading.low) / Math.log(shading.high / shading.low);
  const place = Math.min(share, 1) * (shading.colours.length - 1);
  const stop = Math.min(Math.floor(place), shading.colours.length - 2);
  const channel = (index, at) => parseInt(shading.colours[index].slice(at, at + 2), 16);
  const mix = (at) => channel(stop, at) + (place - stop) * (channel(stop + 1, at) - channel(stop, at));
  return `rgb(${[1, 3, 5].map((at) => Math.round(mix(at)))})`;
}
