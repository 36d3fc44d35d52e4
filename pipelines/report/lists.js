// Rankings and stable lists: their keys over time, and which keys hold the places.

const STRIP_WINDOWS = 24;
const FIRST_FOLLOWED = 3;
const SUGGESTED = 2000;

// A key has one color in every list of the page.
const hues = new Map();
function hueOf(key) {
  if (!hues.has(key)) hues.set(key, (hues.size * 137.5) % 360);
  return hues.get(key);
}

// Gives each member a lane that it keeps while it stays, so that only a real change shows.
function laned(lists) {
  let lanes = [];
  let changes = 0;
  const windows = lists.map((members) => {
    if (!members) return [];
    const next = lanes.map((key) => (members.includes(key) ? key : undefined));
    changes += lanes.filter((key, lane) => key !== next[lane]).length;
    for (const key of members.filter((member) => !next.includes(member))) {
      next[next.includes(undefined) ? next.indexOf(undefined) : next.length] = key;
    }
    return (lanes = next);
  });
  return { windows, changes };
}

// A grid with a cell for each key's stay, over the page of windows that has this place.
function strip(windows, keys, place, source) {
  const count = Math.min(windows.length, STRIP_WINDOWS);
  const page = Math.floor((windows.length - 1 - place) / count);
  const first = Math.max(0, windows.length - (page + 1) * count);
  const shown = windows.slice(first, first + count);
  const lanes = Math.max(1, ...shown.map((lane) => lane.length));
  const area = (row, column, rows, columns) =>
    `grid-area: ${row + 1} / ${column + 1} / span ${rows} / span ${columns};`;
  const stays = [];
  for (let lane = 0; lane < lanes; lane++) {
    for (let start = 0, end = 1; start < count; start = end++) {
      const key = shown[start][lane];
      while (end < count && shown[end][lane] === key) end++;
      if (key === undefined) continue;
      const color = `background: hsl(${hueOf(keys[key])} 60% var(--tone))`;
      const style = area(lane, start, 1, end - start) + color;
      stays.push(html("div", { style, title: keys[key] }, end - start > 1 && keys[key]));
    }
  }
  const cursor = html("div", { class: "cursor", style: area(0, place - first, lanes, 1) });
  const style = `grid-template-columns: repeat(${count}, minmax(0, 1fr))`;
  const grid = html("div", { class: "lanes", style, "aria-hidden": true }, stays, cursor);
  grid.addEventListener("click", (event) => {
    const { left, width } = grid.getBoundingClientRect();
    const column = Math.min(count - 1, Math.floor((count * (event.clientX - left)) / width));
    select(source.windows[first + column]);
  });
  return grid;
}

function stays(caption, source) {
  const data = source.data(caption);
  data.lanes ??= laned(data.lists.map((list) => list?.map(([key]) => key)));
  const facts = [counted(data.lanes.changes, "replacement")];
  if (caption.kind === "stable_list") {
    const share = data.best_fit ? Math.floor((1e4 * data.fit) / data.best_fit) / 100 : 100;
    facts.push(`keeps ${share}% of the best weight`);
  }
  if (source !== filtered()) facts.push(source.name);
  const place = Math.min(firstFrom(source.windows, state.at ?? LAST), source.windows.length - 1);
  const text = html("p", { class: "quiet stays" }, facts.join(" · "));
  return [text, strip(data.lanes.windows, data.keys, place, source)];
}

// A key's estimate in each of a source's windows. It has none where it is not listed.
function weightsOf(data, text) {
  const key = data.keys.indexOf(text);
  return data.lists.map((list) => {
    const entry = list?.find((x) => x[0] === key);
    return entry?.length > 1 ? entry.slice(1) : null;
  });
}

function mostListed({ keys, lists }) {
  const counts = keys.map(() => 0);
  for (const list of lists) for (const [key] of list ?? []) counts[key]++;
  return [...counts.keys()].sort((one, other) => counts[other] - counts[one]);
}

