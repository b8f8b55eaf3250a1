"use strict";
// Draws the map. Coordinates count east and north from `data.origin`; `view.scale` is pixels to one of their units.
const data = JSON.parse(document.getElementById("map-data").textContent);
const { points, lines } = data;
const canvas = document.querySelector("#map canvas");
const pen = canvas.getContext("2d");
const view = { x: 0, y: 0, scale: 1, wholeScale: 1, width: 0, height: 0, selected: [] };
const INK = "#1a1a1a";
const TURN = 2 * Math.PI;
const control = (id) => document.getElementById(id);
const across = (x) => view.width / 2 + (x - view.x) * view.scale;
const down = (y) => view.height / 2 - (y - view.y) * view.scale;
const inSight = (x, y, margin) => x > -margin && y > -margin && x < view.width + margin && y < view.height + margin;
const figure = (value) => value.toLocaleString("en", { maximumSignificantDigits: 12 });
const frameShown = () => data.frames[control("frame")?.selectedIndex];

function roundDown(value) {
  const power = 10 ** Math.floor(Math.log10(value));
  return power * ([5, 2].find((step) => step * power <= value * 1.000001) ?? 1);
}

// On the screen, ellipses grow with the zoom only while they are small and clear of their neighbours.
function exaggeration() {
  const { whole, close } = data.exaggeration;
  const steady = whole * Math.min(1, view.wholeScale / view.scale);
  const largest = (45 * data.unit.metres) / (data.typical * view.scale);
  return Math.max(steady, Math.min(close, largest)) * 10 ** control("size").value;
}

function write(text, x, y, colour = INK, align = "left") {
  Object.assign(pen, { textAlign: align, fillStyle: colour, strokeStyle: "#fff", lineWidth: 3, lineJoin: "round" });
  pen.strokeText(text, x, y);
  pen.fillText(text, x, y);
}

// Strokes what `trace` adds for each index. Short paths draw far faster than one long one.
function strokeEach(count, colour, width, trace, fill) {
  Object.assign(pen, { strokeStyle: colour, lineWidth: width, fillStyle: fill ?? colour });
  for (let start = 0; start < count; start += 50) {
    pen.beginPath();
    for (let index = start; index < Math.min(start + 50, count); index++) trace(index);
    if (fill) pen.fill();
    pen.stroke();
  }
}

function segment(x1, y1, x2, y2) {
  if (Math.max(x1, x2) < 0 || Math.max(y1, y2) < 0 || Math.min(x1, x2) > view.width || Math.min(y1, y2) > view.height)
    return;
  pen.moveTo(x1, y1);
  pen.lineTo(x2, y2);
}

const between = (a, b) => [across(points.x[a]), down(points.y[a]), across(points.x[b]), down(points.y[b])];

function oval(x, y, major, minor = major, angle = 0) {
  pen.moveTo(x + major * Math.cos(angle), y - major * Math.sin(angle));
  pen.ellipse(x, y, major, minor, -angle, 0, TURN);
}

// Gives the lines of the coordinate grid along one axis, as their pixel and their label.
function gridLines(axis) {
  const step = roundDown(260 / view.scale);
  const [centre, size, toPixel] = axis ? [view.y, view.height, down] : [view.x, view.width, across];
  const first = Math.ceil((data.origin[axis] + centre - size / 2 / view.scale) / step);
  return Array.from({ length: Math.ceil(size / view.scale / step) }, (_, count) => {
    const value = (first + count) * step;
    return [toPixel(value - data.origin[axis]), String(Number((value * data.signs[axis]).toFixed(6)))];
  });
}

function drawLines() {
  data.grades.forEach((grade, code) => {
    pen.setLineDash(grade.dashed && view.scale < 3000 * view.wholeScale ? [5, 3] : []);
    strokeEach(lines.from.length, grade.colour, 1.4 * grade.width, (line) => {
      if (lines.grade[line] === code) segment(...between(lines.from[line], lines.to[line]));
    });
  });
  pen.setLineDash([]);
}

