// The plain top list beside the stable one.

const LANE = 17;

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

function strip(windows, keys, at, width, select) {
  const count = Math.min(windows.length, Math.floor(width / 13));
  const page = Math.floor((windows.length - 1 - at) / count);
  const first = Math.max(0, windows.length - (page + 1) * count);
  const shown = windows.slice(first, first + count);
  const [cell, lanes] = [width / count, Math.max(1, ...shown.map((lane) => lane.length))];
  const bars = [];
  for (let lane = 0; lane < lanes; lane++) {
    for (let start = 0, end = 1; start < count; start = end++) {
      const key = shown[start][lane];
      while (end < count && shown[end][lane] === key) end++;
      if (key === undefined) continue;
      const box = { x: start * cell, y: lane * LANE, width: (end - start) * cell - 1 };
      const fill = `hsl(${(key * 137.5) % 360} 60% var(--tone))`;
      const name = svg("title", {}, keys[key]);
      bars.push(svg("rect", { ...box, height: LANE - 1, rx: 2, style: `fill: ${fill}` }, name));
      const room = Math.floor((box.width - 6) / 7.2);
      const letters = [...keys[key]];
      if (room < Math.min(letters.length, 5)) continue;
      const text = letters.length > room ? `${letters.slice(0, room - 1).join("")}…` : keys[key];
      bars.push(svg("text", { class: "holder", x: box.x + 4, y: box.y + 12 }, text));
    }
  }
  const height = lanes * LANE;
  const cursor = { class: "cursor", x: (at - first) * cell, y: 0.5, width: cell - 1, rx: 2 };
  const drawing = svg(
    "svg",
    { height, role: "img", "aria-label": "Which keys hold the places, window by window" },
    bars,
    svg("rect", { ...cursor, height: height - 2 }),
  );
  return pickable(drawing, (x) => select(first + Math.min(count - 1, Math.floor(x / cell))));
}

// Returns a function that shows both lists at a window.
function drawLists(group, settings, listed, select) {
  const { top, stable = [], fit = [] } = group.columns;
  if (!top) return () => {};
  const sides = [
    ["Plain", top.map((list) => list.map(([key]) => key))],
    ["Stable", top.map((_, at) => stable[at])],
  ].map(([name, lists]) => ({ name, lists, ...laned(lists) }));
  const pair = (part) =>
    html("div", { class: "pair" }, sides.map(({ name }) => html("div", { id: `${name}-${part}` })));
  const isOne = top.length === 1;
  const [kept, best] = [0, 1].map((n) => fit.reduce((sum, pair) => sum + (pair?.[n] ?? 0), 0));
  const share = best ? Math.floor((1e4 * kept) / best) / 100 : 100;
  const by = settings.weight_column ?? "events";
  show(
    "top",
    html("h2", {}, `Top ${settings.top} ${settings.key_column} by ${by}`),
    settings.top > listed && quiet(`Only the first ${listed} of each list are shown and compared.`),
    !isOne && quiet(`Each bar is a key's stay. The stable list keeps ${share}% of the best weight.`),
    !isOne && pair("stays"),
    pair("list"),
  );
  return (at) => {
    const weights = new Map(top[at].map(([key, ...bounds]) => [key, bounded(bounds)]));
    for (const { name, lists, windows, changes } of sides) {
      const isNew = (key) => lists[at - 1] && !lists[at - 1].includes(key);
      const rows = (lists[at] ?? []).map((key) => [
        [group.keys[key], isNew(key) && html("span", { class: "new" }, "new")],
        weights.get(key) ?? "under the top",
      ]);
      show(`${name}-list`, table("figures", [`${name} list`, by], rows));
      if (isOne) continue;
      show(
        `${name}-stays`,
        html("h3", {}, `${name}: ${counted(changes, "replacement")}`),
        strip(windows, group.keys, at, byId(`${name}-stays`).clientWidth, select),
      );
    }
  };
}
