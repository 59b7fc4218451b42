// The charts, for the reader's present choices.

// Okabe and Ito's colours, which colour-blind readers can tell apart.
const [BLUE, RED, GREEN, ORANGE, SKY, PURPLE] = ["#0072b2", "#d55e00", "#009e73", "#e69f00", "#56b4e9", "#cc79a7"];
const [INK, GREY] = ["#1c2733", "#a3adb8"];
const tint = (colour, share) => `rgba(${[1, 3, 5].map((at) => parseInt(colour.slice(at, at + 2), 16))},${share})`;
const yearAxis = (first, end) => ({ tickformat: "d", ...(end - first < 8 && { dtick: 1 }) });

/** The columns that say what a CSV file is about: their names, and their values. */
const labelNames = () => ["variant", "region", ...(state.variant.groups.length ? ["group"] : [])];
const labels = (variant = state.variant, area = state.area) => [variant.name, area, state.group].slice(0, labelNames().length);

function line(name, x, y, style, hover) {
  return { name: plain(name), x, y, mode: "lines", line: { width: 2.5, ...style }, yhoverformat: hover };
}

/** The 95% and 80% bands of a series, if it has any. */
function bands(path, colour, { digits }) {
  return [["95%", path.q025, path.q975, 0.14], ["80%", path.q10, path.q90, 0.22]].flatMap(([name, low, high, share]) => {
    if (!low) return [];
    const known = path.years.map((_, at) => at).filter((at) => low[at] !== null && high[at] !== null);
    const edge = (values) => ({ x: known.map((at) => path.years[at]), y: known.map((at) => values[at]), mode: "lines", line: { width: 0 } });
    const text = known.map((at) => `${name}: ${rangeText(low[at], high[at], digits)}`);
    const filled = { fill: "tonexty", fillcolor: tint(colour, share), text, hovertemplate: "%{text}<extra></extra>" };
    return [{ ...edge(low), hoverinfo: "skip" }, { ...edge(high), ...filled }];
  });
}
const bandKeys = (colour) => [["80% range", tint(colour, 0.33)], ["95% range", tint(colour, 0.14)]];

/** An axis that spans a tenth of the level at least, so that a small change does not look steep. */
function valueAxis(traces) {
  const values = traces.flatMap((trace) => trace.y).filter((value) => value !== null);
  const [low, high] = [Math.min, Math.max].map((pick) => values.reduce((a, b) => pick(a, b), values[0]));
  return high - low < 0.1 * high ? { range: [(low + high) / 2 - 0.055 * high, (low + high) / 2 + 0.055 * high] } : {};
}

/** The known [year, value], drawn on to the projection's `start`, which gets no marker or label of the past. */
function pastLine(known, start, words) {
  const points = [...known, start], history = line("Past", points.map(([year]) => year), points.map(([, value]) => value), { color: INK, width: 1.5 }, words.hover);
  return {
    ...history, mode: known.length < 12 ? "lines+markers" : "lines",
    marker: { size: [...known.map(() => 4), 0], opacity: 1, line: { width: 0 } }, hoverinfo: [...known.map(() => "all"), "none"],
  };
}

/** A fan chart with its history. Each of `lines` is [indicator, name, colour]. */
function fan(id, lines = [[id, null, BLUE]], caption = {}) {
  const variant = state.variant, shown = lines.filter(([indicator]) => variant.indicators.includes(indicator));
  if (!shown.length) return void (byId(id).hidden = true);
  const words = about(shown[0][0]), traces = [], keys = [], rows = [];
  let [first, gaps] = [variant.years[0], false];
  for (const [indicator, label, colour] of shown) {
    const path = series(indicator), before = past(indicator), name = label ?? (variant.draws ? "Median" : "Projection");
    traces.push(...bands(path, colour, words), line(name, path.years, path.middle, { color: colour }, words.hover));
    keys.push([name, colour, "solid"]);
    if (before.length) {
      traces.push(pastLine(before, [path.years[0], path.middle[0]], words));
      first = Math.min(first, before[0][0]);
    }
    gaps ||= variant.statistics.some((key) => path[key].includes(null));
    rows.push(
      ...before.map(([year, value]) => [...labels(), year, indicator, value, ...variant.statistics.map(() => null)]),
      ...path.years.map((year, at) => [...labels(), year, indicator, null, ...variant.statistics.map((key) => path[key][at])]),
    );
  }
  if (variant.draws) keys.push(...bandKeys(shown.length > 1 ? INK : shown[0][2]));
  if (first < variant.years[0]) keys.push(["Past", INK, "solid"]);
  const start = { type: "line", x0: variant.years[0], x1: variant.years[0], yref: "paper", y0: 0, y1: 1, line: { color: GREY, width: 1, dash: "dot" } };
  return chart(id, {
    title: words.title, unit: words.unit, traces, keys, ...caption,
    note: sentences(caption.note, gaps && "Years in which this figure is not defined are left out."),
    x: { ...yearAxis(first, last(variant.years)), range: [first, last(variant.years)] }, y: valueAxis(traces),
    layout: { shapes: first < variant.years[0] ? [start] : [] },
    rows: () => [[...labelNames(), "year", "indicator", "past", ...variant.statistics], ...rows],
  });
}

