// The run's figures, and what the reader has chosen of them.

const about = JSON.parse(linesOf("about")[0]);
const [starts, ends] = linesOf("windows").map((line) => JSON.parse(line));
const LAST = starts.length - 1;
const HAS_TIME = LAST > 0;
const NOTHING = "Nothing in this window.";
const EVENTS = { kind: "series", title: "Events", labels: [""], view: null };
const FIRST_COMPARED = 5;

const labelOf = (value) => value ?? "(none)";

// A group, or several that were merged. Its lines of JSON are parsed as they are needed.
class Source {
  #lines = null;

  constructor(summary, id) {
    this.id = id;
    this.summary = summary;
    this.where = new Map(summary.columns.map((column, n) => [column, summary.values[n]]));
    this.isGroup = this.where.size === about.group_by.length;
    this.name = summary.values.map(labelOf).join(", ") || "all groups";
  }

  #line(n) {
    this.#lines ??= linesOf(`source-${this.id}`);
    if (typeof this.#lines[n] === "string") this.#lines[n] = JSON.parse(this.#lines[n]);
    return this.#lines[n];
  }

  // The numbers of the windows in which it has a row.
  get windows() {
    return (this.#line(0).windows ??= starts.map((_, at) => at));
  }

  isOpen(at) {
    return this.#line(0).open.includes(at);
  }

  // Where a window is among its own, or -1.
  placeOf(at) {
    const place = firstFrom(this.windows, at);
    return this.windows[place] === at ? place : -1;
  }

  has({ view }) {
    return view === null || this.summary.has[view];
  }

  data({ view }) {
    return view === null ? { lines: [this.#line(0).events] } : this.#line(view + 1);
  }

  // The data that has a view's answer for the whole run, and its place there. It may be unknown.
  total(caption) {
    const { events, totals } = this.summary;
    if (caption === EVENTS)
      return events === null ? null : { data: { lines: [[events]] }, place: 0 };
    if (!HAS_TIME && this.has(caption)) return { data: this.data(caption), place: 0 };
    // A resumed job's running totals also have the runs before it, which its sketches do not.
    if (about.settings.cumulative && this.isGroup) {
      return { data: this.data(caption), place: this.windows.length - 1, isLastWindow: true };
    }
    return totals[caption.view] && { data: totals[caption.view], place: 0 };
  }

  fromSketch({ view }) {
    return this.summary.from_sketch[view] ?? null;
  }
}

// The place of the first of some sorted numbers that is at least this one.
function firstFrom(sorted, least) {
  let [low, high] = [0, sorted.length];
  while (low < high) {
    const middle = (low + high) >> 1;
    if (sorted[middle] < least) low = middle + 1;
    else high = middle;
  }
  return low;
}

function nearestWindow(time) {
  const after = Math.min(firstFrom(starts, time), LAST);
  return after && time - starts[after - 1] < starts[after] - time ? after - 1 : after;
}

const estimateOf = (x) => (Array.isArray(x) ? x : [x ?? null]);

const sources = about.sources.map((summary, id) => new Source(summary, id));

const state = {
  filter: new Map(), // The value that is asked for, by the place of its group column.
  compared: [], // Sources, each in the place of its color. One that is dropped leaves a hole.
  at: null, // The chosen window, or null for the whole run.
  hovered: null,
  zoom: [0, LAST], // The first and last window on the charts.
  log: false,
};

const isMatch = (source) => [...state.filter].every(([n, x]) => source.where.get(n) === x);
const matchingGroups = () => sources.filter((source) => source.isGroup && isMatch(source));

// The source that is just what the filter asks for, if the page has one.
const filtered = () => sources.find((x) => x.where.size === state.filter.size && isMatch(x));

// The sources to draw for a view, with their colors. Groups stand in for a merge that is unknown.
function shownFor(isKnown) {
  const colored = (found) => found.flatMap((source, n) => (source ? [{ source, color: n }] : []));
  const wanted = colored(state.compared.some(Boolean) ? state.compared : [filtered()]);
  if (wanted.length && wanted.every(({ source }) => isKnown(source))) {
    return { shown: wanted, isNamed: state.compared.some(Boolean), note: "" };
  }
  const all = matchingGroups();
  const shown = colored(all.filter(isKnown).slice(0, FIRST_COMPARED));
  const note = all.length > shown.length ? `the ${shown.length} busiest groups` : "each group";
  return { shown, isNamed: true, note: shown.length > 1 ? `Not merged: ${note} apart.` : "" };
}

// What a list or table shows: one source, in the chosen window, the whole run or its last window.
function momentFor(caption) {
  const chosen = state.at;
  const own = state.compared.find(Boolean) ?? filtered();
  const known = chosen === null && own?.total(caption);
  const total = !known?.isLastWindow && known;
  const source = total || own?.has(caption) ? own : matchingGroups()[0];
  if (!source) return { place: -1, at: chosen, when: "", title: "" };
  const at = total ? null : (chosen ?? source.windows.at(-1));
  const last = chosen === null ? "Last window, " : "";
  const when = total || !HAS_TIME ? "Whole run" : last + timeText(starts[at]);
  const title = source === filtered() ? when : `${source.name} · ${when}`;
  const found = total || { data: source.data(caption), place: source.placeOf(at) };
  return { source, ...found, at, when, title };
}
