// Building the page. Whatever comes from the server goes in as text.
export const one = (selector) => document.querySelector(selector);
export const all = (selector) => [...document.querySelectorAll(selector)];
export const buttons = (action) => all(`button[data-action="${action}"]`);
export const form = (action) => one(`form[data-action="${action}"]`);

export function make(tag, properties = {}, ...children) {
  const element = Object.assign(document.createElement(tag), properties);
  element.append(...children.filter((child) => child !== null));
  return element;
}

export function shape(tag, attributes, ...children) {
  const element = document.createElementNS("http://www.w3.org/2000/svg", tag);
  for (const [name, value] of Object.entries(attributes)) element.setAttribute(name, value);
  element.append(...children);
  return element;
}

export function press(action, value) {
  for (const button of buttons(action)) button.setAttribute("aria-pressed", button.value === String(value));
}

// What the user is typing stays.
export function fill(input, value) {
  if (!input.dataset.edited) input.value = value;
}

export function options(select, values, chosen) {
  if (values.join() !== [...select.options].map((each) => each.value).join()) {
    select.replaceChildren(...values.map((value) => new Option(value)));
  }
  select.value = chosen;
}

export const verdict = ({ tone, word, text }) => make("p", { className: `verdict ${tone}` }, make("strong", {}, word), " ", text);

export function figures(list, values) {
  list.replaceChildren(...Object.entries(values).flatMap(([name, value]) => [make("dt", {}, name), make("dd", {}, value)]));
}

export function swatch(background) {
  const element = make("i");
  element.style.background = background;
  return element;
}

export function scale(element, it) {
  element.replaceChildren(...it ? [it.low, swatch(`linear-gradient(90deg, ${it.colours})`), it.high] : []);
}
