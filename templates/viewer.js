// Draws the slices and surface views. Axes 0, 1 and 2 run right, anterior and superior.
const data = JSON.parse(document.getElementById("images").textContent);
const { shape, spacing } = data;
const bytes = text => Uint8Array.from(atob(text), letter => letter.charCodeAt(0));

// The place of each voxel in a list of values, or -1 outside the mask.
const places = new Int32Array(shape[0] * shape[1] * shape[2]);
let count = 0;
const marks = bytes(data.mask);
places.forEach((_, n) => (places[n] = (marks[n >> 3] >> (n & 7)) & 1 ? count++ : -1));
const placeOf = cell =>
  cell.every((index, axis) => index >= 0 && index < shape[axis])
    ? places[(cell[2] * shape[1] + cell[1]) * shape[0] + cell[0]]
    : -1;

const DIGITS = "ABCDEFGHIJKLMNOPQRSTUVWXYZabcdefghijklmnopqrstuvwxyz0123456789+/";
function unpack({ low, step, digits, codes }, logarithmic) {
  return (place, volume = 0) => {
    const text = codes.substr(digits * (volume * count + place), digits);
    const code = [...text].reduce((sum, digit) => 64 * sum + DIGITS.indexOf(digit), 0);
    if (text === "" || code === 64 ** digits - 1) return NaN;
    return logarithmic ? Math.exp(low + step * code) : low + step * code;
  };
}

// Fluid within the mask has a measured tracer, but no field and no prediction.
const fluid = data.fluid && unpack(data.fluid);
const isFluid = place => Boolean(fluid) && place >= 0 && fluid(place) > 0.5;
const isTissue = place => place >= 0 && !isFluid(place);
document.getElementById("fluid").hidden = !fluid;

const reductions = [
  data.stride > 1 && `each square of a map is the mean of ${data.stride}×${data.stride}×${data.stride} voxels`,
  data.allFrames > data.frames.length && `the slider has ${data.frames.length} of the ${data.allFrames} frames`,
].filter(Boolean);
Object.assign(document.getElementById("reduction"), {
  hidden: reductions.length === 0,
  textContent: `To keep this page small, ${reductions.join(", and ")}. The NIfTI files beside it have everything.`,
});

const state = { cell: shape.map(n => n >> 1), frame: data.frames.length - 1, hasCrosshair: true };
const measured = unpack(data.measured);
const modelled = unpack(data.predicted);
const predicted = (place, frame) => (isFluid(place) ? NaN : modelled(place, frame));
const tracer = { unit: data.tracerUnit, place: "tracer-maps", colours: "inferno", range: [0, data.tracerTop] };
const maps = Object.values(data.maps).map(map => ({
  ...map,
  onSurface: map.place.endsWith("surface"),
  value: unpack(map.values, map.logarithmic),
  arrows: map.arrows && unpack(map.arrows),
}));
const layers = [
  { ...tracer, label: fluid ? "Measured, with the fluid outlined" : "Measured", outlinesFluid: Boolean(fluid), value: place => measured(place, state.frame) },
  { ...tracer, label: "Predicted", value: place => predicted(place, state.frame) },
  {
    ...tracer,
    label: "Predicted − measured",
    colours: "diverging",
    range: [-data.tracerTop / 4, data.tracerTop / 4],
    value: place => predicted(place, state.frame) - measured(place, state.frame),
  },
  ...maps.filter(map => !map.onSurface),
];

// A view's axes across and up the page, and whether the first runs leftwards.
const SAGITTAL = { across: 1, up: 2, depth: 0 };
const CORONAL = { across: 0, up: 2, depth: 1 };
const AXIAL = { across: 1, up: 0, depth: 2, downwards: true };
const LETTERS = ["LR", "PA", "IS"];
const MARGIN = 34;
const extent = axis => shape[axis] * spacing[axis];
const zoom = 1700 / (2 * extent(1) + extent(0)); // Pixels in a millimetre.

function colour({ colours, range, logarithmic }, plain) {
  if (Number.isNaN(plain)) return [200, 200, 200];
  const [low, high, value] = [...range, plain].map(number => (logarithmic ? Math.log(number) : number));
  const level = Math.round(255 * Math.min(1, Math.max(0, (value - low) / (high - low))));
  return data.colours[colours].slice(3 * level, 3 * level + 3);
}

