// Charts of figures over time. Windows that share a pixel are drawn as their least and greatest.

const HEIGHT = 170;
const MARGIN = { left: 46, right: 8, top: 8, bottom: 20 };

// Where an estimate is drawn. A missing bound is drawn at the value.
function pointOf([value, lower, upper]) {
  if (value === null) return null;
  return { value: Number(value), lower: Number(lower ?? value), upper: Number(upper ?? value) };
}

// Whether a line is over another in every window, as a higher quantile is.
const isOver = (points, others) =>
  points.every((x, at) => (x && others[at] ? x.value >= others[at].value : x === others[at]));

function extent(series) {
  let [least, most] = [0, -Infinity];
  for (const { points } of series) {
    for (const point of points) {
      if (!point) continue;
      least = Math.min(least, point.lower);
      most = Math.max(most, point.upper);
    }
  }
  return [least, most > least ? most : least + 1];
}

function ticks(least, most) {
  const rough = most / 4 - least / 4;
  const power = 10 ** Math.floor(Math.log10(rough));
  const step = power * [1, 2, 5, 10].find((factor) => factor * power >= rough);
  const first = Math.ceil(least / step);
  return [0, 1, 2, 3, 4, 5].map((n) => (first + n) * step).filter((tick) => tick <= most);
}

// Unbroken stretches of pixels. A window with no row leaves a gap, if it is wide enough to see.
function stretches(points, starts, x, step) {
  const found = [];
  let last = null;
  points.forEach((point, at) => {
    if (!point) return;
    const { value, lower, upper } = point;
    const pixel = Math.round(x(starts[at]));
    if (!last || (starts[at] - last.start > 1.5 * step && pixel - last.x > 2)) found.push([]);
    if (last?.x !== pixel) {
      last = { x: pixel, least: value, most: value, lower, upper };
      found.at(-1).push(last);
    }
    last.start = starts[at];
    last.least = Math.min(last.least, value);
    last.most = Math.max(last.most, value);
    last.lower = Math.min(last.lower, lower);
    last.upper = Math.max(last.upper, upper);
  });
  return found;
}

// A series with its bounds, and the band between it and the series under it, if there is one.
function traces(found, under, y) {
  const path = (corners) => `M${corners.map(([x, value]) => `${x},${y(value)}`).join("L")}`;
  const line = (pixels) => path(pixels.flatMap((p) => [[p.x, p.least], [p.x, p.most]]));
  const edge = (pixels, side) => pixels.map((p) => [p.x, p[side]]);
  const area = (top, bottom) => `${path([...top, ...bottom.reverse()])}Z`;
  const band = (pixels) => area(edge(pixels, "upper"), edge(pixels, "lower"));
  const between = (pixels, n) => area(edge(found[n], "most"), edge(pixels, "most"));
  const alone = found.filter((pixels) => pixels.length === 1);
  return [
    svg("path", { class: "between", d: under.map(between).join("") }),
    svg("path", { class: "band", d: found.map(band).join("") }),
    svg("path", { class: "line", d: found.map(line).join("") }),
    svg("path", { class: "dots", d: alone.map(line).join("") }),
  ];
}

function nearest(starts, time) {
  let [low, high] = [0, starts.length - 1];
  while (high - low > 1) {
    const middle = (low + high) >> 1;
    if (starts[middle] < time) low = middle;
    else high = middle;
  }
  return time - starts[low] < starts[high] - time ? low : high;
}

// Draws into `box`, and returns a function that moves the cursor to a window.
function plot(box, title, series, group, select) {
  const { starts, step, grain } = group;
  const width = box.clientWidth;
  const [left, right] = [MARGIN.left, width - MARGIN.right];
  const [first, length] = [starts[0], starts.at(-1) - starts[0]];
  const [least, most] = extent(series);
  const floor = HEIGHT - MARGIN.bottom;
  const x = (time) => left + ((time - first) / length) * (right - left);
  const share = (value) => (value / 2 - least / 2) / (most / 2 - least / 2);
  const y = (value) => (floor - share(value) * (floor - MARGIN.top)).toFixed(1);
  const drawn = series.map(({ points }) => stretches(points, starts, x, step));
  const under = (n) => (n && isOver(series[n].points, series[n - 1].points) ? drawn[n - 1] : []);
  const cursor = svg("line", { class: "cursor", y1: MARGIN.top, y2: floor });
  const label = (time, at, anchor) =>
    svg("text", { x: at, y: HEIGHT - 4, "text-anchor": anchor }, timeText(time, grain));
  const drawing = svg(
    "svg",
    { height: HEIGHT, role: "img", "aria-label": `${title} over time` },
    ticks(least, most).flatMap((tick) => [
      svg("line", { class: "grid", x1: left, x2: right, y1: y(tick), y2: y(tick) }),
      svg("text", { x: left - 5, y: y(tick), dy: 4, "text-anchor": "end" }, number(tick, SHORT)),
    ]),
    label(first, left, "start"),
    label(starts.at(-1), right, "end"),
    series.map(({ color }, n) =>
      svg("g", { style: `color: ${color}` }, traces(drawn[n], under(n), y)),
    ),
    cursor,
  );
  const pick = (at) => select(nearest(starts, first + ((at - left) / (right - left)) * length));
  box.append(pickable(drawing, pick));
  return (at) => ["x1", "x2"].forEach((end) => cursor.setAttribute(end, x(starts[at])));
}

// Returns a function that shows a window's figures. Each line is a label and a column of numbers.
function drawChart(box, title, lines, group, select) {
  const series = lines.map(({ label, numbers }, n) => {
    const estimates = numbers.map((x) => (Array.isArray(x) ? x : [x]));
    return { label, estimates, points: estimates.map(pointOf), color: `var(--s${n % 6})` };
  });
  const isOne = group.starts.length === 1;
  const move = isOne ? () => {} : plot(box, title, series, group, select);
  const reading = add(box, "div", { class: isOne ? "reading large" : "reading" });
  return (at) => {
    move(at);
    const name = (label, color) => label && html("b", { style: `color: ${color}` }, `${label} `);
    fill(
      reading,
      series.map((x) => html("span", {}, name(x.label, x.color), bounded(x.estimates[at]))),
    );
  };
}
