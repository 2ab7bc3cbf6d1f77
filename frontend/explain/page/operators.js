// The plan's JSON as a list of operators, each with what the views share.

// The time during which any worker was in one of the spans, which are [worker, start, length].
function coveredMs(spans) {
  let total = 0;
  let end = 0;
  for (const [, start, ms] of spans.toSorted((a, b) => a[1] - b[1])) {
    total += Math.max(start + ms - Math.max(start, end), 0);
    end = Math.max(end, start + ms);
  }
  return total;
}

// A join's phase may drive an input, whose own phases then lie inside it and hold the workers' spans.
function describePhase(facts, operator, isComplete) {
  const phase = { spans: [], ...facts };
  const starts = phase.worker_start_ms.filter((_, worker) => phase.worker_ms[worker] > 0);
  const start = least([...starts, least(phase.spans.map((span) => span[1]))]);
  const end = Math.max(start + phase.ms, greatest(phase.spans.map(([, begin, ms]) => begin + ms)));
  return { ...phase, operator, start, end, ownMs: isComplete ? coveredMs(phase.spans) : phase.ms };
}

function listOperators(query) {
  const operators = [];
  const add = (facts, parent) => {
    const words = [facts.join_type, facts.operator, facts.table, facts.name, facts.algorithm && `by ${facts.algorithm}`];
    const operator = { facts, parent, title: words.filter(Boolean).join(" "), depth: parent ? parent.depth + 1 : 0 };
    operator.steps = facts.code?.split(", ") ?? [];
    operator.phases = (facts.phases ?? []).map((phase) => describePhase(phase, operator, !query.phases_left_out));
    operator.ms = sum(operator.phases.map((phase) => phase.ownMs));
    const index = operators.push(operator);
    operator.inputs = facts.children.map((child) => add(child, operator));
    operator.size = operators.length - index + 1;
    return operator;
  };
  add(query.plan, null);
  return operators;
}

// Generated code runs in the phases of the operator whose rows it takes: the lowest of those that share a step.
function hostsOf(operator) {
  const hosts = operator.steps.map((step) => {
    let host = operator;
    for (let next = host; next; next = host.inputs.find((input) => input.steps.includes(step))) host = next;
    while (host !== operator && host.phases.length === 0 && host.inputs.length === 1) host = host.inputs[0];
    return host;
  });
  return [...new Set(hosts)].filter((host) => host !== operator && host.phases.length > 0);
}
