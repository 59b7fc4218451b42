// Numbers as text, with no more digits than they deserve.

const fixed = (value, digits) =>
  value.toLocaleString("en", { minimumFractionDigits: digits, maximumFractionDigits: digits }).replace(/^-(?=[0.]*$)/, "").replace("-", "−");
const count = (value) => (Math.abs(value) >= 100 ? fixed(value, 0) : String(Number(value.toPrecision(3))).replace("-", "−"));
const signed = (text) => (/^−|^[0.]*%?$/.test(text) ? text : `+${text}`);
const percent = (share) => signed(`${fixed(100 * share, 1)}%`);
const magnitude = (value) => Math.floor(Math.log10(Math.abs(value) || 1));

/** A count that is rounded to a multiple of 10 ** place, in millions or billions if it has any. */
function inWords(value, place) {
  const near = Math.round(value / 10 ** place) * 10 ** place;
  const [power, word] = magnitude(near) >= 9 ? [9, " billion"] : magnitude(near) >= 6 ? [6, " million"] : [0, ""];
  return fixed(near / 10 ** power, Math.max(power - place, 0)) + word;
}

const compactFormat = new Intl.NumberFormat("en", { notation: "compact", maximumSignificantDigits: 3 });
const compact = (value) => compactFormat.format(value).replace("K", "k");
const rounded = (value) => (Math.abs(value) < 1e6 ? count(value) : inWords(value, magnitude(value) - 2));

/**
 * Words for a figure and its range: `middle`, `low`, `high`, and `range`, which is null if it is too narrow to write.
 * A count has three significant digits, and any other figure its `digits` decimals. A narrow range gets up to two more.
 */
function estimate(low, middle, high, digits) {
  const isCount = digits === undefined, width = high - low, largest = Math.max(Math.abs(low), Math.abs(high));
  // A count near zero in a wide range, such as 517 to 80,100, gets fewer digits still.
  const usual = (value) => (isCount ? Math.max(magnitude(value) - 2, Math.min(magnitude(value), width > 0 ? magnitude(width) - 2 : -Infinity)) : -digits);
  const finest = Math.max(usual(largest) - 2, isCount && largest >= 100 ? 0 : -Infinity);
  const telling = width >= 10 ** finest ? magnitude(width / 4) : Infinity;
  const place = (value) => Math.max(Math.min(usual(value), telling), finest);
  const [from, at, to] = [low, middle, high].map((value) => inWords(value, place(value)));
  const range = from === to || telling === Infinity ? null : `${from} to ${to}`.replace(/( \w+illion)( to .*\1)/, "$2");
  return { low: from, middle: at, high: to, range };
}

const NO_SPREAD = "next to no spread";
const rangeText = (low, high, digits) => estimate(low, low, high, digits).range ?? NO_SPREAD;

/** The same for a series at a position, by default its last. Without a range, the figure is written as usual. */
function outcome(path, words, at = path.years.length - 1) {
  const [low, middle, high] = [path.q10?.[at], path.middle[at], path.q90?.[at]];
  const found = [low, middle, high].every(Number.isFinite) ? estimate(low, middle, high, words.digits) : null;
  if (found?.range) return { ...found, spread: `80%: ${found.range}` };
  return { middle: words.brief(middle), range: null, spread: found ? NO_SPREAD : path.q10 && middle !== null ? "80%: not defined" : "" };
}

/** A figure, with its range in brackets. */
const withRange = ({ middle, spread }) => (spread ? `${middle} (${spread})` : middle);
