// Charts over time, which zoom together.

const MAX_POINTS = 400; // On a line. With more windows than that in view, neighbours share one.
const DOTTED = 40; // With no more windows than that in view, each has a dot.

const windowsPerPoint = () => Math.ceil((state.zoom[1] - state.zoom[0] + 1) / MAX_POINTS);

// Windows that share a point: the median one, in a band that holds them all.
function joined(points) {
  if (points.length === 1) return points[0];
  const x = (points[0].x + points.at(-1).x) / 2;
  const { value } = points.sort((one, other) => one.value - other.value)[points.length >> 1];
  const lower = points.reduce((least, p) => Math.min(least, p.lower), Infinity);
  return { x, value, lower, upper: points.reduce((most, p) => Math.max(most, p.upper), -Infinity) };
}

// A line's unbroken stretches within the zoom. It breaks where a point has no value.
function stretchesOf({ source, estimates, color }, isLog) {
  const { windows } = source;
  const [first, last] = state.zoom;
  const size = windowsPerPoint();
  const shares = [];
  for (let place = firstFrom(windows, first); windows[place] <= last; place++) {
    const [at, estimate] = [windows[place], estimateOf(estimates[place])];
    if (estimate[0] === null || (isLog && estimate[0] <= 0)) continue;
    const share = Math.floor(at / size);
    if (shares.at(-1)?.share !== share) shares.push({ share, first: at, points: [] });
    shares.at(-1).points.push(pointOf(starts[at], estimate));
    shares.at(-1).last = at;
  }
  const found = [];
  const allowed = size > 1 ? (starts[last] - starts[first]) / MAX_POINTS : 0;
  shares.forEach((own, n) => {
    const before = shares[n - 1];
    const isNext =
      own.share === before?.share + 1 && starts[own.first] - ends[before.last] <= allowed;
    if (!isNext) found.push({ color, points: [] });
    found.at(-1).points.push(joined(own.points));
  });
  return found;
}

// Each line has a `label`, a `color`, a `source` and `estimates` for that source's windows.
class TimeChart extends Chart {
  static all = [];

  constructor(parent, title) {
    super(parent, `${title} over time`);
    parent.classList.add("larger");
    TimeChart.all.push(this);
    let pressed = 0;
    this.box.addEventListener("pointerdown", (event) => (pressed = event.clientX), true);
    this.box.addEventListener("pointerleave", () => hover(null));
    this.listen("pointermove", (time, event) => {
      if (event.pointerType === "mouse") hover(nearestWindow(time));
    });
    this.listen("click", (time, event) => {
      if (Math.abs(event.clientX - pressed) < 4) select(nearestWindow(time));
    });
  }

  build(options) {
    const figure = newFigure(options);
    figure.xaxes[0].setv({
      ticker: new ZonedTicker({ desired_num_ticks: 4 }),
      formatter: formatter(tickTexts),
    });
    this.addGlyphs(figure);
    this.dots = new Bokeh.ColumnDataSource({ data: columnsOf(["x", "y", "color"], []) });
    this.whiskers = new Bokeh.ColumnDataSource({
      data: columnsOf(["x", "lower", "upper", "color"], []),
    });
    const [x, color] = [field("x"), field("color")];
    const ends = { x0: x, x1: x, y0: field("lower"), y1: field("upper") };
    figure.segment({
      ...ends,
      source: this.whiskers,
      line_color: color,
      line_width: 5,
      line_alpha: 0.25,
    });
    figure.scatter({
      x,
      y: field("y"),
      source: this.dots,
      size: 4,
      fill_color: color,
      line_color: null,
    });
    this.cursor = new Bokeh.Span({ dimension: "height", line_color: styled("ink") });
    figure.add_layout(this.cursor);
    // On a touch screen, a drag is left to scroll the page.
    if (!IS_TOUCH) {
      const hair = { dimensions: "height", line_color: styled("quiet"), line_alpha: 0.5 };
      figure.add_tools(
        new Bokeh.BoxZoomTool({ dimensions: "width" }),
        new Bokeh.CrosshairTool(hair),
      );
    }
    figure.x_range.change.connect(() => {
      if (this.isPlotting) return;
      const { start, end } = figure.x_range;
      queueMicrotask(() => zoom(nearestWindow(start), nearestWindow(end)));
    });
    return figure;
  }

  plot() {
    const [first, last] = state.zoom;
    const margin = (starts[last] - starts[first]) / 80 || 1;
    this.isPlotting = true;
    this.figure.x_range.setv({ start: starts[first] - margin, end: starts[last] + margin });
    this.isPlotting = false;
    const stretches = this.lines.flatMap((line) => stretchesOf(line, this.isLog));
    const floor = this.trace(stretches);
    const pointsOf = (some) =>
      some.flatMap(({ color, points }) => points.map((p) => ({ ...p, color })));
    const alone = pointsOf(stretches.filter(({ points }) => points.length === 1));
    const dots = last - first < DOTTED ? pointsOf(stretches) : alone;
    this.dots.data = columnsOf(
      ["x", "y", "color"],
      dots.map((p) => ({ ...p, y: p.value })),
    );
    const whiskers = alone.map((p) => ({ ...p, lower: Math.max(p.lower, floor) }));
    this.whiskers.data = columnsOf(["x", "lower", "upper", "color"], whiskers);
    this.moveCursor();
  }

  moveCursor() {
    this.cursor?.setv({ location: starts[state.at ?? 0], visible: state.at !== null });
  }

  // The legend, with each line's figure in the window that is pointed at or chosen.
  read() {
    if (!this.lines?.length) return;
    const at = state.hovered ?? state.at;
    const entry = ({ label, color, source, estimates, missing = "none" }) => {
      const estimate = estimateOf(estimates[source.placeOf(at)]);
      const figure = at === null ? "" : estimate[0] === null ? missing : bounded(estimate);
      return html(
        "span",
        {},
        label && [swatch(color), label],
        label && figure && " ",
        html("b", {}, figure),
      );
    };
    const time = state.hovered !== null && html("time", { class: "quiet" }, timeText(starts[at]));
    fill(this.reading, time, this.lines.map(entry));
  }
}
