// Ties the controls to the charts and tables.

const about = dataOf("about");
const settings = about.settings;
let group = null;
let updates = [];

function loaded(number) {
  const found = dataOf(`group-${number}`);
  const spans = found.columns.time;
  const starts = spans.map(([start]) => start);
  const isOn = (size) => spans.every(([start, end]) => start % size === 0 && end % size === 0);
  const grain = [864e5, 6e4, 1e3].find(isOn) ?? 1;
  const step = spans.reduce((most, [start, end]) => Math.max(most, end - start), 0);
  return { ...found, starts, step, grain };
}

function chartsOf({ columns }) {
  const exact = (name) => [{ points: columns[name].map((value) => [value]) }];
  const quantiles = Object.keys(columns)
    .filter((name) => /^q[\d.]/.test(name))
    .sort((one, other) => one.slice(1) - other.slice(1))
    .map((name) => ({ name: `p${number(100 * name.slice(1))}`, points: columns[name] }));
  const charts = [
    ["Events", exact("events")],
    [`Distinct ${settings.key_column}`, columns.distinct ? [{ points: columns.distinct }] : []],
    [`Quantiles of ${settings.value_column}`, quantiles],
    ["Weight moved since the last window", columns.moved ? [{ points: columns.moved }] : []],
  ];
  return charts.filter(([, series]) => series.length).map(([title, series]) => ({ title, series }));
}

function showSample(at) {
  const items = group.columns.sample?.[at];
  if (!group.columns.sample) return;
  const title = html("h2", {}, "Sampled rows");
  if (!items) return show("sample", title, quiet("They are in the summaries files."));
  const rows = items.map(([n, ...cells]) => new Map(group.headers[n].map((x, i) => [x, cells[i]])));
  const header = [...new Set(rows.flatMap((row) => [...row.keys()]))];
  const cells = rows.map((row) => header.map((name) => row.get(name)));
  show("sample", title, table("rows", header, cells));
}

function showChanges(at) {
  const movers = group.columns.movers?.[at];
  byId("changes").hidden = true;
  if (!movers) return;
  const lists = ["Risers", "Fallers"].map((name, side) => {
    const rows = movers[side].map(([key, ...bounds]) => [group.keys[key], bounded(bounds)]);
    return rows.length ? table("figures", [name, "change"], rows) : quiet(`${name}: none stand out.`);
  });
  show(
    "changes",
    html("h2", {}, `Changes in ${settings.key_column}`),
    html("div", { class: "pair" }, lists),
  );
}

function showStableSample(at) {
  const items = group.columns.items?.[at];
  byId("stable-sample").hidden = true;
  if (!items) return;
  const [size, entered, left] = group.columns.turnover[at];
  const rows = items.map(([key, ...weights]) => [group.keys[key], ...weights.map((x) => number(x))]);
  const cut = size > items.length ? ` The first ${items.length} are shown.` : "";
  show(
    "stable-sample",
    html("h2", {}, `Stable sample of ${settings.key_column}`),
    quiet(`${counted(size, "key")}: ${number(entered)} entered and ${number(left)} left.${cut}`),
    table("figures", [settings.key_column, "weight", "stands for"], rows),
  );
}

function select(wanted) {
  const at = Math.max(0, Math.min(group.starts.length - 1, wanted));
  const span = group.columns.time[at];
  const isOpen = group.columns.pane?.[at] === "early";
  const times = span[0] === null ? [] : span.map((time) => timeText(time, group.grain));
  const text = times.length ? `${times.join(" to ")} UTC` : "All rows";
  byId("when").value = isOpen ? `${text}, still open` : text;
  byId("window").value = at;
  byId("window").setAttribute("aria-valuetext", text);
  updates.forEach((update) => update(at));
}

function draw(at) {
  byId("window").max = group.starts.length - 1;
  byId("stepper").hidden = group.starts.length === 1;
  updates = [
    drawCharts(chartsOf(group), group, select),
    drawLists(group, settings, about.listed, select),
    showChanges,
    showStableSample,
    showSample,
  ];
  select(at);
}

function showAbout() {
  const subject = [settings.key_column, settings.value_column].filter(Boolean).join(" and ");
  const title = settings.group_column ? `${subject} by ${settings.group_column}` : subject;
  byId("title").textContent = title;
  document.title = `${title} · beamsketch`;
  const facts = [counted(about.rows_read, "row"), counted(about.rejects, "reject")];
  if (settings.group_column) facts.push(counted(about.all_groups, "group"));
  if (settings.window) facts.push(`window ${settings.window}`);
  if (settings.slide) facts.push(`every ${settings.slide}`);
  if (settings.deletions) facts.push("net of deletions");
  if (settings.cumulative) facts.push("totals since the start");
  if (about.live) facts.push("from a live job");
  facts.push("brackets and the shade around a line are 95% bounds");
  byId("facts").textContent = facts.join(" · ");
  if (about.rows < about.all_rows) {
    const shown = `${number(about.rows)} of ${number(about.all_rows)} summaries`;
    byId("facts").after(quiet(`This page has ${shown}. beamsketch report --group shows others.`));
  }
  const reasons = Object.entries(about.rejects_by_reason).map(([why, n]) => [why, number(n)]);
  show(
    "rejects",
    html("h2", {}, "Rejects"),
    reasons.length ? table("figures", ["reason", "rows"], reasons) : quiet("No row was rejected."),
    (about.notes ?? []).map((note) => quiet(`${note}.`)),
  );
}

function start() {
  const [menu, slider] = [byId("group"), byId("window")];
  byId("controls").hidden = false;
  byId("group-label").hidden = !settings.group_column;
  byId("group-name").textContent = settings.group_column;
  about.groups.forEach(([name], n) => menu.append(html("option", { value: n }, name ?? "(none)")));
  menu.addEventListener("change", () => {
    const time = group.starts[slider.valueAsNumber];
    group = loaded(menu.value);
    draw(nearest(group.starts, time));
  });
  slider.addEventListener("input", () => select(slider.valueAsNumber));
  byId("earlier").addEventListener("click", () => select(slider.valueAsNumber - 1));
  byId("later").addEventListener("click", () => select(slider.valueAsNumber + 1));
  group = loaded(0);
  draw(Infinity);
  let width = 0;
  new ResizeObserver(() => {
    if (width !== (width = document.body.clientWidth)) draw(slider.valueAsNumber);
  }).observe(byId("title"));
}

showAbout();
if (about.groups.length) start();
else show("charts", html("section", {}, "There are no events."));