function derived() {
  const names = state.variant.indicators.filter((name) => !INDICATORS.has(name));
  if ((byId("further").hidden = !names.length)) return;
  if (!names.includes(state.derived)) state.derived = names[0];
  indicatorChoice(fan("derived", [[state.derived, null, BLUE]]), "derived", names, derived);
}

function pyramid() {
  const variant = state.variant, array = variant.pyramid, { years, ages, sexes, statistics } = array;
  const all = read(array, unitOf(variant)), banded = statistics.length > 1, middle = Number(banded);
  const at = Math.max(years.findLastIndex((year) => year <= state.year), 0), width = ages[1] - ages[0] || 1;
  const groups = ages.map((age) => (age === last(ages) ? `${age}+` : width > 1 ? `${age} to ${age + width - 1}` : `${age}`));
  const edges = ages.flatMap((age) => [age, age + width]), traces = [], keys = [];
  sexes.forEach((sex, s) => {
    const [name, colour, side] = sex === "male" ? ["Men", BLUE, -1] : ["Women", RED, 1];
    const outline = (values) => ({ x: values.flatMap((value) => [side * value, side * value]), y: edges, mode: "lines", hoverinfo: "skip" });
    const now = all[at].map((statistic) => statistic[s]);
    const text = groups.map((group, a) => `${name} aged ${group}: ${count(now[middle][a])}${banded ? `<br>80%: ${rangeText(now[0][a], now[2][a])}` : ""}`);
    traces.push({
      type: "bar", orientation: "h", name, x: now[middle].map((value) => side * value), y: ages.map((age) => age + width / 2),
      width, marker: { color: tint(colour, 0.2), line: { width: 0 } }, hovertext: text, hoverinfo: "text",
    });
    if (banded) traces.push({ ...outline(now[0]), line: { width: 0 } }, { ...outline(now[2]), line: { width: 0 }, fill: "tonextx", fillcolor: tint(colour, 0.35) });
    traces.push({ ...outline(now[middle]), line: { color: colour, width: 1.5 } });
    if (at) traces.push({ ...outline(all[0][middle][s]), line: { color: INK, width: 1 }, opacity: 0.6 });
    keys.unshift([name, colour, "solid"]);
  });
  if (banded) keys.push(["80% range", tint(INK, 0.35)]);
  if (at) keys.push([`In ${years[0]}`, tint(INK, 0.6), "solid"]);
  const most = all.flat(3).reduce((a, b) => Math.max(a, b), 0) || 1, power = 10 ** Math.floor(Math.log10(most / 3));
  const tick = power * [1, 2, 5, 10].find((factor) => factor * power >= most / 3.5);
  const ticks = [-3, -2, -1, 0, 1, 2, 3].map((k) => k * tick);
  const parts = chart("pyramid", {
    title: `Age structure in ${years[at]}`, traces, keys, height: 440,
    unit: `People by ${width > 1 ? `${width}-year age group` : "year of age"}. The top bar holds all aged ${last(ages)} and over.`,
    note: sentences(
      thinning(years),
      width > variant.step && "Ages are pooled for the same reason.",
      variant.draws && !banded && "The bars are means of the simulations; population.csv has the ranges.",
      banded && at && array.estimated.includes(years[at]) && "This year's median and range are estimated from the simulations' mean and spread.",
    ),
    x: { range: [sexes.length > 1 ? -1.03 * most : 0, 1.03 * most], tickvals: ticks, ticktext: ticks.map((value) => compact(Math.abs(value))) },
    y: { range: [0, last(edges)], title: { text: "Age" } }, layout: { barmode: "overlay", hovermode: "closest" },
    rows: () => [[...labelNames(), "year", "sex", "age", ...statistics], ...years.flatMap((year, t) => sexes.flatMap(
      (sex, s) => ages.map((age, a) => [...labels(), year, sex, age, ...all[t].map((statistic) => statistic[s][a])]),
    ))],
  });
  yearChoice(parts, "year", years, at, pyramid);
}

