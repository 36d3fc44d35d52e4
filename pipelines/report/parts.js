// Small builders. Every text goes in as a text node, so no key is ever read as markup.

const byId = (id) => document.getElementById(id);
const dataOf = (id) => JSON.parse(byId(id).textContent);
const about = dataOf("about");
const NOTHING = "Nothing in this window.";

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

function fill(node, ...children) {
  node.replaceChildren();
  filled(node, {}, children).hidden = false;
}
const show = (id, ...children) => fill(byId(id), ...children);
const add = (parent, tag = "div", attributes = {}) => parent.appendChild(html(tag, attributes));

function table(kind, header, rows) {
  const row = (tag, cells) => html("tr", {}, cells.map((cell) => html(tag, {}, cell)));
  const body = [row("th", header), ...rows.map((cells) => row("td", cells))];
  return html("div", { class: "scroll" }, html("table", { class: kind }, body));
}

const WHOLE = new Intl.NumberFormat("en", { maximumFractionDigits: 0 });
const PRECISE = new Intl.NumberFormat("en", { maximumSignificantDigits: 5 });
const SHORT = new Intl.NumberFormat("en", { notation: "compact", maximumSignificantDigits: 4 });
const FULL = new Intl.NumberFormat("en", { maximumSignificantDigits: 15 });

// A number comes as text if a float would round it.
function number(x, format = Math.abs(x) >= 1e4 ? WHOLE : PRECISE) {
  if (x === null) return "none";
  if (typeof x === "string") {
    return x.replace(/^-?\d+(?=\.|$)/, (whole) => whole.replace(/\B(?=(\d{3})+$)/g, ","));
  }
  const size = Math.abs(x);
  return size >= 1e15 || (size && size < 1e-4) ? x.toExponential(2) : format.format(x);
}

// Keeps the cents of a sum, and still rounds a number whose digits do not end, such as a mean.
const unrounded = (x) =>
  typeof x === "number" && Number(x.toPrecision(15)) === x && Number(x.toFixed(9)) === x
    ? number(x, FULL)
    : number(x);

function bounded([value, lower = null, upper = null]) {
  if (lower === null && upper === null) return unrounded(value);
  if (upper === null) return `${number(value)} (at least ${number(lower)})`;
  if (lower === null) return `${number(value)} (at most ${number(upper)})`;
  return `${number(value)} (${number(lower)} to ${number(upper)})`;
}
const counted = (count, noun) => `${number(count)} ${noun}${count === 1 ? "" : "s"}`;

// A table of labels and their estimates, with a bar behind each label.
function barTable(header, rows) {
  const sizes = rows.map(({ estimate }) => Math.abs(Number(estimate[0] ?? 0)));
  const most = Math.max(...sizes) || 1;
  const text = (estimate) => (estimate.length ? bounded(estimate) : "under the top");
  const found = table("figures bars", header, rows.map((x) => [x.label, text(x.estimate)]));
  found.querySelectorAll("td:first-child").forEach((cell, n) => {
    cell.style.setProperty("--share", `${(100 * (sizes[n] / most)).toFixed(1)}%`);
  });
  return found;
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
