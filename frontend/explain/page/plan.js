// The tree of operators, and the facts of the chosen one.

const rowHeight = 26;
const indent = 15;
// A deeper plan would leave no room for names. Its largest inputs come last, and are not indented.
const deepestIndented = 10;
// An estimate that is out by this factor is marked.
const notableError = 10;

function arrangeRows(operators) {
  const isDeep = operators.some((operator) => operator.depth > deepestIndented);
  const rows = [];
  const place = (operator, column) => {
    rows.push({ operator, column });
    const trunk = isDeep && operator.inputs.toSorted((a, b) => a.size - b.size).at(-1);
    for (const input of operator.inputs) if (input !== trunk) place(input, column + 1);
    if (trunk) place(trunk, column);
  };
  place(operators[0], 0);
  return rows;
}

function drawRow({ operator, column }, index, totalMs) {
  const { facts } = operator;
  const summary = [facts.alias, facts.keys, facts.condition, facts.filter, facts.aggregates, facts.columns,
    facts.functions, facts.range, facts.limit].filter(Boolean).join(" · ");
  const error = Math.max(facts.rows, 1) / Math.max(facts.estimated_rows, 1);
  const isOut = error >= notableError || error <= 1 / notableError;
  const rows = facts.rows === undefined ? "" : short(facts.rows);
  const time = operator.phases.length === 0 ? "" : duration(operator.ms);
  const percent = (100 * operator.ms) / totalMs;
  const spoken = [operator.title, rows && `${rows} rows`, `estimate ${short(facts.estimated_rows)}`, time];
  return html("div",
    { class: "row", id: `operator${index}`, role: "treeitem", "aria-level": operator.depth + 1,
      "aria-label": spoken.filter(Boolean).join(", ") },
    html("span", { style: `padding-left: ${(column + 1) * indent + 7}px` },
      html("b", {}, html("bdi", {}, operator.title)), " ", html("bdi", {}, summary)),
    html("span", { class: `measured ${facts.warning ? "warning" : ""}` }, rows),
    html("span", { class: `estimate ${isOut ? "warning" : ""}` }, short(facts.estimated_rows)),
    html("span", { class: "measured time", style: `--share: ${percent >= 3 ? percent : 0}%` }, time));
}

function planView(operators, choose) {
  const rows = arrangeRows(operators);
  const places = new Map(rows.map((row, index) => [row.operator, index]));
  const totalMs = sum(operators.map((operator) => operator.ms));
  const elements = rows.map((row, index) => drawRow(row, index, totalMs));
  const points = rows.map((row, index) => ({ cx: row.column * indent + 11.5, cy: (index + 0.5) * rowHeight + 0.5 }));
  const dots = points.map((point) => svg("circle", { ...point, r: 3.5 }));
  const edges = rows.slice(1).map(({ operator }) => {
    const [from, to] = [operator.parent, operator].map((one) => points[places.get(one)]);
    return `M${from.cx} ${from.cy}V${to.cy}H${to.cx}`;
  });
  filled(byId("edges"), { width: greatest(points.map((point) => point.cx)) + 6, height: rows.length * rowHeight },
    [svg("path", { d: edges.join("") }), dots]);
  const tree = byId("plan");
  refill(tree, elements);
  elements.forEach((element, index) => element.addEventListener("click", () => choose(rows[index].operator)));

  let current = -1;
  tree.addEventListener("keydown", (event) => {
    const at = (index) => rows[Math.min(Math.max(index, 0), rows.length - 1)].operator;
    const page = Math.floor(byId("plan-scroll").clientHeight / rowHeight) - 1;
    const target = {
      ArrowDown: at(current + 1), ArrowUp: at(current - 1), PageDown: at(current + page), PageUp: at(current - page),
      ArrowLeft: at(current).parent, ArrowRight: at(current).inputs[0], Home: at(0), End: at(rows.length),
    }[event.key];
    if (!target || event.altKey || event.ctrlKey || event.metaKey) return;
    event.preventDefault();
    choose(target);
  });

  return (chosen) => {
    current = places.get(chosen) ?? -1;
    elements.forEach((element, index) => element.setAttribute("aria-selected", index === current));
    dots.forEach((dot, index) => dot.classList.toggle("chosen", index === current));
    if (!chosen) return tree.removeAttribute("aria-activedescendant");
    tree.setAttribute("aria-activedescendant", elements[current].id);
    elements[current].scrollIntoView({ block: "nearest" });
  };
}

function factText(name, value) {
  if (Array.isArray(value)) return value.map(short).join(" / ");
  if (typeof value !== "number") return value;
  return /(^|_)bytes(_|$)/.test(name) ? size(value) : value.toLocaleString("en");
}

function phaseTable(phases) {
  const line = (tag, ...cells) => html("tr", {}, cells.map((cell) => html(tag, {}, cell)));
  return html("table", {}, line("th", "phase", "elapsed", "workers", "tuples"), phases.map((phase) => {
    const tuples = sum(phase.worker_tuples);
    const workers = phase.worker_ms.filter((ms) => ms > 0).length;
    return line("td", phase.name, duration(phase.ms), whole(workers), tuples === 0 ? "" : whole(tuples));
  }));
}

function detailsView() {
  const shownElsewhere = /^(operator|table|name|join_type|algorithm|children|phases|worker_cost|histogram_.*)$/;
  return (chosen) => {
    if (!chosen) return refill(byId("details"), html("p", {}, "Choose an operator to light up its phases and its IR."));
    const facts = Object.entries(chosen.facts).filter(([name]) => !shownElsewhere.test(name));
    const hosts = hostsOf(chosen).map((host) => host.title);
    refill(byId("details"),
      html("h2", {}, chosen.title),
      chosen.phases.length > 0 ? phaseTable(chosen.phases) : [],
      hosts.length > 0 ? html("p", {}, `It has code that runs, and is timed, in phases of: ${hosts.join(", ")}.`) : [],
      html("dl", {}, facts.flatMap(([name, value]) => [
        html("dt", {}, name.replaceAll("_", " ")),
        html("dd", { class: name === "warning" ? "warning" : "" }, factText(name, value)),
      ])));
  };
}
