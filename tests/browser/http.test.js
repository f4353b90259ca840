// What the console refuses, and what it keeps to itself.

import assert from "node:assert/strict";
import { once } from "node:events";
import { connect } from "node:net";
import { after, before, test } from "node:test";

import { client } from "./support/client.js";
import { startDev } from "./support/server.js";

let server;
before(async () => (server = await startDev()));
after(() => server?.stop());

const as = (user, headers) => client(server, user, headers);
const inviteLink = (manager, org) => manager.follow(`${org}/invites`, "/invites/accept/");

/** An organization with an owner, an admin, a member and a viewer, each named for their role. */
async function staffed(name) {
  const org = await as("owner").found(name);
  for (const user of ["admin", "member", "viewer"]) {
    await as("owner").submit(`${org}/members`, { do: "add", isId: "on", userId: user, role: user.toUpperCase() });
  }
  return org;
}

test("a post from another site is refused and changes nothing", async () => {
  const org = await as("ada").found("Cross Site");
  const add = (userId, headers) => as("ada").post(`${org}/members`, { do: "add", isId: "on", userId }, headers);
  for (const headers of [
    { "sec-fetch-site": "cross-site" },
    { "sec-fetch-site": "same-site", origin: server.url },
    { origin: "https://example.com" },
    { origin: "http://127.0.0.1" },
    { origin: "null" },
  ]) {
    assert.equal((await add("intruder", headers)).status, 403, JSON.stringify(headers));
  }
  assert.doesNotMatch((await as("ada").get(`${org}/members`)).text, /intruder/);
  assert.equal((await add("ben", { "sec-fetch-site": "same-origin", origin: "null" })).status, 303);
  assert.equal((await add("cleo", { origin: server.url })).status, 303);
});

test("pages and errors carry a strict policy, give no path as a referrer, and are not cached", async () => {
  for (const path of ["/console", "/console/org/new", "/console/org/nowhere", "/console/no/such/page"]) {
    const { headers, text } = await as("ada").get(path);
    assert.match(headers.get("content-security-policy"), /^default-src 'none';.*frame-ancestors 'none'/);
    assert.doesNotMatch(headers.get("content-security-policy"), /unsafe|\*|https?:/);
    assert.equal(headers.get("referrer-policy"), "strict-origin");
    assert.equal(headers.get("cache-control"), "no-store");
    assert.match(text, /<h1>/);
  }
});

test("each role reaches its own pages, and is offered no others", async () => {
  const org = await staffed("Four Roles");
  const open = ["", "/members", "/teams", "/roles"];
  const closed = ["/invites", "/teams/new", "/roles/new", "/webhooks", "/directory", "/malets", "/webhooks/new", "/webhooks/deliveries", "/audit", "/audit/download", "/settings"];
  const expected = { owner: [200, 200], admin: [200, 200], member: [200, 403], viewer: [200, 403], stranger: [403, 403], "": [401, 401] };
  for (const [user, [onOpen, onClosed]] of Object.entries(expected)) {
    for (const path of closed) assert.equal((await as(user).get(org + path)).status, onClosed, `${user} at ${path}`);
    for (const path of open) {
      const { status, text } = await as(user).get(org + path);
      assert.equal(status, onOpen, `${user} at ${path}`);
      assert.equal(closed.some((other) => text.includes(`"${org}${other}"`)), onClosed === 200, `${user} at ${path}`);
    }
  }
  assert.match((await as("owner").get(`${org}/settings`)).text, /Delete organization/);
  assert.doesNotMatch((await as("admin").get(`${org}/settings`)).text, /Delete organization/);
  assert.equal((await as("stranger").get("/console/org/never-founded")).status, 403);
});

test("a form that was not offered is refused all the same", async () => {
  const org = await staffed("Hidden Forms");
  const owner = await as("viewer").follow(`${org}/members`, "<bdi>owner");
  assert.doesNotMatch((await as("admin").get(owner)).text, /Save role|Remove member|Transfer ownership/);
  for (const [user, path, form] of [
    ["viewer", `${org}/members`, { do: "add", isId: "on", userId: "friend" }],
    ["member", `${org}/teams/new`, { do: "save", name: "Mine" }],
    ["member", `${org}/audit`, { do: "verify" }],
    ["admin", owner, { do: "save", role: "VIEWER" }],
    ["admin", `${org}/settings`, { do: "delete", confirmName: "Hidden Forms" }],
  ]) {
    assert.equal((await as(user).post(path, form)).status, 403, `${user}: ${form.do}`);
  }
});

