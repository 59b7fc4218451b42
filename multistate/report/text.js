// The headline, the tables, and what the projection rests on.

const span = (path, format) =>
  last(path.q10) === null || last(path.q90) === null ? "not defined" : `${format(last(path.q10))} to ${format(last(path.q90))}`;

function headline() {
  const variant = state.variant, people = series("population"), { brief } = about("population");
  const [start, end, first, final] = [variant.years[0], last(variant.years), people.middle[0], last(people.middle)];
  const group = state.group === TOTAL ? "" : state.group, change = final / first - 1;
  byId("chosen").textContent = [areaName(state.area), group, variant.pyramid.sexes.length < 2 && "women only", content.variants.length > 1 && `variant ${variant.name}`].filter(Boolean).join(" · ");
  const course = Math.abs(change) < 0.0005 || final === first ? "stay level, going" : `${final > first ? "grow" : "shrink"}${first ? ` by ${fixed(100 * Math.abs(change), 1)}%,` : ""}`;
  byId("lead").replaceChildren(
    `The population is projected to ${course} from ${brief(first)} in ${start} to `, make("b", {}, `${brief(final)} in ${end}`), ".",
    variant.draws ? ` In 8 of 10 simulations it ends between ${brief(last(people.q10))} and ${brief(last(people.q90))}.` : "",
  );
  const cards = ["population", "old_age_dependency", "median_age", "tfr"].filter((name) => variant.indicators.includes(name));
  byId("cards").replaceChildren(...cards.map((name) => {
    const path = series(name), words = about(name);
    return make(
      "div", { className: "card", title: words.unit },
      make("span", {}, `${name === "tfr" ? "Children per woman" : words.title}, ${end}`), make("strong", {}, words.brief(last(path.middle))),
      variant.draws && make("span", {}, `80%: ${span(path, words.brief).replace(/( \w+illion)( to .*\1)/, "$2")}`),
      make("span", {}, `${start}: ${words.brief(path.middle[0])}`),
    );
  }));
  byId("reading").textContent = variant.draws
    ? `Figures are medians of ${fixed(variant.draws, 0)} simulations: half end higher, half lower. The 80% range leaves out the lowest and the highest tenth. It covers only the uncertainty that the assumptions allow for.`
    : "This is one path: what follows if the assumptions hold. It says nothing of how likely that is.";
  const warned = variant.warnings.length;
  byId("caution").textContent = warned ? `This run gave ${warned > 1 ? `${warned} warnings` : "a warning"}: see “What this rests on”.` : "";
}

function regionTable() {
  const variant = state.variant, [start, end] = [variant.years[0], last(variant.years)];
  if ((byId("regions").hidden = variant.regions < 2)) return;
  const people = (area) => series("population", variant, area), items = areasOf(variant);
  const rows = () => [[...labelNames(), "year", "indicator", ...variant.statistics], ...items.flatMap((area) => {
    const path = people(area);
    return [0, path.years.length - 1].map((at) => [...labels(variant, area), path.years[at], "population", ...variant.statistics.map((key) => path[key][at])]);
  })];
  table(frame("region-table", { title: `Population in ${start} and ${end}`, rows }).body, {
    headings: ["Region", `${start}`, variant.draws ? `${end}, median` : `${end}`, "Change", ...(variant.draws ? [`80% range in ${end}`] : [])],
    items, name: areaName, chosen: state.area, choose: (area) => { choose({ area }); byId("headline").scrollIntoView(); },
    cells: (area) => {
      const path = people(area), [first, final] = [path.middle[0], last(path.middle)];
      return [count(first), count(final), first ? percent(final / first - 1) : "", ...(variant.draws ? [span(path, count)] : [])];
    },
  });
}

/** Where a path ends within another variant's fan. */
function standing(path, fanned) {
  const at = fanned.years.indexOf(last(path.years)), value = last(path.middle);
  if (at < 0 || value === null || fanned.q975[at] === null || path === fanned) return "";
  if (value < fanned.q025[at] || value > fanned.q975[at]) return `${value < fanned.q025[at] ? "below" : "above"} the 95% range`;
  if (value < fanned.q10[at] || value > fanned.q90[at]) return `${value < fanned.q10[at] ? "below" : "above"} the 80% range`;
  return "within the 80% range";
}

function variantTable(paths, fanned, rows) {
  const { title, format } = about(state.compared), final = (variant) => last(paths.get(variant).middle);
  table(frame("variant-table", { title: `${title} in the last year, highest first`, rows }).body, {
    headings: ["Variant", "Year", title, ...(fanned ? [`Against ${fanned.name}`] : [])],
    items: [...paths.keys()].sort((a, b) => final(b) - final(a)), name: (variant) => variant.name,
    chosen: state.variant, choose: (variant) => choose({ variant }),
    cells: (variant) => [`${last(variant.years)}`, format(final(variant)), ...(fanned ? [coverage(variant) === coverage(fanned) ? standing(paths.get(variant), paths.get(fanned)) : "not comparable"] : [])],
  });
}

function assumptions() {
  const variant = state.variant;
  const list = (items) => items.length && make("ul", {}, ...items.map((item) => make("li", {}, item)));
  const terms = (pairs) => pairs.length && make("dl", {}, ...pairs.flatMap(([term, text]) => [make("dt", {}, term), make("dd", {}, text)]));
  const blocks = [
    ["Warnings", list(variant.warnings)],
    [`What sets the variant ${variant.name} apart`, terms(variant.changes)],
    ["What was read and assumed", terms(Object.entries(variant.notes).map(([topic, notes]) => [topic, notes.join("\n")]))],
    ["Data", list([...variant.credits, ...content.inputs.map((name) => `Input: ${name}`)])],
  ];
  const whose = content.variants.length > 1 ? ` of the variant ${content.variants[0].name}` : "";
  byId("assumptions").replaceChildren(
    ...blocks.filter(([, body]) => body).flatMap(([title, body]) => [make("h3", {}, title), body]),
    make("details", {}, make("summary", {}, `All settings${whose}`), make("pre", {}, JSON.stringify(content.scenario, null, 2))),
  );
  byId("made").textContent = sentences(
    `Made with multistate ${content.version}.`, variant.draws && `${fixed(variant.draws, 0)} simulations with seed ${variant.seed}.`,
    "Charts by plotly.js (MIT licence).",
  );
}
