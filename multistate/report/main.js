// Ties the reader's choices to the page.

const pickers = [
  picker("region", "Region", { items: () => areasOf(state.variant), name: areaName, chosen: () => state.area, choose: pickArea }),
  picker("group", "Group", {
    items: () => state.variant.groups, name: (group) => (group === TOTAL ? "All groups" : group),
    chosen: () => state.group, choose: (group) => choose({ group }),
  }),
  picker("variant", "Variant", {
    items: () => content.variants, name: (variant) => variant.name, chosen: () => state.variant, choose: (variant) => choose({ variant }),
  }),
];

function choose(choices) {
  Object.assign(state, choices);
  if (choices.variant?.why) state.differing = choices.variant.name;
  if (!areasOf(state.variant).includes(state.area)) state.area = TOTAL;
  if (!state.variant.groups.includes(state.group)) state.group = TOTAL;
  state.rivals = state.rivals.filter((area) => positionOf(state.variant, area) >= 0);
  state.comparing &&= state.variant.regions > 1;
  for (const show of [...pickers, regionMap, rivals, headline, regionTable, areaAssumptions, assumptions, drawCharts]) show();
}

let waiting = [];

/** Charts are drawn one at a time, from the top, so that the page answers in between. */
function drawCharts() {
  const lacking = !content.histories && "Past years, moves between regions and sources of uncertainty are left out: the run was made with --no-report.";
  waiting = [
    () => fan("population", undefined, { height: 360, note: sentences(thinning(state.variant.years), lacking) }),
    pyramid,
    ...["old_age_dependency", "youth_dependency", "total_dependency", "median_age"].map((id) => () => fan(id)),
    derived, components, () => fan("tfr"),
    () => fan("e0", [["e0_female", "Women", RED], ["e0_male", "Men", BLUE]], { title: "Life expectancy" }),
    flows, variants, decomposition, sources, hindcast,
  ];
  document.body.ariaBusy = true;
  setTimeout(drawNext);
}

function drawNext() {
  if (!waiting.length) return void (document.body.ariaBusy = false);
  setTimeout(drawNext);
  waiting.shift()();
}

addEventListener("beforeprint", () => { while (waiting.length) drawNext(); });

byId("description").textContent = content.scenario.description ?? "";
byId("compare").onclick = switchComparison;
choose({});

let drawnWidth = document.body.clientWidth, redrawing;
addEventListener("resize", () => {
  clearTimeout(redrawing);
  redrawing = setTimeout(() => {
    if (drawnWidth !== document.body.clientWidth) choose({});
    drawnWidth = document.body.clientWidth;
  }, 150);
});