test("one organization's member and team are not found under another's path", async () => {
  const [first, second] = [await staffed("First Tenant"), await staffed("Second Tenant")];
  const member = await as("owner").follow(`${first}/members`, "<bdi>viewer");
  const team = await as("owner").submit(`${first}/teams/new`, { do: "save", name: "Crew" });
  for (const path of [member, team]) assert.equal((await as("owner").get(path.replace(first, second))).status, 404);
  assert.equal((await as("owner").post(member.replace(first, second), { do: "remove" })).status, 404);
});

test("a team's lead may rename it, and is not offered its grants", async () => {
  const org = await staffed("Led Team");
  const team = await as("owner").submit(`${org}/teams/new`, { do: "save", name: "Crew", permissions: "VIEW_ORDERS" });
  await as("owner").submit(team, { do: "add", member: "member" });
  await as("owner").submit(team, { do: "promote", member: "member" });
  await as("member").submit(team, { do: "save", name: "Day crew" });
  const { text } = await as("member").get(team);
  assert.match(text, /Day crew[^]*View orders/);
  assert.doesNotMatch(text, /name="permissions"|Delete team/);
  assert.doesNotMatch((await as("viewer").get(team)).text, /Save team|Add people/);
});

test("a suspended organization says so, and can only be read and left", async () => {
  const org = await staffed("On Hold");
  const staff = as("staff", { "x-user-privileged": "true" });
  const { organizationBySlug } = await staff.graphql(`{ organizationBySlug(slug: "on-hold") { id } }`);
  await staff.graphql(`mutation { setOrganizationStatus(orgId: "${organizationBySlug.id}", status: SUSPENDED) { id } }`);
  const { text } = await as("owner").get(`${org}/members`);
  assert.match(text, /is suspended/);
  assert.doesNotMatch(text, /Add member/);
  assert.equal((await as("owner").post(`${org}/members`, { do: "add", isId: "on", userId: "ben" })).status, 403);
  assert.equal((await staff.get(`${org}/audit`)).status, 200);
  assert.equal((await staff.get(`${org}/settings`)).status, 403);
  await as("viewer").submit(await as("viewer").follow(`${org}/members`, "<bdi>viewer"), { do: "remove" });
});

test("a refused form comes back with what was typed, and the error beside its field", async () => {
  const org = await as("ada").found("Refused Forms");
  const form = { do: "profile", name: "Renamed", description: "Two\r\nlines", logoUrl: "ftp://example.com/logo" };
  const { status, text } = await as("ada").post(`${org}/settings`, form);
  assert.equal(status, 422);
  assert.match(text, /name="name" value="Renamed"/);
  assert.match(text, />Two\nlines<\/textarea>/);
  assert.match(text, /value="ftp:\/\/example.com\/logo"[^>]*aria-invalid="true" aria-describedby="profile-logoUrl-error"/);
  assert.match(text, /id="profile-logoUrl-error">Logo URL must be an http or https URL/);
  assert.doesNotMatch((await as("ada").get(org)).text, /Renamed/);

  const unconfirmed = await as("ada").post(`${org}/settings`, { do: "delete", confirmName: "" });
  assert.match(unconfirmed.text, /id="delete-confirmName-error"/);
});

test("of a pasted list, the good addresses are invited and the others stay in the form", async () => {
  const org = await as("ada").found("Pasted List");
  const emails = '"Door, Blue" <Gus@Example.com>; nobody.example.com\r\nhana@example.com, gus@example.com';
  const { text } = await as("ada").post(`${org}/invites`, { do: "invite", emails });
  assert.match(text, /2 invited, 2 not/);
  assert.match(text, />nobody.example.com\ngus@example.com<\/textarea>/);
});

test("a form that was opened earlier undoes nothing that another has saved since", async () => {
  const org = await staffed("Two Editors");
  const opened = async (path) => (await as("admin").get(path)).text.match(/name="was" value="(.*?)"/)[1].replaceAll("&#38;", "&");
  const stale = { do: "profile", was: await opened(`${org}/settings`), name: "Two Editors", tagline: "", description: "" };
  await as("owner").submit(`${org}/settings`, { do: "profile", tagline: "The owner's" });

  await as("admin").submit(`${org}/settings`, { ...stale, description: "The admin's" });
  assert.match((await as("admin").get(org)).text, /The owner[^]*The admin/);
  const refused = await as("admin").post(`${org}/settings`, { ...stale, tagline: "Mine" });
  assert.match(refused.text, /Someone else has changed[^]*value="Mine"[^]*The admin/);
  assert.match((await as("admin").get(org)).text, /The owner/);
});

