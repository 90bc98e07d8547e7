const given = new Set(data.cells.given);
const largestFirst = [...data.types.keys()].sort(
  (a, b) => data.types[b].cells - data.types[a].cells || (data.types[a].name < data.types[b].name ? -1 : 1),
);

function cellTable(rows, withType) {
  const { cells } = data;
  const headings = ["Cell", withType && "Type", "#Confidence", "Runner-up", "#Its share", cells.reference && "Reference type", "Your word"];
  return longTable(headings.filter(Boolean), rows, (row) =>
    [
      nameCell(cellLink(row)),
      withType && nameCell(typeLink(cells.type[row])),
      numberCell(given.has(row) ? "given" : percent(cells.confidence[row]), cells.links[row] ? "" : html("span", { class: "hint" }, " no links")),
      nameCell(typeLink(cells.runnerUp[row])),
      numberCell(cells.runnerUp[row] < 0 ? "" : percent(cells.runnerUpConfidence[row])),
      cells.reference && textCell(cells.reference[row]),
      textCell(review(row)),
    ].filter(Boolean),
  );
}

function allTypesPage() {
  const { types, cells } = data;
  const headings = ["Type", "#Size", "#Confidence", ...(cells.reference ? ["Reference types"] : []), "Confused with"];
  const list = longTable(headings, largestFirst, (label) => [
    nameCell(typeLink(label)),
    numberCell(whole(types[label].cells)),
    numberCell(percent(types[label].confidence)),
    ...(cells.reference ? [textCell(types[label].reference)] : []),
    nameCell(typeLink(types[label].alternative)),
  ]);
  list.classList.add("tall");
  return [html("h1", {}, `All ${counted(types.length, "type")}`), list];
}

(function everyCell() {
  const { cells, types } = data;
  const text = (row) => [cells.id[row], types[cells.type[row]].name, cells.reference?.[row] ?? ""].join("\n").toLowerCase();
  let texts;

  function filter() {
    const query = byId("search").value.trim().toLowerCase();
    let rows = [...cells.id.keys()];
    if (query) {
      texts ??= rows.map(text);
      rows = rows.filter((row) => texts[row].includes(query));
      // A whole name means that one, and not the longer ones that begin so.
      const named = rows.filter((row) => texts[row].split("\n").includes(query));
      if (named.length) rows = named;
    }
    if (byId("least-sure").checked) rows.sort((a, b) => cells.confidence[a] - cells.confidence[b]);
    byId("matches").value = `${whole(rows.length)} of ${whole(cells.id.length)} cells`;
    byId("cell-table").replaceChildren(cellTable(rows, true));
  }

  for (const id of ["search", "least-sure"]) {
    byId(id).addEventListener("input", () => {
      filter();
      markCutOff();
      remember("filter", [byId("search").value, byId("least-sure").checked]);
    });
  }
  [byId("search").value, byId("least-sure").checked] = settings.filter ?? ["", false];
  filter();
})();

byId("label-table")?.append(
  longTable(["Cell", "Given", "Suggested", "#Nats against it", "Your word"], data.doubtful, ([row, name, odds]) => [
    nameCell(cellLink(row)),
    nameCell(typeLink(data.cells.type[row])),
    nameCell(labelOf.has(name) ? typeLink(labelOf.get(name)) : name),
    numberCell(amount(odds)),
    textCell(review(row)),
  ]),
);

if (data.match) {
  const { columns, counts, notes } = data.match;
  const notedFirst = [...largestFirst].sort((a, b) => Boolean(notes[b]) - Boolean(notes[a]));
  byId("match-table").append(
    longTable(["Type", ...columns.map((name) => `#${name}`), "Note"], notedFirst, (label) => [
      nameCell(typeLink(label)),
      ...counts[label].map((count) => numberCell(whole(count))),
      textCell(notes[label]),
    ]),
  );
}