// An ellipse stands at a point, between two, or at the tip of a point's arrow.
function drawEllipses(ellipses, colour, pixels, arrows) {
  const trace = (index) => {
    const size = ellipses.major[index] * pixels;
    if (size < 2) return;
    const [x1, y1, x2, y2] = between(ellipses.from[index], (ellipses.to ?? ellipses.from)[index]);
    const [east, north] = [arrows?.x, arrows?.y].map((values) => (values?.[ellipses.from[index]] ?? 0) * pixels);
    const [x, y] = [(x1 + x2) / 2 + east, (y1 + y2) / 2 - north];
    if (inSight(x, y, size)) oval(x, y, size, ellipses.minor[index] * pixels, ellipses.angle[index]);
  };
  strokeEach(ellipses.from.length, colour, 1.1, trace, `${colour}18`);
}

// Draws the velocities, and gives the pixels to one small unit. They keep their size on the screen, so zooming parts them.
function drawVelocities(arrows) {
  const times = arrows.exaggeration * 10 ** control("size").value;
  const pixels = (times * Math.min(view.scale, view.wholeScale) * data.small.metres) / data.unit.metres;
  drawEllipses(arrows.ellipses, arrows.colour, pixels, arrows);
  strokeEach(points.x.length, arrows.colour, 1.6, (point) => {
    const [x, y, dx, dy] = [across(points.x[point]), down(points.y[point]), arrows.x[point], -arrows.y[point]];
    const [tipX, tipY, turn] = [x + dx * pixels, y + dy * pixels, Math.atan2(dy, dx)];
    const head = Math.min((Math.hypot(dx, dy) * pixels) / 3, 9);
    segment(x, y, tipX, tipY);
    for (const side of [-0.35, 0.35])
      segment(tipX, tipY, tipX - head * Math.cos(turn + side), tipY - head * Math.sin(turn + side));
  });
  return pixels;
}

// Draws each point's difference as a circle whose radius is in proportion, and gives the pixels to one small unit.
function drawDifferences(frame, visible) {
  const largest = frame.difference.reduce((a, b) => Math.max(a, b), 1e-4 / data.small.metres);
  const pixels = (Math.min(40, 400 / Math.sqrt(visible.length) + 1) * 10 ** control("size").value) / largest;
  [data.colours.calm, data.colours.alarm].forEach((colour, large) => {
    const chosen = visible.filter(([point]) => frame.large[point] === large);
    const trace = (index) => oval(chosen[index][1], chosen[index][2], frame.difference[chosen[index][0]] * pixels);
    strokeEach(chosen.length, colour, 1, trace, `${colour}30`);
  });
  return pixels;
}

function drawPoints(visible) {
  const radius = Math.max(0.4, Math.min(2.6, 45 / Math.sqrt(visible.length)));
  const plain = visible.filter(([point]) => !points.mark[point]);
  const held = visible.filter(([point]) => points.mark[point]);
  pen.fillStyle = radius < 0.5 ? "#1a1a1a60" : INK;
  if (radius < 1) for (const [, x, y] of plain) pen.fillRect(x - radius, y - radius, 2 * radius, 2 * radius);
  else strokeEach(plain.length, INK, 0.01, (index) => oval(plain[index][1], plain[index][2], radius), INK);
  const size = Math.max(2.5, Math.min(7, 50 / Math.sqrt(held.length)));
  for (const [point, x, y] of held) {
    const trace = () => {
      for (const corner of [0, 1, 2])
        pen.lineTo(x + size * Math.sin((corner * TURN) / 3), y - size * Math.cos((corner * TURN) / 3));
      pen.closePath();
    };
    strokeEach(1, INK, 1.2, trace, points.mark[point] === 2 ? INK : "#fff");
  }
}

// Names the selected points, then the control, then the others, as far as there is room.
function drawIds(visible) {
  const rank = ([point]) => points.mark[point] + 3 * view.selected.includes(point);
  const candidates = (visible.length > 1500 ? visible.filter(rank) : visible).sort((a, b) => rank(b) - rank(a));
  const boxes = [];
  for (const [point, x, y] of candidates.slice(0, 1500)) {
    const right = x + pen.measureText(points.id[point]).width + 8;
    if (boxes.some((box) => x < box.right && right > box.x && Math.abs(y - box.y) < 14)) continue;
    boxes.push({ x, right, y });
    write(points.id[point], x + 6, y - 6);
  }
}

