// Parts of the page. Users' text goes in as text nodes, or through `plain` into plotly.

const byId = (id) => document.getElementById(id);
/** Text that plotly will not read as markup. */
const plain = (text) => text.replaceAll("&", "&amp;").replaceAll("<", "&lt;").replaceAll(">", "&gt;");
const sentences = (...parts) => parts.filter(Boolean).join(" ");
/** Text as it is searched: in any case, and without accents. */
const folded = (text) => text.normalize("NFD").replace(/\p{M}/gu, "").toLowerCase();
/** A name for a place within a chart, where text does not wrap. */
const shortened = (name, most = 30) => ([...name].length > most ? `${[...name].slice(0, most - 1).join("")}…` : name);

function make(tag, properties = {}, ...children) {
  const element = Object.assign(document.createElement(tag), properties);
  element.append(...children.filter(Boolean));
  return element;
}

const list = (items) => items.length && make("ul", {}, ...items.map((item) => make("li", {}, item)));
const folding = (title, body, open = false) => make("details", { open }, make("summary", {}, title), body);

/** A label that a spreadsheet would take for a formula gets an apostrophe, as in the run's CSV files. */
function csvField(value) {
  if (typeof value !== "string") return value ?? "";
  const text = /^'*[=+\-@\t\r]/.test(value) ? `'${value}` : value;
  return /[",;\n\r\t]/.test(text) ? `"${text.replaceAll('"', '""')}"` : text;
}

function download(name, rows) {
  const text = rows.map((row) => `${row.map(csvField).join(",")}\n`).join("");
  const href = URL.createObjectURL(new Blob([text], { type: "text/csv;charset=utf-8" }));
  make("a", { href, download: `${name}.csv` }).click();
  setTimeout(() => URL.revokeObjectURL(href), 60000);
}

/** Fill a figure's caption, and return its parts. They are made once, so that a control keeps the focus. */
function frame(id, { title, unit, note, rows }) {
  const figure = byId(id);
  if (!figure.parts) {
    figure.parts = {
      title: make("h3"), button: make("button", {}, "Download CSV"), unit: make("p", { className: "note" }),
      control: make("div", { className: "control" }), legend: make("div", { className: "legend" }), body: make("div"),
      note: make("p", { className: "note" }),
    };
    const { title, button, ...others } = figure.parts;
    figure.append(make("figcaption", {}, title, button), ...Object.values(others));
  }
  const parts = figure.parts;
  figure.hidden = false;
  [parts.title.textContent, parts.unit.textContent, parts.note.textContent] = [title, unit ?? "", note ?? ""];
  parts.button.hidden = parts.body.hidden = parts.legend.hidden = !rows;
  parts.button.onclick = () => download(id, rows());
  return parts;
}

/** Draw a chart. `keys` are its legend: [text, colour, line style or nothing for an area]. */
function chart(id, { traces, keys, height = 280, x = {}, y = {}, layout = {}, ...caption }) {
  const parts = frame(id, caption), plot = parts.body;
  parts.legend.replaceChildren(...keys.map(([text, colour, line]) => {
    const style = line ? `border-top: 2.5px ${line} ${colour}` : `height: .7rem; background: ${colour}`;
    return make("span", {}, make("i", { style }), text);
  }));
  Object.assign(plot, { role: "img", ariaLabel: `${caption.title}. ${caption.unit}` }).classList.add("plot");
  const axis = { fixedrange: true, automargin: true, gridcolor: "#e8ecf0", zerolinecolor: "#8b98a5" };
  const width = plot.clientWidth;
  plot.style.setProperty("--shape", `${width} / ${height}`);
  Plotly.react(plot, traces, {
    width, height, margin: { l: 52, r: 18, t: 10, b: 28 }, showlegend: false, hovermode: "x unified", dragmode: false,
    font: { family: getComputedStyle(plot).fontFamily, size: 12, color: "#55626f" },
    hoverlabel: { bgcolor: "#fff", namelength: -1, font: { color: "#1c2733" } },
    xaxis: { ...axis, showgrid: false, ticks: "outside", tickcolor: "#c3ccd5", ...x },
    yaxis: { ...axis, ticklabelstandoff: 4, ...y }, ...layout,
  }, { displayModeBar: false });
  for (const svg of plot.querySelectorAll(".main-svg")) svg.setAttribute("viewBox", `0 0 ${width} ${height}`);
  return parts;
}