// The pixel of a position given in voxels, and back.
function toPixel(view, cell) {
  const along = (axis, reversed) => MARGIN + zoom * spacing[axis] * (reversed ? shape[axis] - 0.5 - cell[axis] : cell[axis] + 0.5);
  return [along(view.across, view.leftwards), along(view.up, !view.downwards)];
}

function cellAt(view, column, row) {
  const cell = [...state.cell];
  cell[view.across] = view.leftwards ? shape[view.across] - 1 - column : column;
  cell[view.up] = view.downwards ? row : shape[view.up] - 1 - row;
  return cell;
}

function stroke(pen, style, width, points) {
  Object.assign(pen, { strokeStyle: style, lineWidth: width, lineJoin: "round" });
  pen.beginPath();
  points.forEach(point => pen.lineTo(...point));
  pen.stroke();
}

function addCanvas(parent, width, height, label) {
  const canvas = Object.assign(document.createElement("canvas"), { width, height, role: "img", ariaLabel: label });
  canvas.style.setProperty("--width", width);
  const pen = parent.appendChild(canvas).getContext("2d");
  return Object.assign(pen, { font: "24px system-ui, sans-serif", textAlign: "center", textBaseline: "middle" });
}

// Paints each voxel by `paint`, which gives a colour or nothing, and adds letters and a scale bar.
function drawView(pen, view, paint) {
  const columns = shape[view.across];
  const rows = shape[view.up];
  const image = new ImageData(columns, rows);
  for (let n = 0; n < columns * rows; n++) {
    const rgb = paint(cellAt(view, n % columns, Math.floor(n / columns)));
    if (rgb) image.data.set([...rgb, 255], 4 * n);
  }
  const voxels = new OffscreenCanvas(columns, rows);
  voxels.getContext("2d").putImageData(image, 0, 0);
  const { width, height } = pen.canvas;
  pen.clearRect(0, 0, width, height);
  pen.imageSmoothingEnabled = false;
  pen.drawImage(voxels, MARGIN, MARGIN, width - 2 * MARGIN, height - 2 * MARGIN);

  const ends = (axis, reversed) => (reversed ? [...LETTERS[axis]].reverse() : LETTERS[axis]);
  const [left, right] = ends(view.across, view.leftwards);
  const [bottom, top] = ends(view.up, view.downwards);
  pen.fillText(left, MARGIN / 2, height / 2);
  pen.fillText(right, width - MARGIN / 2, height / 2);
  pen.fillText(top, width / 2, MARGIN / 2);
  pen.fillText(bottom, width / 2, height - MARGIN / 2);
  const decade = 10 ** Math.floor(Math.log10(extent(0) / 5));
  const bar = decade * [5, 2, 1].find(factor => factor * decade <= extent(0) / 5);
  stroke(pen, "black", 4, [[8, height - 6], [8 + zoom * bar, height - 6]]);
  pen.fillText(`${format(bar)} mm`, Math.max(40, 8 + (zoom * bar) / 2), height - 24);
}

function drawArrows(pen, view, layer) {
  const gap = 26; // Pixels between arrows, and the length of one at the top of the scale.
  const every = axis => Math.max(1, Math.round(gap / (zoom * spacing[axis])));
  for (let row = 0; row < shape[view.up]; row += every(view.up)) {
    for (let column = 0; column < shape[view.across]; column += every(view.across)) {
      const cell = cellAt(view, column, row);
      const place = placeOf(cell);
      if (!isTissue(place)) continue;
      const scale = (0.75 * gap) / Math.max(layer.range[1], layer.value(place));
      const dx = scale * layer.arrows(place, view.across);
      const dy = scale * (view.downwards ? 1 : -1) * layer.arrows(place, view.up);
      const [x, y] = toPixel(view, cell);
      const barb = side => [x + 0.35 * dx + 0.4 * side * dy, y + 0.35 * dy - 0.4 * side * dx];
      stroke(pen, "white", 1.8, [[x - dx, y - dy], [x + dx, y + dy], barb(1), [x + dx, y + dy], barb(-1)]);
    }
  }
}

