// Conveniences only: every page and form works without this file.

const all = (selector) => [...document.querySelectorAll(selector)];
const element = (tag, properties) => Object.assign(document.createElement(tag), properties);

/** A reload then neither repeats a post nor shows its notice again. From a secret, it leads on and not back to the form. */
function tidyAddress() {
  const url = new URL(document.querySelector("a[data-on-reload]")?.href ?? location.href);
  for (const name of ["done", "count", "made", "revoked", "revoked-links", "paused", "ended"]) url.searchParams.delete(name);
  history.replaceState(null, "", url);
}

function closeMenusOnLeaving() {
  for (const menu of all("details.menu")) {
    const closeIfOutside = (event) => {
      if (!menu.contains(event.target)) menu.open = false;
    };
    document.addEventListener("click", closeIfOutside);
    document.addEventListener("focusin", closeIfOutside);
    menu.addEventListener("keydown", (event) => {
      if (event.key !== "Escape") return;
      menu.open = false;
      menu.querySelector("summary").focus();
    });
  }
}

/** @type {(input: any) => boolean} */
function isEdited(input) {
  // A refused form comes back with what was typed as its defaults.
  if ("unsaved" in input.dataset) return true;
  if (!input.name) return false;
  if (input.options) return input.selectedIndex !== Math.max(0, [...input.options].findIndex((one) => one.defaultSelected));
  if (["checkbox", "radio"].includes(input.type)) return input.checked !== input.defaultChecked;
  return input.matches("input, textarea") && input.value !== input.defaultValue;
}

/**
 * What to say before a form is sent: what its button or a newly chosen option asks, and which other form's edits it loses.
 * @type {(form: HTMLFormElement, submitter: HTMLElement | null) => string}
 */
function questionFor(form, submitter) {
  const options = [...form.querySelectorAll("input[data-confirm]:checked")];
  const unsaved = all("main form[method=post]").filter((other) => other !== form && [...other.elements].some(isEdited));
  const nameOf = (other) => other.ariaLabel ?? (other.closest(".card")?.querySelector("h2") ?? all("h1")[0]).textContent;
  const losses = unsaved.map((other) => `Your edits under “${nameOf(other)}” are not saved, and will be lost.`);
  return [...[submitter, ...options].map((asking) => asking?.dataset.confirm), ...losses].filter(Boolean).join(" ");
}

/** Asks before what is hard to undo, and keeps a double click from doing anything twice. */
function guardPosts() {
  const dialog = document.getElementById("confirm");
  const proceed = dialog.querySelector("[value=yes]");
  let confirmed = null;

  document.addEventListener("submit", (event) => {
    const { target: form, submitter } = event;
    if (form.method === "dialog") return;
    if (form.ariaBusy) return event.preventDefault();
    const question = questionFor(form, submitter);
    if (!question || form === confirmed) {
      if (form.method !== "post") return;
      form.ariaBusy = "true";
      // The answer would inherit the fragment, and scroll past its own notice.
      history.replaceState(null, "", location.pathname + location.search);
      // Nothing tells a page that its navigation was stopped.
      setTimeout(() => (form.ariaBusy = null), 5000);
      return;
    }
    event.preventDefault();
    dialog.querySelector("p").textContent = question;
    proceed.textContent = submitter?.matches(".row, .item") ? "Go on" : (submitter?.textContent ?? "Go on");
    dialog.returnValue = "";
    dialog.onclose = () => {
      if (dialog.returnValue !== "yes") return;
      confirmed = form;
      form.requestSubmit(submitter);
      confirmed = null;
    };
    dialog.showModal();
  });
}

/** Links are made whole here, since behind a gateway only the browser knows the public origin. */
function offerCopies() {
  for (const link of all("[data-show-url]")) link.textContent = link.href;
  for (const button of all("[data-copy]")) {
    const label = button.textContent;
    const text = "isPath" in button.dataset ? location.origin + button.dataset.copy : button.dataset.copy;
    button.addEventListener("click", async () => {
      try {
        await navigator.clipboard.writeText(text);
      } catch {
        // Browsers keep the clipboard from pages on plain HTTP.
        prompt("Copy this:", text);
        return;
      }
      const announcer = document.getElementById("announcer");
      button.textContent = announcer.textContent = "Copied";
      setTimeout(() => ([button.textContent, announcer.textContent] = [label, ""]), 2000);
    });
  }
}

/** An error is about what was sent, so it goes once that is edited. */
function dropErrorsOnEdit() {
  document.addEventListener("input", ({ target }) => {
    target.closest(".field")?.querySelector(".error")?.remove();
    target.removeAttribute("aria-invalid");
  });
}

function checkSlugAsTyped(form) {
  const [name, slug] = ["name", "slug"].map((field) => form.elements.namedItem(field));
  const status = document.getElementById("slug-status");
  let timer;
  let asking;

  const suggest = (text) => {
    const onclick = () => {
      slug.value = text;
      slug.focus();
      slug.dispatchEvent(new Event("input", { bubbles: true }));
    };
    return element("button", { type: "button", className: "small", textContent: text, onclick });
  };

  async function check() {
    asking?.abort();
    asking = new AbortController();
    const text = slug.value.trim() || name.value.trim();
    if (!text) return status.replaceChildren();
    try {
      const url = `${form.dataset.slugCheck}?${new URLSearchParams({ text, slug: slug.value })}`;
      const answer = await (await fetch(url, { signal: asking.signal })).json();
      const typed = slug.value.trim().toLowerCase();
      const isFree = answer.available && (!typed || typed === answer.slug);
      const obstacle = answer.problem ? `${typed} cannot be used. ${answer.problem}` : `${typed || answer.slug || text} is not available`;
      const textContent = isFree ? `${answer.slug} is available` : obstacle;
      const others = answer.available && !isFree ? [answer.slug] : answer.suggestions;
      const verdict = element("span", { className: `badge ${isFree ? "good" : "warn"}`, textContent });
      status.replaceChildren(verdict, ...others.map(suggest));
    } catch (error) {
      // The post has the last word, so a failed check only goes quiet.
      if (error.name !== "AbortError") status.replaceChildren();
    }
  }

  for (const input of [name, slug]) {
    input.addEventListener("input", () => {
      clearTimeout(timer);
      timer = setTimeout(check, 200);
    });
  }
  check();
}

/**
 * Narrows a list that is on the page as its search is typed. Sending the search asks the server, which has them all.
 * @param {HTMLInputElement} input
 */
function narrowAsTyped(input) {
  const bare = (text) => text.normalize("NFKD").replace(/[\p{M}’']/gu, "").toLowerCase().trim();
  input.addEventListener("input", () => {
    for (const item of all(input.dataset.narrows)) item.hidden = !bare(item.dataset.name).includes(bare(input.value));
  });
}

/** On a phone the sections are a strip that scrolls sideways. */
function revealCurrentSection() {
  const current = document.querySelector(".sections [aria-current]");
  if (current) current.parentElement.scrollLeft = current.offsetLeft - (innerWidth - current.offsetWidth) / 2;
}

/** A page that comes back from the browser's memory would send its forms with keys that have been used. */
function renewKeys({ persisted }) {
  if (persisted) for (const input of all("input[name=once]")) input.value = crypto.getRandomValues(new Uint32Array(4)).join("-");
}

tidyAddress();
addEventListener("pageshow", renewKeys);
closeMenusOnLeaving();
guardPosts();
offerCopies();
dropErrorsOnEdit();
all("[data-slug-check]").forEach(checkSlugAsTyped);
all("[data-narrows]").forEach(narrowAsTyped);
revealCurrentSection();
addEventListener("resize", revealCurrentSection);
