// Pan, zoom and selection on the map. The user's text only ever goes into the page as text nodes.
const details = control("details");
let pending = 0;

function redraw() {
  cancelAnimationFrame(pending);
  pending = requestAnimationFrame(draw);
}

function element(tag, content, properties = {}) {
  const made = Object.assign(document.createElement(tag), properties);
  made.append(...[content].flat());
  return made;
}

function measure() {
  Object.assign(view, { width: canvas.clientWidth, height: canvas.clientHeight });
}

function viewWithin([west, east], [south, north]) {
  const scale = Math.min(view.width / (east - west), view.height / (north - south));
  return { x: (west + east) / 2, y: (south + north) / 2, scale };
}

function viewOf(chosen) {
  const widened =
    (values) =>
    ([low, high], point) => [Math.min(low, values[point]), Math.max(high, values[point])];
  return viewWithin(...[points.x, points.y].map((values) => chosen.reduce(widened(values), [Infinity, -Infinity])));
}

function showAll() {
  Object.assign(view, viewWithin(...data.bounds));
  view.wholeScale = view.scale;
  redraw();
}

function zoom(factor, x = view.width / 2, y = view.height / 2) {
  const scale = Math.max(view.wholeScale / 8, Math.min(view.scale * factor, 1e5 * data.unit.metres + view.wholeScale));
  view.x += (x - view.width / 2) * (1 / view.scale - 1 / scale);
  view.y -= (y - view.height / 2) * (1 / view.scale - 1 / scale);
  view.scale = scale;
  redraw();
}

function pan(right, lower) {
  view.x -= right / view.scale;
  view.y += lower / view.scale;
  redraw();
}

// Copies the rows of a table that pass a test.
function excerpt(name, test) {
  const rows = rowsOf[name].filter((_, index) => test(data.rows[name][index])).map((row) => row.cloneNode(true));
  if (!rows.length) return [];
  const heads = Array.from(control(name).querySelectorAll("th"), (head) => {
    const copy = element(
      "th",
      Array.from(head.firstChild.children, (part) => part.cloneNode(true)),
    );
    for (const cell of [copy, ...rows.map((row) => row.cells[head.cellIndex])])
      cell.style.textAlign = head.dataset.ranks ? "right" : "";
    return copy;
  });
  for (const row of rows) row.classList.remove("linked");
  return element("div", element("table", [element("thead", element("tr", heads)), element("tbody", rows)]), {
    className: "scroll",
  });
}

// Says what the map knows of a point that has no row in the tables.
function pointFacts(point) {
  const small = (value) => `${figure(value)} ${data.small.symbol}`;
  const coordinate = (axis, values) =>
    `${data.axes[axis]} ${((data.origin[axis] + values[point]) * data.signs[axis]).toFixed(data.unit.digits)}`;
  const ellipse = data.ellipses.from.indexOf(point);
  const facts = [coordinate(0, points.x), coordinate(1, points.y), data.marks[points.mark[point]]];
  if (ellipse >= 0)
    facts.push(`ellipse ${small(data.ellipses.major[ellipse])} by ${small(data.ellipses.minor[ellipse])}`);
  if (points.up[point]) facts.push(`σU ${small(points.up[point])}`);
  return element("p", facts.join("; "));
}

function select(ends) {
  const [first, second] = (view.selected = ends);
  const parts = [
    element("h3", `${ends.length > 1 ? "Line" : "Point"} ${ends.map((end) => points.id[end]).join(" – ")}`),
  ];
  if (ends.length > 1) {
    const line = lines.from.findIndex((from, index) => ends.includes(from) && ends.includes(lines.to[index]));
    const value = lines.value[line] === null ? "" : `, ${data.measure} = ${lines.value[line]}`;
    if (line >= 0)
      parts.push(
        element("p", `Worst observation: ${data.grades[lines.grade[line]].name}${value}`, { className: "note" }),
      );
    parts.push(excerpt("observations", (row) => ends.includes(row[0]) && row.includes(first) && row.includes(second)));
  } else {
    parts.push(data.rows.points.includes(first) ? excerpt("points", (point) => point === first) : pointFacts(first));
    const differing = data.frames.filter((frame) => frame.difference[first] > 0);
    const differences = differing.map((frame) => `${frame.name}: ${frame.difference[first]} ${data.small.symbol}`);
    if (differences.length) parts.push(element("p", `Differs in ${differences.join(" · ")}`, { className: "note" }));
    parts.push(excerpt("observations", (row) => row.includes(first)));
  }
  details.replaceChildren(...(ends.length ? parts.flat() : []));
  redraw();
}

