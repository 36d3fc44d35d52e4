// Views of numbers: charts over time, with any histogram or cohorts from their sketches.

const BARS = 10;

// Each line's label and place. Those that differ only in a number, as quantiles do, go in its order.
function linesIn(caption) {
  // A field's name cannot have the point of p99.9.
  const lines = caption.labels.map((label, n) => ({
    label: label.replace(/(\d)_(\d)/, "$1.$2"),
    n,
  }));
  const rank = ({ label }) => Number(label.match(/^\D*(\d[\d.]*)$/)?.[1]);
  if (lines.every((line) => rank(line) >= 0)) lines.sort((one, other) => rank(one) - rank(other));
  return lines;
}

function lineMenu(box, lines, action) {
  const menu = html(
    "select",
    {},
    lines.map(({ label }) => html("option", {}, label)),
  );
  menu.addEventListener("change", action);
  box.appendChild(html("label", {}, "Show", menu)).hidden = lines.length < 2;
  return menu;
}

// With one source, a chart has all the lines. With several, it has the one that a menu names.
function drawLines(box, caption, estimatesOf) {
  const lines = linesIn(caption);
  const chart = new TimeChart(box, caption.title);
  const note = box.appendChild(quiet(""));
  const menu = lineMenu(box, lines, () => choose());
  const choose = () => {
    const found = shownFor((source) => source.has(caption));
    const isOne = found.shown.length === 1;
    note.textContent = found.note;
    menu.parentNode.hidden = found.shown.length < 2 || lines.length < 2;
    const lineOf = ({ source, color }, { label, n }, place) => ({
      source,
      label: [found.isNamed && source.name, isOne && label].filter(Boolean).join(" "),
      color: colorOf(isOne && lines.length > 1 ? place : color),
      estimates: estimatesOf(source.data(caption), n),
    });
    const chosen = isOne ? lines : [lines[menu.selectedIndex]];
    chart.set(found.shown.flatMap((x) => chosen.map((line, place) => lineOf(x, line, place))));
  };
  return { choose };
}

// With only one window, what there is to compare is the groups.
function drawBars(box, caption) {
  const [lines, bars] = [linesIn(caption), add(box)];
  const choose = () => {
    const compared = state.compared.filter((source) => source?.has(caption));
    const shown = compared.length ? compared : matchingGroups().slice(0, BARS);
    const { label, n } = lines[menu.selectedIndex];
    const row = (x) => ({ label: x.name, estimate: estimateOf(x.data(caption).lines[n][0]) });
    const isCut = !compared.length && matchingGroups().length > BARS;
    const name = about.group_by.join(", ") + (isCut ? `, the ${BARS} busiest` : "");
    fill(bars, barTable([name, label || caption.title], shown.map(row)));
  };
  const menu = lineMenu(box, lines, choose);
  return { choose };
}

function histogramLine({ source, color }, isNamed, data, place) {
  if (!data.windows[place]) return [];
  const [edges, ...estimates] = data.windows[place];
  return [
    {
      label: isNamed ? source.name : "",
      color: colorOf(color),
      bins: data.edges[edges],
      estimates,
    },
  ];
}

function drawDistribution(box, caption) {
  const title = add(box, "h3");
  const chart = new Histogram(box, caption.title);
  const choose = () => {
    const { shown, isNamed } = shownFor((source) => source.fromSketch(caption));
    title.textContent = shown.length ? "Distribution, whole run" : "";
    chart.set(shown.flatMap((x) => histogramLine(x, isNamed, x.source.fromSketch(caption), 0)));
  };
  return { choose };
}

function cohortTable({ starts: times, cohorts }) {
  const share = (estimate, size) => Math.min(100, (100 * estimate[0]) / size[0]);
  const rows = cohorts.map(([size, ...later], n) => [
    timeText(times[n]),
    valueText(size),
    ...later.map((x) => (size[0] ? `${isExact(x) ? "" : "~"}${share(x, size).toFixed(0)}%` : "")),
  ]);
  const found = table(
    "figures cohorts",
    ["first seen", "keys", ...times.slice(1).map((_, n) => `+${n + 1}`)],
    rows,
  );
  [...found.querySelectorAll("tr")].slice(1).forEach((row, n) => {
    cohorts[n].forEach((estimate, later) => {
      const cell = row.cells[later + 1];
      cell.title = `${timeText(times[n + later])}: ${bounded(estimate)}`;
      if (later) cell.style.setProperty("--share", `${0.6 * share(estimate, cohorts[n][0]) || 0}%`);
    });
  });
  return found;
}

function drawCohorts(box, caption) {
  box.classList.add("larger");
  const shares = add(box);
  const counts = disclosure(box, "Counts and bounds");
  const choose = () => {
    const {
      shown: [first],
      isNamed,
    } = shownFor((source) => source.fromSketch(caption));
    const data = first?.source.fromSketch(caption);
    const title = `${isNamed ? `${first?.source.name} · ` : ""}Cohorts: the share of new keys seen in later windows`;
    fill(shares, data && [html("h3", {}, title), cohortTable(data)]);
    const row = (cohort, n) => [timeText(data.starts[n]), ...cohort.map(bounded)];
    const header = () => ["first seen", ...data.starts.map((_, n) => (n ? `+${n}` : "keys"))];
    counts(data ? () => table("figures", header(), data.cohorts.map(row)) : null);
  };
  return { choose };
}

const sketchDataOf = (caption) => sources.map((x) => x.fromSketch(caption)).find(Boolean);

function drawSeries(box, caption) {
  const [columns, extra] = [add(box, "div", { class: "columns" }), sketchDataOf(caption)];
  const parts = [];
  if (HAS_TIME) parts.push(drawLines(add(columns), caption, (data, n) => data.lines[n]));
  else if (about.group_by.length) parts.push(drawBars(add(columns), caption));
  if (extra) parts.push((extra.cohorts ? drawCohorts : drawDistribution)(add(columns), caption));
  return { choose: () => parts.forEach((part) => part.choose()) };
}
