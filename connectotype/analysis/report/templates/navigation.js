// Every page has an address, so the browser's history, bookmarks and new tabs all work.
(function pages() {
  const title = document.title;
  const page = byId("page");
  let first = true;

  const lists = () => [...(page.hidden ? byId("overview") : page).querySelectorAll(".scroll")];

  function decoded(text) {
    try {
      return decodeURIComponent(text);
    } catch {
      return text; // An address typed by hand may hold a bare percent sign.
    }
  }

  function contentAt(hash) {
    if (hash === "#all-types") return ["All types", allTypesPage()];
    if (hash === "#edits") return ["Pending edits", editsPage()];
    const [, kind, encoded] = hash.match(/^#(type|cell|compare)=(.*)$/s) ?? [];
    if (!kind) return null;
    if (kind === "compare") {
      const names = encoded.split("&").map(decoded);
      const [one, other] = names.map((name) => labelOf.get(name));
      const missing = one === undefined || other === undefined;
      return [names.join(" and "), missing ? [html("h1", {}, "This run lacks one of those two types.")] : comparing.page(one, other)];
    }
    const name = decoded(encoded);
    const row = kind === "cell" ? data.cells.id.indexOf(name) : undefined;
    const label = kind === "cell" ? data.cells.type[row] : labelOf.get(name);
    return [name, label === undefined ? [html("h1", {}, `There is no ${kind} ${name} in this run.`)] : typePage(label, row)];
  }

  function show() {
    const [name, content] = contentAt(location.hash) ?? [];
    const scrolled = history.state?.scrolled;
    const entered = history.state?.entered ?? first;
    history.replaceState({ ...history.state, entered, settings }, "");
    first = false;
    byId("overview").hidden = Boolean(content);
    page.hidden = !content;
    page.replaceChildren(...(content ? [backLinks(entered), ...content] : []));
    document.title = content ? `${name} – ${title}` : title;
    if (content) page.focus({ preventScroll: true });
    lists().forEach((list, at) => {
      const [rows, top, left] = history.state.lists?.[at] ?? [0, 0, 0];
      list.showRows?.(rows);
      list.scrollTo(left, top);
    });
    markCutOff();
    const section = content || scrolled !== undefined ? null : byId(location.hash.slice(1));
    if (section) section.scrollIntoView();
    else scrollTo(0, scrolled ?? 0);
  }

  function backLinks(entered) {
    const back = html("button", { id: "back", type: "button" }, "← Back");
    back.hidden = entered;
    back.addEventListener("click", () => history.back());
    return html("div", { class: "controls" }, back, html("a", { href: "#findings" }, "Overview"));
  }

  // The place on the page is noted before a link leaves it, for the way back.
  function notePlace() {
    const places = lists().map((list) => [list.querySelector("tbody").rows.length, list.scrollTop, list.scrollLeft]);
    history.replaceState({ ...history.state, scrolled: scrollY, lists: places }, "");
  }

  addEventListener("click", ({ target }) => target.closest("a[href^='#']") && notePlace(), true);
  addEventListener("submit", notePlace, true);
  addEventListener("beforeunload", notePlace);
  addEventListener("resize", markCutOff);
  addEventListener("hashchange", show);
  show();
})();

(function finder() {
  const { types, cells } = data;
  const SHOWN = 8;
  const input = byId("find");
  const list = byId("found");
  const names = types.map((type) => type.name.toLowerCase());
  let ids;

  // Whole matches first, then those that start so, then any other, then those found by `also`.
  function ranked(order, texts, query, also = () => false) {
    const tiers = [[], [], [], []];
    const number = query.replace(/^0+/, "");
    for (const at of order) {
      const place = texts[at].indexOf(query);
      if (texts[at] === query || (texts === names && texts[at].match(/^(?:type-|(?:new-)+|novel[a-z]*-)0*(\d+)$/)?.[1] === number)) tiers[0].push(at);
      else if (place >= 0) tiers[place ? 2 : 1].push(at);
      else if (also(at)) tiers[3].push(at);
    }
    return { all: tiers.flat(), exact: tiers[0].length > 0 };
  }

  function entries(found, noun, makeEntry) {
    const rest = found.length - SHOWN;
    return [...found.slice(0, SHOWN).map(makeEntry), rest > 0 ? html("p", { class: "aside" }, `and ${counted(rest, `more ${noun}`)}`) : ""];
  }

  function search() {
    const query = input.value.trim().toLowerCase();
    list.hidden = !query;
    if (!query) return;
    ids ??= cells.id.map((id) => id.toLowerCase());
    const foundTypes = ranked(largestFirst, names, query, (label) => types[label].hint.toLowerCase().includes(query));
    const foundCells = ranked(ids.keys(), ids, query);
    const entry = (href, note, ...name) => html("a", { href }, html("span", {}, ...name), html("span", { class: "hint" }, note));
    const groups = [
      entries(foundTypes.all, "type", (label) =>
        entry(typeAddress(label), `${types[label].hint} ${counted(types[label].cells, "cell")}`, swatch(types[label]), types[label].name),
      ),
      entries(foundCells.all, "cell", (row) => entry(cellAddress(row), `in ${types[cells.type[row]].name}`, cells.id[row])),
    ];
    list.replaceChildren(...(foundCells.exact && !foundTypes.exact ? groups.reverse() : groups).flat());
    if (!list.querySelector("a")) list.append(html("p", { class: "aside" }, "No type or cell has that in its name."));
  }

  function move(event) {
    const stops = [input, ...list.querySelectorAll("a")];
    const step = { ArrowDown: 1, ArrowUp: -1 }[event.key];
    if (event.key === "Escape") list.hidden = true;
    if (!step) return;
    event.preventDefault();
    stops[stops.indexOf(document.activeElement) + step]?.focus();
  }

  input.addEventListener("input", search);
  input.addEventListener("focus", search);
  byId("finder").addEventListener("keydown", move);
  byId("finder").addEventListener("submit", (event) => {
    event.preventDefault();
    list.querySelector("a")?.click();
  });
  addEventListener("click", ({ target }) => {
    if (target !== input) list.hidden = true;
    if (target.closest("#found a")) input.value = "";
  });
})();
