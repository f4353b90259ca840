// People are told where they stand, and find what is there. Each test goes on from the one before.

import assert from "node:assert/strict";
import { after, before, test } from "node:test";

import { PHONE, follow, inspect, launch, navigate, notice, open, press, pressAndConfirm, signIn } from "./support/browser.js";
import { client } from "./support/client.js";
import { startDev } from "./support/server.js";

const ADA = "auth0|65f04c1b9e2d7a0013c4f8a1";

let server, browser, page, org, orgId;

const main = (of = page) => of.getByRole("main").innerText();
const as = (id, more) => client(server, id, { "x-org-id": orgId, ...more });
const ada = () => as(ADA, { "x-user-email": "ada@example.com" });

async function windowOf(user) {
  const own = await open(browser, server);
  await signIn(own, user);
  return own;
}

before(async () => {
  [server, browser] = [await startDev(), await launch()];
  page = await windowOf("Ada Okafor");
  await press(page, "Create sample data");
  org = new URL(page.url()).pathname;
  orgId = (await main()).match(/API id\s+(\w+)/)[1];
  await ada().graphql('mutation { updateOrganization(input: {visibility: PRIVATE}) { id } createApiKey(input: {name: "ERP", permissions: []}) { secret } }');
});
after(() => Promise.all([browser?.close(), server?.stop()]));

test("a suspended member is told so, and can leave", async () => {
  await ada().submit(await ada().follow(`${org}/members`, "Cléo"), { do: "suspend" });
  const cleo = await windowOf("Cléo Marchand");
  assert.match(await main(cleo), /^(?![^]*not in an organization)[^]*Where you are suspended[^]*Blue Door/);
  await inspect(cleo, "standing-suspended");
  await cleo.goto(org);
  assert.match(await main(cleo), /Your membership is suspended/);
  await cleo.goto("/console");
  await cleo.getByRole("button", { name: "Leave Blue Door" }).click();
  await navigate(cleo, () => cleo.getByRole("dialog").getByRole("button", { name: "Leave" }).click());
  assert.equal(await notice(cleo), "You have left the organization.");
  assert.doesNotMatch(await main(cleo), /suspended/);
});

test("the log finds someone who has left by name, and takes an id for an id", async () => {
  await page.goto(`${org}/audit`);
  await page.getByLabel("Done by").fill("cleo mar");
  await press(page, "Filter");
  assert.match(await main(), /Cléo Marchand left/);

  await ada().graphql('mutation { addMember(userId: "ben") { id } removeMember(userId: "ben") { id } }');
  await page.goto(`${org}/audit?target=ben`);
  assert.match(await main(), /^(?![^]*Lindqvist)[^]*removed ben/);
  await page.goto(`${org}/members?search=oneill`);
  assert.match(await main(), /Dana O’Neill/);
});

test("a bad filter stays on its page, with what was typed and the message", async () => {
  const long = "x".repeat(3000);
  for (const [section, input] of [["audit", "actor"], ["audit", "since"], ["webhooks/deliveries", "search"], ["members", "search"], ["invites", "search"]]) {
    const { status, text } = await ada().get(`${org}/${section}?${input}=${long}`);
    assert.equal(status, 422, section);
    assert.match(text, new RegExp(`The search or filter was not applied[^]*name="${input}" value="${long}"`), section);
  }
  await page.goto(`${org}/audit?actor=${long}`);
  assert.match(await page.locator("#filter-actor-error").innerText(), /^Done by /);
  await inspect(page, "standing-bad-filter");
});

test("a delivery is found in the last minute of the range, and its fields and names fit a phone", async () => {
  const [{ id, createdAt }] = (await ada().graphql("{ all: findWebhookDeliveries(first: 1) { nodes { id createdAt } } }")).all.nodes;
  await page.goto(`${org}/webhooks/deliveries?search=${id}&since=${createdAt.slice(0, 16)}&until=${createdAt.slice(0, 16)}`);
  assert.equal(await page.locator(".entry").count(), 1);
  await page.goto(`${org}/webhooks/deliveries`);
  await inspect(page, "standing-deliveries");
  await page.setViewportSize(PHONE);
  assert.ok((await page.getByLabel("To (UTC)").boundingBox()).width >= 240);
  const linesOfEachPart = (names) =>
    names.flatMap((name) => [...name.childNodes].filter((part) => part.nodeName === "#text")).map((part) => {
      const range = new window.Range();
      range.selectNode(part);
      return range.getClientRects().length;
    });
  assert.deepEqual(new Set(await page.locator("code.name").evaluateAll(linesOfEachPart)), new Set([1]));
  assert.deepEqual(new Set(await page.locator(".badge.outcome").evaluateAll(linesOfEachPart)), new Set([1]));

  const name = "Unbroken".repeat(12);
  await ada().post(`${org}/webhooks/new`, { do: "save", name, url: `${server.url}/console/dev/inbox`, events: "ORDER_CREATED" });
  await ada().submit(`${org}/roles/new`, { do: "save", name });
  const [team, webhook] = [await ada().submit(`${org}/teams/new`, { do: "save", name }), await ada().follow(`${org}/webhooks`, name)];
  const member = await ada().follow(`${org}/members`, "Dana");
  for (const path of [team, webhook, `${webhook}/settings`, member, ...["", "/webhooks", "/roles", "/teams", "/audit"].map((section) => org + section)]) {
    await page.goto(path);
    assert.equal(await page.evaluate(() => document.documentElement.scrollWidth), PHONE.width, path);
  }
});

