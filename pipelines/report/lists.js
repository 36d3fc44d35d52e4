// Rankings and stable lists, with the keys that hold their places over time.

const LANE = 17;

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
      const style = `fill: hsl(${hueOf(keys[key])} 60% var(--tone))`;
      const name = svg("title", {}, keys[key]);
      bars.push(svg("rect", { ...box, height: LANE - 1, rx: 2, style }, name));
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

// Returns a function that shows the list at a window.
function drawList(box, caption, data, group, select) {
  const members = data.lists.map((list) => list?.map(([key]) => key));
  const { windows, changes } = laned(members);
  const isOne = members.length === 1;
  if (!isOne) {
    const facts = [counted(changes, "replacement")];
    if (caption.kind === "stable_list") {
      const share = data.best_fit ? Math.floor((1e4 * data.fit) / data.best_fit) / 100 : 100;
      facts.push(`keeps ${share}% of the best weight`);
    } else {
      facts.push("each bar is a key's stay");
    }
    box.append(html("p", { class: "quiet stays" }, facts.join(" · ")));
  }
  const [stays, list] = [add(box), add(box)];
  if (data.cut) box.append(quiet(`Only the first ${about.listed} keys are shown and compared.`));
  return (at) => {
    if (!isOne) fill(stays, strip(windows, data.keys, at, box.clientWidth, select));
    const isNew = (key) => members[at - 1] && !members[at - 1].includes(key);
    const rows = (data.lists[at] ?? []).map(([key, ...estimate]) => ({
      label: [data.keys[key], isNew(key) && html("span", { class: "new" }, "new")],
      estimate,
    }));
    fill(list, rows.length ? barTable([caption.key, caption.unit], rows) : quiet(NOTHING));
  };
}
