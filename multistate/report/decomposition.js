// Why a variant differs from the first: the share of each cause, in words and over the years.

/** A cause's shares over the years, as [name, colour, values], for the chosen area. Null if a figure is not defined. */
function sharesOf(variant, indicator) {
  const { why } = variant, area = positionOf(variant, state.area);
  const values = area < 0 ? null : read(why, area, why.indicators.indexOf(indicator));
  return values?.flat().some((value) => value !== null) ? why.causes.map((cause, at) => [...CAUSES[cause], values[at]]) : null;
}

/** The power of ten to which shares are rounded: all alike, so that they add up, and no finer than their figure deserves. */
function placeOfShares(shares, level, { digits }) {
  if (digits !== undefined) return -digits - 1;
  const largest = Math.max(...shares.map(Math.abs));
  return Math.max(magnitude(largest) - 2, level >= 100 ? 0 : magnitude(level) - 4);
}

function differenceInWords(variant, indicator, bars) {
  const { why } = variant, words = about(indicator), finals = bars.map(([name, , values]) => [name.toLowerCase(), last(values)]);
  const subject = `${words.title} in ${last(why.years)}`, shares = finals.map(([, share]) => share);
  if (shares.includes(null)) return `${subject} is not defined in both variants.`;
  const level = last(read(variant.summary, unitOf(variant, state.area, TOTAL), variant.indicators.indexOf(indicator), 0));
  const place = placeOfShares(shares, level, words), shows = (value) => Math.abs(value) >= 10 ** place / 2, size = (value) => inWords(Math.abs(value), place);
  const difference = shares.reduce((sum, share) => sum + share, 0);
  const causes = finals.filter(([, share]) => shows(share)).sort(([, a], [, b]) => Math.abs(b) - Math.abs(a));
  const gap = shows(difference) ? `${size(difference)} ${difference > 0 ? "higher" : "lower"} in “${variant.name}” than` : `about the same in “${variant.name}” as`;
  const effects = causes.map(([name, share], at) => `${at ? "that" : "The difference"} in ${name} ${share > 0 ? "adds" : "takes away"} ${size(share)}`);
  return sentences(
    `${subject}: ${gap} in “${why.reference}”.`,
    causes.length === 1 && `This comes from the difference in ${causes[0][0]}.`,
    causes.length > 1 && `${new Intl.ListFormat("en").format(effects)}.`,
  );
}

function decomposition() {
  const others = content.variants.filter(({ why }) => why), lead = byId("why-lead");
  if ((byId("why").hidden = !others.length)) return;
  const variant = others.find(({ name }) => name === state.differing) ?? others[0], { why } = variant;
  const title = `“${variant.name}” less “${why.reference}”`, indicators = why.indicators ?? [];
  if (!indicators.includes(state.decomposed)) state.decomposed = "population";
  const bars = !why.whyNot && sharesOf(variant, state.decomposed);
  lead.textContent = bars ? differenceInWords(variant, state.decomposed, bars) : "";
  const parts = bars ? sharesChart(variant, title, bars) : frame("causes", {
    title, note: why.whyNot ? `These two cannot be compared: ${why.whyNot}.` : "The two do not both have this figure for this area.",
  });
  choice(parts, "differing", "Variant to explain", others.map(({ name }) => [name, name]), decomposition).hidden = others.length < 2;
  indicatorChoice(parts, "decomposed", indicators, decomposition);
  parts.decomposed.hidden = indicators.length < 2;
}

function sharesChart(variant, title, bars) {
  const { years, causes, reference, cut } = variant.why, words = about(state.decomposed), start = variant.years[0];
  const sum = years.map((_, at) => (bars.some((bar) => bar[2][at] === null) ? null : bars.reduce((total, bar) => total + bar[2][at], 0)));
  const shown = bars.filter(([, , values]) => values.some(Boolean)), hover = words.digits === undefined ? "+,.3~r" : `+.${words.digits + 1}f`;
  const isRandom = content.variants.some(({ name, draws }) => draws && [variant.name, reference].includes(name));
  return chart("causes", {
    title: `${words.title}: ${title}, by cause`, height: 320,
    unit: sentences(`${areaName(state.area)}. ${words.unit}.`, state.group !== TOTAL && "All groups together."),
    note: sentences(
      "A cause includes what follows from it, such as the children of migrants. What two do only together is halved between them.",
      isRandom && "Every assumption follows its central path here, so the difference need not be that of the medians.",
      thinning([start, ...years]), cut && "There is room for the population only; results.nc has the other figures.",
    ),
    traces: [
      ...shown.map(([name, color, y]) => ({ type: "bar", name, x: years, y, marker: { color }, yhoverformat: hover })),
      { ...line("Difference", years, sum, { color: INK, width: 2 }, hover), mode: years.length < 12 ? "lines+markers" : "lines" },
    ],
    keys: [...shown.map(([name, colour]) => [name, colour]), ["Difference", INK, "solid"]],
    x: { ...yearAxis(start, last(years)), ...(years.length < 7 && { tickvals: years }) }, layout: { barmode: "relative", bargap: 0.15 },
    rows: () => [
      ["variant", "reference", "region", "year", "indicator", "difference", ...causes],
      ...years.map((year, at) => [variant.name, reference, state.area, year, state.decomposed, sum[at], ...bars.map((bar) => bar[2][at])]),
    ],
  });
}
