// The charts that compare variants, and sources of uncertainty.

/** The variant whose fan the others are set against: the chosen one, or else the first random one. */
const reference = () => [state.variant, ...content.variants].find((variant) => variant.draws && series(state.compared, variant));

function variants() {
  if ((byId("comparison").hidden = content.variants.length < 2)) return;
  if (!state.variant.indicators.includes(state.compared)) state.compared = "population";
  const words = about(state.compared), fanned = reference(), colours = [RED, GREEN, ORANGE, PURPLE, SKY, BLUE];
  const paths = new Map(content.variants.map((variant) => [variant, series(state.compared, variant)]).filter(([, path]) => path));
  const traces = fanned ? bands(paths.get(fanned), BLUE, words).map((trace) => ({ ...trace, hoverinfo: "skip", hovertemplate: null })) : [];
  const keys = [], few = paths.size <= colours.length;
  [...paths].forEach(([variant, path], at) => {
    const chosen = variant === state.variant, colour = chosen ? INK : few ? colours[at] : GREY;
    traces.push({ ...line(shortened(variant.name), path.years, path.middle, { color: colour, width: chosen ? 3 : few ? 2 : 1 }, words.hover), zorder: Number(chosen) });
    if (chosen || few) keys.push([variant.name, colour, "solid"]);
  });
  if (!few) keys.push([`The other ${paths.size - 1} variants`, GREY, "solid"]);
  if (fanned) keys.push(...bandKeys(BLUE).map(([name, colour]) => [`${name} of ${fanned.name}`, colour]));
  const columns = ["middle", ...(fanned ? fanned.statistics.filter((key) => key !== "q50") : [])];
  const rows = () => [[...labelNames(), "year", "indicator", "value", ...columns.slice(1)], ...[...paths].flatMap(
    ([variant, path]) => path.years.map((year, at) => [...labels(variant), year, state.compared, ...columns.map((key) => path[key]?.[at])]),
  )];
  const lacking = content.variants.length - paths.size, differ = (of) => new Set([...paths.keys()].map((variant) => String(of(variant)))).size > 1;
  const parts = chart("variants", {
    title: `${words.title} in each variant`, unit: words.unit, traces, keys, rows, height: 360,
    note: sentences(
      fanned && "A variant with uncertainty is drawn as its median.",
      lacking && `Variants without this region or figure are left out (${lacking}).`,
      differ(coverage) && "The variants do not all cover the same regions and sexes.",
      state.compared.endsWith("_dependency") && differ((variant) => variant.workingAge) && "The variants differ in their working ages.",
    ),
    x: yearAxis(state.variant.years[0], last(state.variant.years)), y: valueAxis(traces), layout: { hovermode: "closest" },
  });
  indicatorChoice(parts, "compared", state.variant.indicators, variants);
  variantTable(paths, fanned, rows);
}

/** The name and colour of each source of uncertainty, and of each cause of a difference between variants. */
const CAUSES = {
  fertility: ["Fertility", GREEN], mortality: ["Mortality", RED], migration: ["Migration from outside", BLUE],
  flows: ["Moves between regions", ORANGE], noise: ["Chance in individual lives", SKY], controls: ["Totals to meet", PURPLE],
  housing: ["Housing", "#8c5a2b"], population: ["Starting population", SKY], groups: ["Changes of group", "#6a51a3"],
  special_population: ["Special populations", "#b5b526"], definitions: ["Definitions", GREY],
  interaction: ["Joint effects and sampling error", GREY],
};

function sources() {
  const shares = content.shares, title = "Sources of uncertainty";
  if ((byId("uncertainty").hidden = !shares)) return;
  const variant = content.variants.find(({ name }) => name === shares.variant), area = variant.areas.indexOf(state.area);
  if (area < 0) return void frame("sources", { title, note: `They were measured for the variant ${variant.name}, which lacks this region.` });
  const values = read(shares, area, shares.indicators.indexOf(state.explained)), keys = shares.sources.map((source) => CAUSES[source]);
  const final = values.slice(0, -1).map(last), top = final.indexOf(Math.max(...final)), varies = values.flat().some((value) => value !== null);
  const parts = chart("sources", {
    title: `${about(state.explained).title}: share of the variance by source`, keys, height: 300,
    unit: sentences(
      final[top] > 0 && `The largest source in ${last(shares.years)}: ${keys[top][0].toLowerCase()}, with ${final[top] > 0.95 ? "nearly all" : `about ${fixed(100 * final[top], 0)}%`}.`,
      !varies && "This figure does not vary, or is not defined in every simulation.",
      content.variants.length > 1 && `Measured for the variant ${variant.name}.`, state.group !== TOTAL && "All groups together.",
    ),
    note: sentences(`Each source was simulated alone, ${fixed(shares.draws, 0)} times, so a share may be off by up to about ${fixed(100 / Math.sqrt(shares.draws), 0)} percentage points. Where they add up to more than the whole, they are scaled to it; the grey rest fills what is lacking.`, thinning(shares.years)),
    traces: keys.map(([name, color], at) => ({ type: "bar", name, x: shares.years, y: values[at], marker: { color } })),
    x: yearAxis(shares.years[0], last(shares.years)), y: { tickformat: ".0%", range: [0, 1] }, layout: { barmode: "relative", bargap: 0.15 },
    rows: () => [
      ["variant", "region", "year", "indicator", ...shares.sources],
      ...shares.years.map((year, at) => [variant.name, state.area, year, state.explained, ...values.map((row) => row[at])]),
    ],
  });
  indicatorChoice(parts, "explained", shares.indicators, sources);
}
