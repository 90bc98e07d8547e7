// The page of a type. With `chosen`, a row of the cells, it leads with that cell.
const typePage = (() => {
  const { types, cells, pages } = data;
  const HEADINGS = { inputs: "Receives from", outputs: "Sends to", partners: "Linked with" };
  const BRANCHES = 6;
  const NAMED_IN_BRANCH = 5;
  const parents = new Map(pages.joins.flatMap((two, at) => two.map((child) => [child, types.length + at])));

  function summary(label) {
    const type = types[label];
    const parts = [`${counted(type.cells, "cell")}, with a mean confidence of ${percent(type.confidence)}.`];
    if (data.match) {
      const { columns, counts, notes } = data.match;
      const each = columns.map((name, at) => `${name}: ${whole(counts[label][at])}`).join(", ");
      parts.push(` By ${data.match.kinds.join(" and ")}, ${each}${notes[label] ? ` (${notes[label]})` : ""}.`);
    }
    if (type.alternative >= 0) parts.push(" Most often confused with ", typeLink(type.alternative), ".");
    if (type.reference) parts.push(` Reference types: ${type.reference}.`);
    return html("p", { class: "finding" }, ...parts);
  }

  function cellCard(row) {
    const alternative = cells.runnerUp[row];
    const doubt = data.doubtful?.find(([cell]) => cell === row);
    const parts = [given.has(row) ? "was given this type." : `is in this type with a confidence of ${percent(cells.confidence[row])}.`];
    if (doubt) parts.push(` Its wiring suggests ${doubt[1] || "another"}, by ${amount(doubt[2])} nats.`);
    else if (alternative >= 0) parts.push(" The runner-up is ", typeLink(alternative), `, at ${percent(cells.runnerUpConfidence[row])}.`);
    if (!doubt && cells.runnerUpConfidence[row] > cells.confidence[row]) parts.push(" It stays all the same, as types are chosen for all cells together.");
    if (!cells.links[row]) parts.push(" It has no links.");
    return [
      html("p", { id: "chosen-cell" }, "Cell ", html("strong", {}, cells.id[row]), " ", ...parts),
      html("div", { class: "controls" }, review(row)),
      comparing.ownWiring(row),
      comparing.twin(row),
      html("h2", {}, "Its type"),
    ];
  }

  async function copy(text) {
    try {
      await navigator.clipboard.writeText(text);
      return true;
    } catch {
      // Browsers deny the clipboard to some local files, but still copy a selection.
      const area = document.body.appendChild(html("textarea", { class: "unseen" }, text));
      area.select();
      const copied = document.execCommand("copy");
      area.remove();
      return copied;
    }
  }

  function actions(label, members) {
    const ids = members.map((row) => cells.id[row]);
    const button = html("button", { id: "copy", type: "button" }, ids.length > 1 ? `Copy the ${whole(ids.length)} ids` : "Copy the id");
    const status = html("output", { id: "copied" });
    button.addEventListener("click", async () => {
      status.value = (await copy(ids.join("\n"))) ? "Copied." : "The browser refused. The ids are in types.csv.";
    });
    const row = html("div", { class: "controls" }, button);
    if (data.viewer) {
      const layer = { type: "segmentation", name: types[label].name, source: data.viewer.segmentation, segments: ids };
      const link = (segments) => `${data.viewer.address}#!${encodeURIComponent(JSON.stringify({ layers: [{ ...layer, segments }], layout: "3d" }))}`;
      const fits = link(ids).length <= data.longestLink;
      const attributes = { id: "neuroglancer", href: link(fits ? ids : []), target: "_blank", rel: "noopener noreferrer" };
      row.append(html("a", attributes, fits ? "See them in Neuroglancer" : "Open Neuroglancer"));
      if (!fits) status.value = "They are too many for a link: copy the ids, and paste them into the layer's Seg. tab.";
    }
    row.append(comparing.chooser(label), status);
    return row;
  }

  function partnerTable(channel, rows) {
    const title = html("h3", {}, HEADINGS[channel.direction] + where(channel));
    if (!rows.length) return html("div", {}, title, aside("No links."));
    const hasReach = rows[0].reach !== null;
    const hasRange = rows[0].low !== null;
    const bar = (row) => `background-size: ${(100 * numberIn(row.synapses)) / numberIn(rows[0].synapses)}% 70%`;
    const unit = channel.unit[0].toUpperCase() + channel.unit.slice(1);
    const headings = ["Type", `#${unit}`, ...pages.groups.map((name) => `#${name}`), hasRange && "#Range", "#Share", hasRange && "#Cells", hasReach && "#Reach"];
    const body = rows.map((row) =>
      [
        textCell(html("span", { class: "name" }, typeLink(row.partner)), " ", html("span", { class: "hint" }, types[row.partner].hint)),
        html("td", { class: "number bar", style: bar(row) }, row.synapses),
        ...pages.groups.map((_, at) => numberCell(row[`group${at}`] ?? "–")),
        hasRange && numberCell(`${row.low}–${row.high}`),
        numberCell(row.share),
        hasRange && numberCell(row.cells_linked),
        hasReach && numberCell(row.reach ?? ""),
      ].filter(Boolean),
    );
    return html("div", { class: channel.direction }, title, table(headings.filter(Boolean), body));
  }

  function partners(label) {
    const rows = rowsOf(pages.partners, label);
    const tables = pages.channels.map((channel, at) => partnerTable(channel, rows.filter((row) => row.channel === at)));
    const key = [
      types[label].cells > 1
        ? "The first figure is the mean for one cell of this type. Its 90% range allows for differences between the cells and doubt about the types. Share is its part of all that the type has in that direction. Cells is how many of them have such a link."
        : "Share is a partner's part of all that the cell has in that direction.",
      rows.some((row) => row.reach !== null) ? ` Reach is the median distance that those links span${data.placesLearned ? " on the learned map" : ""}.` : "",
    ];
    return section("type-partners", "Main partners", html("div", { class: pages.groups.length > 2 ? "wide" : "columns" }, ...tables), aside(...key));
  }

  function nearest(label) {
    const rows = rowsOf(pages.nearest, label).map((row) => {
      const channel = pages.channels[Math.floor(row.column / types.length)];
      return [
        nameCell(...hintedLink(row.other)),
        numberCell(whole(types[row.other].cells)),
        numberCell(row.similarity),
        nameCell(`${channel.unit} ${PREPOSITIONS[channel.direction]} `, ...hintedLink(row.column % types.length), where(channel)),
        numberCell(row.own_mean),
        numberCell(row.other_mean),
        textCell(html("a", { href: comparing.address(label, row.other) }, "Compare")),
      ];
    });
    if (!rows.length) return section("type-nearest", "Nearest types", aside("No other type shares a partner with it."));
    const list = table(["Type", "#Size", "#Similarity", "Differs most in", "#Here", "#There", ""], rows);
    return section("type-nearest", "Nearest types", wide(list), aside("A similarity of 1 is the same mix of partners."));
  }

  function leavesOf(node) {
    const leaves = [];
    for (const open = [node]; open.length; ) {
      const next = open.pop();
      if (next < types.length) leaves.push(next);
      else open.push(...pages.joins[next - types.length]);
    }
    return leaves.sort((a, b) => types[b].cells - types[a].cells || a - b);
  }

  function branch(label) {
    const steps = [html("li", {}, html("strong", {}, swatch(types[label]), types[label].name))];
    for (let node = label; parents.has(node) && steps.length <= BRANCHES; node = parents.get(node)) {
      const leaves = leavesOf(pages.joins[parents.get(node) - types.length].find((child) => child !== node));
      const named = leaves.slice(0, NAMED_IN_BRANCH).map((leaf) => html("span", { class: "leaf" }, ...hintedLink(leaf)));
      const rest = leaves.length > NAMED_IN_BRANCH ? `and ${whole(leaves.length - NAMED_IN_BRANCH)} more` : "";
      steps.push(html("li", {}, ...named, html("span", { class: "hint" }, rest)));
    }
    const groups = groupsOf(label).map(([level, [name, size]]) => ` At level ${level} it is in ${name}, of ${counted(size, "cell")}.`);
    const key = aside("The branches that it joins on the way up the tree, the nearest first.", ...groups);
    return section("type-tree", "Its place in the tree", html("ol", { class: "branch" }, ...steps), key);
  }

  function map(label, members, chosen) {
    const { x, y } = pages.map;
    const SIDE = 1000;
    const MARGIN = 24;
    const [width, height] = [x, y].map((axis) => axis.reduce((a, b) => Math.max(a, b), 0));
    const scale = SIDE / (Math.max(width, height) || 1);
    const size = { width: Math.round(width * scale) + 2 * MARGIN, height: Math.round(height * scale) + 2 * MARGIN };
    const canvas = html("canvas", { ...size, role: "img", "aria-label": `Where the cells of ${types[label].name} lie` });
    const pen = canvas.getContext("2d");
    const at = (row) => [MARGIN + x[row] * scale, MARGIN + (height - y[row]) * scale];
    const radiusFor = (count, least) => Math.min(12, Math.max(least, 160 / Math.sqrt(count)));
    function dot(row, radius) {
      pen.beginPath();
      if (x[row] >= 0) pen.arc(...at(row), radius, 0, 2 * Math.PI);
    }
    pen.fillStyle = "#d9dce1";
    const step = Math.ceil(x.length / 15000);
    for (let row = 0; row < x.length; row += step) {
      dot(row, 0.7 * radiusFor(x.length / step, 4));
      pen.fill();
    }
    Object.assign(pen, { fillStyle: types[label].colour, strokeStyle: "#1f2430", lineWidth: 1 });
    for (const row of members) {
      dot(row, radiusFor(members.length, 3));
      pen.fill();
      pen.stroke();
    }
    if (chosen !== undefined) {
      pen.lineWidth = 5;
      dot(chosen, 20);
      pen.stroke();
    }
    const unplaced = members.filter((row) => x[row] < 0).length;
    const key = [
      data.placesLearned ? "Places learned from the wiring. Cells that are off this map gather at its centre." : height ? "Positions on the first two axes." : "Positions along one axis.",
      chosen === undefined ? " Other cells are grey." : " Other cells are grey, and the chosen cell is ringed.",
      unplaced ? ` No position is known for ${counted(unplaced, "cell")}.` : "",
    ];
    return section("type-map", "Where its cells lie", canvas, aside(...key));
  }

  return (label, chosen) => {
    const type = types[label];
    const members = [...cells.type.keys()].filter((row) => cells.type[row] === label);
    members.sort((a, b) => cells.confidence[b] - cells.confidence[a]);
    return [
      html("h1", {}, swatch(type), type.name, " ", html("span", { class: "hint" }, type.hint)),
      ...(chosen === undefined ? [] : cellCard(chosen)),
      summary(label),
      actions(label, members),
      partners(label),
      nearest(label),
      html("div", { class: pages.map ? "columns" : "" }, branch(label), pages.map ? map(label, members, chosen) : ""),
      section("type-cells", "Its cells", cellTable(members, false)),
    ];
  };
})();
