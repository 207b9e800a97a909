"use strict";
// Draws the course of the tracer in one voxel.
function format(value) {
  if (!Number.isFinite(value)) return "–";
  const rounded = Number(value.toPrecision(3));
  return (rounded !== 0 && Math.abs(rounded) < 1e-3 ? rounded.toExponential() : String(rounded)).replace(/^-/, "−");
}

function roundTicks(low, high) {
  const decade = 10 ** Math.floor(Math.log10((high - low) / 4));
  const step = decade * [1, 2, 5, 10].find(factor => factor * decade >= (high - low) / 6);
  const first = Math.ceil(low / step);
  return Array.from({ length: Math.floor(high / step) - first + 1 }, (_, n) => (first + n) * step);
}

// Each line has a label, a colour, and a value or NaN for each of the times.
function drawCurves(svg, times, lines, [across, up]) {
  const add = (name, attributes, text = "") => {
    const element = svg.appendChild(document.createElementNS(svg.namespaceURI, name));
    Object.entries(attributes).forEach(([key, value]) => element.setAttribute(key, value));
    element.textContent = text;
  };
  const range = values => (Math.max(...values) > Math.min(...values) ? [Math.min(...values), Math.max(...values)] : [values[0], values[0] + 1]);
  const [start, end] = range(times);
  const [low, high] = range([0, ...lines.flatMap(line => line.values).filter(Number.isFinite)]);
  const x = time => 78 + (452 * (time - start)) / (end - start);
  const y = value => 230 - (220 * (value - low)) / (high - low);
  svg.replaceChildren();
  for (const tick of roundTicks(start, end)) {
    add("path", { d: `M${x(tick)} 10V230`, stroke: "#e6e6e6" });
    add("text", { x: x(tick), y: 248, "text-anchor": "middle" }, format(tick));
  }
  for (const tick of roundTicks(low, high)) {
    add("path", { d: `M78 ${y(tick)}H530`, stroke: "#e6e6e6" });
    add("text", { x: 70, y: y(tick) + 4, "text-anchor": "end" }, format(tick));
  }
  add("text", { x: 304, y: 268, "text-anchor": "middle" }, across);
  add("text", { transform: "translate(18 120) rotate(-90)", "text-anchor": "middle" }, up);
  lines.forEach(({ label, colour, values }, n) => {
    const points = times.map((time, frame) => [x(time), y(values[frame])]).filter(([, height]) => Number.isFinite(height));
    if (points.length === 0) return;
    add("polyline", { points: points.join(" "), fill: "none", stroke: colour, "stroke-width": 2 });
    add("path", { d: `M${78 + 245 * n} 288h20`, stroke: colour, "stroke-width": 3 });
    add("text", { x: 104 + 245 * n, y: 292 }, label);
  });
}
