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
