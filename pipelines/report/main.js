// Ties the controls to the views.

let views = [];
const filterMenus = [];

function showTime() {
  const {
    at,
    zoom: [first, last],
  } = state;
  const isOpen = at !== null && (filtered() ?? matchingGroups()[0])?.isOpen(at);
  const text = at === null ? spanText(first, last) : spanText(at) + (isOpen ? ", still open" : "");
  byId("when").value = at === null ? text : `Window ${text}`;
  byId("window").value = at ?? last;
  byId("window").setAttribute("aria-valuetext", text);
  const size = windowsPerPoint();
  const hints = [
    size > 1
      ? `Each point is the median of ${size} windows, and its band holds them all.`
      : "Bands and brackets are 95% bounds.",
    IS_TOUCH
      ? "Tap a chart to choose a window."
      : "Drag across a chart to zoom, or click it to choose a window.",
    state.log && "A log axis leaves out zero, and a chart with negative values stays linear.",
  ];
  show("hint", hints.filter(Boolean).join(" "));
}

function hover(at) {
  if (state.hovered === at) return;
  state.hovered = at;
  for (const chart of TimeChart.all) chart.read();
}

// Shows these windows on every chart. A span that passes an end is moved, and keeps its length.
function zoom(first, last) {
  const length = Math.min(LAST, Math.max(1, last - first));
  first = Math.max(0, Math.min(LAST - length, first));
  state.zoom = [first, first + length];
  for (const chart of TimeChart.all) chart.draw();
  showTime();
}

function zoomAround(at, length) {
  const first = at - Math.floor(length / 2);
  zoom(first, first + length);
}

function zoomBy(factor) {
  const [first, last] = state.zoom;
  const isInView = state.at !== null && first <= state.at && state.at <= last;
  zoomAround(
    isInView ? state.at : Math.ceil((first + last) / 2),
    Math.floor((last - first) * factor),
  );
}

// Chooses a window, or with null the whole run.
function select(wanted) {
  const at = (state.at = wanted === null ? null : Math.max(0, Math.min(LAST, wanted)));
  const [first, last] = state.zoom;
  if (at !== null && (at < first || at > last)) zoomAround(at, last - first);
  for (const chart of TimeChart.all) {
    chart.moveCursor();
    chart.read();
  }
  for (const view of views) view.step?.();
  if (HAS_TIME) showTime();
}

function showViews() {
  for (const view of views) if (view.choose) view.choose();
  select(state.at);
}

// The sources that differ in the chosen column, or all the groups, within the filter.
function candidates(choice) {
  if (choice === "") return [];
  if (choice === "groups") return matchingGroups();
  const columns = new Set([...state.filter.keys(), Number(choice)]);
  const hasColumns = ({ where }) => where.size === columns.size && where.has(Number(choice));
  const found = sources.filter((source) => hasColumns(source) && isMatch(source));
  return found.length ? found : matchingGroups();
}

function showCompared() {
  const found = candidates(byId("compare").value);
  state.compared = found.slice(0, FIRST_COMPARED);
  const boxes = found.map(() => html("input", { type: "checkbox" }));
  const mark = () => {
    const isFull = state.compared.filter(Boolean).length === COLORS;
    boxes.forEach((box, n) => {
      const color = state.compared.indexOf(found[n]);
      box.checked = color >= 0;
      box.disabled = isFull && color < 0;
      box.style.accentColor = color < 0 ? "" : colorOf(color);
    });
  };
  boxes.forEach((box, n) => {
    box.addEventListener("change", () => {
      const place = state.compared.indexOf(box.checked ? null : found[n]);
      state.compared[place < 0 ? state.compared.length : place] = box.checked ? found[n] : null;
      mark();
      showViews();
    });
  });
  mark();
  show(
    "compared",
    found.map((source, n) => html("label", {}, boxes[n], source.name)),
  );
  byId("compared").hidden = !found.length;
}

function showChoice() {
  for (const { menu, values, column } of filterMenus) {
    menu.selectedIndex = state.filter.has(column)
      ? values.indexOf(state.filter.get(column)) + 1
      : 0;
    const others = [...state.filter].filter(([other]) => other !== column);
    const possible = sources.filter(({ where }) => others.every(([n, x]) => where.get(n) === x));
    const known = new Set(possible.map(({ where }) => where.get(column)));
    values.forEach((value, n) => (menu.options[n + 1].disabled = !known.has(value)));
  }
  showCompared();
  showTotals();
  showGroups((group) => {
    state.filter = new Map(group.where);
    showChoice();
    filterMenus[0].menu.focus();
  });
  showViews();
}

function addGroupControls() {
  const order = new Intl.Collator("en", { numeric: true }).compare;
  about.group_by.forEach((name, column) => {
    const found = new Set(
      sources.filter((x) => x.where.has(column)).map((x) => x.where.get(column)),
    );
    const values = [...found].sort((one, other) => order(one ?? "", other ?? ""));
    const options = ["(all)", ...values.map(labelOf)].map((text) => html("option", {}, text));
    const menu = html("select", {}, options);
    menu.addEventListener("change", () => {
      if (menu.selectedIndex) state.filter.set(column, values[menu.selectedIndex - 1]);
      else state.filter.delete(column);
      showChoice();
    });
    byId("filters").append(html("label", {}, name, menu));
    filterMenus.push({ menu, values, column });
  });
  const choices = [["", "(nothing)"], ...about.group_by.entries()];
  if (about.group_by.length > 1) choices.push(["groups", "(groups)"]);
  fill(
    byId("compare"),
    choices.map(([value, text]) => html("option", { value }, text)),
  );
  byId("compare-label").hidden = !about.group_by.length;
}

function start() {
  const on = (id, type, action) => byId(id).addEventListener(type, action);
  addGroupControls();
  byId("choices").hidden = false;
  byId("time").hidden = !HAS_TIME;
  byId("window").max = LAST;
  on("compare", "change", showChoice);
  on("log", "change", () => {
    state.log = byId("log").checked;
    showViews();
  });
  on("window", "input", () => select(byId("window").valueAsNumber));
  on("earlier", "click", () => select(state.at === null ? state.zoom[1] : state.at - 1));
  on("later", "click", () => select(state.at === null ? state.zoom[0] : state.at + 1));
  on("zoom-in", "click", () => zoomBy(1 / 3));
  on("zoom-out", "click", () => zoomBy(3));
  on("whole", "click", () => {
    zoom(0, LAST);
    select(null);
  });
  byId("log").checked = false; // A browser may restore it on reloading.
  views = drawViews();
  showChoice();
}

showHeader();
showWhatWasRead();
showMeasures();
if (sources.length) start();
else show("views", html("section", {}, "There are no events."));
