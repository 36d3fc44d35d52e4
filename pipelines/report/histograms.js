// Histograms, of a measure's own bins or of a sketch of quantiles.

function binText([from, to]) {
  if (from === null) return to === null ? "all" : `up to ${unrounded(to)}`;
  return to === null ? `over ${unrounded(from)}` : `${unrounded(from)} to ${unrounded(to)}`;
}

// Each line has a `label`, a `color`, `bins` and `estimates`. Bins are drawn equally wide. Several
// lines are drawn as shares of their own totals, so that their shapes can be compared.
class Histogram extends Chart {
  constructor(parent, title) {
    super(parent, `Histogram of ${title}`);
    this.figures = disclosure(parent, "Counts");
    this.listen("pointermove", (x) => this.read(Math.floor(x)));
    this.box.addEventListener("pointerleave", () => this.read());
  }

  set(lines) {
    super.set(lines);
    const header = ["bin", ...lines.map(({ label }) => label || "count")];
    const row = (bin, n) => [
      binText(bin),
      ...lines.map(({ estimates }) => bounded(estimates[n] ?? [null])),
    ];
    this.figures(lines.length ? () => table("figures", header, lines[0].bins.map(row)) : null);
  }

  build(options) {
    const figure = newFigure(options);
    const edge = (n) => this.lines[0]?.bins[n - 1]?.[1];
    const texts = (ticks) => {
      const known = ticks.filter((n) => edge(n) != null);
      const found = numberTexts(known.map((n) => Number(edge(n))));
      return ticks.map((n) => found[known.indexOf(n)] ?? "");
    };
    figure.xaxes[0].setv({ ticker: new Bokeh.FixedTicker(), formatter: formatter(texts) });
    const shares = (ticks) => ticks.map((tick) => `${number(tick)}%`);
    figure.yaxes[0].formatter = formatter((x) => (this.lines.length > 1 ? shares : numberTexts)(x));
    this.bars = new Bokeh.ColumnDataSource({
      data: columnsOf(["left", "right", "bottom", "top"], []),
    });
    const sides = Object.fromEntries(
      Object.keys(this.bars.data).map((name) => [name, field(name)]),
    );
    figure.quad({
      ...sides,
      source: this.bars,
      fill_color: colorOf(0),
      fill_alpha: 0.55,
      line_color: null,
    });
    this.addGlyphs(figure);
    return figure;
  }

  plot() {
    const { bins } = this.lines[0];
    const isOne = this.lines.length === 1;
    const stretches = this.lines.map(({ color, estimates }) => {
      const scale = isOne ? 1 : 100 / (estimates.reduce((sum, [n]) => sum + Number(n), 0) || 1);
      const scaled = estimates.map((estimate) => estimate.map((x) => x && x * scale));
      return { color, points: scaled.flatMap((x, n) => [pointOf(n, x), pointOf(n + 1, x)]) };
    });
    const bottom = this.trace(stretches);
    const bar = ({ x, value }) => ({
      left: x + 0.05,
      right: x + 0.95,
      bottom,
      top: Math.max(value, bottom),
    });
    const bars = isOne ? stretches[0].points.filter((_, n) => n % 2 === 0).map(bar) : [];
    this.bars.data = columnsOf(["left", "right", "bottom", "top"], bars);
    if (isOne) this.paths.data = columnsOf(["xs", "ys", "color"], []);
    const every = [1, 2, 5, 10, 20].find((step) => bins.length / step <= 8);
    const zero = bins.findIndex(([from]) => from === 0);
    const ticks = bins.map((_, n) => n).filter((n) => (n - Math.max(zero, 0)) % every === 0);
    this.figure.xaxes[0].ticker.ticks = ticks;
    this.figure.x_range.setv({ start: 0, end: bins.length });
  }

  read(n = -1) {
    if (!this.lines?.length) return;
    const bin = this.lines[0].bins[n];
    const entry = ({ label, color, estimates }) =>
      html(
        "span",
        {},
        label && [swatch(color), `${label} `],
        bin && html("b", {}, bounded(estimates[n] ?? [null])),
      );
    const { bins } = this.lines[0];
    const text = bin ? binText(bin) : `The last bin is ${binText(bins.at(-1))}.`;
    fill(this.reading, this.lines.map(entry), html("span", { class: "quiet" }, text));
  }
}
