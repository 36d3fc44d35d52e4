// The whole run's answers: a tile for each measure, and a table of the groups. Nothing is added up
// here but the events of different groups. The rest was merged from sketches.

const LONG_FIGURE = 13; // Characters that fit a tile in large type.

function tile(title, figures, remark) {
  const line = ({ label, text, bounds }) =>
    html(
      "div",
      {},
      label && html("small", {}, `${label} `),
      html("b", { class: text.length > LONG_FIGURE ? "long" : "" }, text),
      bounds && [" ", html("small", {}, bounds)],
    );
  const size = figures.length > 1 ? "tile several" : "tile";
  const parts = [html("h2", {}, title), figures.map(line), remark && html("small", {}, remark)];
  return html("div", { class: size }, parts);
}

// What can still be said where there is no total: the least and the greatest of single windows.
function rangeTile(caption) {
  const own = filtered();
  const groups = matchingGroups();
  const shown = own?.has(caption) ? [own] : groups.slice(0, FIRST_COMPARED);
  const figures = linesIn(caption).map(({ label, n }) => {
    const all = shown.flatMap((source) => source.data(caption).lines[n]);
    const values = all.map((x) => estimateOf(x)[0]).filter((x) => x !== null);
    if (!values.length) return { label, text: "none" };
    const least = values.reduce((one, other) => (Number(other) < Number(one) ? other : one));
    const most = values.reduce((one, other) => (Number(other) > Number(one) ? other : one));
    return { label, text: least === most ? number(most) : `${number(least)} to ${number(most)}` };
  });
  const which = groups.length > shown.length ? `the ${shown.length} busiest groups` : "a group";
  const scope = [HAS_TIME && "per window", shown[0] !== own && `in ${which}`].filter(Boolean);
  return tile(caption.title, figures, `${scope.join(" ")}, not a total`);
}

function tileOf(caption) {
  const own = filtered();
  const { data, place, isLastWindow } = own?.total(caption) ?? {};
  const span = isLastWindow ? "as of the last window" : "over this run's windows";
  const scope = about.settings.cumulative ? span : "";
  if (caption.kind === "series" && data) {
    const figures = linesIn(caption).map(({ label, n }) => {
      const estimate = estimateOf(data.lines[n][place]);
      return {
        label,
        text: valueText(estimate),
        bounds: isExact(estimate) ? "" : `(${boundsText(estimate)})`,
      };
    });
    return tile(caption.title, figures, scope);
  }
  const groups = matchingGroups();
  if (caption === EVENTS && groups.every((group) => group.summary.events !== null)) {
    const events = groups.reduce((sum, group) => sum + group.summary.events, 0);
    return tile(
      "Events",
      [{ text: number(events) }],
      `in ${counted(groups.length, "listed group")}`,
    );
  }
  if (caption.kind === "series") return groups.length ? rangeTile(caption) : null;
  if (caption.kind === "value" && data) {
    return tile(caption.title, [{ text: plainText(caption, data.texts[place]) }], scope);
  }
  const [key, ...estimate] = (caption.kind === "ranking" && data?.lists[place]?.[0]) || [];
  if (key === undefined) return null;
  return tile(
    caption.title,
    [{ text: data.keys[key] }],
    `leads with ${bounded(estimate)} ${scope}`.trim(),
  );
}

function showTotals() {
  const which = [...state.filter].map(([n, value]) => `${about.group_by[n]} ${labelOf(value)}`);
  const all = about.asked_for ? "the chosen groups" : about.group_by.length && "all groups";
  show("totals-title", ["The whole run", which.join(", ") || all].filter(Boolean).join(", "));
  show("totals", [EVENTS, ...about.captions].map(tileOf));
}

function showGroups(pick) {
  const groups = matchingGroups();
  byId("groups").hidden = true;
  if (groups.length < 2) return;
  const known = [EVENTS, ...about.captions].filter(
    (x) => x.kind === "series" && groups[0].total(x),
  );
  const columns = known.flatMap((x) => linesIn(x).map((line) => [x, line])).slice(0, about.listed);
  const cell = (group, [caption, { n }]) => {
    const total = group.total(caption);
    return total ? bounded(estimateOf(total.data.lines[n][total.place])) : "";
  };
  const header = columns.map(([caption, { label }]) => `${caption.title} ${label}`.trim());
  const row = (group) => [
    link(group.name, () => pick(group)),
    ...columns.map((x) => cell(group, x)),
  ];
  show(
    "groups",
    html("h2", { class: "heading" }, "Groups over the whole run"),
    about.settings.cumulative && quiet("Measures are as of each group's last window."),
    table("figures", [about.group_by.join(", "), ...header], groups.map(row)),
  );
}
