// A person's word on single cells, kept in the browser and saved as the file that `update` reads.
const { review, editsPage } = (() => {
  const { types, cells } = data;
  const FORMULA = /^'*\s*(?![-+](?:\d+(?:[.,]\d*)?|[.,]\d+)(?:[eE][-+]?\d+)?\s*$)[-+=@＝＋－＠]\s*\S/;
  const typeOf = (row) => types[cells.type[row]].name;
  const warning = html("p", { id: "unstored", class: "warning", role: "alert", hidden: "" });
  const list = html("div", { id: "edit-list" });
  let edits = new Map(); // From row to name, in the order of the cells.
  let rowOf;
  let saved = true;

  function showEdit(control) {
    const row = Number(control.dataset.row);
    const [tick, other] = control.querySelectorAll("input");
    const name = edits.get(row) ?? "";
    tick.checked = name === typeOf(row);
    // What is being typed stays: it may end in a space, or be Mi1 on the way to Mi10.
    if (other !== document.activeElement || other.value.trim() !== name) other.value = tick.checked ? "" : name;
  }

  function refresh() {
    const stored = editStore.read();
    if (stored.length) rowOf ??= new Map(cells.id.map((id, row) => [id, row]));
    const now = stored.filter(([id]) => rowOf.has(id)).map(([id, name]) => [rowOf.get(id), name]);
    const changed = now.length !== edits.size || now.some(([row, name]) => edits.get(row) !== name);
    edits = new Map(now.sort(([a], [b]) => a - b));
    byId("save-edits").hidden = byId("list-edits").hidden = !edits.size;
    byId("save-edits").textContent = `Save ${counted(edits.size, "edit")}`;
    const lost = editStore.countUnstored();
    warning.hidden = !lost || saved;
    warning.textContent = `The browser's storage is full or switched off, so only this tab holds ${counted(lost, "edit")}. Save before you close or reload it.`;
    if (!changed) return;
    document.querySelectorAll(".review").forEach(showEdit);
    if (list.isConnected) showList();
  }

  function set(rows, name) {
    editStore.write(rows.map((row) => [cells.id[row], name]));
    saved = false;
    refresh();
  }

  function review(row) {
    const tick = html("input", { type: "checkbox" });
    const other = html("input", { list: "type-names", placeholder: "another type", "aria-label": `Another type for ${cells.id[row]}` });
    const made = html("span", { class: "review", "data-row": row }, html("label", {}, tick, " right"), other);
    tick.addEventListener("change", () => set([row], tick.checked ? typeOf(row) : ""));
    // At every key, since a reload does not wait for the field to be left.
    other.addEventListener("input", () => set([row], other.value.trim()));
    other.addEventListener("blur", () => showEdit(made));
    showEdit(made);
    return made;
  }

  function listRow([row, name], at) {
    const remove = html("button", { type: "button", "aria-label": `Remove the edit of ${cells.id[row]}` }, "Remove");
    remove.addEventListener("click", () => {
      set([row], "");
      const left = list.querySelectorAll("td button");
      (left[Math.min(at, left.length - 1)] ?? byId("page")).focus({ preventScroll: true });
    });
    const word = name === typeOf(row) ? html("span", { class: "hint" }, "right") : name;
    return [nameCell(cellLink(row)), nameCell(typeLink(cells.type[row])), textCell(word), textCell(remove)];
  }

  function showList() {
    if (!edits.size) return list.replaceChildren(html("p", {}, "There are none. Tick a cell as right, or give it another type."));
    const clear = html("button", { id: "clear-edits", type: "button" }, "Clear all");
    clear.addEventListener("click", () => {
      const rows = [...edits.keys()];
      if (confirm(`Remove ${counted(rows.length, "edit")}, in every tab? This cannot be undone.`)) set(rows, "");
    });
    const before = list.querySelector(".scroll");
    const [shown, left, top] = before ? [before.querySelector("tbody").rows.length, before.scrollLeft, before.scrollTop] : [0, 0, 0];
    const rows = longTable(["Cell", "Type", "Your word", ""], [...[...edits].entries()], ([at, edit]) => listRow(edit, at));
    list.replaceChildren(html("div", { class: "controls" }, clear), rows);
    rows.showRows(shown);
    rows.scrollTo(left, top);
  }

  function editsPage() {
    showList();
    const command = html("code", {}, "connectotype update DIR --edits edits.csv --out DIR2");
    return [html("h1", {}, "Pending edits"), aside("They stay in this browser until you remove them. Save, at the top, writes the file for ", command, "."), list];
  }

  byId("save-edits").addEventListener("click", () => {
    saved = true;
    refresh();
    const field = (text) => `"${(FORMULA.test(text) ? `'${text}` : text).replaceAll('"', '""')}"`;
    const text = `\ufeffcell_id,type\n${[...edits].map(([row, name]) => `${field(cells.id[row])},${field(name)}\n`).join("")}`;
    html("a", { href: URL.createObjectURL(new Blob([text], { type: "text/csv" })), download: "edits.csv" }).click();
  });
  addEventListener("beforeunload", (event) => !warning.hidden && event.preventDefault());
  byId("type-names").append(...types.map(({ name }) => html("option", { value: name })));
  document.body.append(warning);
  editStore.watch(refresh);
  refresh();
  return { review, editsPage };
})();