// Gives the point under a pixel, or else the two ends of the line there, or else nothing.
function pick(x, y) {
  const nearest = (count, reach, distance) => {
    let found = -1;
    for (let index = 0; index < count; index++) {
      const away = distance(index);
      if (away <= reach) [found, reach] = [index, away];
    }
    return found;
  };
  const point = nearest(points.x.length, 8, (index) =>
    Math.hypot(across(points.x[index]) - x, down(points.y[index]) - y),
  );
  if (point >= 0) return [point];
  const line = nearest(control("show-lines").checked ? lines.from.length : 0, 5, (index) => {
    const [x1, y1, x2, y2] = between(lines.from[index], lines.to[index]);
    const along = Math.max(
      0,
      Math.min(1, ((x - x1) * (x2 - x1) + (y - y1) * (y2 - y1)) / ((x2 - x1) ** 2 + (y2 - y1) ** 2)),
    );
    return Math.hypot(x1 + along * (x2 - x1) - x, y1 + along * (y2 - y1) - y);
  });
  return line < 0 ? [] : [lines.from[line], lines.to[line]];
}

function reveal(ends) {
  const around = lines.from.flatMap((from, line) =>
    ends.includes(from) || ends.includes(lines.to[line]) ? [from, lines.to[line]] : [],
  );
  const fitting = viewOf([...ends, ...around]).scale / 2;
  const scale = Number.isFinite(fitting) ? fitting : (view.wholeScale * Math.sqrt(points.x.length)) / 8;
  Object.assign(view, viewOf(ends), { scale: Math.max(scale, view.wholeScale) });
  select(ends);
  control("map").scrollIntoView();
}

function drawLegend() {
  const entry = (symbol, style, text) => element("span", [element("i", symbol, { style }), text]);
  const marks = data.marks.flatMap((name, code) => (points.mark.includes(code) ? entry("•△▲"[code], "", name) : []));
  const grades = data.grades.flatMap((grade, code) => {
    const style = `border-top: ${Math.max(2, 1.4 * grade.width)}px ${grade.dashed ? "dashed" : "solid"} ${grade.colour}`;
    return lines.grade.includes(code) ? entry([], style, grade.label) : [];
  });
  const circles = [
    [data.colours.calm, "difference not significant"],
    [data.colours.alarm, "significant"],
  ];
  const differences = circles.map(([colour, text]) => entry("◯", `color: ${colour}`, text));
  control("legend").append(...marks, ...grades, ...(data.frames.length ? differences : []));
}

let drag = null;
canvas.addEventListener("pointerdown", (event) => {
  drag = { x: event.offsetX, y: event.offsetY, way: 0 };
  canvas.setPointerCapture(event.pointerId);
});
canvas.addEventListener("pointermove", ({ offsetX: x, offsetY: y, isPrimary }) => {
  if (!drag || !isPrimary) return;
  pan(x - drag.x, y - drag.y);
  drag = { x, y, way: drag.way + Math.hypot(x - drag.x, y - drag.y) };
});
canvas.addEventListener("pointerup", (event) => {
  if (drag?.way < 5) select(pick(event.offsetX, event.offsetY));
  drag = null;
});
canvas.addEventListener(
  "wheel",
  (event) => {
    event.preventDefault();
    zoom(
      Math.exp(-Math.max(-200, Math.min(200, event.deltaY * (event.deltaMode ? 30 : 1))) / 350),
      event.offsetX,
      event.offsetY,
    );
  },
  { passive: false },
);
canvas.addEventListener("keydown", (event) => {
  const step = { ArrowLeft: [60, 0], ArrowRight: [-60, 0], ArrowUp: [0, 60], ArrowDown: [0, -60] }[event.key];
  if (!step) return;
  event.preventDefault();
  pan(...step);
});
control("zoom-in").addEventListener("click", () => zoom(2));
control("zoom-out").addEventListener("click", () => zoom(0.5));
control("zoom-all").addEventListener("click", showAll);
document.querySelector(".controls").addEventListener("input", redraw);
control("find").addEventListener("change", ({ target }) => {
  const point = points.id.indexOf(target.value.trim());
  target.setAttribute("aria-invalid", point < 0 && target.value !== "");
  if (point >= 0) reveal([point]);
});
for (const name of ["points", "observations"]) {
  rowsOf[name].forEach((row, index) => {
    const ends = [data.rows[name][index]]
      .flat()
      .slice(0, 2)
      .filter((end) => end >= 0);
    row.classList.toggle("linked", ends.length > 0);
    if (ends.length) row.addEventListener("click", () => getSelection().isCollapsed && reveal(ends));
  });
}
window.addEventListener("resize", () => {
  if (matchMedia("print").matches) return;
  measure();
  redraw();
});

control("show-ellipses").disabled = !data.ellipses.from.length;
control("show-relative").disabled = !data.relative.from.length;
control("show-heights").disabled = !points.up.some(Boolean);
if (data.frames.length) {
  const largest = data.frames.map((frame) => frame.difference.reduce((a, b) => Math.max(a, b), 0));
  control("frame").selectedIndex = largest.indexOf(Math.max(...largest));
}
drawLegend();
measure();
showAll();
