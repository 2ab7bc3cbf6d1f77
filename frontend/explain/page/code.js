// The SQL, and the IR before and after optimising.

const sqlWords = "all and as asc asof between by case cross desc distinct else end except exists filter from full " +
  "group having in inner intersect is join lateral left like limit not null offset on or order outer over " +
  "partition qualify recursive right select then union using values when where with";
const sqlTokens = new RegExp(
  String.raw`(?<comment>--.*|/\*[^]*?(?:\*/|$))|(?<name>"[^"]*")|(?<literal>'[^']*'|\b\d[\d.]*)|` +
  String.raw`(?<keyword>\b(?:${sqlWords.replaceAll(" ", "|")})\b)`, "gi");
const irTokens = new RegExp(
  String.raw`(?<comment>;.*)|(?<symbol>@(?:"[^"\n]*"|[-\w.$]+)|^[-\w.$]+:)|(?<name>%(?:"[^"\n]*"|[-\w.$]+))|` +
  String.raw`(?<literal>"[^"\n]*"|-?\b\d+\b)|(?<keyword>^de(?:fine|clare)|(?<=^  | = )(?:tail )?[a-z]+)`, "gm");
// Longer text stays in one colour, since its tokens would take seconds to lay out.
const longestColored = 200_000;

function coloredIfShort(text, tokens) {
  return text.length > longestColored ? [text] : colored(text, tokens);
}

// Each function with the comments above it, and what stands between. A function's name starts with its step's.
function splitModule(text) {
  const parts = [];
  let lines = [];
  const finish = (own, name) => {
    if (own.some((line) => line !== "")) parts.push({ name, step: name?.split(".")[0], text: own.join("\n").trim() });
  };
  let name;
  for (const line of text.split("\n")) {
    if (line.startsWith("define ")) {
      finish(lines.splice(0, lines.findLastIndex((above) => !above.startsWith(";")) + 1));
      name = /@(?:"([^"]*)"|([^(]*))\(/.exec(line).slice(1).join("");
    }
    lines.push(line);
    if (line === "}" && name !== undefined) {
      finish(lines, name);
      [lines, name] = [[], undefined];
    }
  }
  finish(lines);
  return parts;
}

function codePane(pane, text) {
  const parts = splitModule(text).map((part) => ({ ...part, element: html("pre", {}, part.text) }));
  refill(pane, parts.map((part) => part.element));
  const observer = new IntersectionObserver((entries) => {
    for (const { target } of entries.filter((entry) => entry.isIntersecting)) {
      observer.unobserve(target);
      refill(target, coloredIfShort(target.textContent, irTokens));
    }
  }, { root: pane });
  for (const part of parts) observer.observe(part.element);
  return { pane, parts };
}

function codeView(query) {
  refill(byId("sql"), coloredIfShort(query.sql, sqlTokens));
  const panes = [codePane(byId("ir"), query.ir), codePane(byId("optimized-ir"), query.optimized_ir)];

  // The optimiser may have merged a function into another of its step.
  function reveal({ name, step }) {
    for (const { pane, parts } of panes) {
      const part = parts.find((one) => one.name === name) ?? parts.find((one) => one.step === step);
      if (part) pane.scrollTo(0, part.element.offsetTop);
    }
  }

  function buttonFor(part) {
    const button = html("button", { type: "button", title: part.name }, part.name.split(".").slice(0, 4).join("."));
    button.addEventListener("click", () => reveal(part));
    return button;
  }

  return (chosen) => {
    const isOwn = (part) => chosen?.steps.includes(part.step) ?? false;
    for (const { parts } of panes) for (const part of parts) part.element.classList.toggle("lit", isOwn(part));
    // The function that runs a join says most about it.
    const own = panes[0].parts.filter(isOwn).toSorted((a, b) => a.step.startsWith("step") - b.step.startsWith("step"));
    const none = chosen ? "This operator runs precompiled code only." : "";
    refill(byId("functions"), own.length > 0 ? own.map(buttonFor) : none);
    if (own.length > 0) reveal(own[0]);
  };
}
