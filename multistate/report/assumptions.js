// What the projection rests on: the chosen area's paths in words, and the rest folded.

const terms = (pairs) => pairs.length && make("dl", {}, ...pairs.flatMap(([term, text]) => [make("dt", {}, term), make("dd", {}, text)]));

/** Such as "falls from 1.85 in 2020 to 1.70 in 2050 (80%: 1.40 to 2.01)", with a peak or trough that lies between. */
function course(indicator) {
  const path = series(indicator), words = about(indicator), { years, middle } = path, [first, final] = [middle[0], last(middle)];
  if (middle.includes(null)) return "is not defined in every year";
  const end = outcome(path, words), range = end.range ? ` (${end.spread} in ${last(years)})` : "", margin = 10 * 10 ** -words.digits;
  const [low, high] = [Math.min(...middle), Math.max(...middle)];
  const turns = [[high, high - Math.max(first, final), "a peak"], [low, Math.min(first, final) - low, "a low"]]
    .filter(([, beyond]) => beyond >= margin).map(([value, , name]) => `${name} of ${words.format(value)} in ${years[middle.indexOf(value)]}`);
  const way = turns.length ? `, by way of ${turns.join(" and ")}` : "";
  if (words.format(first) === words.format(final) && !way) return `stays at ${words.format(first)}${range}`;
  const verb = way ? "goes" : final > first ? "rises" : "falls";
  return `${verb} from ${words.format(first)} in ${years[0]} to ${withRange(end.range ? end : { middle: end.middle })} in ${last(years)}${way}`;
}

/** The yearly means of the chosen area's components over the whole projection, for all groups together. */
function yearlyMeans() {
  const variant = state.variant, { names, dates } = variant.components, values = read(variant.components, unitOf(variant, state.area, TOTAL));
  const mean = (row) => row.reduce((sum, value, at) => sum + value * (dates[at + 1] - dates[at]), 0) / (last(dates) - dates[0]);
  return Object.fromEntries(names.map((name, at) => [name, mean(values[at])]));
}

function migrationInWords() {
  const variant = state.variant, steps = read(variant.migration, positionOf(variant, state.area)), means = yearlyMeans();
  const noise = 1e-6 * (means.deaths + means.moves_in), matters = (value) => Math.abs(value) > noise;
  const people = (value) => signed(estimate(value, value, value).middle), moves = means.moves_in - means.moves_out;
  const [first, final] = steps.map((step) => {
    const [low, middle, high] = step.map((value) => (matters(value) ? value : 0)), found = estimate(low, middle, high);
    return `${middle ? signed(found.middle) : "0"}${found.range ? ` (80%: ${signed(found.low)} to ${signed(found.high)})` : ""}`;
  });
  const years = [variant.years[0], last(variant.years) - variant.step].map((year) => `${year} to ${year + variant.step}`);
  const isClosed = ![...steps.flat(), means.external, moves].some(matters);
  return sentences(
    isClosed ? "On balance, nobody arrives or leaves." : `Arrivals less departures are ${first} a year from ${years[0]}${years[0] === years[1] ? "" : `, and ${final} from ${years[1]}`}.`,
    !isClosed && `The mean over all years is ${people(means.external + moves)}${matters(moves) ? `, with ${people(moves)} from moves between the regions` : ""}.`,
    matters(means.adjustment) && `Adjustments, such as to given totals, come to ${people(means.adjustment)} a year.`,
    state.group !== TOTAL && "This is for all groups together.",
  );
}

/** Which regions of the chosen area have their migration led by dwellings, and until when. */
function plansInWords() {
  const variant = state.variant, plans = variant.plannedUntil;
  if (!plans) return "";
  const regions = membersOf(variant).map((at) => variant.areas[at]), ends = regions.filter((name) => Object.hasOwn(plans, name)).map((name) => plans[name]);
  if (!ends.length) return "No dwellings are planned here, so they do not lead migration.";
  const [first, final] = [Math.min(...ends), Math.max(...ends)], where = regions.length > 1 ? ` in ${fixed(ends.length, 0)} of the ${fixed(regions.length, 0)} regions` : "";
  return sentences(
    `Planned dwellings lead migration${where} until ${final}${first < final ? " at the latest" : ""}: people come or stay away so that the households fit them.`,
    first < last(variant.years) && "Where a plan has ended, the trend holds.",
  );
}

function housingInWords() {
  const counted = (indicator, subject) => {
    const path = series(indicator), words = about(indicator);
    return path && `${subject} from ${words.brief(path.middle[0])} in ${path.years[0]} to ${withRange(outcome(path, words))} in ${last(path.years)}.`;
  };
  return sentences(plansInWords(), counted("households", "The number of households goes"), counted("dwellings_needed", "The dwellings that they need, with the empty ones, go"));
}

function areaAssumptions() {
  const variant = state.variant, lives = [["e0_female", "women"], ["e0_male", "men"]].filter(([name]) => variant.indicators.includes(name));
  byId("paths").replaceChildren(
    make("h3", {}, `${[areaName(state.area), state.group !== TOTAL && state.group].filter(Boolean).join(" · ")}: what is assumed`),
    terms([
      ["Fertility", `The number of children per woman ${course("tfr")}.`],
      ["Mortality", lives.map(([name, who]) => `The life expectancy of ${who} ${course(name)}.`).join(" ")],
      ["Migration", migrationInWords()],
      ...(variant.hasHousing ? [["Housing", housingInWords()]] : []),
    ]),
  );
}

let described;

/** It depends on the variant alone, so what the reader has unfolded stays open from region to region. */
function assumptions() {
  const variant = state.variant;
  if (variant === described) return;
  described = variant;
  const block = (title, body) => body && (body.textContent.length > 1500 ? folding(title, body) : make("div", {}, make("h3", {}, title), body));
  const { forecast, ...topics } = variant.notes, notes = terms(Object.entries(topics).map(([topic, own]) => [topic, own.join("\n")]));
  const whose = content.variants.length > 1 ? ` of the variant ${content.variants[0].name}` : "";
  const couldBeTested = !content.hindcast && content.histories?.[variant.history].indicators.includes("population");
  byId("assumptions").replaceChildren(...[
    block(`Warnings (${variant.warnings.length})`, list(variant.warnings)),
    block(`What sets the variant ${variant.name} apart`, terms(variant.changes)),
    block("Data", list([...variant.credits, ...content.inputs.map((name) => `Input: ${name}`)])),
    couldBeTested && make("p", { className: "note" }, "This report has no test of the forecast on the past. A run with --backtest adds one."),
    notes && folding("What was read, inferred and assumed, for all regions", notes),
    forecast && folding("The settings that the automatic forecast chose", make("pre", {}, forecast.join("\n"))),
    folding(`All settings${whose}`, make("pre", {}, JSON.stringify(content.scenario, null, 2))),
  ].filter(Boolean));
  byId("made").textContent = sentences(
    `Made with multistate ${content.version}.`, variant.draws && `${fixed(variant.draws, 0)} simulations with seed ${variant.seed}.`,
    "Charts by plotly.js (MIT licence).",
  );
}
