// A lane for each worker, with a bar for each time that it was in a phase. Each phase is one path, which keeps
// tens of thousands of bars quick.

const colorCount = 8;
const lanesTop = 22; // Above are the brackets of the chosen operator's phases.
const letterWidth = 6.6;
const greatestZoom = 256;

function timelineView(query, operators, choose) {
  const phases = operators.flatMap((operator) => operator.phases);
  const drawn = phases.filter((phase) => phase.spans.length > 0);
  if (drawn.length === 0) {
    byId("timeline-panel").hidden = true;
    return () => {};
  }
  const names = [...new Set(phases.toSorted((a, b) => a.start - b.start).map((phase) => phase.name))];
  const colorOf = (name) => `color${names.indexOf(name) % colorCount}`;
  const from = least(drawn.map((phase) => phase.start));
  const to = Math.max(greatest(drawn.flatMap((phase) => phase.spans.map(([, start, ms]) => start + ms))), from + 0.01);
  const lane = Math.min(Math.max(Math.floor(170 / query.threads), query.threads > 64 ? 2 : 4), 26);
  const bottom = lanesTop + query.threads * lane;
  const [chart, scroller] = [byId("timeline"), byId("timeline-scroll")];
  const brackets = svg("g");
  let [zoom, scale, chosen, groups] = [1, 1, null, []];
  const x = (ms) => (ms - from) * scale;

  function drawPhase(phase) {
    const bars = phase.spans.map(([worker, start, ms]) =>
      ({ left: x(start), top: lanesTop + worker * lane, width: Math.max(ms * scale - 0.5, 1) }));
    const height = lane - (lane > 8 ? 2 : 1);
    const outline = bars.map(({ left, top, width }) => `M${left.toFixed(1)} ${top}h${width.toFixed(1)}v${height}h-${width.toFixed(1)}z`);
    const labels = bars.filter((bar) => lane >= 16 && bar.width > phase.name.length * letterWidth + 8)
      .map((bar) => svg("text", { x: bar.left + 4, y: bar.top + height / 2 + 4 }, phase.name));
    const group = svg("g", { class: `phase ${colorOf(phase.name)}` }, svg("path", { d: outline.join("") }), labels);
    group.addEventListener("click", () => choose(phase.operator));
    return group;
  }

  function drawBracket(phase) {
    const [left, right] = [Math.max(x(phase.start), 0) + 1, x(Math.min(phase.end, to)) - 1];
    const fits = right - left > phase.name.length * letterWidth;
    return svg("g", { class: `bracket ${colorOf(phase.name)}` },
      svg("path", { d: `M${left} ${lanesTop - 2}v-4H${Math.max(left, right)}v4` }),
      fits ? svg("text", { x: left + 3, y: 11 }, phase.name) : []);
  }

  function light() {
    const own = (chosen?.phases ?? []).filter((phase) => phase.start <= to);
    const hosts = chosen ? hostsOf(chosen) : [];
    const isInside = (phase) => own.some((outer) =>
      outer.ms > 1.1 * outer.ownMs && phase.start >= outer.start && phase.start < outer.start + outer.ms);
    chart.classList.toggle("has-choice", chosen !== null);
    drawn.forEach((phase, index) => {
      const isHost = hosts.includes(phase.operator);
      groups[index].classList.toggle("lit", phase.operator === chosen || (isHost && own.length === 0));
      groups[index].classList.toggle("related", isHost || isInside(phase));
    });
    refill(brackets, own.map(drawBracket));
    byId("zoom-fit").disabled = own.length + hosts.length === 0;
  }

  function draw() {
    const width = scroller.clientWidth * zoom;
    scale = (width - 1) / (to - from);
    groups = drawn.map(drawPhase);
    const axis = ticks(from, to, 80 / scale).flatMap((ms) => [
      svg("line", { class: "grid", x1: x(ms), x2: x(ms), y1: lanesTop, y2: bottom + 14 }),
      ...(x(ms) < width - 56 ? [svg("text", { x: x(ms) + 4, y: bottom + 13 }, `${ms.toLocaleString("en", { maximumFractionDigits: 6 })} ms`)] : []),
    ]);
    refill(filled(chart, { width, height: bottom + 18 }, []), axis, groups, brackets);
    light();
  }

  function zoomTo(factor, middleMs = from + (scroller.scrollLeft + scroller.clientWidth / 2) / scale) {
    zoom = Math.min(Math.max(factor, 1), greatestZoom);
    draw();
    scroller.scrollLeft = x(middleMs) - scroller.clientWidth / 2;
  }

  function fit() {
    const shown = [chosen, ...hostsOf(chosen)].flatMap((one) => one.phases).filter((phase) => phase.start <= to);
    const [start, end] = [least(shown.map((phase) => phase.start)), greatest(shown.map((phase) => phase.end))];
    zoomTo((0.94 * (to - from)) / (end - start), (start + end) / 2);
  }

  function describe(left, top) {
    const [worker, ms] = [Math.floor((top - lanesTop) / lane), from + left / scale];
    for (const phase of drawn) {
      const span = phase.spans.find(([own, start, length]) =>
        own === worker && ms >= start && ms <= start + Math.max(length, 2 / scale));
      if (span) return `${phase.name}, of ${phase.operator.title}\nworker ${worker}: ${duration(span[2])}`;
    }
    return null;
  }

  const labelEvery = 2 ** Math.max(Math.ceil(Math.log2(14 / lane)), 0);
  const labels = Array.from({ length: Math.ceil(query.threads / labelEvery) }, (_, index) => index * labelEvery)
    .map((worker) => svg("text", { x: 0, y: lanesTop + (worker + 0.5) * lane + 3 }, `worker ${worker}`));
  filled(byId("workers"), { width: query.threads > 100 ? 70 : 62, height: bottom + 18 }, labels);
  refill(byId("phase-legend"), names.map((name) => html("li", { class: colorOf(name) }, name)));
  byId("timeline-note").textContent = query.phases_left_out
    ? `The last ${whole(query.phases_left_out)} phases are not drawn.`
    : "Between phases one thread works alone.";
  byId("zoom-in").addEventListener("click", () => zoomTo(zoom * 2));
  byId("zoom-out").addEventListener("click", () => zoomTo(zoom / 2));
  byId("zoom-fit").addEventListener("click", fit);
  scroller.addEventListener("keydown", (event) => {
    const factor = { "+": 2, "=": 2, "-": 0.5 }[event.key];
    if (factor && !event.ctrlKey && !event.metaKey) zoomTo(zoom * factor);
  });
  addTip(chart, describe);
  onNewWidth(scroller, draw);

  return (operator) => {
    chosen = operator;
    if (groups.length === 0) draw();
    else light();
  };
}