// Draws each edge between a voxel of fluid and one that is not, and so leaves the values within to be seen.
function outlineFluid(pen, view) {
  const holdsFluid = (column, row) => isFluid(placeOf(cellAt(view, column, row)));
  const corner = (column, row) => [MARGIN + zoom * spacing[view.across] * column, MARGIN + zoom * spacing[view.up] * row];
  for (let row = 0; row <= shape[view.up]; row++) {
    for (let column = 0; column <= shape[view.across]; column++) {
      const here = holdsFluid(column, row);
      if (here !== holdsFluid(column - 1, row)) stroke(pen, "#00c8ff", 2, [corner(column, row), corner(column, row + 1)]);
      if (here !== holdsFluid(column, row - 1)) stroke(pen, "#00c8ff", 2, [corner(column, row), corner(column + 1, row)]);
    }
  }
}

// A captioned row of views with its colour bar. Gives their pens, and the caption's readout.
function addRow(layer, views) {
  const figure = Object.assign(document.createElement("figure"), { className: "row" });
  const caption = Object.assign(document.createElement("figcaption"), { textContent: layer.label + (layer.logarithmic ? " (log scale)" : "") });
  const readout = document.createElement("output");
  const strip = document.createElement("div");
  caption.append(readout);
  if (layer.isFlow && data.flowCaveat) caption.append(Object.assign(document.createElement("span"), { className: "caveat", textContent: data.flowCaveat }));
  figure.append(caption, strip);
  document.getElementById(layer.place).append(figure);
  const size = axis => Math.round(zoom * extent(axis)) + 2 * MARGIN;
  const pens = views.map(view => addCanvas(strip, size(view.across), size(view.up), layer.label));

  const bar = addCanvas(strip, 170, 320, layer.unit ? `colour bar in ${layer.unit}` : "colour bar");
  const [low, high] = layer.range;
  const at = fraction => (layer.logarithmic ? low * (high / low) ** fraction : low + fraction * (high - low));
  for (let level = 0; level < 256; level++) stroke(bar, `rgb(${colour(layer, at(level / 255))})`, 2, [[8, 305 - level], [36, 305 - level]]);
  bar.textAlign = "left";
  bar.fillText(layer.unit, 6, 16);
  [0, 0.5, 1].forEach(fraction => bar.fillText(format(at(fraction)), 44, 305 - 255 * fraction));
  return { pens, readout };
}

const PLANES = [SAGITTAL, CORONAL, AXIAL];
const rows = layers.map(layer => ({ layer, ...addRow(layer, PLANES) }));
const sliders = [0, 1, 2].map(axis => document.getElementById(`slice${axis}`));
const clock = document.getElementById("time");

function reading(layer, place) {
  if (place < 0) return "outside the mask";
  const value = `${format(layer.value(place))} ${layer.unit}`;
  if (isTissue(place)) return value;
  return layer.outlinesFluid ? `${value}, in fluid` : "fluid";
}

// The tracer, and each field that the voxel has, with its doubt.
function allValues(place) {
  if (place < 0) return "";
  const tracer = `tracer ${format(measured(place, state.frame))}, model ${format(predicted(place, state.frame))} ${data.tracerUnit}`;
  const fields = maps.filter(map => map.symbol && !map.symbol.startsWith("±") && !(map.isFlow && data.flowCaveat));
  const withDoubt = map => {
    const doubt = maps.find(other => other.symbol === `±${map.symbol}`);
    return `${map.symbol} ${format(map.value(place))}${doubt ? ` ± ${format(doubt.value(place))}` : ""} ${map.unit}`.trim();
  };
  return [...fields.filter(map => isTissue(place) && Number.isFinite(map.value(place))).map(withDoubt), tracer].join("; ");
}

function showValues() {
  const place = placeOf(state.cell);
  document.getElementById("voxel-values").value = allValues(place);
  for (const { layer, readout } of rows) readout.value = reading(layer, place);
  const located = ([origin, ...next]) => origin.map((start, axis) => next.reduce((sum, end, n) => sum + state.cell[n] * (end[axis] - start), start));
  const world = located(data.places.world).map(millimetres => millimetres.toFixed(2));
  document.getElementById("position").value = `Voxel ${located(data.places.voxel).map(Math.round).join(", ")}, at ${world.join(", ")} mm`;

  const course = series => data.frames.map((_, frame) => (place < 0 ? NaN : series(place, frame)));
  const lines = [
    { label: "measured", colour: "#0072b2", values: course(measured) },
    { label: "model", colour: "#d55e00", values: course(predicted) },
  ];
  const times = data.frames.map(([, time]) => time);
  drawCurves(document.getElementById("voxel-curve"), times, lines, [`${data.timeUnit}s since the first frame`, data.tracerUnit]);
}

