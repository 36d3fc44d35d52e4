// Small builders. Every text goes in as a text node, so no key is ever read as markup.

const byId = (id) => document.getElementById(id);
const linesOf = (id) => byId(id).textContent.split("\n");

function filled(node, attributes, children) {
  for (const [name, value] of Object.entries(attributes)) node.setAttribute(name, value);
  node.append(...children.flat(2).filter((child) => child || child === 0));
  return node;
}
const html = (tag, attributes, ...children) =>
  filled(document.createElement(tag), attributes, children);
const quiet = (text) => html("p", { class: "quiet" }, text);

function fill(node, ...children) {
  node.replaceChildren();
  filled(node, {}, children).hidden = false;
}
const show = (id, ...children) => fill(byId(id), ...children);
const add = (parent, tag = "div", attributes = {}) => parent.appendChild(html(tag, attributes));

function table(kind, header, rows) {
  const row = (tag, cells) =>
    html(
      "tr",
      {},
      cells.map((cell) => html(tag, {}, cell)),
    );
  const body = [row("th", header), ...rows.map((cells) => row("td", cells))];
  return html("div", { class: "scroll", tabindex: 0 }, html("table", { class: kind }, body));
}

function link(text, action, attributes = {}) {
  const button = html("button", { class: "link", ...attributes }, text);
  button.addEventListener("click", action);
  return button;
}

// Its content is made only while it is open. Returns a function that takes the maker of it.
function disclosure(parent, title, isOpen = false) {
  const details = parent.appendChild(html("details", {}, html("summary", {}, title)));
  const box = add(details);
  let make = null;
  const renew = () => details.open && make && fill(box, make());
  details.open = isOpen;
  details.addEventListener("toggle", renew);
  return (maker) => {
    details.hidden = !(make = maker);
    renew();
  };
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

// An estimate is a value and its bounds. An exact one has none.
const isExact = ([, lower = null, upper = null]) => lower === null && upper === null;
const valueText = (estimate) => (isExact(estimate) ? unrounded : number)(estimate[0]);

function boundsText([, lower = null, upper = null]) {
  if (upper === null) return lower === null ? "" : `at least ${number(lower)}`;
  return lower === null ? `at most ${number(upper)}` : `${number(lower)} to ${number(upper)}`;
}
const bounded = (x) => (isExact(x) ? valueText(x) : `${valueText(x)} (${boundsText(x)})`);
const counted = (count, noun) => `${number(count)} ${noun}${count === 1 ? "" : "s"}`;

// A table of labels and their estimates, with a bar behind each label.
function barTable(header, rows) {
  const sizes = rows.map(({ estimate }) => Math.abs(Number(estimate[0] ?? 0)));
  const most = Math.max(...sizes) || 1;
  const text = (estimate) => (estimate.length ? bounded(estimate) : "under the top");
  const found = table(
    "figures bars",
    header,
    rows.map((x) => [x.label, text(x.estimate)]),
  );
  found.querySelectorAll("td:first-child").forEach((cell, n) => {
    cell.style.setProperty("--share", `${(100 * (sizes[n] / most)).toFixed(1)}%`);
    cell.classList.toggle("negative", rows[n].estimate[0] < 0);
  });
  return found;
}
