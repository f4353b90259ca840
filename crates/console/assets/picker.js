// Adds a search to each long list of the catalog's entries. Without this file, the lists are whole and work all the same.

/** Up to this many check boxes can be seen at a glance. */
const FEW_BOXES = 12;
/** Up to this many options fit into an open select. */
const FEW_OPTIONS = 30;

/** @type {(text: string) => string} */
const bare = (text) => text.normalize("NFKD").replace(/\p{M}/gu, "").replaceAll("_", " ").toLowerCase();

/**
 * Whether each word of the search is somewhere in the texts.
 * @type {(search: HTMLInputElement, ...texts: (string | null | undefined)[]) => boolean}
 */
function matches(search, ...texts) {
  const all = bare(texts.join(" "));
  return bare(search.value).split(/\s+/).every((word) => all.includes(word));
}

/**
 * An input that belongs to no form, so that it is not sent, sends nothing on Enter, and is no unsaved edit.
 * @type {(properties: Record<string, string>) => HTMLInputElement}
 */
function looseInput(properties) {
  const input = Object.assign(document.createElement("input"), properties);
  input.setAttribute("form", "");
  return input;
}

/** @type {(list: HTMLElement, placeholder: string) => HTMLInputElement} */
const searchFor = (list, placeholder) =>
  looseInput({ type: "search", autocomplete: "off", placeholder, ariaLabel: `Search the list: ${list.dataset.picker}` });

/**
 * A box that the search hides keeps its tick, and is sent with the form.
 * @param {HTMLElement} list
 */
function searchBoxes(list) {
  const boxes = [...list.querySelectorAll("input")];
  if (boxes.length <= FEW_BOXES) return;
  const search = searchFor(list, "Search");
  const onlyChosen = looseInput({ type: "checkbox" });
  const toggle = Object.assign(document.createElement("label"), { className: "toggle" });
  const status = Object.assign(document.createElement("small"), { ariaLive: "polite" });
  const bar = Object.assign(document.createElement("div"), { className: "picker-bar" });
  toggle.append(onlyChosen, "Only chosen");
  bar.append(search, toggle, status);
  list.before(bar);

  const count = () => {
    const [shown, chosen] = [list.querySelectorAll("label:not([hidden])"), list.querySelectorAll(":checked")];
    status.textContent = `${shown.length} of ${boxes.length} shown, ${chosen.length} chosen`;
  };
  const narrow = () => {
    for (const group of list.querySelectorAll("fieldset")) {
      const heading = group.querySelector("legend")?.textContent;
      for (const label of group.querySelectorAll("label")) {
        const box = /** @type {HTMLInputElement} */ (label.control);
        label.hidden = (onlyChosen.checked && !box.checked) || !matches(search, heading, label.textContent, box.value);
      }
      group.hidden = !group.querySelector("label:not([hidden])");
    }
    count();
  };
  bar.addEventListener("input", narrow);
  list.addEventListener("input", count);
  count();
}

/**
 * Takes the other options out, since Safari cannot hide one, and selects the first match.
 * @param {HTMLSelectElement} select
 */
function searchOptions(select) {
  if (select.options.length <= FEW_OPTIONS) return;
  const search = searchFor(select, "Search this list");
  const groups = [...select.querySelectorAll("optgroup")].map((group) => ({ group, options: [...group.querySelectorAll("option")] }));
  select.after(search);
  search.addEventListener("input", () => {
    const [before] = select.selectedOptions;
    const found = groups.map(({ group, options }) => ({
      group,
      options: options.filter((option) => matches(search, group.label, option.text, option.value)),
    }));
    const all = found.flatMap(({ options }) => options);
    search.ariaInvalid = all.length === 0 ? "true" : null;
    if (all.length === 0) return;
    for (const { group, options } of found) {
      group.replaceChildren(...options);
      if (options.length > 0) select.append(group);
      else group.remove();
    }
    (search.value.trim() === "" || all.includes(before) ? before : all[0]).selected = true;
  });
}

for (const list of document.querySelectorAll("[data-picker]")) {
  if (list instanceof HTMLSelectElement) searchOptions(list);
  else if (list instanceof HTMLElement) searchBoxes(list);
}
