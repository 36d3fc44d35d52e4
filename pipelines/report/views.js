// A card for each view. Each kind draws into a box, and returns what renews it: `choose` for a
// change of groups, and `step` for that or a change of window.

// For a view with no chart. `make` gives the content for a place in the data.
function drawMoment(box, caption, make) {
  const step = () => {
    const { data, place, title } = momentFor(caption);
    fill(box, html("h3", {}, title), place < 0 ? quiet(NOTHING) : make(data, place));
  };
  return { step };
}

function plainText(caption, text) {
  const time = caption.is_time ? Date.parse(text) : NaN;
  return Number.isNaN(time) ? (text ?? "none") : timeText(time, grainOf([time]));
}

const drawValue = (box, caption) =>
  drawMoment(box, caption, (data, place) =>
    html("div", { class: "large" }, plainText(caption, data.texts[place])),
  );

function drawHistogram(box, caption) {
  const [title, note] = [add(box, "h3"), box.appendChild(quiet(""))];
  const chart = new Histogram(box, caption.title);
  const step = () => {
    const moment = momentFor(caption);
    const own = (source) =>
      moment.at === null
        ? source.total(caption)
        : source.has(caption) && { data: source.data(caption), place: source.placeOf(moment.at) };
    const { shown, isNamed } = shownFor(own);
    const lines = shown.flatMap((x) =>
      histogramLine(x, isNamed, own(x.source).data, own(x.source).place),
    );
    title.textContent = moment.when;
    const cut = moment.data?.cut ? `Only the first ${about.bins} bins are shown.` : "";
    note.textContent = lines.length ? cut : NOTHING;
    chart.set(lines);
  };
  return { step };
}

const drawTable = (box, caption) =>
  drawMoment(box, caption, (data, place) => {
    const items = data.windows[place];
    if (!items) return quiet("This window's rows are in the summaries files.");
    const byName = ([n, ...cells]) => new Map(data.headers[n].map((x, i) => [x, cells[i]]));
    const rows = items.map(byName);
    const header = [...new Set(rows.flatMap((row) => [...row.keys()]))];
    const cells = rows.map((row) => header.map((name) => row.get(name)));
    if (header.length > NARROW_TABLE) box.closest("section").classList.add("wide");
    return [
      rows.length ? table("rows", header, cells) : quiet(NOTHING),
      data.cut && quiet(`Only the first ${about.listed} rows are shown.`),
    ];
  });

const drawStableSample = (box, caption) =>
  drawMoment(box, caption, (data, place) => {
    if (!data.windows[place]) return quiet(NOTHING);
    const [items, size, entered, left] = data.windows[place];
    const rows = items.map(([key, own, scaled]) => [data.keys[key], number(own), number(scaled)]);
    const cut = size > items.length ? ` The first ${items.length} are shown.` : "";
    return [
      quiet(`${counted(size, "key")}: ${number(entered)} entered and ${number(left)} left.${cut}`),
      table("figures", [caption.key, "weight", "stands for"], rows),
    ];
  });

function drawChanges(box, caption) {
  const columns = add(box, "div", { class: "columns" });
  const moved = { ...caption, labels: ["weight moved"] };
  const chart = HAS_TIME && drawLines(add(columns), moved, (data) => data.distance);
  const { step } = drawMoment(add(columns), caption, (data, place) => {
    if (data.since[place] === null) return quiet("There is no earlier window to compare with.");
    const movers = (name, entries) => {
      const rows = (entries ?? []).map(([key, ...estimate]) => ({
        label: data.keys[key],
        estimate,
      }));
      return rows.length ? barTable([name, "change"], rows) : quiet(`${name}: none stand out.`);
    };
    const lists = [movers("Risers", data.risers[place]), movers("Fallers", data.fallers[place])];
    return [
      quiet(`Against ${timeText(data.since[place])}`),
      html("div", { class: "columns" }, lists),
      data.cut && quiet(`Only the first ${about.listed} keys of each list are shown.`),
    ];
  });
  return { choose: chart.choose, step };
}

const KINDS = {
  series: drawSeries,
  value: drawValue,
  histogram: drawHistogram,
  ranking: drawList,
  stable_list: drawList,
  stable_sample: drawStableSample,
  table: drawTable,
  changes: drawChanges,
};
const NARROW_TABLE = 4; // Columns that fit a part of the page's width.

function sizeOf(caption) {
  if (caption.kind === "changes" || sketchDataOf(caption)?.cohorts) return "wide";
  const hasTwoParts = ["ranking", "stable_list"].includes(caption.kind) || sketchDataOf(caption);
  return HAS_TIME && hasTwoParts ? "double" : "";
}

// With one window and no groups, a number's tile says all.
const needsCard = (caption) =>
  HAS_TIME ||
  about.group_by.length ||
  sketchDataOf(caption) ||
  !["series", "value"].includes(caption.kind);

function drawViews() {
  return [EVENTS, ...about.captions].filter(needsCard).map((caption) => {
    if (isBeforeStable(caption)) add(byId("views"), "div", { class: "row-break" });
    const text = caption.text && html("code", {}, caption.text);
    const section = add(byId("views"), "section", { class: `${caption.kind} ${sizeOf(caption)}` });
    section.append(html("div", { class: "heading" }, html("h2", {}, caption.title), text));
    return KINDS[caption.kind](add(section, "div", { class: "body" }), caption);
  });
}
