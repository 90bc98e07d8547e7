// Users' names reach the page only as text nodes, never as markup.
const byId = (id) => document.getElementById(id);
const percent = (share) => `${Math.floor(100 * share + 0.5)}%`;
const smallPercent = (share) => (share < 0.01 ? `${Number((100 * share).toPrecision(1))}%` : percent(share));

function fill(element, attributes, children) {
  for (const [name, value] of Object.entries(attributes)) element.setAttribute(name, value);
  element.append(...children);
  return element;
}

const html = (tag, attributes, ...children) => fill(document.createElement(tag), attributes, children);
const svg = (tag, attributes, ...children) =>
  fill(document.createElementNS(byId("ring").namespaceURI, tag), attributes, children);
const swatch = (type) => html("span", { class: "swatch", style: `background: ${type.colour}` });
const numberCell = (...children) => html("td", { class: "number" }, ...children);
const whole = (count) => count.toLocaleString("en");
const counted = (count, noun) => `${whole(count)} ${noun}${count === 1 ? "" : "s"}`;
const amount = (value) => (value >= 99.95 ? whole(Math.round(value)) : String(Number(value.toPrecision(3))));
const numberIn = (text) => Number(text.replace(/[,%]/g, ""));
const textCell = (...children) => html("td", {}, ...children);
const nameCell = (...children) => html("td", { class: "name" }, ...children);
const aside = (...children) => html("p", { class: "aside" }, ...children);
const section = (id, heading, ...children) => html("section", { id }, html("h2", {}, heading), ...children);
const wide = (child) => html("div", { class: "wide" }, child);

// What the reader chose outlives a reload, on whichever page that happens.
const settings = { ...history.state?.settings };
function remember(name, value) {
  settings[name] = value;
  history.replaceState({ ...history.state, settings }, "");
}

const PREPOSITIONS = { inputs: "from", outputs: "to", partners: "with" };
const severalGraphs = new Set(data.pages.channels.map(({ graph }) => graph)).size > 1;
const where = ({ graph }) => (severalGraphs ? ` (${graph})` : "");

// The rows of one type, from a table that is stored column by column.
function rowsOf(columns, label) {
  const rows = [];
  for (let at = columns.own.indexOf(label); columns.own[at] === label; at++) {
    rows.push(Object.fromEntries(Object.entries(columns).map(([name, values]) => [name, values[at]])));
  }
  return rows;
}

const labelOf = new Map(data.types.map((type, label) => [type.name, label]));
const typeAddress = (label) => `#type=${encodeURIComponent(data.types[label].name)}`;
const cellAddress = (row) => `#cell=${encodeURIComponent(data.cells.id[row])}`;
const typeLink = (label, text) =>
  label < 0 ? "" : html("a", { href: typeAddress(label) }, swatch(data.types[label]), text ?? data.types[label].name);
const hintedLink = (label) => [typeLink(label), " ", html("span", { class: "hint" }, data.types[label].hint)];
const cellLink = (row) => html("a", { href: cellAddress(row) }, data.cells.id[row]);

// A heading that starts with # is that of a column of numbers.
function table(headings, rows) {
  const heading = (text) => html("th", text[0] === "#" ? { class: "number" } : {}, text.replace(/^#/, ""));
  const body = html("tbody", {}, ...rows.map((cells) => html("tr", {}, ...cells)));
  return html("table", {}, html("thead", {}, html("tr", {}, ...headings.map(heading))), body);
}

// Rows are made as they are asked for, so that a list of any length opens at once.
function longTable(headings, items, makeCells) {
  const PAGE = 300;
  const made = table(headings, []);
  const body = made.tBodies[0];
  const more = html("button", { type: "button", class: "more" }, "Show more");
  function showMore() {
    const next = items.slice(body.rows.length, body.rows.length + PAGE);
    body.append(...next.map((item) => html("tr", {}, ...makeCells(item))));
    more.hidden = body.rows.length === items.length;
  }
  more.addEventListener("click", showMore);
  showMore();
  const list = html("div", { class: "scroll", tabindex: 0 }, made, more);
  list.showRows = (count) => {
    while (!more.hidden && body.rows.length < count) showMore();
  };
  return list;
}

// Whatever is wider than the screen says so.
function markCutOff() {
  for (const box of document.querySelectorAll(".scroll, .wide, .columns > div, details")) {
    const hinted = box.previousElementSibling?.classList.contains("cut-off") || box.firstElementChild?.classList.contains("cut-off");
    const hint = () => html("p", { class: "cut-off" }, "Scroll sideways for the rest.");
    const isCut = box.scrollWidth > box.clientWidth + 1;
    const isInside = box.parentElement.matches(".columns, .circuit");
    if (isCut && !hinted) isInside ? box.prepend(hint()) : box.before(hint());
    if (!isCut && hinted) (isInside ? box.firstElementChild : box.previousElementSibling).remove();
  }
}
