// The map: what it shows of each region, and its drawing.

/** A region whose side is less than this share of the picture's width gets a dot, unless more than MOST_DOTS would. */
const SMALLEST = 1 / 200, MOST_DOTS = 100, DOT_PIXELS = 3.5, MOST_ZOOM = 32;

/** A probability from draws is never certain. */
function chance(share) {
  const least = Math.max(0.01, 1 / state.variant.draws);
  if (share < least) return `under ${fixed(100 * least, 0)}%`;
  return share > 1 - least ? `over ${fixed(100 - 100 * least, 0)}%` : `${fixed(100 * share, 0)}%`;
}

/** The ways to show an indicator. Each gives a region's values over the years, their scale, and words for one. */
function mapViews(indicator) {
  const variant = state.variant, words = about(indicator), isCount = words.digits === undefined, start = variant.years[0];
  const basis = variant.draws ? "Medians of the simulations." : "";
  const views = {
    change: {
      name: `Change since ${start}`, title: `${words.title}: change from ${start} to`,
      unit: sentences(isCount ? `In percent of ${start}.` : `${words.unit}.`, basis),
      values: (area) => middles(indicator, area).map((value, _, [first]) => changeOf(first, value, isCount)),
      scale: (paths) => changeScale(paths.map(last), isCount),
      say: (value) => `${isCount ? percent(value) : signed(words.format(value))} since ${start}`,
    },
    value: {
      name: "Level", title: `${words.title} in`, unit: sentences(`${words.unit}.`, basis),
      values: (area) => middles(indicator, area), scale: (paths) => levelScale(paths.flat(), words),
    },
  };
  if (indicator !== "population" || !variant.decline) return views;
  const decline = {
    name: "Probability of decline", title: `Probability of fewer people than in ${start}, in`, unit: "The share of the simulations.",
    values: (area) => read(variant.decline, unitOf(variant, area)), scale: () => CHANCE_SCALE,
    say: (value) => `probability of decline ${chance(value)}`,
  };
  return { ...views, decline };
}

let mapLayer = {};

/** The chosen view with all regions' values. Its scale holds for every year, so that the years can be compared. */
function layerOf(views, regions) {
  const key = JSON.stringify([state.variant.name, state.group, state.mapped, state.view]), view = views[state.view];
  if (mapLayer.key !== key) {
    const paths = new Map(regions.map((region) => [region, view.values(region)]));
    mapLayer = { key, ...view, paths, scale: view.scale([...paths.values()]) };
  }
  return mapLayer;
}

function regionMap() {
  const variant = state.variant, shapes = content.maps[variant.map], { years } = variant;
  if ((byId("atlas").hidden = !shapes)) return;
  if (!variant.indicators.includes(state.mapped)) state.mapped = "population";
  const views = mapViews(state.mapped), regions = variant.areas.slice(0, variant.regions);
  if (!views[state.view]) state.view = "change";
  const layer = layerOf(views, regions), first = Number(state.view !== "value");
  const at = Math.max(years.findLastIndex((year) => year <= state.mapYear), first), valueOf = (region) => layer.paths.get(region)[at];
  const drawn = new Set(shapes.regions.map(({ name }) => name)), lacking = regions.filter((region) => !drawn.has(region));
  const parts = frame("map", {
    title: `${layer.title} ${years[at]}`, unit: layer.unit,
    note: sentences(
      [...drawn].some((region) => valueOf(region) === null) && "Dark grey: not defined.",
      shapes.around && "Light grey: not part of this run.", thinning(years), shapes.credit,
    ),
    rows: () => [[...labelNames(), "year", "indicator", state.view], ...regions.map((region) => [...labels(variant, region), years[at], state.mapped, valueOf(region)])],
  });
  indicatorChoice(parts, "mapped", variant.indicators, regionMap);
  choice(parts, "view", "What to show of it", Object.entries(views).map(([key, { name }]) => [key, name]), regionMap);
  yearChoice(parts, "mapYear", years.slice(first), at - first, regionMap);
  parts.legend.replaceChildren(scaleKey(layer.scale));
  const describe = (area) => {
    const value = layer.say && (layer.paths.get(area) ?? layer.values(area))[at];
    const level = withRange(outcome(series(state.mapped, variant, area), about(state.mapped), at));
    return [make("b", {}, areaName(area)), ` ${level} in ${years[at]}${Number.isFinite(value) ? `; ${layer.say(value)}` : ""}`];
  };
  if (parts.canvas?.shapes !== shapes) parts.canvas = mapCanvas(parts.body, shapes);
  parts.canvas.show((region) => colourOn(layer.scale, valueOf(region)), describe);
  byId("unmapped").replaceChildren(...(lacking.length ? [folding(
    `${fixed(lacking.length, 0)} of the regions ${lacking.length > 1 ? "have" : "has"} no shape`,
    make("p", { className: "note" }, lacking.map(areaName).join(", ")), lacking.length <= TABLE_ROWS,
  )] : []));
}

