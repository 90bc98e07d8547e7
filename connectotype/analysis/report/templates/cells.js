(function cellTable() {
  const { cells, types } = data;
  const PAGE = 300;
  const body = byId("cell-table").tBodies[0];
  const texts = cells.id.map((id, row) =>
    [id, types[cells.type[row]].name, cells.reference?.[row] ?? ""].join("\n").toLowerCase(),
  );
  let matches = [];

  function makeRow(row) {
    const typeCell = (label) => html("td", {}, ...(label < 0 ? [] : [swatch(types[label]), types[label].name]));
    return html(
      "tr",
      {},
      html("td", {}, cells.id[row]),
      typeCell(cells.type[row]),
      numberCell(percent(cells.confidence[row])),
      typeCell(cells.runnerUp[row]),
      numberCell(cells.runnerUp[row] < 0 ? "" : percent(cells.runnerUpConfidence[row])),
      ...(cells.reference ? [html("td", {}, cells.reference[row])] : []),
    );
  }

  function showMore() {
    body.append(...matches.slice(body.rows.length, body.rows.length + PAGE).map(makeRow));
    byId("more").hidden = body.rows.length === matches.length;
  }

  function search() {
    const query = byId("search").value.trim().toLowerCase();
    const type = byId("type-filter").value;
    matches = [...texts.keys()].filter(
      (row) => texts[row].includes(query) && (type === "" || cells.type[row] === Number(type)),
    );
    const exact = (row) => cells.id[row].toLowerCase() === query;
    if (byId("least-sure").checked) matches.sort((a, b) => cells.confidence[a] - cells.confidence[b]);
    else if (query) matches.sort((a, b) => exact(b) - exact(a));
    byId("matches").value = `${matches.length.toLocaleString("en")} of ${texts.length.toLocaleString("en")} cells`;
    body.replaceChildren();
    showMore();
  }

  const byName = [...types.keys()].sort((a, b) => types[a].name.localeCompare(types[b].name));
  byId("type-filter").append(...byName.map((at) => html("option", { value: at }, types[at].name)));
  for (const id of ["search", "type-filter", "least-sure"]) byId(id).addEventListener("input", search);
  byId("more").addEventListener("click", showMore);
  byId("type-table").addEventListener("click", ({ target }) => {
    if (target.dataset.type === undefined) return;
    byId("search").value = "";
    byId("type-filter").value = target.dataset.type;
    search();
  });
  search();
})();