function drawScale(row, pixels, symbol, what, colour) {
  const [length, y] = [roundDown(110 / pixels), view.height - 34 - 22 * row];
  const [right, text] = [view.width - 16, `${what}${figure(length)} ${symbol}`];
  const left = right - length * pixels;
  pen.fillStyle = "#ffffffd8";
  pen.fillRect(left - pen.measureText(text).width - 12, y - 11, view.width, 22);
  const bar = [
    [left, y, right, y],
    [left, y - 4, left, y + 4],
    [right, y - 4, right, y + 4],
  ];
  strokeEach(3, colour, 1.5, (index) => segment(...bar[index]));
  write(text, left - 7, y + 4, colour, "right");
}

function drawNorth() {
  const [x, y, east, north] = [view.width - 26, 160, Math.sin(data.north), Math.cos(data.north)];
  const tip = [x + 16 * east, y - 16 * north];
  const barb = (side) => [x + 7 * east + side * north, y - 7 * north + side * east];
  const ends = [[x - 16 * east, y + 16 * north], barb(4), barb(-4)];
  strokeEach(3, INK, 1.3, (index) => segment(...tip, ...ends[index]));
  write("N", x + 25 * east, y + 4 - 25 * north, INK, "center");
}

function draw() {
  const ratio = Math.max(2, window.devicePixelRatio);
  Object.assign(canvas, { width: view.width * ratio, height: view.height * ratio });
  pen.scale(ratio, ratio);
  pen.font = "11px system-ui, Helvetica, Arial, sans-serif";
  const [columns, rows] = [gridLines(0), gridLines(1)];
  strokeEach(columns.length, "#eceff2", 1, (index) => segment(columns[index][0], 0, columns[index][0], view.height));
  strokeEach(rows.length, "#eceff2", 1, (index) => segment(0, rows[index][0], view.width, rows[index][0]));
  const visible = [];
  points.x.forEach((east, point) => {
    const [x, y] = [across(east), down(points.y[point])];
    if (inSight(x, y, 40)) visible.push([point, x, y]);
  });
  const shown = (name) => control(`show-${name}`).checked && !control(`show-${name}`).disabled;
  const pixels = (exaggeration() * view.scale * data.small.metres) / data.unit.metres;
  const scales = [[view.scale, data.unit.symbol, "", INK]];
  if (view.selected.length === 2) strokeEach(1, "#ffe066", 9, () => segment(...between(...view.selected)));
  for (const point of view.selected)
    strokeEach(1, "#ffe066", 1, () => oval(...between(point, point).slice(2), 11), "#ffe066");
  if (shown("lines")) drawLines();
  if (shown("relative")) drawEllipses(data.relative, data.colours.relative, pixels);
  if (shown("ellipses")) drawEllipses(data.ellipses, data.colours.ellipse, pixels);
  if (shown("heights")) {
    strokeEach(visible.length, data.colours.ellipse, 2.5, (index) => {
      const [point, x, y] = visible[index];
      segment(x, y - points.up[point] * pixels, x, y + points.up[point] * pixels);
    });
  }
  if (["relative", "ellipses", "heights"].some(shown)) {
    const times = figure(Number(exaggeration().toPrecision(3)));
    scales.push([pixels, data.small.symbol, `precision (1σ, × ${times}): `, data.colours.ellipse]);
  }
  if (data.velocities && shown("velocities")) {
    const { label, colour } = data.velocities;
    scales.push([drawVelocities(data.velocities), `${data.small.symbol}/year`, `${label} (1σ ellipses): `, colour]);
  }
  if (frameShown()) {
    const what = `difference of ${frameShown().name}, as radius: `;
    scales.push([drawDifferences(frameShown(), visible), data.small.symbol, what, data.colours.alarm]);
  }
  drawPoints(visible);
  if (shown("ids")) drawIds(visible);
  for (const [x, label] of columns)
    if (x > 40 && x < view.width - 200) write(label, x, view.height - 6, "#5a6470", "center");
  for (const [y, label] of rows) if (y > 30 && y < view.height - 20) write(label, 6, y + 4, "#5a6470");
  write(data.axes[0], view.width - 8, view.height - 6, "#5a6470", "right");
  write(data.axes[1], 6, 15, "#5a6470");
  scales.forEach((scale, row) => drawScale(row, ...scale));
  drawNorth();
}