function svgElement(tag, attributes = {}) {
  const element = document.createElementNS("http://www.w3.org/2000/svg", tag);
  for (const [name, value] of Object.entries(attributes)) element.setAttribute(name, value);
  return element;
}

/** Draw the shapes once. `show(colourOf, describe)` colours them, and marks the chosen ones. */
function mapCanvas(body, shapes) {
  const svg = svgElement("svg", { role: "img", "aria-label": "Map of the regions. The list at the top chooses among them too." });
  const marks = shapes.regions.map((region) => ({
    ...region,
    area: svgElement("path", { d: region.path, "data-region": region.name }),
    dot: svgElement("circle", { cx: region.point[0], cy: region.point[1], "data-region": region.name }),
  }));
  const outlines = svgElement("g", { class: "outlines" }), readout = make("p", { className: "readout" });
  svg.style.aspectRatio = `${shapes.width} / ${shapes.height}`;
  svg.append(svgElement("path", { class: "around", d: shapes.around }));
  for (const kind of ["area", "dot"]) for (const mark of marks) svg.append(mark[kind]);
  svg.append(outlines);
  let describe;
  const tell = (area) => readout.replaceChildren(...describe(area ?? state.area));
  const adapt = () => {
    const pixels = svg.getScreenCTM().a || 1, picked = pickedAreas();
    const small = marks.filter(({ side }) => side * pixels < SMALLEST * svg.clientWidth), dotted = new Set(small.length <= MOST_DOTS ? small : []);
    const isPicked = ({ name }) => picked.includes(name), radius = Math.min(DOT_PIXELS, svg.clientWidth / 160);
    for (const mark of marks) mark.dot.setAttribute("r", dotted.has(mark) || (isPicked(mark) && small.includes(mark)) ? radius / pixels : 0);
    outlines.replaceChildren(...marks.filter(isPicked).flatMap(({ area, dot }) => [area.cloneNode(), dot.cloneNode()]));
  };
  const centre = () => marks.find(({ name }) => name === state.area)?.point;
  const viewport = zooming(svg, shapes, centre, adapt);
  svg.onclick = ({ target }) => {
    const area = target.dataset.region;
    if (area !== undefined && !viewport.dragged()) pickArea(area === state.area && !state.comparing ? TOTAL : area);
  };
  svg.onpointerover = ({ target, pointerType }) => pointerType === "mouse" && tell(target.dataset.region);
  svg.onpointerleave = () => tell();
  body.replaceChildren(make("div", { className: "canvas" }, svg), make("div", { className: "below" }, readout, viewport.buttons));
  const show = (colourOf, words) => {
    describe = words;
    for (const { name, area, dot } of marks) for (const element of [area, dot]) element.setAttribute("fill", colourOf(name));
    adapt();
    tell();
  };
  return { shapes, show };
}

/** Buttons that zoom towards `centre()`, if it gives a point, and dragging while zoomed. */
function zooming(svg, { width, height }, centre, changed) {
  let zoom = 1, middle = [width / 2, height / 2], grip = null, dragged = false;
  const look = () => {
    const size = [width / zoom, height / zoom];
    middle = middle.map((value, axis) => Math.min(Math.max(value, size[axis] / 2), [width, height][axis] - size[axis] / 2));
    svg.setAttribute("viewBox", [middle[0] - size[0] / 2, middle[1] - size[1] / 2, ...size].join(" "));
    svg.classList.toggle("zoomed", zoom > 1);
  };
  const button = (text, ariaLabel, factor) => make("button", {
    ariaLabel,
    onclick: () => {
      if (factor > 1 && !dragged) middle = centre() ?? middle;
      zoom = Math.min(Math.max(zoom * factor, 1), MOST_ZOOM);
      look();
      changed();
    },
  }, text);
  svg.onpointerdown = ({ clientX, clientY }) => { [grip, dragged] = [{ clientX, clientY, middle }, false]; };
  svg.onpointermove = ({ clientX, clientY, buttons }) => {
    if (!grip || !buttons || zoom === 1) return;
    const moved = [clientX - grip.clientX, clientY - grip.clientY];
    if (!(dragged ||= Math.hypot(...moved) > 4)) return;
    middle = grip.middle.map((value, axis) => value - moved[axis] / svg.getScreenCTM().a);
    look();
  };
  look();
  return { buttons: make("div", { className: "zoom" }, button("−", "Zoom out", 1 / 2), button("+", "Zoom in", 2)), dragged: () => dragged };
}
