// Small builders. Every text goes in as a text node, so no key is ever read as markup.

const byId = (id) => document.getElementById(id);
const dataOf = (id) => JSON.parse(byId(id).textContent);

function filled(node, attributes, children) {
  for (const [name, value] of Object.entries(attributes)) node.setAttribute(name, value);
  node.append(...children.flat().filter((child) => child || child === 0));
  return node;
}
const html = (tag, attributes, ...children) =>
  filled(document.createElement(tag), attributes, children);
const svg = (tag, attributes, ...children) =>
  filled(document.createElementNS("http://www.w3.org/2000/svg", tag), attributes, children);
const quiet = (text) => html("p", { class: "quiet" }, text);

function show(id, ...children) {
  byId(id).replaceChildren();
  filled(byId(id), {}, children).hidden = false;
}

function table(kind, header, rows) {
  const row = (tag, cells) => html("tr", {}, cells.map((cell) => html(tag, {}, cell)));
  const body = [row("th", header), ...rows.map((cells) => row("td", cells))];
  return html("div", { class: "scroll" }, html("table", { class: kind }, body));
}

const WHOLE = new Intl.NumberFormat("en", { maximumFractionDigits: 0 });
const PRECISE = new Intl.NumberFormat("en", { maximumSignificantDigits: 5 });
const SHORT = new Intl.NumberFormat("en", { notation: "compact", maximumSignificantDigits: 4 });

function number(x, format = Math.abs(x) >= 1e4 ? WHOLE : PRECISE) {
  if (x === null) return "infinite";
  const size = Math.abs(x);
  return size >= 1e15 || (size && size < 1e-4) ? x.toExponential(2) : format.format(x);
}
const bounded = ([value, lower, upper]) =>
  lower === undefined ? number(value) : `${number(value)} (${number(lower)} to ${number(upper)})`;
const counted = (count, noun) => `${number(count)} ${noun}${count === 1 ? "" : "s"}`;

// The time in UTC, down to the smallest part that steps of this length change.
function timeText(time, step) {
  const end = step % 864e5 === 0 ? 10 : step % 6e4 === 0 ? 16 : step % 1e3 === 0 ? 19 : 23;
  return new Date(time).toISOString().slice(0, end).replace("T", " ");
}

// Calls `pick` with the place of a press, or of a drag, across a drawing.
function pickable(drawing, pick) {
  const handle = (event) => {
    if (event.buttons) pick(event.clientX - drawing.getBoundingClientRect().left);
  };
  drawing.addEventListener("pointerdown", handle);
  drawing.addEventListener("pointermove", handle);
  return drawing;
}
