// The classes and colours of a map. A scale has rising `breaks`, one colour more, and a `label` for a break.

const LOW_TO_HIGH = ["#f3f8c4", "#c4e5b3", "#82cbbb", "#43aec3", "#2483bb", "#24559f", "#152a6e"];
const LOSS_TO_GAIN = ["#b04a08", "#ee9a4d", "#fbdcb4", "#fdfbea", "#c5dff0", "#62a8d3", "#1763a5"];
const UNDEFINED = "#79828c";

const quantileOf = (sorted, level) => sorted[Math.round(level * (sorted.length - 1))];
const ascending = (values) => Float64Array.from(values.filter((value) => value !== null)).sort();
const colourOn = ({ breaks, colours }, value) => (value === null ? UNDEFINED : colours[breaks.filter((edge) => value >= edge).length]);

/** Classes with about as many of the values in each, between round numbers. */
function levelScale(values, words) {
  const sorted = ascending(values), classes = LOW_TO_HIGH.length;
  const round = (value) => Number(words.digits === undefined ? value.toPrecision(2) : value.toFixed(words.digits));
  const edges = sorted.length ? LOW_TO_HIGH.slice(1).map((_, k) => round(quantileOf(sorted, (k + 1) / classes))) : [];
  const breaks = [...new Set(edges)].filter((edge) => edge > sorted[0]);
  const colours = [0, ...breaks].map((_, k) => LOW_TO_HIGH[breaks.length ? Math.round((k * (classes - 1)) / breaks.length) : 3]);
  return { breaks, colours, label: words.digits === undefined ? compact : words.format };
}

/** Classes on both sides of no change. The outer ones begin at a round number below the larger changes. */
function changeScale(changes, isShare) {
  const sizes = ascending(changes.map((change) => change && Math.abs(change))), large = quantileOf(sizes, 0.9) || last(sizes) || 0.05;
  const steps = [-2, -1, 0].flatMap((power) => [1, 2, 5].map((factor) => Number(`${factor}e${magnitude(large) + power}`)));
  const below = steps.filter((step) => step <= large), gains = [-4, -2, -1].map((at) => below.at(at));
  const label = (edge) => signed(isShare ? `${count(100 * edge)}%` : count(edge));
  // Nothing falls by more than all of it, so beside a doubling stands a halving.
  const loss = (gain) => (isShare && last(gains) >= 1 ? Number((1 / (1 + gain) - 1).toFixed(2)) : -gain);
  return { breaks: [...gains.map(loss).reverse(), ...gains], colours: LOSS_TO_GAIN, label };
}

const CHANCE_SCALE = {
  breaks: [0.05, 0.2, 0.4, 0.6, 0.8, 0.95], colours: [...LOSS_TO_GAIN].reverse(), label: (edge) => `${fixed(100 * edge, 0)}%`,
};

/** The colours in a row, with each break written where two meet. */
function scaleKey({ breaks, colours, label }) {
  return make("div", { className: "scale" }, ...colours.map((colour, at) => make(
    "div", { style: `border-color: ${colour}` }, at < breaks.length && make("span", {}, label(breaks[at])),
  )));
}
