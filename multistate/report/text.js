// The headline, and the table of variants.

function headline() {
  const variant = state.variant, people = series("population"), { brief } = about("population");
  const [start, end, first, final] = [variant.years[0], last(variant.years), people.middle[0], last(people.middle)];
  const group = state.group === TOTAL ? "" : state.group, change = final / first - 1, ending = outcome(people, about("population"));
  byId("chosen").textContent = [areaName(state.area), group, variant.pyramid.sexes.length < 2 && "women only", content.variants.length > 1 && `variant ${variant.name}`].filter(Boolean).join(" · ");
  const trend = Math.abs(change) < 0.0005 || final === first ? "stay level, going" : `${final > first ? "grow" : "shrink"}${first ? ` by ${fixed(100 * Math.abs(change), 1)}%,` : ""}`;
  byId("lead").replaceChildren(
    `The population is projected to ${trend} from ${brief(first)} in ${start} to `, make("b", {}, `${ending.middle} in ${end}`), ".",
    ending.range ? ` In 8 of 10 simulations it ends between ${ending.low} and ${ending.high}.` : "",
  );
  const cards = ["population", "old_age_dependency", "median_age", "tfr"].filter((name) => variant.indicators.includes(name));
  byId("cards").replaceChildren(...cards.map((name) => {
    const path = series(name), words = about(name), { middle, spread } = outcome(path, words);
    return make(
      "div", { className: "card", title: words.unit },
      make("span", {}, `${name === "tfr" ? "Children per woman" : words.title}, ${end}`), make("strong", {}, middle),
      spread && make("span", {}, spread),
      make("span", {}, `${start}: ${words.brief(path.middle[0])}`),
    );
  }));
  byId("reading").textContent = variant.draws
    ? `Figures are medians of ${fixed(variant.draws, 0)} simulations: half end higher, half lower. The 80% range leaves out the lowest and the highest tenth. It covers only the uncertainty that the assumptions allow for.`
    : "This is one path: what follows if the assumptions hold. It says nothing of how likely that is.";
  const warned = variant.warnings.length;
  byId("caution").textContent = warned ? `This run gave ${warned > 1 ? `${warned} warnings` : "a warning"}: see “What this rests on”.` : "";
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
  const words = about(state.compared), { title } = words, final = (variant) => last(paths.get(variant).middle);
  const figure = (variant) => (variant.draws ? outcome(paths.get(variant), words).middle : words.format(final(variant)));
  table(frame("variant-table", { title: `${title} in the last year, highest first`, rows }).body, {
    headings: ["Variant", "Year", title, ...(fanned ? [`Against ${fanned.name}`] : [])],
    items: [...paths.keys()].sort((a, b) => final(b) - final(a)), name: (variant) => variant.name,
    chosen: [state.variant], choose: (variant) => choose({ variant }),
    cells: (variant) => [`${last(variant.years)}`, figure(variant), ...(fanned ? [coverage(variant) === coverage(fanned) ? standing(paths.get(variant), paths.get(fanned)) : "not comparable"] : [])],
  });
}