test("a member's form is saved whole or not at all, and lets nobody keep what they give themselves", async () => {
  const org = await staffed("One Save");
  await as("owner").submit(`${org}/settings`, { do: "profile", category: "restaurant" });
  const [member, admin] = await Promise.all(["member", "admin"].map((user) => as("owner").follow(`${org}/members`, `<bdi>${user}`)));
  const log = async () => (await as("owner").get(`${org}/audit/download`)).text;
  const before = await log();
  assert.equal((await as("owner").post(member, { do: "save", role: "VIEWER", verticalRole: "KITCHEN" })).status, 409);
  assert.equal((await as("admin").post(admin, { do: "save", role: "MEMBER", verticalRole: "KITCHEN" })).status, 422);
  assert.equal(await log(), before);
});

test("users' text stays text", async () => {
  const markup = `"'></textarea><img src=x>`;
  const user = as(markup, { "x-user-name": markup });
  const org = await user.found(markup);
  await user.submit(`${org}/settings`, { do: "profile", tagline: markup, description: markup, category: markup });
  await user.submit(`${org}/roles/new`, { do: "save", name: markup, description: markup });
  const team = await user.submit(`${org}/teams/new`, { do: "save", name: markup, description: markup });
  await user.submit(team, { do: "add", member: markup });
  await user.submit(`${org}/invites`, { do: "link" });
  await user.post(`${org}/webhooks/new`, { do: "save", name: markup, url: `${server.url}/console/dev/inbox`, events: "ORDER_CREATED" });
  const webhook = await user.follow(`${org}/webhooks`, "/dev/inbox");
  const sections = ["", "/members", `/members?search=${encodeURIComponent(markup)}`, "/teams", "/roles", "/webhooks", "/settings", "/audit", `/audit?actor=${encodeURIComponent(markup)}`];
  const others = ["/console", team, webhook, `${webhook}/settings`, await user.follow(`${org}/members`, "You"), await inviteLink(user, org)];
  for (const path of [...sections.map((section) => org + section), ...others]) {
    const { status, text } = await user.get(path);
    assert.equal(status, 200, path);
    assert.match(text, /&#60;img src=x&#62;/, path);
    assert.doesNotMatch(text, /<img src=x/, path);
  }
  assert.doesNotMatch((await user.post(`${org}/invites`, { do: "invite", emails: markup })).text, /<img src=x/);
});

test("opening an invitation changes nothing, and its token stays out of the log", async () => {
  const org = await as("ada").found("Opened Link");
  await as("ada").submit(`${org}/invites`, { do: "link" });
  const [link, log] = [await inviteLink(as("ada"), org), (await as("ada").get(`${org}/audit/download`)).text];
  for (const user of ["ben", null]) assert.match((await as(user).get(`${link}?do=accept`)).text, /Opened Link/);
  assert.equal((await as("ada").get(`${org}/audit/download`)).text, log);
  assert.equal((await as("ben").get(org)).status, 403);

  assert.equal((await as("ben").post(link, { do: "accept" })).next, org);
  assert.match((await as("cleo").get(link, { "x-request-id": "last-opening" })).text, /has already been used/);
  await server.prints(/last-opening/);
  assert.ok(!server.output().includes(link.split("/").pop()));
});

test("an invitation by e-mail is declined by its addressee, and by nobody else", async () => {
  const org = await as("ada").found("Declined");
  await as("ada").submit(`${org}/invites`, { do: "invite", emails: "ivo@example.com" });
  const path = await as("ivo").follow("/console", "Review");
  assert.match((await as("ben").post(path, { do: "decline" })).text, /Sign in with the address/);
  await as("ivo").submit(path, { do: "decline" });
  assert.match((await as("ivo").get(path)).text, /was declined/);
});

test("members come in pages that neither skip nor repeat", async () => {
  const org = await as("ada").found("Many Members");
  const added = Array.from({ length: 30 }, (_, index) => `user-${index}`);
  for (const userId of added) await as("ada").submit(`${org}/members`, { do: "add", isId: "on", userId });
  const next = await as("ada").follow(`${org}/members`, "Next page");
  const pages = [await as("ada").get(`${org}/members`), await as("ada").get(`${org}/members${next}`)];
  assert.deepEqual(pages.flatMap(({ text }) => text.match(/(?<=<bdi>)user-\d+/g)), added);
});

test("a download holds the whole log, past the first page of the export", async () => {
  const org = await as("ada").found("Long Log");
  for (const batch of ["a", "b"]) {
    const emails = Array.from({ length: 500 }, (_, index) => `${batch}${index}@example.com`).join("\n");
    await as("ada").submit(`${org}/invites`, { do: "invite", emails });
  }
  const lines = (await as("ada").get(`${org}/audit/download`)).text.trim().split("\n");
  assert.deepEqual(lines.map((line) => JSON.parse(line).sequence), Array.from({ length: 1001 }, (_, index) => index + 1));
  const csv = await as("ada").get(`${org}/audit/download?format=CSV`);
  assert.equal(csv.headers.get("content-disposition"), 'attachment; filename="long-log-audit.csv"');
  assert.equal(csv.text.trim().split("\n").length, 1002);
});

test("a form that is too large, or never arrives, is refused", async () => {
  async function statusOfUnsent(length) {
    const { host, hostname, port } = new URL(server.url);
    const socket = connect(port, hostname);
    socket.write(`POST /console/org/new HTTP/1.1\r\nhost: ${host}\r\nx-user-id: ada\r\ncontent-length: ${length}\r\n\r\n`);
    const [answer] = await once(socket, "data");
    socket.destroy();
    return Number(String(answer).split(" ")[1]);
  }
  assert.deepEqual(await Promise.all([512 * 1024 + 1, 10].map(statusOfUnsent)), [413, 408]);
});

async function pickerCookie(user) {
  const { headers } = await as(null).post("/console/dev/sign-in", { user });
  return { cookie: headers.get("set-cookie").split(";")[0] };
}

test("the picker's cookie signs in to the console alone, and the picker leads nowhere else", async () => {
  const cookie = await pickerCookie("zoë; x");
  assert.match((await as(null).get("/console/org/new", cookie)).text, /zoë; x/);
  const query = await as(null).get(`/graphql?query=${encodeURIComponent("{ myInvitations { __typename } }")}`, cookie);
  assert.match(query.text, /UNAUTHENTICATED/);
  assert.equal((await as(null).post("/console/dev/sign-in", { user: "ada", next: "//example.com" })).next, "/console");
});

test("orgs serve has no picker and no sample data, and ignores the picker's cookie", async (t) => {
  const production = await server.serve({ ORGS_CONSOLE: "true" });
  t.after(production.stop);
  const anonymous = await client(production, null).get("/console", await pickerCookie("ada"));
  const signedIn = await client(production, "newcomer").get("/console");
  assert.deepEqual([anonymous.status, signedIn.status], [401, 200]);
  for (const { text } of [anonymous, signedIn]) assert.doesNotMatch(text, /\/console\/dev|Sign in as|sample data/);
  for (const path of ["sign-in", "sample", "inbox"]) {
    const { status, headers } = await client(production, "newcomer").post(`/console/dev/${path}`, { user: "ada" });
    assert.deepEqual([status, headers.get("set-cookie")], [404, null]);
  }
});

test("orgs serve has no console unless it is asked for one", async (t) => {
  const production = await server.serve({});
  t.after(production.stop);
  for (const path of ["/console", "/console/org/new", "/console/assets/console.css"]) {
    assert.equal((await client(production, "ada").get(path)).status, 404);
  }
});

test("the console needs the gateway's secret, and explains the paid policy", async (t) => {
  const production = await server.serve({ ORGS_CONSOLE: "true", ORGS_GATEWAY_SECRET: "let-me-in", ORGS_CREATION_POLICY: "paid" });
  t.after(production.stop);
  assert.equal((await client(production, "newcomer").get("/console")).status, 401);
  const newcomer = client(production, "newcomer", { "x-gateway-secret": "let-me-in" });
  const { text } = await newcomer.get("/console/org/new");
  assert.match(text, /need a paid plan/);
  assert.doesNotMatch(text, /name="slug"/);
  assert.equal((await newcomer.post("/console/org/new", { do: "create", name: "Free Ride" })).status, 403);
});