test("a member who opens an invitation is led to the organization, and a replaced link reveals nothing", async () => {
  const { link, mail } = await ada().graphql('mutation { link: createInviteLink(input: {}) { token } mail: sendInvitation(email: "kim@example.com") { id token } }');
  await page.goto(`/console/invites/accept/${link.token}`);
  await inspect(page, "standing-already-member");
  assert.match((await ada().post(new URL(page.url()).pathname, { do: "accept" })).headers.get("location"), /done=already-member/);
  await follow(page, "Go to the organization");
  assert.equal(page.url(), server.url + org);

  for (let times = 0; times < 2; times += 1) await ada().graphql(`mutation { resendInvitation(invitationId: "${mail.id}") { id } }`);
  const kim = await windowOf("kim");
  await kim.goto(`/console/invites/accept/${mail.token}`);
  assert.match(await main(kim), /A newer mail was sent/);
  assert.doesNotMatch(await kim.content(), /Blue Door/);
  await inspect(kim, "standing-replaced");
});

test("an invalid slug is called invalid, and a taken one is never replaced at random", async () => {
  const gus = await windowOf("gus");
  await gus.goto("/console/org/new");
  await gus.getByLabel("Slug").fill("my shop!");
  await gus.getByText("my shop! cannot be used. Slug must be").waitFor();
  await inspect(gus, "standing-slug");
  await gus.getByLabel("Slug").fill("");
  await gus.getByLabel("Name", { exact: true }).fill(org.split("/").pop());
  await press(gus, "Create organization");
  assert.match(await gus.locator("#create-slug-error").innerText(), /is taken/);
});

test("staff sign in, find an organization and suspend it, and its members see the notice and no form that would be refused", async () => {
  const staff = await windowOf("Platform staff");
  await staff.getByLabel("As staff, search all organizations").last().fill("blue door");
  await inspect(staff, "standing-staff-home");
  await press(staff, "Search");
  await inspect(staff, "standing-staff-search");
  await follow(staff, "Blue Door");
  await staff.getByRole("radio", { name: "Suspended" }).check();
  await staff.getByLabel("Reason").fill("Suspected fraud");
  await staff.getByLabel("Notice to its members").fill("Please call us about your last payout.");
  await pressAndConfirm(staff, "Save status");
  await inspect(staff, "standing-staff-status");
  assert.equal((await ada().get("/console/staff")).status, 403);

  const dana = await windowOf("Dana O’Neill");
  assert.match(await dana.getByRole("region", { name: "Organizations" }).innerText(), /Suspended/);
  await dana.goto(org);
  assert.match(await main(dana), /^(?![^]*fraud)[^]*is suspended[^]*Please call us about your last payout/);
  await inspect(dana, "standing-member-of-suspended");
  assert.match((await as("auth0|6612f0d84a7c39001be05d22").get(`${org}/settings`)).text, /for “Manage settings”/);

  const sections = ["", "/members", "/invites", "/teams/new", "/roles/new", "/directory", "/malets", "/webhooks/new", "/webhooks/deliveries", "/api-keys/new", "/settings"];
  const details = [["members", "Ben"], ["teams", "Harbour crew"], ["webhooks", "Audit archive"], ["api-keys", "ERP"]];
  for (const path of [...sections.map((one) => org + one), ...(await Promise.all(details.map(([list, name]) => ada().follow(`${org}/${list}`, name))))]) {
    await page.goto(path);
    assert.deepEqual(await page.locator("main form[method=post] button:not([type=button]):enabled").allInnerTexts(), [], path);
  }
});