function components() {
  const variant = state.variant, { names, dates } = variant.components, values = read(variant.components, unitOf(variant));
  const of = Object.fromEntries(names.map((name, at) => [name, values[at]])), starts = dates.slice(0, -1);
  const bars = [
    ["Births", GREEN, of.births], ["Deaths", GREY, of.deaths.map((value) => -value)],
    [state.group === TOTAL ? "Net moves between regions" : "Net moves and changes of group", ORANGE, of.moves_in.map((value, at) => value - of.moves_out[at])],
    ["Net migration from outside", BLUE, of.external], ["Adjustment", PURPLE, of.adjustment],
  ];
  const net = starts.map((_, at) => bars.reduce((sum, bar) => sum + bar[2][at], 0));
  const shown = bars.filter((bar) => bar[2].some((value, at) => Math.abs(value) > 1e-6 * (of.deaths[at] + of.moves_in[at])));
  const spans = starts.map((year, at) => dates[at + 1] - year), x = starts.map((year, at) => year + spans[at] / 2);
  const hover = (name, y) => ({ hoverinfo: "text", hovertext: y.map((value, at) => `${name}, ${dates[at]} to ${dates[at + 1]}: ${count(value)} a year`) });
  chart("components", {
    title: "Births, deaths and migration", height: 320,
    unit: sentences("People gained and lost per year.", variant.draws && "Means of the simulations."),
    note: spans[0] > 1 ? `Each bar is the yearly average over up to ${spans[0]} years.` : "",
    traces: [
      ...shown.map(([name, color, y]) => ({ type: "bar", name, x, y, width: spans.map((span) => 0.85 * span), marker: { color }, ...hover(name, y) })),
      { ...line("Net change", x, net, { color: INK, width: 2 }), ...hover("Net change", net), mode: x.length > 1 ? "lines" : "markers" },
    ],
    keys: [...shown.map(([name, colour]) => [name, colour]), ["Net change", INK, "solid"]],
    x: yearAxis(dates[0], last(dates)), layout: { barmode: "relative", hovermode: "closest" },
    rows: () => [
      [...labelNames(), "from", "to", ...names.map((name) => `${name}_per_year`)],
      ...starts.map((year, at) => [...labels(), year, dates[at + 1], ...values.map((row) => row[at])]),
    ],
  });
}

const FLOWS_SHOWN = 10;

function flows() {
  const variant = state.variant, title = "Largest moves between regions";
  if (variant.regions < 2 || !variant.flows?.shape[2]) return void (byId("flows").hidden = true);
  const [origins, destinations, ...movers] = (variant.links ??= read(variant.flows, 0));
  const members = new Set(membersOf(variant));
  const links = origins.map((_, k) => k)
    .filter((k) => members.has(origins[k]) || members.has(destinations[k])).slice(0, FLOWS_SHOWN);
  const cut = variant.flows.cut && links.length < FLOWS_SHOWN && "To keep this file small, smaller moves are left out.";
  if (!links.length) return void frame("flows", { title, note: cut || "Nobody moves between here and the other regions." });
  const years = [variant.years[0], last(variant.years) - variant.step], ends = (k) => [origins[k], destinations[k]].map((region) => variant.areas[region]);
  const steps = years.map((year, t) => [`${year} to ${year + variant.step}`, [SKY, BLUE][t], t]).slice(years[0] === years[1] ? 1 : 0);
  const room = Math.floor(byId("flows").parentNode.clientWidth / 16);
  const text = links.map((k) => plain(ends(k).map((region) => shortened(areaName(region), room)).join(" → "))), y = links.map((_, row) => row);
  chart("flows", {
    title, height: 50 + 52 * links.length, keys: steps.map(([name, colour]) => [name, colour]),
    unit: sentences("People per year, in the first and the last step.", variant.draws && "The rates are those of the central path.", state.group !== TOTAL && "All groups together."),
    note: cut || "",
    traces: steps.map(([name, color, t]) => ({
      type: "bar", orientation: "h", name, y, x: links.map((k) => movers[t][k]), marker: { color }, width: 0.24, offset: 0.25 * t - 0.1,
      hovertext: links.map((k, row) => `${text[row]}<br>${name}: ${count(movers[t][k])}`), hoverinfo: "text",
    })),
    x: { showgrid: true }, y: { visible: false, range: [links.length - 0.5, -0.55] },
    layout: {
      hovermode: "closest", margin: { l: 8, r: 18, t: 0, b: 28 },
      annotations: y.map((row) => ({ text: text[row], x: 0, y: row - 0.1, xanchor: "left", yanchor: "bottom", showarrow: false, font: { color: INK } })),
    },
    rows: () => [
      ["variant", "origin", "destination", "year", "movers_per_year"],
      ...links.flatMap((k) => steps.map(([, , t]) => [variant.name, ...ends(k), years[t], movers[t][k]])),
    ],
  });
}
