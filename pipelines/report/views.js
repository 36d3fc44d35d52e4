// A card for each view. Each kind draws into a box, and returns a function that shows a window.

function drawSeries(box, caption, data, group, select) {
  const lines = caption.labels.map((label, n) => ({
    label: label.replace(/(\d)_(\d)/, "$1.$2"), // A field's name cannot have the point of p99.9.
    numbers: data.lines[n],
  }));
  // Lines that differ only in a number, as quantiles do, go in its order.
  const rank = ({ label }) => Number(label.match(/^\D*(\d[\d.]*)$/)?.[1]);
  if (lines.every((line) => rank(line) >= 0)) lines.sort((one, other) => rank(one) - rank(other));
  return drawChart(box, caption.title, lines, group, select);
}

function drawValue(box, caption, data) {
  const text = add(box, "div", { class: "large" });
  return (at) => fill(text, data.texts[at] ?? "none");
}

function binText([from, to]) {
  if (from === null) return to === null ? "all" : `up to ${unrounded(to)}`;
  return to === null ? `over ${unrounded(from)}` : `${unrounded(from)} to ${unrounded(to)}`;
}

function drawHistogram(box, caption, data) {
  const bins = add(box);
  if (data.cut) box.append(quiet(`Only the first ${about.bins} bins are shown.`));
  return (at) => {
    if (!data.windows[at]) return fill(bins, quiet(NOTHING));
    const [edges, ...counts] = data.windows[at];
    const rows = counts.map((estimate, n) => ({ label: binText(data.edges[edges][n]), estimate }));
    fill(bins, barTable(["bin", "count"], rows));
  };
}

function drawTable(box, caption, data) {
  const records = add(box);
  if (data.cut) box.append(quiet(`Only the first ${about.listed} rows are shown.`));
  return (at) => {
    const items = data.windows[at];
    if (!items) return fill(records, quiet("This window's rows are in the summaries files."));
    const byName = ([n, ...cells]) => new Map(data.headers[n].map((x, i) => [x, cells[i]]));
    const rows = items.map(byName);
    const header = [...new Set(rows.flatMap((row) => [...row.keys()]))];
    const cells = rows.map((row) => header.map((name) => row.get(name)));
    fill(records, rows.length ? table("rows", header, cells) : quiet(NOTHING));
  };
}

function drawStableSample(box, caption, data) {
  return (at) => {
    if (!data.windows[at]) return fill(box, quiet(NOTHING));
    const [items, size, entered, left] = data.windows[at];
    const rows = items.map(([key, own, scaled]) => [data.keys[key], number(own), number(scaled)]);
    const cut = size > items.length ? ` The first ${items.length} are shown.` : "";
    fill(
      box,
      quiet(`${counted(size, "key")}: ${number(entered)} entered and ${number(left)} left.${cut}`),
      table("figures", [caption.key, "weight", "stands for"], rows),
    );
  };
}

function drawChanges(box, caption, data, group, select) {
  const columns = add(box, "div", { class: "columns" });
  const [chart, risers, fallers] = [add(columns), add(columns), add(columns)];
  const since = add(chart, "p", { class: "quiet" });
  const move = drawChart(chart, "Weight moved", [{ numbers: data.distance }], group, select);
  if (data.cut) box.append(quiet(`Only the first ${about.listed} keys of each list are shown.`));
  const movers = (name, entries) => {
    if (!entries) return null;
    const rows = entries.map(([key, ...estimate]) => ({ label: data.keys[key], estimate }));
    return rows.length ? barTable([name, "change"], rows) : quiet(`${name}: none stand out.`);
  };
  return (at) => {
    move(at);
    since.textContent =
      data.since[at] === null
        ? "There is no earlier window to compare with."
        : `Weight moved since ${timeText(data.since[at], group.grain)}`;
    fill(risers, movers("Risers", data.risers[at]));
    fill(fallers, movers("Fallers", data.fallers[at]));
  };
}

const KINDS = {
  series: { draw: drawSeries, size: "small" },
  value: { draw: drawValue, size: "small" },
  histogram: { draw: drawHistogram, size: "small" },
  ranking: { draw: drawList, size: "list" },
  stable_list: { draw: drawList, size: "list" },
  stable_sample: { draw: drawStableSample, size: "list" },
  table: { draw: drawTable, size: "list" },
  changes: { draw: drawChanges, size: "wide" },
};
const NARROW_TABLE = 4; // Columns that fit half of the page.

function card(caption, data) {
  const isWide = data.headers?.some((names) => names.length > NARROW_TABLE);
  const size = isWide ? "wide" : KINDS[caption.kind].size;
  const text = caption.text && html("code", {}, caption.text);
  const heading = html("div", { class: "heading" }, html("h2", {}, caption.title), text);
  const section = html("section", { class: `${caption.kind} ${size}` }, heading);
  return { caption, data, size, section, box: add(section, "div", { class: "body" }) };
}

// Returns a function that shows a window in every view. Neighbours of one size share a row.
function drawViews(group, select) {
  const cards = [
    card({ kind: "series", title: "Events", labels: [""] }, { lines: [group.events] }),
    ...about.captions.map((caption) => card(caption, group.views[caption.view])),
  ];
  const rows = [];
  cards.forEach(({ size, section }, n) => {
    if (size !== cards[n - 1]?.size) rows.push(html("div", { class: "cards" }));
    rows.at(-1).append(section);
  });
  show("views", rows);
  // A chart needs its width, so all the cards are in place before any is drawn.
  const updates = cards.map(({ box, caption, data }) =>
    KINDS[caption.kind].draw(box, caption, data, group, select),
  );
  return (at) => updates.forEach((update) => update(at));
}
