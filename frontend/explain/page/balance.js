// How an MPSM join's keys are distributed, where its splitters cut them, and what that costs each worker.

const chartHeight = 150;
const [plotTop, plotBottom] = [15, chartHeight - 17];

function keyRange(facts, bucket) {
  const keys = facts.histogram_keys;
  if (!keys) return `Range ${bucket + 1} of the keys' hashes`;
  return keys[bucket + 1] - keys[bucket] === 1 ? `Key ${whole(keys[bucket])}`
    : `Keys ${whole(keys[bucket])} to ${whole(keys[bucket + 1] - 1)}`;
}

// The private input rises from the middle, and the public one hangs from it. Each has its own scale.
function drawKeys(facts) {
  const chart = byId("keys");
  const [width, buckets] = [chart.clientWidth, facts.histogram_private.length];
  const x = (bucket) => (bucket * width) / buckets;
  const middle = (plotTop + plotBottom) / 2;
  const bars = (kind, counts, direction) => {
    const [most, thickness] = [greatest(counts), x(1) - (x(1) > 3 ? 1 : 0)];
    const outline = counts.map((count, bucket) => count === 0 ? "" :
      `M${x(bucket)} ${middle + direction / 2}v${direction * Math.max((count / most) * (middle - plotTop - 2), 1)}h${thickness}V${middle + direction / 2}z`);
    return svg("path", { class: kind, d: outline.join("") });
  };
  const splitters = facts.histogram_splitters ?? [];
  const bounds = facts.histogram_splitters ? [0, ...splitters, buckets].map(x) : [];
  const ranges = bounds.slice(1).flatMap((right, worker) => {
    const room = right - bounds[worker];
    const label = [`worker ${worker}`, `${worker}`].find((text) => text.length * letterWidth + 4 < room);
    return [
      worker % 2 === 0 ? svg("rect", { class: "range", x: bounds[worker], width: room, y: 0, height: plotBottom }) : "",
      label ? svg("text", { x: right - room / 2, y: 11, "text-anchor": "middle" }, label) : "",
    ];
  });
  const lines = splitters.map((place) => svg("line", { class: "splitter", x1: x(place), x2: x(place), y1: 0, y2: plotBottom }));
  const label = (place, text) => svg("text",
    { x: place, y: chartHeight - 3, "text-anchor": place < 30 ? "start" : place > width - 30 ? "end" : "middle" }, text);
  const [first, end] = [facts.histogram_keys?.[0], facts.histogram_keys?.at(-1)];
  const axis = !facts.histogram_keys ? [label(width / 2, "keys, in the order of their bits as the join codes them")]
    : ticks(first, end - 1, Math.max(((end - first) * 90) / width, 1))
      .map((key) => label(((key - first) / (end - first)) * width, Math.abs(key) < 1e10 ? whole(key) : short(key)));
  refill(chart, ranges, bars("private", facts.histogram_private, -1), bars("public", facts.histogram_public, 1), lines, axis);
  byId("splitter-legend").hidden = splitters.length === 0;
}

function drawCosts(costs) {
  const chart = byId("costs");
  const [slot, most] = [chart.clientWidth / costs.length, greatest(costs)];
  const y = (cost) => plotBottom - (cost / (most || 1)) * (plotBottom - plotTop);
  const thickness = Math.min(slot * 0.8, 44);
  const bars = costs.map((cost, worker) => svg("rect", {
    class: `cost ${cost === most ? "greatest" : ""}`,
    x: (worker + 0.5) * slot - thickness / 2, width: thickness, y: y(cost), height: plotBottom - y(cost),
  }));
  const labels = ticks(0, costs.length - 1, Math.max(24 / slot, 1)).map((worker) =>
    svg("text", { x: Math.max((worker + 0.5) * slot, 4), y: chartHeight - 3, "text-anchor": "middle" }, `${worker}`));
  const mean = sum(costs) / costs.length;
  refill(chart, bars, labels, svg("line", { class: "mean", x1: 0, x2: chart.clientWidth, y1: y(mean), y2: y(mean) }),
    svg("text", { x: 0, y: 10 }, `mean ${short(mean)}, greatest ${short(most)}`));
}

// Shows the MPSM join that was chosen last, so that the page keeps its shape while one moves through the plan.
function balanceView(operators) {
  let shown = operators.find((operator) => operator.facts.worker_cost);
  byId("balance-panel").hidden = !shown;
  if (!shown) return () => {};

  function draw() {
    const { facts } = shown;
    byId("keys-figure").hidden = !facts.histogram_private;
    byId("keys-note").textContent = `of the ${shown.title} on ${facts.keys}`;
    byId("costs-note").textContent = `imbalance ${facts.imbalance.toFixed(2)}`;
    if (facts.histogram_private) drawKeys(facts);
    drawCosts(facts.worker_cost);
  }

  const indexAt = (chart, left, list) => Math.min(Math.floor((left / chart.clientWidth) * list.length), list.length - 1);
  addTip(byId("keys"), (left) => {
    const { histogram_private: own, histogram_public: others } = shown.facts;
    const bucket = indexAt(byId("keys"), left, own);
    return `${keyRange(shown.facts, bucket)}\n${counted(own[bucket], "private row")}\n${counted(others[bucket], "public row")}`;
  });
  addTip(byId("costs"), (left) => {
    const worker = indexAt(byId("costs"), left, shown.facts.worker_cost);
    return `worker ${worker}: ${whole(shown.facts.worker_cost[worker])}`;
  });
  onNewWidth(byId("balance-panel"), draw);

  return (chosen) => {
    if (chosen?.facts.worker_cost) shown = chosen;
    draw();
  };
}
