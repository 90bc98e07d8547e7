const given = new Set(data.cells.given);
const largestFirst = [...data.types.keys()].sort(
  (a, b) => data.types[b].cells - data.types[a].cells || (data.types[a].name < data.types[b].name ? -1 : 1),
);

function cellTable(rows, withType) {
  const { cells } = data;
  const headings = ["Cell", withType && "Type", "#Confidence", "Runner-up", "#Its share", cells.reference && "Reference type"];
  return longTable(headings.filter(Boolean), rows, (row) =>
    [
      nameCell(cellLink(row)),
      withType && nameCell(typeLink(cells.type[row])),
      numberCell(given.has(row) ? "given" : percent(cells.confidence[row])),
      nameCell(typeLink(cells.runnerUp[row])),
      numberCell(cells.runnerUp[row] < 0 ? "" : percent(cells.runnerUpConfidence[row])),
      cells.reference && textCell(cells.reference[row]),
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
    nameCell(typeLink(types[label].rival)),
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
    }
    const exact = (row) => texts[row].startsWith(`${query}\n`);
    if (byId("least-sure").checked) rows.sort((a, b) => cells.confidence[a] - cells.confidence[b]);
    else if (query) rows.sort((a, b) => exact(b) - exact(a));
    byId("matches").value = `${whole(rows.length)} of ${whole(cells.id.length)} cells`;
    byId("cell-table").replaceChildren(cellTable(rows, true));
  }

  for (const id of ["search", "least-sure"]) byId(id).addEventListener("input", filter);
  filter();
})();

byId("label-table")?.append(
  longTable(["Cell", "Given", "Suggested", "#Chance that it is wrong"], data.doubtful, ([row, name, chance]) => [
    nameCell(cellLink(row)),
    nameCell(typeLink(data.cells.type[row])),
    nameCell(labelOf.has(name) ? typeLink(labelOf.get(name)) : name),
    numberCell(percent(chance)),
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
