// Users' names reach the page only as text nodes, never as markup.
const byId = (id) => document.getElementById(id);
const percent = (share) => `${Number((100 * share).toPrecision(share < 0.995 ? 2 : 3))}%`;

function fill(element, attributes, children) {
  for (const [name, value] of Object.entries(attributes)) element.setAttribute(name, value);
  element.append(...children);
  return element;
}

const html = (tag, attributes, ...children) => fill(document.createElement(tag), attributes, children);
const svg = (tag, attributes, ...children) =>
  fill(document.createElementNS(byId("ring").namespaceURI, tag), attributes, children);
const swatch = (type) => html("span", { class: "swatch", style: `background: ${type.colour}` });
const numberCell = (text) => html("td", { class: "number" }, text);
const whole = (count) => count.toLocaleString("en");
const counted = (count, noun) => `${whole(count)} ${noun}${count === 1 ? "" : "s"}`;
const amount = (value) => (value === null ? "" : value >= 100 ? whole(value) : String(value));
const textCell = (...children) => html("td", {}, ...children);
const nameCell = (...children) => html("td", { class: "name" }, ...children);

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
  return html("div", { class: "scroll", tabindex: 0 }, made, more);
}
