// Tables with a name to click in each row.

const TABLE_ROWS = 20;
const collator = new Intl.Collator("en", { numeric: true });

/** Items in the order of a key, which is text or a number. Those without one come last either way. */
function sortedBy(items, key, direction) {
  const keyed = items.map((item) => [key(item), item]);
  keyed.sort(([a], [b]) => (a === null) - (b === null) || direction * (typeof a === "string" ? collator.compare(a, b) : a - b));
  return keyed.map(([, item]) => item);
}

/**
 * A table of `items`, each with a name to click and `cells(item)`. A long one grows on request.
 * With `keys`, one function for each column, a click on a heading sorts the items after the first `pinned`.
 */
function table(body, options) {
  const { headings, items, name, cells, chosen, choose, keys, pinned = 0 } = options;
  const view = (body.view ??= { limit: TABLE_ROWS, column: null, direction: 1 }), key = keys?.[view.column];
  const ordered = key ? [...items.slice(0, pinned), ...sortedBy(items.slice(pinned), key, view.direction)] : items;
  const rows = ordered.filter((item, at) => at < view.limit || chosen.includes(item)).map((item) => make(
    "tr", { className: chosen.includes(item) ? "chosen" : "" },
    make("td", {}, make("button", { onclick: () => choose(item) }, name(item))),
    ...cells(item).map((cell) => make("td", {}, cell)),
  ));
  const sort = (column) => {
    Object.assign(view, { column, direction: column === view.column ? -view.direction : column ? -1 : 1 });
    table(body, options);
    body.querySelectorAll("th button")[column].focus();
  };
  const heading = (text, column) => make(
    "th", column === view.column ? { ariaSort: view.direction > 0 ? "ascending" : "descending" } : {},
    keys ? make("button", { onclick: () => sort(column) }, text) : text,
  );
  const head = make("thead", {}, make("tr", {}, ...headings.map(heading)));
  body.replaceChildren(make("div", { className: "scroll" }, make("table", {}, head, make("tbody", {}, ...rows))));
  if (rows.length < items.length) {
    const more = make("button", { className: "more", onclick: () => { view.limit *= 4; table(body, options); } }, "Show more");
    body.append(make("p", { className: "note" }, `${rows.length} of ${fixed(items.length, 0)} rows. `, more));
  }
  if (!items.length) body.append(make("p", { className: "note" }, "No match."));
}
