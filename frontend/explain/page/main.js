// Each view is a function, which is told the chosen operator or null.

function showTotals(query) {
  const ifMeasured = (name, format) => query[name] !== undefined && format(query[name]);
  const totals = {
    rows: query.plan.rows !== undefined && whole(query.plan.rows),
    plan: ifMeasured("plan_ms", duration),
    compile: ifMeasured("compile_ms", duration),
    execute: ifMeasured("execute_ms", duration),
    work: ifMeasured("work_ms", duration),
    span: ifMeasured("span_ms", duration),
    "peak memory": ifMeasured("peak_bytes", size),
    spilled: query.spilled_bytes > 0 && size(query.spilled_bytes),
    workers: whole(query.threads),
    note: query.execute_ms === undefined && "Not run. ANALYZE adds rows and times.",
  };
  const meanings = {
    work: "The processor time of all threads",
    span: "The processor time of the serial parts, and of each phase's longest task",
  };
  refill(byId("totals"), Object.entries(totals).filter(([, text]) => text).map(([name, text]) =>
    html("div", { title: meanings[name] ?? "" }, html("dt", {}, name), html("dd", {}, text))));
}

function switchTheme() {
  const { style } = document.documentElement;
  const isDark = style.colorScheme ? style.colorScheme === "dark" : matchMedia("(prefers-color-scheme: dark)").matches;
  style.colorScheme = isDark ? "light" : "dark";
}

function main() {
  const query = JSON.parse(byId("query").textContent);
  const operators = listOperators(query);
  document.title = `${query.sql.slice(0, 80)} · tenon`;
  document.body.classList.toggle("unmeasured", query.execute_ms === undefined);
  showTotals(query);

  const choose = (operator) => views.forEach((view) => view(operator));
  const views = [
    detailsView(), codeView(query), balanceView(operators), timelineView(query, operators, choose),
    planView(operators, choose),
  ];
  byId("theme").addEventListener("click", switchTheme);
  addEventListener("keydown", (event) => event.key === "Escape" && choose(null));

  const joins = operators.filter((operator) => operator.facts.worker_cost);
  choose((joins.length > 0 ? joins : operators).toSorted((a, b) => b.ms - a.ms)[0]);
  byId("plan").focus({ preventScroll: true, focusVisible: false });
}

main();
