(function circuit() {
  const { shown, graphs, thresholds } = data.circuit;
  const RADIUS = 280;
  const MAIN = { outputs: 3, inputs: 1, partners: 2 };
  const angles = new Map(shown.map((label, at) => [label, (2 * Math.PI * (at + 0.5)) / shown.length]));
  const largest = Math.max(...shown.map((label) => data.types[label].cells));
  const widest = Math.min(16, (Math.PI * RADIUS) / shown.length);
  const LEAST_FONT = 9;
  const fontSize = Math.min(14, Math.max(10, 1150 / shown.length));
  const point = (angle, radius) => [radius * Math.sin(angle), -radius * Math.cos(angle)];
  const lines = svg("g", { fill: "none" });
  const nodes = new Map();
  let chosen = null;

  function makeNode(label) {
    const type = data.types[label];
    const angle = angles.get(label);
    const right = angle < Math.PI;
    const [cx, cy] = point(angle, RADIUS + widest);
    const hint = svg("tspan", { class: "hint" }, type.hint);
    const node = svg(
      "g",
      { class: "node", tabindex: 0, role: "button", "aria-label": type.name },
      svg("title", {}, `${type.name}: ${type.members}`),
      svg("circle", { cx, cy, r: widest, fill: "transparent" }),
      svg("circle", { cx, cy, r: widest * (0.35 + 0.65 * Math.sqrt(type.cells / largest)), fill: type.colour }),
      svg(
        "text",
        {
          transform: `rotate(${(angle * 180) / Math.PI + (right ? -90 : 90)})`,
          x: (right ? 1 : -1) * (RADIUS + 2 * widest + 4),
          dy: "0.35em",
          "font-size": fontSize,
          "text-anchor": right ? "start" : "end",
        },
        ...(right ? [type.short, " ", hint] : [hint, " ", type.short]),
      ),
    );
    const toggle = (event) => {
      event.preventDefault();
      event.stopPropagation();
      chosen = chosen === label ? null : label;
      draw();
    };
    node.addEventListener("click", toggle);
    node.addEventListener("keydown", (event) => ["Enter", " "].includes(event.key) && toggle(event));
    nodes.set(label, node);
    return node;
  }

  function makeLine({ pre, post, chance, figure }, directed, strongest) {
    const from = angles.get(pre);
    const to = angles.get(post);
    const bend = pre === post ? 0.09 : 0;
    const pull = pre === post ? 0.82 : 0.85 - 0.5 * Math.abs(Math.sin((from - to) / 2));
    const width = 0.4 + ((chosen === null ? 2 : 4) * chance) / strongest;
    const head = directed ? 5 + 1.5 * width : 0;
    const colour = data.types[!directed && pre === chosen ? post : pre].colour;
    const line = svg(
      "g",
      { class: "link", opacity: chosen === null ? 0.6 : 0.9 },
      svg("title", {}, `${data.types[pre].name} ${directed ? "→" : "–"} ${data.types[post].name}: ${figure}`),
      svg("path", {
        d: `M${point(from, RADIUS)}C${point(from - bend, RADIUS * pull)} ${point(to + bend, RADIUS * pull)} ${point(to, RADIUS - head)}`,
        stroke: colour,
        "stroke-width": width,
      }),
    );
    if (directed) {
      const half = (0.45 * head) / RADIUS;
      const corners = [point(to, RADIUS), point(to - half, RADIUS - head), point(to + half, RADIUS - head)];
      line.append(svg("polygon", { points: corners.join(" "), fill: colour }));
    }
    return line;
  }

  function partnerTable(heading, blocks, describe) {
    const rows = blocks.map((block) =>
      html("tr", {}, html("td", {}, ...describe(block)), numberCell(block.figure)),
    );
    return [html("h3", {}, heading), rows.length ? html("table", {}, ...rows) : html("p", {}, "None at these settings.")];
  }

  function describePartners(blocks, directed) {
    const named = (label) => [typeLink(label, `${data.types[label].short} ${data.types[label].hint}`.trim())];
    if (chosen === null) {
      const both = ({ pre, post }) => [...named(pre), directed ? " → " : " – ", ...named(post)];
      const busiest = [...blocks].sort((a, b) => b.weight - a.weight).slice(0, 15);
      const summary = `The heaviest come first. ${blocks.length} drawn. ${directed ? "Lines have the colour of the sender." : ""}`;
      return [...partnerTable("Main connections", busiest, both), html("p", { class: "aside" }, summary)];
    }
    const type = data.types[chosen];
    const other = ({ pre, post }) => named(pre === chosen ? post : pre);
    const tables = directed
      ? [
          ...partnerTable("Sends to", blocks.filter(({ pre }) => pre === chosen), other),
          ...partnerTable("Receives from", blocks.filter(({ post }) => post === chosen), other),
        ]
      : partnerTable("Linked with", blocks, other);
    const leftOut = !byId("main-partners").checked && graphs[byId("graph").value].leftOut[chosen];
    const rest = leftOut ? aside(`Its ${whole(leftOut)} sparsest connections were not considered.`) : "";
    return [html("h3", {}, typeLink(chosen)), html("p", {}, type.members), ...tables, rest];
  }

  function likelyBlocks(graph, stop, threshold) {
    return graph.pre
      .map((pre, at) => ({ pre, post: graph.post[at], links: graph.links[at], chance: graph.probability[at][stop] }))
      .filter(({ pre, post, chance }) => chance >= threshold && (chosen === null ? angles.has(pre) && angles.has(post) : pre === chosen || post === chosen))
      .map((block) => ({ ...block, figure: smallPercent(block.chance), weight: block.links * block.chance }));
  }

  // The first few on each type's page, or all of the chosen type's.
  function mainBlocks(graph) {
    const found = new Map();
    for (const own of chosen === null ? shown : [chosen]) {
      const rows = rowsOf(data.pages.partners, own);
      data.pages.channels.forEach(({ graph: name, direction, unit }, channel) => {
        const main = rows.filter((row) => name === graph.name && row.channel === channel);
        for (const { partner, synapses } of chosen === null ? main.slice(0, MAIN[direction]) : main) {
          const [pre, post] = direction === "inputs" ? [partner, own] : [own, partner];
          const key = String(graph.directed ? [pre, post] : [pre, post].sort());
          const total = numberIn(synapses) * data.types[own].cells;
          const figure = `${synapses} ${unit}${chosen === null ? ` for each ${data.types[own].short}` : ""}`;
          if (!found.has(key) || direction === "outputs") found.set(key, { pre, post, chance: Math.sqrt(total), weight: total, figure });
        }
      });
    }
    return [...found.values()].filter(({ pre, post }) => chosen !== null || (angles.has(pre) && angles.has(post)));
  }

  function draw() {
    const graph = graphs[byId("graph").value];
    const stop = byId("distance").value;
    const threshold = thresholds[byId("threshold").value];
    byId("distance-value").value = graph.distances[stop];
    byId("threshold-value").value = smallPercent(threshold);
    const isMain = byId("main-partners").checked;
    const blocks = (isMain ? mainBlocks(graph) : likelyBlocks(graph, stop, threshold)).sort((a, b) => b.chance - a.chance);
    const strongest = isMain ? blocks[0]?.chance : graph.strongest;
    for (const id of ["distance", "threshold"]) byId(id).parentElement.classList.toggle("idle", isMain);
    const drawn = blocks.filter(({ pre, post }) => angles.has(pre) && angles.has(post));
    lines.replaceChildren(...drawn.map((block) => makeLine(block, graph.directed, strongest)).reverse());
    const involved = new Set(blocks.flatMap(({ pre, post }) => [pre, post]));
    for (const [label, node] of nodes) {
      node.classList.toggle("chosen", label === chosen);
      node.classList.toggle("dim", chosen !== null && label !== chosen && !involved.has(label));
    }
    byId("partners").replaceChildren(...describePartners(blocks, graph.directed));
    remember("circuit", { graph: byId("graph").value, isMain, chosen, stops: [stop, byId("threshold").value] });
  }

  function showGraph(stops) {
    const graph = graphs[byId("graph").value];
    byId("distance").max = graph.distances.length - 1;
    byId("distance").value = stops?.[0] ?? graph.start;
    byId("threshold").max = thresholds.length - 1;
    byId("threshold").value = stops?.[1] ?? graph.threshold;
    draw();
  }

  byId("ring").append(lines, ...shown.map(makeNode));
  const box = byId("ring").getBBox();
  const edge = 24 + Math.max(RADIUS, -box.x, -box.y, box.x + box.width, box.y + box.height);
  byId("ring").setAttribute("viewBox", [-edge, -edge, 2 * edge, 2 * edge].join(" "));
  byId("ring").style.setProperty("--legible", `${(2 * edge * LEAST_FONT) / fontSize}px`);
  byId("ring").addEventListener("click", () => {
    chosen = null;
    draw();
  });
  byId("graph").append(...graphs.map((graph, at) => html("option", { value: at }, graph.name)));
  byId("graph").addEventListener("change", () => showGraph());
  byId("main-partners").addEventListener("input", draw);
  for (const id of ["distance", "threshold"]) {
    byId(id).addEventListener("input", () => {
      byId("main-partners").checked = false;
      draw();
    });
  }
  const last = settings.circuit;
  if (graphs[last?.graph]) {
    byId("graph").value = last.graph;
    byId("main-partners").checked = last.isMain;
    chosen = angles.has(last.chosen) ? last.chosen : null;
  }
  showGraph(last?.stops);
})();
