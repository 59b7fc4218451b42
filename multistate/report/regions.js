// The table of regions, and the comparison of a few.

const MOST_COMPARED = 6;

/** The total first, then the other sums, then the regions. A lone region is the total. */
const areasOf = (variant) =>
  variant.regions < 2 ? [TOTAL] : [TOTAL, ...variant.areas.slice(variant.regions, -1), ...variant.areas.slice(0, variant.regions)];
const pickedAreas = () => (state.comparing ? state.rivals : [state.area]);

/** Show an area. In a comparison it joins the others, in place of the earliest if they are many, or leaves them. */
function pickArea(area) {
  if (!state.comparing) return choose({ area });
  const others = state.rivals.filter((rival) => rival !== area);
  const rivals = others.length < state.rivals.length ? others : [...others, area].slice(-MOST_COMPARED);
  choose({ rivals, area: last(rivals) ?? TOTAL });
}

/** A comparison begins with the chosen area, or else with the three largest regions. */
function switchComparison() {
  if (state.comparing) return choose({ comparing: false, area: TOTAL });
  const regions = state.variant.areas.slice(0, state.variant.regions);
  const largest = () => sortedBy(regions, (region) => middles("population", region)[0], -1).slice(0, 3);
  choose({ comparing: true, rivals: state.area === TOTAL ? largest() : [state.area] });
  byId("rivalry").scrollIntoView({ block: "nearest" });
}

function regionTable() {
  const variant = state.variant, [start, end] = [variant.years[0], last(variant.years)], words = about("population");
  if ((byId("regions").hidden = variant.regions < 2)) return;
  const people = (area) => series("population", variant, area), areas = areasOf(variant);
  const rows = () => [[...labelNames(), "year", "indicator", ...variant.statistics], ...areas.flatMap((area) => {
    const path = people(area);
    return [0, path.years.length - 1].map((at) => [...labels(variant, area), path.years[at], "population", ...variant.statistics.map((key) => path[key][at])]);
  })];
  const parts = frame("region-table", {
    title: `Population in ${start} and ${end}`, rows,
    unit: sentences("Click a heading to sort.", variant.draws && "The ranges sort by their width in relation to the median."),
  });
  if (!parts.filter) {
    parts.filter = make("input", { type: "text", placeholder: "Filter by name", ariaLabel: "Filter the regions", oninput: regionTable });
    parts.control.append(parts.filter);
  }
  const wanted = folded(parts.filter.value.trim()), items = wanted ? areas.filter((area) => folded(areaName(area)).includes(wanted)) : areas;
  const [first, final] = [0, -1].map((at) => (area) => middles("population", area).at(at));
  const change = (area) => changeOf(first(area), final(area), true);
  const width = (area) => { const path = people(area); return final(area) ? (last(path.q90) - last(path.q10)) / final(area) : null; };
  table(parts.body, {
    headings: ["Region", `${start}`, variant.draws ? `${end}, median` : `${end}`, "Change", ...(variant.draws ? [`80% range in ${end}`] : [])],
    keys: [areaName, first, final, change, ...(variant.draws ? [width] : [])], pinned: Number(items[0] === TOTAL),
    items, name: areaName, chosen: pickedAreas(),
    choose: (area) => { pickArea(area); if (!state.comparing) byId("headline").scrollIntoView(); },
    cells: (area) => {
      const { middle, range, spread } = outcome(people(area), words);
      return [words.brief(first(area)), middle, change(area) === null ? "" : percent(change(area)), ...(variant.draws ? [range ?? spread] : [])];
    },
  });
}

function rivals() {
  const variant = state.variant, [start, end] = [variant.years[0], last(variant.years)];
  Object.assign(byId("compare"), { hidden: variant.regions < 2, ariaPressed: state.comparing });
  if ((byId("rivalry").hidden = !state.comparing)) return;
  if (!variant.indicators.includes(state.contrasted)) state.contrasted = "population";
  const words = about(state.contrasted), isCount = words.digits === undefined, indexed = isCount && state.basis === "index";
  const paths = new Map(state.rivals.map((area) => [area, series(state.contrasted, variant, area)]));
  const traces = [], keys = [], unindexed = [];
  [...paths].forEach(([area, path], at) => {
    if (indexed && !path.middle[0]) return void unindexed.push(areaName(area));
    const colour = [BLUE, RED, GREEN, ORANGE, PURPLE, SKY][at], factor = indexed ? 100 / path.middle[0] : 1;
    const scaled = (values) => values?.map((value) => (value === null ? null : value * factor));
    const band = bands({ years: path.years, q10: scaled(path.q10), q90: scaled(path.q90) }, colour, words);
    traces.push(...band.map((trace) => ({ ...trace, fillcolor: tint(colour, 0.1), hoverinfo: "skip", hovertemplate: null })));
    traces.push({ ...line(shortened(areaName(area)), path.years, scaled(path.middle), { color: colour }, indexed ? ".1f" : words.hover), zorder: 1 });
    keys.push([areaName(area), colour, "solid"]);
  });
  const rows = () => [[...labelNames(), "year", "indicator", ...variant.statistics], ...[...paths].flatMap(
    ([area, path]) => path.years.map((year, at) => [...labels(variant, area), year, state.contrasted, ...variant.statistics.map((key) => path[key][at])]),
  )];
  const parts = chart("rivals", {
    title: words.title, traces, keys, rows, height: 340, x: yearAxis(start, end), y: valueAxis(traces),
    unit: sentences(indexed ? `With 100 in ${start}.` : `${words.unit}.`, variant.draws && "Medians and 80% ranges."),
    note: unindexed.length ? `Without a line, since it has none in ${start}: ${unindexed.join(", ")}.` : "",
  });
  indicatorChoice(parts, "contrasted", variant.indicators, rivals);
  choice(parts, "basis", "Scale", [["index", `${start} = 100`], ["count", "Numbers"]], rivals).hidden = !isCount;
  table(byId("rival-table"), {
    headings: ["Region (click to remove)", `${start}`, `${end}`, ...(variant.draws ? [`80% range in ${end}`] : [])],
    items: state.rivals, name: areaName, chosen: [], choose: pickArea,
    cells: (area) => {
      const { middle, range, spread } = outcome(paths.get(area), words);
      return [words.brief(paths.get(area).middle[0]), middle, ...(variant.draws ? [range ?? spread] : [])];
    },
  });
  byId("rival-table").hidden = !paths.size;
}
