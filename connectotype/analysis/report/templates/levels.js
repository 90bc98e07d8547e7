// Where a type lies at each broader level.
const groupsOf = (label) =>
  data.levels
    .slice(0, data.levels.findIndex((level) => level.is_types))
    .map(({ level, members }) => [level, members.find(([, , , labels]) => labels.includes(label))])
    .filter(([, group]) => group && group[3].length > 1);

if (data.levels.length > 1) {
  const NAMED = 12;
  const choices = [...document.querySelectorAll("#level-table input")];
  const show = (at) => {
    const { level, members, is_types } = data.levels[at];
    const list = longTable(["Group", "#Size", "#Confidence", "Its types"], members, ([name, size, sure, labels]) => {
      const links = (some) => some.map((label) => html("span", { class: "leaf" }, ...hintedLink(label)));
      const cell = html("td", { class: "list" }, ...links(labels.slice(0, NAMED)));
      const more = html("button", { type: "button" }, `${whole(labels.length - NAMED)} more`);
      more.addEventListener("click", () => more.replaceWith(...links(labels.slice(NAMED))));
      if (labels.length > NAMED) cell.append(more);
      return [numberCell(name), numberCell(whole(size)), numberCell(percent(sure)), cell];
    });
    const command = html("code", {}, `connectotype update DIR --level ${level} --out DIR2`);
    choices[at].checked = true;
    byId("level-groups").replaceChildren(is_types ? aside("These are the run's types.") : aside("To take these as the types: ", command), list);
  };
  choices.forEach((choice, at) =>
    choice.addEventListener("change", () => {
      show(at);
      markCutOff();
      remember("level", at);
    }),
  );
  show(settings.level < choices.length ? settings.level : Math.max(data.levels.findIndex((level) => level.is_types) - 1, 0));
}
