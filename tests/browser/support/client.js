// The console over plain HTTP, as a gateway would call it.

import assert from "node:assert/strict";

/** `user` may be null, for someone who is not signed in. */
export function client(server, user, extraHeaders = {}) {
  async function send(path, init, headers) {
    const identity = user ? { "x-user-id": user, "x-user-email": `${user}@example.com` } : {};
    const response = await fetch(server.url + path, {
      ...init,
      redirect: "manual",
      headers: { ...identity, ...extraHeaders, ...headers },
    });
    const next = response.headers.get("location")?.split("?")[0];
    return { status: response.status, headers: response.headers, text: await response.text(), next };
  }
  const get = (path, headers) => send(path, {}, headers);
  const post = (path, form, headers) => send(path, { method: "POST", body: new URLSearchParams(form) }, headers);

  /** Posts a form that must be accepted, and gives the path that it leads to. */
  async function submit(path, form) {
    const { status, text, next } = await post(path, form);
    assert.equal(status, 303, text.match(/class="(?:error|banner bad)".*/g)?.join("\n"));
    return next;
  }

  return {
    get,
    post,
    submit,
    found: (name) => submit("/console/org/new", { do: "create", name }),
    /** The path of the first link on a page whose markup mentions `label`. */
    async follow(path, label) {
      const links = (await get(path)).text.matchAll(/<a [^>]*href="([^"]+)"[^>]*>(.*?)<\/a>/gs);
      const link = [...links].find(([, , inside]) => inside.includes(label));
      assert.ok(link, `${path} has no link to ${label}`);
      return link[1].replaceAll("&#38;", "&");
    },
    async graphql(query) {
      const init = { method: "POST", body: JSON.stringify({ query }) };
      const { data, errors } = JSON.parse((await send("/graphql", init, { "content-type": "application/json" })).text);
      assert.equal(errors, undefined);
      return data;
    },
  };
}
