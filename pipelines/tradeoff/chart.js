// A chart and a table for each sweep.

const percent = (share) => `${number(100 * share)}%`;

function drawPanel(panel) {
  const section = add(byId("sweeps"), "section");
  const box = html("div", { class: "figure tall", role: "img", "aria-label": panel.title });
  const legend = html("div", { class: "reading" });
  const advice = html("p", {}, "Recommended, in the ring: ", html("code", {}, panel.flags));
  section.append(html("h2", {}, panel.title), advice, box, legend);
  const figure = newFigure({
    x_axis_label: panel.x_label,
    y_axis_label: panel.y_label,
    y_axis_type: panel.is_log ? "log" : "linear",
  });
  figure.yaxes[0].formatter = formatter((ticks) => ticks.map(percent));
  const rows = [];
  for (const { label, marker, size, points, color: own } of panel.curves) {
    const color = own ?? styled("ink");
    const source = new Bokeh.ColumnDataSource({ data: columnsOf(["changes", "error"], points) });
    const place = { x: field("changes"), y: field("error"), source, line_color: color };
    const isRing = marker === "ring";
    figure.line({ ...place, line_width: 1.6 });
    figure.scatter({
      ...place,
      size,
      marker: isRing ? "circle" : marker,
      fill_color: isRing ? null : color,
    });
    if (!isRing) legend.append(html("span", {}, swatch(color), label));
    // Every method's line starts at the plain point, which has a row of its own.
    for (const { setting, changes, error } of points.slice(own ? 1 : 0)) {
      const text = typeof setting === "number" ? number(setting) : setting;
      rows.push([label, text, number(changes), percent(error)]);
    }
  }
  const header = ["method", "setting", panel.x_label, panel.y_label];
  disclosure(section, "Figures")(() => table("figures", header, rows));
  return () => Bokeh.Plotting.show(figure, box);
}

document.title = "Error against changes · beamsketch";
const panels = linesOf("panels").map((line) => drawPanel(JSON.parse(line)));
panels.forEach((showPanel) => showPanel());
