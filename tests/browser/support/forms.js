// Reads a page's forms with the browser, so that a test can send them as a tab that was opened earlier would.

/** The fields of the form that has this button, with `edits` in place. A list replaces all of a name's values. */
export async function formOf(page, label, edits = {}) {
  const pairs = await page.getByRole("button", { name: label }).first().evaluate((one) => [...new FormData(one.form, one)]);
  const edited = Object.entries(edits).flatMap(([name, values]) => [values].flat().map((value) => [name, value]));
  return [...pairs.filter(([name]) => !(name in edits)), ...edited];
}

/** Posts a form, and agrees if a question comes back. */
export async function sendAndAgree(sender, path, pairs) {
  const first = await sender.post(path, pairs);
  const [, answer] = first.text.match(/name="confirmed" value="(-\w+)"/) ?? [];
  return answer ? sender.post(path, [...pairs, ["confirmed", answer]]) : first;
}
