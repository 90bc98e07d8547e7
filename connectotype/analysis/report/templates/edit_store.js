// A person's pending edits, by cell id, shared by every tab that shows this typing.
const editStore = (() => {
  // Each cell has a key of its own, so no tab ever writes back its stale copy of another's edits.
  const PREFIX = `connectotype-edit-${data.digest}-`;
  // Reports of version 0.1.0 keep one list, and may still be in use.
  const LIST = `connectotype-edits-${data.digest}`;
  // What the browser would not store, for as long as this tab is open.
  const unstored = new Map();

  function attempt(action, otherwise) {
    try {
      return action();
    } catch {
      return otherwise; // Storage is denied or full, or holds something else.
    }
  }

  const isEdit = (pair) => Array.isArray(pair) && pair.length === 2 && pair.every((each) => typeof each === "string");
  const listed = () => attempt(() => JSON.parse(localStorage.getItem(LIST)).filter(isEdit), []);

  function read() {
    const keys = attempt(() => Object.keys(localStorage).filter((key) => key.startsWith(PREFIX)), []);
    const stored = keys.map((key) => [key.slice(PREFIX.length), localStorage.getItem(key)]);
    // `write` takes its cells off the list, so a cell that is on it was edited there later.
    return [...new Map([...stored, ...listed(), ...unstored])].filter(([, name]) => name);
  }

  function store(id, name) {
    try {
      if (name) localStorage.setItem(PREFIX + id, name);
      else localStorage.removeItem(PREFIX + id);
      unstored.delete(id);
    } catch {
      // The name that this one replaces must not come back after a reload.
      attempt(() => localStorage.removeItem(PREFIX + id));
      if (!name) unstored.delete(id);
    }
  }

  function write(changes) {
    for (const [id, name] of changes) unstored.set(id, name);
    const before = listed();
    const rest = before.filter(([id]) => !unstored.has(id));
    if (rest.length < before.length) {
      attempt(() => (rest.length ? localStorage.setItem(LIST, JSON.stringify(rest)) : localStorage.removeItem(LIST)));
    }
    for (const [id, name] of [...unstored]) store(id, name);
  }

  function watch(listener) {
    let timer;
    addEventListener("storage", ({ key }) => {
      if (key?.startsWith(PREFIX)) unstored.delete(key.slice(PREFIX.length));
      // Clearing a long list elsewhere sends an event for each cell.
      clearTimeout(timer);
      timer = setTimeout(listener, 20);
    });
    // A page that comes back from the browser's history has missed its events.
    addEventListener("pageshow", listener);
  }

  return { read, write, watch, countUnstored: () => unstored.size };
})();
