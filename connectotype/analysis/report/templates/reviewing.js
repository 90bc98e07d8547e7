// A person's word on single cells, kept in the browser and saved as the file that `update` reads.
const review = (() => {
  const { types, cells } = data;
  const KEY = `connectotype-edits-${data.digest}`;
  const FORMULA = /^'*\s*(?![-+](?:\d+(?:[.,]\d*)?|[.,]\d+)(?:[eE][-+]?\d+)?\s*$)[-+=@＝＋－＠]\s*\S/;
  let edits = new Map();
  let kept = true;
  let saved = true;
  try {
    edits = new Map(JSON.parse(localStorage.getItem(KEY) ?? "[]"));
  } catch {
    kept = false;
  }

  function showEdit(control) {
    const row = Number(control.dataset.row);
    const [tick, other] = control.querySelectorAll("input");
    tick.checked = edits.get(cells.id[row]) === types[cells.type[row]].name;
    other.value = tick.checked ? "" : (edits.get(cells.id[row]) ?? "");
  }

  function showCount() {
    byId("save-edits").hidden = !edits.size;
    byId("save-edits").textContent = `Save ${counted(edits.size, "edit")}`;
  }

  function set(row, name) {
    if (name) edits.set(cells.id[row], name);
    else edits.delete(cells.id[row]);
    saved = false;
    try {
      localStorage.setItem(KEY, JSON.stringify([...edits]));
    } catch {
      kept = false;
    }
    document.querySelectorAll(`.review[data-row="${row}"]`).forEach(showEdit);
    showCount();
  }

  function control(row) {
    const tick = html("input", { type: "checkbox" });
    const other = html("input", { list: "type-names", placeholder: "another type", "aria-label": `Another type for ${cells.id[row]}` });
    tick.addEventListener("change", () => set(row, tick.checked ? types[cells.type[row]].name : ""));
    other.addEventListener("change", () => set(row, other.value.trim()));
    const made = html("span", { class: "review", "data-row": row }, html("label", {}, tick, " right"), other);
    showEdit(made);
    return made;
  }

  byId("save-edits").addEventListener("click", () => {
    const field = (text) => `"${(FORMULA.test(text) ? `'${text}` : text).replaceAll('"', '""')}"`;
    const text = `\ufeffcell_id,type\n${[...edits].map((row) => `${row.map(field).join(",")}\n`).join("")}`;
    html("a", { href: URL.createObjectURL(new Blob([text], { type: "text/csv" })), download: "edits.csv" }).click();
    saved = true;
  });
  addEventListener("beforeunload", (event) => !kept && !saved && event.preventDefault());
  byId("type-names").append(...types.map(({ name }) => html("option", { value: name })));
  showCount();
  return control;
})();
