// The figures in the page, the reader's choices, and words and formats for both.

const content = JSON.parse(document.getElementById("content").textContent);
for (const variant of content.variants) {
  for (const [key, at] of Object.entries(variant.shared)) variant[key] = content.shared[at];
}
const TOTAL = "Total";
const state = {
  variant: content.variants[0], area: TOTAL, group: TOTAL, year: Infinity,
  derived: null, compared: "population", explained: "population", differing: null, decomposed: "population",
  mapped: "population", view: "change", mapYear: Infinity, comparing: false, rivals: [], contrasted: "population", basis: "index",
};
const last = (items) => items[items.length - 1];
const encoded = new Map();

/** The shortest decimal that is the same 32-bit number, as the CSV files have it. */
function shortest(value) {
  for (let digits = 6; digits < 9; digits++) {
    const short = Number(value.toPrecision(digits));
    if (Math.fround(short) === value) return short;
  }
  return Number(value.toPrecision(9));
}

/** array[i][j]... as nested lists, with null for undefined values. Only that part is decoded. */
function read(array, ...indices) {
  if (!encoded.has(array.id)) encoded.set(array.id, document.getElementById(`array-${array.id}`).textContent);
  const shape = array.shape.slice(indices.length);
  const length = shape.reduce((product, size) => product * size, array.size);
  const first = indices.reduce((offset, index, axis) => offset * array.shape[axis] + index, 0) * length;
  const text = atob(encoded.get(array.id).slice(Math.floor(first / 3) * 4, Math.ceil((first + length) / 3) * 4));
  const bytes = new DataView(Uint8Array.from(text, (character) => character.charCodeAt(0)).buffer);
  let at = (first % 3) - array.size;
  const next = () => {
    at += array.size;
    const value = array.size === 8 ? bytes.getFloat64(at, true) : shortest(bytes.getFloat32(at, true));
    return Number.isFinite(value) ? value : null;
  };
  const nest = (axis) => (axis === shape.length ? next() : Array.from({ length: shape[axis] }, () => nest(axis + 1)));
  return nest(0);
}

/** The position of an area in a variant; -1 if it has no such area. */
const positionOf = (variant, area) => (variant.positions ??= new Map(variant.areas.map((name, at) => [name, at]))).get(area) ?? -1;

/** The row of an area and a group in a variant's arrays; -1 if it has no such row. */
function unitOf(variant, area = state.area, groupName = state.group) {
  const at = positionOf(variant, area), group = variant.groups.length ? variant.groups.indexOf(groupName) : 0;
  return at < 0 || group < 0 ? -1 : at * Math.max(variant.groups.length, 1) + group;
}

/** The positions of the regions in the chosen area. */
function membersOf(variant) {
  const at = variant.areas.indexOf(state.area);
  if (state.area === TOTAL) return [...Array(variant.regions).keys()];
  return at < variant.regions ? [at] : variant.members[at - variant.regions];
}

/** Variants with the same coverage count the same people in the chosen area. */
const coverage = (variant) => JSON.stringify([membersOf(variant).map((at) => variant.areas[at]).sort(), variant.pyramid.sexes]);

/** An indicator over the years: its statistics by name, and `middle`, the median or the only path. */
function series(indicator, variant = state.variant, area = state.area) {
  const unit = unitOf(variant, area), at = variant.indicators.indexOf(indicator);
  if (unit < 0 || at < 0) return null;
  const found = Object.fromEntries(read(variant.summary, unit, at).map((row, k) => [variant.statistics[k], row]));
  return { ...found, years: variant.years, middle: found.q50 ?? found.mean };
}

/** The `middle` alone of the chosen variant, which is quicker for all regions at once. */
function middles(indicator, area) {
  const { summary, indicators, statistics } = state.variant;
  return read(summary, unitOf(state.variant, area), indicators.indexOf(indicator), Math.max(statistics.indexOf("q50"), 0));
}

/** A count changes by a share of its first value, and any other figure by a difference. */
function changeOf(first, final, isCount) {
  if (first === null || final === null || (isCount && !first)) return null;
  return isCount ? final / first - 1 : final - first;
}

/** The known [year, value] of the chosen area before the start. */
function past(indicator, group = state.group) {
  const history = content.histories?.[state.variant.history], at = history?.indicators.indexOf(indicator) ?? -1;
  if (at < 0 || group !== TOTAL) return [];
  const values = read(history, state.variant.areas.indexOf(state.area), at);
  return history.years.map((year, k) => [year, values[k]]).filter(([, value]) => value !== null);
}

const decimals = (digits) => ({ digits, format: (value) => fixed(value, digits), hover: `.${digits}f` });
const ratio = (title, who) => ({
  title, ...decimals(2), hover: ".3f",
  unit: ([first, end]) => `People ${who(first, end)} for each person aged ${first} to ${end}`,
});
const INDICATORS = new Map(Object.entries({
  population: { title: "Population", unit: () => "Number of people" },
  old_age_dependency: ratio("Old-age dependency", (_, end) => `aged ${end + 1} and over`),
  youth_dependency: ratio("Youth dependency", (first) => `under ${first}`),
  total_dependency: ratio("Total dependency", (first, end) => `under ${first} or over ${end}`),
  median_age: { title: "Median age", unit: () => "Half of the people are younger than this", ...decimals(1) },
  tfr: { title: "Fertility", unit: () => "Children per woman (total fertility rate)", ...decimals(2) },
  e0_female: { title: "Life expectancy of women", unit: () => "Years at birth", ...decimals(1) },
  e0_male: { title: "Life expectancy of men", unit: () => "Years at birth", ...decimals(1) },
}));
/** Those that `housing` adds. Without it, a scenario may give these names to counts of its own. */
const OF_HOUSING = new Map(Object.entries({
  households: { title: "Households", unit: () => "Number of households that the people form" },
  dwellings_needed: { title: "Dwellings needed", unit: () => "Dwellings for all households, with those that stand empty" },
}));

/** An indicator's title, unit, and formats in text and in charts. One that the scenario defines is a count, and has no `digits`. */
function about(indicator) {
  const ofHousing = content.variants.some(({ hasHousing }) => hasHousing) ? OF_HOUSING.get(indicator) : null;
  const known = INDICATORS.get(indicator) ?? ofHousing ?? { title: indicator, unit: () => "As the scenario defines it" };
  const show = (format) => (value) => (value === null ? "not defined" : format(value));
  return {
    hover: ",.6~r", ...known, unit: known.unit(state.variant.workingAge),
    format: show(known.format ?? count), brief: show(known.format ?? rounded),
  };
}

function areaName(area) {
  if (area === TOTAL) return state.variant.regions > 1 ? "All regions" : areaName(state.variant.areas[0]);
  return Object.hasOwn(content.names, area) ? `${content.names[area]} (${area})` : area;
}

/** A sentence that owns up to left-out years, if there are any. */
function thinning(years) {
  const gap = years[1] - years[0];
  return gap > state.variant.step ? `To keep this file small, dates are ${gap} years apart; results.nc has all.` : "";
}
