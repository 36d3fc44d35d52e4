// What the charts share: lines in bands, on a linear or a log axis.

const LARGEST = 1e300; // The length of an axis must be a float too.
const AT_ONCE = 8; // Charts that are drawn as the page opens. The rest wait until they are near.

const drawable = (x) => Math.max(-LARGEST, Math.min(LARGEST, Number(x)));

// A Bokeh figure in a box. A subclass has `build`, which makes it, `plot`, which fills it, and
// `read`, which writes its legend.
class Chart {
  static drawn = 0;

  constructor(parent, label) {
    this.box = add(parent, "div", { class: "figure", role: "img", "aria-label": label });
    this.reading = add(parent, "div", { class: "reading" });
    this.isNear = false;
    new IntersectionObserver(
      (entries) => {
        if (this.isNear || !entries.some((entry) => entry.isIntersecting)) return;
        this.isNear = true;
        this.draw();
      },
      { rootMargin: "600px" },
    ).observe(this.box);
  }

  set(lines) {
    this.lines = lines;
    this.box.hidden = this.reading.hidden = !lines.length;
    if (lines.length && !this.isNear && Chart.drawn++ < AT_ONCE) this.isNear = true;
    this.draw();
    this.read();
  }

  draw() {
    if (!this.isNear || !this.lines?.length) return;
    const isLog = state.log && !this.hasNegatives();
    if (this.figure && this.isLog === isLog) return this.plot();
    this.shown?.then((view) => view.remove());
    this.isLog = isLog;
    this.figure = this.build({
      x_range: new Bokeh.Range1d(),
      y_range: new Bokeh.Range1d(),
      y_axis_type: this.isLog ? "log" : "linear",
    });
    this.plot();
    this.box.replaceChildren();
    this.shown = Bokeh.Plotting.show(this.figure, add(this.box, "div", { style: "height: 100%" }));
  }

  hasNegatives() {
    return this.lines.some(({ estimates }) => estimates.some((x) => estimateOf(x)[0] < 0));
  }

  // Sets the vertical axis to hold these numbers, and gives its lower end.
  fit(numbers) {
    let [least, most] = this.isLog ? [Infinity, 0] : [0, 0];
    for (const x of numbers) {
      if (this.isLog && x <= 0) continue;
      [least, most] = [Math.min(least, x), Math.max(most, x)];
    }
    let [start, end] = [least, most > least ? most : least + 1];
    const margin = (end - start) / 20;
    if (!this.isLog) [start, end] = [start && start - margin, end + margin];
    else [start, end] = most ? [least / 1.5, most * 1.5] : [1, 10];
    this.figure.y_range.setv({ start, end });
    return start;
  }

  // Calls `handle` with the event's place on the horizontal axis.
  listen(type, handle) {
    this.box.addEventListener(type, async (event) => {
      const offset = event.clientX - this.box.getBoundingClientRect().left;
      const view = await this.shown;
      if (view) handle(view.frame.x_scale.invert(offset), event);
    });
  }

  addGlyphs(figure) {
    const data = (names) => new Bokeh.ColumnDataSource({ data: columnsOf(names, []) });
    const [xs, ys, color] = ["xs", "ys", "color"].map(field);
    [this.bands, this.paths] = [data(["xs", "ys", "color"]), data(["xs", "ys", "color"])];
    figure.patches({
      xs,
      ys,
      source: this.bands,
      fill_color: color,
      fill_alpha: 0.2,
      line_color: null,
    });
    figure.multi_line({
      xs,
      ys,
      source: this.paths,
      line_color: color,
      line_width: 1.6,
      line_join: "round",
    });
  }

  // Each stretch is a color and points, which have `x`, `value`, `lower` and `upper`.
  trace(stretches) {
    const floor = this.fit(
      stretches.flatMap((x) => x.points.flatMap((p) => [p.lower, p.value, p.upper])),
    );
    const height = (y) => Math.max(y, floor);
    const [paths, bands] = [[], []];
    for (const { color, points } of stretches) {
      const xs = points.map((p) => p.x);
      paths.push({ color, xs, ys: points.map((p) => height(p.value)) });
      if (points.every((p) => p.lower === p.upper)) continue;
      const [top, bottom] = ["upper", "lower"].map((side) => points.map((p) => height(p[side])));
      bands.push({ color, xs: [...xs, ...xs.toReversed()], ys: [...top, ...bottom.reverse()] });
    }
    this.paths.data = columnsOf(["xs", "ys", "color"], paths);
    this.bands.data = columnsOf(["xs", "ys", "color"], bands);
    return floor;
  }
}

// A missing bound is drawn at the value.
function pointOf(x, [value, lower, upper]) {
  const [middle, low, high] = [value, lower ?? value, upper ?? value].map(drawable);
  return { x, value: middle, lower: low, upper: high };
}
