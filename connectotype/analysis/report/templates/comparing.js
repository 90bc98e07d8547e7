// Wiring side by side: a cell beside its type and its twin, and one type beside another.
const comparing = (() => {
  const { types, cells, pages, wiring } = data;
  const LISTED = 20;
  const bytes = (text) => Uint8Array.from(atob(text), (letter) => letter.charCodeAt(0)).buffer;
  const unpacked = new Map();
  const array = (Kind, text) => unpacked.get(text) ?? unpacked.set(text, new Kind(bytes(text))).get(text);
  const integers = (text) => array(Int32Array, text);
  const reals = (text) => array(Float32Array, text);
  const span = (starts, row) => Array.from({ length: starts[row + 1] - starts[row] }, (_, at) => starts[row] + at);

  // In a large run only the strongest of a row are kept, so the rest have a bound and no figure.
  function totals(packed, row) {
    const entries = span(integers(packed.starts), row).map((at) => [integers(packed.columns)[at], reals(packed.values)[at]]);
    return { values: new Map(entries), bound: entries.length === packed.room ? entries.at(-1)[1] : 0 };
  }

  const shown = ({ values, bound }, column) => (values.has(column) ? amount(values.get(column)) : bound ? `≤ ${amount(bound)}` : "0");

  function sideBySide(headings, columns, weight) {
    const all = [...new Set(columns.flatMap(({ values }) => [...values.keys()]))];
    const score = (column) => weight(columns.map(({ values, bound }) => Math.sqrt(values.get(column) ?? bound / 2)));
    const rows = all.sort((a, b) => score(b) - score(a) || a - b).slice(0, LISTED).map((column) => {
      const channel = pages.channels[Math.floor(column / types.length)];
      const partner = textCell(`${channel.unit} ${PREPOSITIONS[channel.direction]} `, typeLink(column % types.length), where(channel));
      return [partner, ...columns.map((each) => numberCell(shown(each, column)))];
    });
    return wide(table(["Partner type", ...headings.map((text) => `#${text}`)], rows));
  }

  function ownWiring(row) {
    if (!cells.links[row]) return section("cell-wiring", "This cell's wiring", html("p", {}, "It has no links, so the wiring says nothing of its type."));
    const labels = [cells.type[row], integers(wiring.alternatives)[row]].filter((label) => label >= 0);
    const columns = [totals(wiring.cells, row), ...labels.map((label) => totals(wiring.types, label))];
    const list = sideBySide(["This cell", ...labels.map((label) => types[label].name)], columns, (roots) => Math.max(...roots));
    return section("cell-wiring", "This cell's wiring", list, aside(`It has ${counted(cells.links[row], "link")}. A type's figure is the mean for one of its cells. ${given.has(row) ? "" : data.outvoted}`));
  }

  function twin(row) {
    const packed = wiring.twins;
    if (!packed) return "";
    const other = integers(packed.twin)[row];
    if (other < 0) return section("cell-twin", "Its twin", html("p", {}, "No twin is likely."));
    const shared = integers(packed.shared)[row];
    const linksOf = (cell) =>
      span(integers(packed.starts), cell).map((at) => ({
        channel: pages.channels[integers(packed.channel)[at]],
        partner: integers(packed.partner)[at],
        values: [reals(packed.own)[at], reals(packed.theirs)[at]],
      }));
    const mutual = integers(packed.twin)[other] === row;
    const theirs = mutual ? linksOf(other).filter(({ values }) => !values[1]).map((link) => ({ ...link, values: link.values.reverse() })) : [];
    const rows = [...linksOf(row), ...theirs]
      .sort((a, b) => Math.max(...b.values) - Math.max(...a.values))
      .slice(0, LISTED)
      .map(({ channel, partner, values }) => [
        textCell(`${PREPOSITIONS[channel.direction]} `, cellLink(partner), where(channel)),
        nameCell(typeLink(cells.type[partner])),
        ...values.map((value) => numberCell(amount(value))),
      ]);
    const sentence = html(
      "p",
      {},
      cellLink(other),
      " in ",
      typeLink(cells.type[other]),
      `, with a probability of ${percent(array(Float64Array, packed.probability)[row])}. They share ${counted(shared, "link")}. `,
      `This cell has ${whole(cells.links[row] - shared)} more, and its twin ${whole(Math.max(cells.links[other] - shared, 0))}.`,
    );
    const key = aside("The strongest links. One is shared if the two partners are twins as well.");
    return section("cell-twin", "Its twin", sentence, wide(table(["Link", "Partner's type", "#This cell", "#Its twin"], rows)), key);
  }

  const address = (first, second) => `#compare=${[first, second].map((label) => encodeURIComponent(types[label].name)).join("&")}`;

  function chooser(label) {
    const input = html("input", { id: "compare-with", list: "type-names", placeholder: "another type", autocomplete: "off" });
    const form = html("form", {}, html("label", {}, "Compare with ", input, html("button", {}, "Compare")));
    input.addEventListener("input", () => input.setCustomValidity(""));
    form.addEventListener("submit", (event) => {
      event.preventDefault();
      const other = labelOf.get(input.value.trim());
      if (other === undefined) input.setCustomValidity("There is no type of that name.");
      else location.hash = address(label, other);
      input.reportValidity();
    });
    return form;
  }

  function page(first, second) {
    const two = [first, second];
    const about = two.map((label) => html("p", {}, typeLink(label), `: ${counted(types[label].cells, "cell")}, with a mean confidence of ${percent(types[label].confidence)}.`));
    const list = sideBySide(two.map((label) => types[label].name), two.map((label) => totals(wiring.types, label)), ([a, b]) => Math.abs(a - b));
    return [
      html("h1", {}, `${types[first].name} and ${types[second].name}`),
      ...about,
      html("div", { class: "controls" }, chooser(first)),
      section("differences", "Where they differ most", list, aside("The mean for one cell of each type.")),
    ];
  }

  return { ownWiring, twin, chooser, page, address };
})();
