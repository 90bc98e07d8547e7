if (data.contrast) {
  const { groups, strengths, pre, post, graph, q, listed, found } = data.contrast;
  const [MARGIN, SIDE] = [56, 390];
  const top = Math.max(2, ...strengths.flat());
  const along = (value) => (SIDE * Math.log1p(value)) / Math.log1p(top);
  const [x, y] = [(value) => MARGIN + along(value), (value) => 10 + SIDE - along(value)];
  const arrow = (at) => (data.circuit.graphs.find(({ name }) => name === graph[at]).directed ? " → " : " – ");
  const axes = ["group-x", "group-y"].map(byId);
  const text = (attributes, content) => svg("text", { "text-anchor": "middle", ...attributes }, content);

  const draw = () => {
    const [across, up] = axes.map((select) => select.selectedIndex);
    const dots = [...q.keys()].reverse().map((at) => {
      const kind = q[at] === null ? "untested" : q[at] < found ? "found" : "tested";
      const name = `${data.types[pre[at]].name}${arrow(at)}${data.types[post[at]].name}`;
      const title = svg("title", {}, `${name}: ${amount(strengths[at][across])} and ${amount(strengths[at][up])}`);
      const dot = svg("circle", { class: kind, cx: x(strengths[at][across]), cy: y(strengths[at][up]), r: kind === "found" ? 4 : 2.5 }, title);
      return svg("a", { href: typeAddress(pre[at]), tabindex: -1 }, dot);
    });
    const ticks = [0, 1, 10, 100, 1e3, 1e4, 1e5, 1e6].filter((tick) => tick <= top);
    byId("scatter").replaceChildren(
      svg("path", { d: `M${x(0)},${y(top)}V${y(0)}H${x(top)}M${x(0)},${y(0)}L${x(top)},${y(top)}` }),
      ...ticks.flatMap((tick) => [text({ x: x(tick), y: y(0) + 20 }, whole(tick)), text({ x: MARGIN - 8, y: y(tick) + 4, "text-anchor": "end" }, whole(tick))]),
      text({ x: MARGIN + SIDE / 2, y: y(0) + 44 }, groups[across]),
      text({ transform: `translate(12,${SIDE / 2}) rotate(-90)` }, groups[up]),
      ...dots,
    );
  };

  axes.forEach((select, at) => {
    select.append(...groups.map((name) => html("option", {}, name)));
    select.selectedIndex = settings.groups?.[at] < groups.length ? settings.groups[at] : at;
    select.addEventListener("change", () => {
      draw();
      remember("groups", axes.map((each) => each.selectedIndex));
    });
  });
  draw();
  byId("difference-table").append(
    longTable(["Likeliest to differ", ...groups.map((name) => `#${name}`), "#q"], [...q.keys()].slice(0, listed), (at) => [
      html("td", { class: "list" }, ...hintedLink(pre[at]), arrow(at), ...hintedLink(post[at]), where({ graph: graph[at] })),
      ...strengths[at].map((value) => numberCell(amount(value))),
      numberCell(String(Number(q[at].toPrecision(2)))),
    ]),
  );
}
