// Building the page. Text always goes in as a node, never as markup.
export const $ = (id) => document.getElementById(id);

const present = (children) => children.flat(Infinity).filter((child) => child != null && child !== false);

export function make(tag, { data = {}, ...properties } = {}, ...children) {
  const element = Object.assign(document.createElement(tag), properties);
  Object.assign(element.dataset, data);
  for (const child of present(children)) element.append(child);
  return element;
}

export function fill(parent, ...children) {
  const scrolled = parent.scrollTop;
  parent.replaceChildren(...present(children));
  parent.scrollTop = scrolled;
}

export const hint = (...children) => make("span", { className: "hint" }, children);
export const heading = (...children) => make("h3", {}, children);
export const bar = (...children) => make("div", { className: "bar" }, children);
export const button = (label, onclick, more = {}) => make("button", { type: "button", onclick, ...more }, label);
export const row = (cells, more = {}) =>
  make(
    "tr",
    more,
    cells.map((cell) => make("td", {}, cell)),
  );

export function table(titles, rows, more = {}) {
  const head =
    titles &&
    make(
      "thead",
      {},
      make(
        "tr",
        {},
        titles.map((title) => make("th", {}, title)),
      ),
    );
  return make(
    "table",
    more,
    head,
    make(
      "tbody",
      {},
      rows.map((one) => (Array.isArray(one) ? row(one) : one)),
    ),
  );
}

// `options` are pairs of a value and its label.
export function select(options, value, onchange, more = {}) {
  const element = make(
    "select",
    more,
    options.map(([own, label]) => make("option", { value: own }, label)),
  );
  element.value = value;
  element.onchange = () => onchange?.(element.value);
  return element;
}

export function checkbox(label, checked, onchange, id) {
  const box = make("input", { id, type: "checkbox", checked, onchange: () => onchange(box.checked) });
  return make("label", {}, box, label);
}

// For an element that acts as a button, by mouse or keyboard.
export const pressable = (act) => ({
  tabIndex: 0,
  className: "pressable",
  onclick: act,
  onkeydown: (event) => event.key === "Enter" && event.target === event.currentTarget && act(event),
});

export function markCurrent(parent, element) {
  parent.querySelector(".current")?.classList.remove("current");
  element?.classList.add("current");
}