// The chart of a list. It has the leading keys until one is followed.
function drawKeys(box, caption, onFollow) {
  const chart = new TimeChart(box, `Keys of ${caption.title}`);
  const note = box.appendChild(quiet(""));
  const suggestions = add(box, "datalist", { id: `keys-${caption.view}` });
  const input = html("input", { type: "search", list: suggestions.id, autocomplete: "off" });
  box.append(html("label", {}, "Follow a key", input));
  let [followed, shown] = [null, []];
  const keysShown = () => new Set(shown.flatMap(({ source }) => source.data(caption).keys));
  const leaders = () => {
    const { source } = shown[0] ?? {};
    if (!source) return [];
    const total = source.total(caption);
    const data = total?.data ?? source.data(caption);
    const keys = total ? (data.lists[total.place] ?? []).map(([key]) => key) : mostListed(data);
    return keys.slice(0, FIRST_FOLLOWED).map((key) => data.keys[key]);
  };
  const choose = () => {
    const found = shownFor((source) => source.has(caption));
    const isAcross = followed !== null || state.compared.some(Boolean);
    shown = isAcross ? found.shown : found.shown.slice(0, 1);
    const keys =
      followed === null ? leaders().slice(0, shown.length > 1 ? 1 : undefined) : [followed];
    const lines = shown.flatMap(({ source, color }) =>
      keys.map((key, n) => ({
        source,
        label: found.isNamed ? `${key} in ${source.name}` : key,
        color: colorOf(keys.length > 1 ? n : color),
        estimates: weightsOf(source.data(caption), key),
        missing: "not listed",
      })),
    );
    const hasGaps = lines.some(({ estimates }) => estimates.includes(null));
    note.textContent = hasGaps ? "In a gap, the key is not on the list." : "";
    chart.set(lines);
  };
  const follow = (key) => {
    followed = key;
    choose();
    onFollow();
  };
  input.addEventListener("focus", () => {
    fill(
      suggestions,
      [...keysShown()].slice(0, SUGGESTED).map((value) => html("option", { value })),
    );
  });
  input.addEventListener("input", () => {
    if (!input.value) follow(null);
    else if (keysShown().has(input.value)) follow(input.value);
  });
  const toggle = (key) => {
    follow(key === followed ? null : key);
    input.value = followed ?? "";
  };
  return { choose, toggle, isFollowed: (key) => key === followed };
}

// A plain list goes beside a stable one that follows it, so that their changes can be compared.
const isBeforeStable = (caption) =>
  caption.kind === "ranking" &&
  about.captions[about.captions.indexOf(caption) + 1]?.kind === "stable_list";

function drawList(box, caption) {
  const columns = add(box, "div", { class: "columns" });
  const mark = () => {
    for (const button of list.querySelectorAll("button")) {
      button.setAttribute("aria-pressed", chart.isFollowed(button.textContent));
    }
  };
  const chart = HAS_TIME && drawKeys(add(columns), caption, mark);
  const list = add(columns, "div", { class: "list" });
  const isOpen = caption.kind === "stable_list" || isBeforeStable(caption);
  const places = HAS_TIME && disclosure(box, "Which keys hold the places", isOpen);
  const step = () => {
    const { source, data, place, at, title } = momentFor(caption);
    const before = at !== null && data?.lists[place - 1];
    const rows = (data?.lists[place] ?? []).map(([key, ...estimate]) => {
      const text = data.keys[key];
      const isNew = before && !before.some(([other]) => other === key);
      const label = chart
        ? link(text, () => chart.toggle(text), { title: "Follow this key" })
        : text;
      return { label: [label, isNew && html("span", { class: "new" }, "new")], estimate };
    });
    fill(
      list,
      html("h3", {}, title),
      rows.length ? barTable([caption.key, caption.unit], rows) : quiet(NOTHING),
      data?.cut && quiet(`Only the first ${about.listed} keys are shown and compared.`),
    );
    if (!chart) return;
    mark();
    const own = source?.has(caption) ? source : matchingGroups()[0];
    places(own && (() => stays(caption, own)));
  };
  return { choose: chart.choose, step };
}