function showSlices() {
  const [frame, time, fitted] = data.frames[state.frame];
  document.getElementById("moment").value = `Frame ${frame}, ${data.timeUnit} ${format(time)}, ${fitted ? "fitted" : "not fitted"}`;
  sliders.forEach((slider, axis) => (slider.value = state.cell[axis]));
  clock.value = state.frame;
  for (const { layer, pens } of rows) {
    PLANES.forEach((view, n) => {
      const pen = pens[n];
      drawView(pen, view, cell => placeOf(cell) >= 0 && colour(layer, layer.value(placeOf(cell))));
      if (layer.arrows) drawArrows(pen, view, layer);
      if (layer.outlinesFluid) outlineFluid(pen, view);
      if (!state.hasCrosshair) return;
      const [x, y] = toPixel(view, state.cell);
      stroke(pen, "#8888", 1.5, [[x, MARGIN], [x, pen.canvas.height - MARGIN]]);
      stroke(pen, "#8888", 1.5, [[MARGIN, y], [pen.canvas.width - MARGIN, y]]);
    });
  }
  showValues();
}

function connect(slider, size, value, set) {
  Object.assign(slider, { min: 0, max: size - 1, value });
  slider.addEventListener("input", () => (set(Number(slider.value)), showSlices()));
}

sliders.forEach((slider, axis) => connect(slider, shape[axis], state.cell[axis], index => (state.cell[axis] = index)));
connect(clock, data.frames.length, state.frame, frame => (state.frame = frame));
for (const { pens } of rows) {
  pens.forEach(({ canvas }, n) => {
    const view = PLANES[n];
    const under = event => {
      const index = (offset, axis) => Math.floor(((offset * canvas.width) / canvas.clientWidth - MARGIN) / (zoom * spacing[axis]));
      return cellAt(view, index(event.offsetX, view.across), index(event.offsetY, view.up));
    };
    canvas.onclick = event => placeOf(under(event)) >= 0 && ((state.cell = under(event)), showSlices());
  });
}
showSlices();
// After Back, a browser may put the sliders where they were.
addEventListener("pageshow", () => setTimeout(showSlices));
addEventListener("saving", ({ detail: isSaving }) => ((state.hasCrosshair = !isSaving), showSlices()));

// The first voxel of tissue met when looking along a view's depth, from its high end if `fromHigh`.
function nearest(view, cell) {
  for (let step = 0; step < shape[view.depth]; step++) {
    cell[view.depth] = view.fromHigh ? shape[view.depth] - 1 - step : step;
    if (isTissue(placeOf(cell))) return placeOf(cell);
  }
  return -1;
}

const SIDES = [{ ...AXIAL, fromHigh: true }, { ...AXIAL, downwards: false }, { ...SAGITTAL, fromHigh: true }];
for (const map of maps.filter(map => map.onSurface)) {
  addRow({ ...map, label: `${map.label}: from above, from below and from the right` }, SIDES).pens.forEach((pen, n) =>
    drawView(pen, SIDES[n], cell => {
      const place = nearest(SIDES[n], cell);
      return place >= 0 && colour(map, map.value(place));
    }),
  );
}

if (data.pathlines.length > 0) {
  const speed = { ...data.maps.velocity, place: "surface", label: `Pathlines over ${format(data.duration)} ${data.timeUnit}s, each from its dot, by speed` };
  addRow(speed, PLANES).pens.forEach((pen, n) => {
    drawView(pen, PLANES[n], cell => nearest(PLANES[n], cell) >= 0 && [236, 236, 236]);
    for (const path of data.pathlines) {
      const pixels = path.map(([cell]) => toPixel(PLANES[n], cell.map(index => index / 100)));
      path.slice(1).forEach(([, value], step) => stroke(pen, `rgb(${colour(speed, value)})`, 2, pixels.slice(step, step + 2)));
      pen.fillRect(pixels[0][0] - 1.5, pixels[0][1] - 1.5, 3, 3);
    }
  });
}
