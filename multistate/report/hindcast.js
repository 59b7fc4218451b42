// How the forecast would have done in the past, beside a straight line.

const median = (values) => {
  const sorted = ascending(values);
  return sorted.length ? (quantileOf(sorted, 0.5) + sorted[Math.floor((sorted.length - 1) / 2)]) / 2 : null;
};
const share = (value) => `${fixed(100 * value, 1)}%`;

/** A region's figures over the tested years, by name; null if it was not tested. */
function tested(region) {
  const test = content.hindcast;
  test.read ??= new Map(test.regions.map((name, at) => [name, Object.fromEntries(read(test, at).map((row, k) => [test.figures[k], row]))]));
  const found = test.read.get(region);
  return found?.observed.some((value) => value !== null) ? found : null;
}

/** Over the regions that are scored in a year: their number, the median errors, and the share within the 80% range. */
function scores(regions, at) {
  const cases = regions.map(tested).filter((own) => own?.scored[at]);
  const error = (key) => median(cases.map((own) => (own[key][at] === null ? null : Math.abs(own[key][at] / own.observed[at] - 1))));
  const ranged = cases.filter((own) => own.q10[at] !== null);
  const within = ranged.filter((own) => own.q10[at] <= own.observed[at] && own.observed[at] <= own.q90[at]);
  return { regions: cases.length, forecast: error("median"), line: error("line"), within: ranged.length ? within.length / ranged.length : null };
}

function verdict(regions) {
  const { years } = content.hindcast, found = scores(regions, years.length - 1);
  return found.regions > 1 && sentences(
    `Over ${fixed(found.regions, 0)} regions, the forecast's median error in ${last(years)} was ${share(found.forecast)}${found.line === null ? "" : `, and the straight line's ${share(found.line)}`}.`,
    found.within !== null && `${fixed(100 * found.within, 0)}% of them ended within their 80% range.`,
  );
}

function hindcast() {
  const test = content.hindcast, variant = state.variant;
  if ((byId("past").hidden = !test)) return;
  const regions = membersOf(variant).map((at) => variant.areas[at]), hasLine = test.regions.some((region) => tested(region)?.line.some(Number.isFinite));
  byId("past-title").textContent = `How it would have done from ${test.origin}`;
  byId("past-basis").textContent = sentences(
    test.variant ? `The same scenario was run from ${test.origin}, with the tables up to then. Any numbers that it gives outright stay as written.` : `From the backtest in the folder “${test.folder}”, which does not record its assumptions or its warnings.`,
    test.givenDwellings && "It was also given the dwellings that were built afterwards, so this is the test of a plan that came true.",
    !test.variant && content.scenario.housing?.dwellings && "If it had this scenario's housing, it knew the dwellings that were built afterwards.",
    test.variant && content.variants.length > 1 && `It is the variant ${test.variant}.`, state.group !== TOTAL && "All groups together.",
    hasLine ? "The straight line carries on the growth of the ten years before." : "There is no straight line, for want of the population ten years earlier.",
  );
  byId("past-remarks").replaceChildren(...(test.warnings.length ? [folding(`Remarks on this test (${test.warnings.length})`, list(test.warnings), test.warnings.length < 4)] : []));
  if (!regions.some(tested)) {
    byId("past-lead").textContent = "";
    return void frame("hindcast", { title: "Forecast and outcome", note: "The backtest has no figures for this area." });
  }
  (regions.length > 1 ? errorsByYear : forecastAndOutcome)(regions, hasLine);
}

/** Quantiles do not add up, so a sum of regions is judged by its regions' errors. */
function errorsByYear(regions, hasLine) {
  const { years, origin } = content.hindcast, found = years.map((_, at) => scores(regions, at));
  const keys = [["Forecast", BLUE, "solid"], ...(hasLine ? [["Straight line", RED, "solid"]] : [])];
  byId("past-lead").textContent = verdict(regions) || "";
  chart("hindcast", {
    title: "Error in the regions' populations", unit: "Half of the regions were missed by less than this.", keys,
    traces: keys.map(([name, color], k) => ({ ...line(name, years, found.map((own) => (k ? own.line : own.forecast)), { color }, ".1%"), mode: "lines+markers" })),
    x: yearAxis(origin, last(years)), y: { tickformat: ".1~%", rangemode: "tozero" },
    rows: () => [["year", "regions", "median_ape", "median_ape_linear", "coverage80"], ...found.map((own, at) => [years[at], own.regions, own.forecast, own.line, own.within])],
  });
}

function forecastAndOutcome([region]) {
  const { years, origin, regions, figures } = content.hindcast, own = tested(region), words = about("population");
  const at = own.observed.findLastIndex((value) => value !== null), [observed, low, high] = [own.observed[at], own.q10[at], own.q90[at]];
  const miss = (value) => `${words.brief(Number(value.toPrecision(4)))}${observed ? ` (${percent(value / observed - 1)})` : ""}`;
  byId("past-lead").textContent = sentences(
    `${areaName(region)} had ${words.brief(observed)} people in ${years[at]}.`,
    `The forecast gave ${miss(own.median[at])}${own.line[at] === null ? "" : `, and the straight line ${miss(own.line[at])}`}.`,
    low !== null && `The outcome lay ${observed < low ? "below" : observed > high ? "above" : "within"} the 80% range.`,
    !own.scored[at] && "The region is left out of the scores.", verdict(regions),
  );
  const before = past("population", TOTAL).filter(([year]) => origin - 10 <= year && year <= origin), start = before.filter(([year]) => year === origin);
  const after = (points, values) => [[...points.map(([year]) => year), ...years], [...points.map(([, value]) => value), ...values]];
  const ranges = Object.fromEntries(low === null ? [] : ["q025", "q10", "q90", "q975"].map((key) => [key, after(start, own[key])[1]]));
  const lines = [["Forecast", BLUE, after(start, own.median)], own.line[at] !== null && ["Straight line", RED, after(start, own.line)], ["What happened", INK, after(before, own.observed)]].filter(Boolean);
  const traces = [...bands({ years: after(start, [])[0], ...ranges }, BLUE, words), ...lines.map(([name, color, [x, y]]) => (
    { ...line(name, x, y, { color, width: 2 }, words.hover), connectgaps: true, mode: x.length < 4 ? "lines+markers" : "lines" }
  ))];
  chart("hindcast", {
    title: "Forecast and outcome", unit: words.unit, traces, x: yearAxis(before[0]?.[0] ?? origin, last(years)), y: valueAxis(traces),
    keys: [...lines.map(([name, colour]) => [name, colour, "solid"]), ...(low === null ? [] : bandKeys(BLUE))],
    rows: () => [["region", "year", ...figures], ...years.map((year, t) => [region, year, ...figures.map((key) => own[key][t])])],
  });
}
