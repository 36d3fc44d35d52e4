// Ties the controls to the views.

let group = null;
let update = null;

function loaded(number) {
  const found = dataOf(`group-${number}`);
  const starts = found.time.map(([start]) => start);
  const step = found.time.reduce((most, [start, end]) => Math.max(most, end - start), 0);
  return { ...found, starts, step, grain: grainOf(found.time.flat()) };
}

function select(wanted) {
  const at = Math.max(0, Math.min(group.starts.length - 1, wanted));
  const span = group.time[at];
  const times = span[0] === null ? [] : span.map((time) => timeText(time, group.grain));
  const text = times.length ? `${times.join(" to ")} ${ZONE}` : "All rows";
  byId("when").value = group.open.includes(at) ? `${text}, still open` : text;
  byId("window").value = at;
  byId("window").setAttribute("aria-valuetext", text);
  update(at);
}

function draw(at) {
  byId("window").max = group.starts.length - 1;
  byId("stepper").hidden = group.starts.length === 1;
  update = drawViews(group, select);
  select(at);
}

function start() {
  const [menu, slider] = [byId("group"), byId("window")];
  byId("controls").hidden = false;
  byId("group-label").hidden = !about.group_by.length;
  byId("group-name").textContent = about.group_by.join(", ");
  about.groups.forEach((values, n) => {
    menu.append(html("option", { value: n }, values.map((x) => x ?? "(none)").join(", ")));
  });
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

showHeader();
showWhatWasRead();
showMeasures();
if (about.groups.length) start();
else show("views", html("section", {}, "There are no events."));
