// What the run read and computed.

function showHeader() {
  const { settings } = about;
  byId("title").textContent = about.title;
  document.title = `${about.title} · beamsketch`;
  const facts = [counted(about.rows_read, "row")];
  if (about.filtered) facts.push(`${number(about.filtered)} filtered`);
  facts.push(counted(about.rejects, "reject"));
  const skipped = Object.values(about.skipped_values ?? {}).reduce((sum, n) => sum + n, 0);
  if (skipped) facts.push(`${counted(skipped, "bad value")} skipped`);
  if (about.group_by.length) facts.push(counted(about.all_groups, "group"));
  if (settings.window) facts.push(`window ${settings.window}`);
  if (settings.slide) facts.push(`every ${settings.slide}`);
  if (settings.deletions) facts.push("net of deletions");
  if (settings.cumulative) facts.push("totals since the start");
  if (about.live) facts.push("from a live job");
  if (starts[0] != null && !HAS_TIME) facts.push(spanText(0));
  if (starts[0] != null || about.captions.some((x) => x.is_time)) facts.push(`times in ${ZONE}`);
  byId("facts").textContent = facts.join(" · ");
  if (settings.where) show("filter", "Only rows where ", html("code", {}, settings.where));
  const notes = [];
  if (about.asked_for) {
    notes.push(`This page and its totals are of ${counted(about.asked_for, "chosen group")}.`);
  }
  if (about.rows < about.all_rows) {
    const shown = `${number(about.rows)} of ${number(about.all_rows)} summaries`;
    notes.push(`${shown} are listed; beamsketch report --group shows others.`);
  }
  if (about.merge_note) notes.push(about.merge_note);
  byId("facts").after(html("p", { class: "quiet", id: "left-out" }, notes.join(" ")));
}

function showWhatWasRead() {
  const counts = (header, found) => {
    const rows = Object.entries(found ?? {}).map(([name, n]) => [name, number(n)]);
    return rows.length ? table("figures", header, rows) : null;
  };
  const filtered = about.filtered ?? 0;
  const parts = [
    counted(about.rows_read - filtered - about.rejects, "event"),
    `${number(filtered)} filtered`,
    counted(about.rejects, "reject"),
  ];
  show(
    "read",
    html("h2", { class: "heading" }, "What was read"),
    html("p", {}, `${counted(about.rows_read, "row")}: ${parts.join(", ")}.`),
    counts(["reason for rejecting", "rows"], about.rejects_by_reason),
    counts(["column", "bad values skipped"], about.skipped_values),
    (about.notes ?? []).map((note) => quiet(`${note}.`)),
  );
}

function showMeasures() {
  const texts = Object.entries(about.settings.measure ?? {});
  if (!texts.length) return;
  const rows = texts.map(([name, text]) => [name, html("code", {}, text)]);
  const heading = html("h2", { class: "heading" }, "Measures");
  show("measures", heading, table("terms", ["name", "definition"], rows));
}