/** Put a list of [value, text] above a chart, which sets state[key]. */
function choice(parts, key, ariaLabel, options, redraw) {
  const select = (parts[key] ??= parts.control.appendChild(make("select", { ariaLabel, name: key })));
  select.replaceChildren(...options.map(([value, text]) => new Option(text, value, false, value === state[key])));
  select.onchange = () => { state[key] = select.value; redraw(); };
  return select;
}

const indicatorChoice = (parts, key, indicators, redraw) =>
  choice(parts, key, "Figure to show", indicators.map((name) => [name, about(name).title]), redraw);

/** Put a slider above a chart, which sets state[key] to one of the years. It stands at the position `at`. */
function yearChoice(parts, key, years, at, redraw) {
  if (!parts.slider) {
    [parts.slider, parts.year] = [make("input", { type: "range", ariaLabel: "Year" }), make("output")];
    parts.control.append(make("div", { className: "years" }, parts.year, parts.slider));
  }
  Object.assign(parts.slider, { max: years.length - 1, value: at, ariaValueText: years[at] });
  parts.slider.oninput = () => { state[key] = years[parts.slider.value]; redraw(); };
  parts.year.value = years[at];
}

const LISTED = 200;

/** A searchable list in the top bar. Returns a function that shows the present choice. */
function picker(id, label, { items, name, chosen, choose }) {
  const input = make("input", { id, type: "text", role: "combobox", autocomplete: "off", placeholder: "Type to search" });
  const options = make("ul", { id: `${id}-list`, role: "listbox", hidden: true, onmousedown: (event) => event.preventDefault() });
  const box = make("div", { className: "picker" }, make("label", { htmlFor: id }, label), input, options);
  let found = [], active = 0;
  const take = (item) => { choose(item); input.blur(); };
  const show = () => {
    options.replaceChildren(...found.slice(0, LISTED).map((item, at) => make(
      "li", { id: `${id}-${at}`, role: "option", ariaSelected: at === active, onclick: () => take(item) }, name(item),
    )));
    const rest = found.length - LISTED;
    if (!found.length || rest > 0) options.append(make("li", { className: "note" }, rest > 0 ? `${rest} more: type to search` : "No match"));
    [options.hidden, input.ariaExpanded] = [false, true];
    input.setAttribute("aria-activedescendant", `${id}-${active}`);
    options.children[active]?.scrollIntoView({ block: "nearest" });
  };
  const search = () => {
    const wanted = folded(input.value.trim()), exact = (item) => folded(name(item)) === wanted;
    found = items().filter((item) => folded(name(item)).includes(wanted)).sort((a, b) => exact(b) - exact(a));
    active = 0;
    show();
  };
  const rest = () => {
    [options.hidden, input.ariaExpanded, box.hidden] = [true, false, items().length < 2];
    input.value = name(chosen());
  };
  Object.assign(input, { oninput: search, onblur: rest, onfocus: () => { input.value = ""; search(); } });
  input.setAttribute("aria-controls", options.id);
  input.onkeydown = (event) => {
    const move = { ArrowDown: 1, ArrowUp: -1 }[event.key];
    if (move) {
      event.preventDefault();
      active = Math.max(0, Math.min(active + move, found.length - 1, LISTED - 1));
      show();
    } else if (event.key === "Enter" && found.length) take(found[active]);
    else if (event.key === "Escape") input.blur();
  };
  byId("compare").before(box);
  return rest;
}
