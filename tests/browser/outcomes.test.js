// The console says what happened, and asks before a side effect. Each test goes on from the one before.

import assert from "node:assert/strict";
import { after, before, test } from "node:test";

import { until } from "../interop/support/wait.mjs";
import { button, follow, inspect, launch, navigate, notice, open, press, pressAndConfirm, signIn } from "./support/browser.js";
import { client } from "./support/client.js";
import { formOf } from "./support/forms.js";
import { startDev } from "./support/server.js";

const [ADA, BEN] = ["auth0|65f04c1b9e2d7a0013c4f8a1", "google-oauth2|108234567890123456789"];

let server, browser, page, org, orgId, scim;

const main = () => page.getByRole("main").innerText();
const dialog = () => page.getByRole("dialog").innerText();
const as = (id, more) => client(server, id, { "x-org-id": orgId, ...more });
const ada = () => as(ADA, { "x-user-email": "ada@example.com" });
const visit = async (section, label) => page.goto(await ada().follow(`${org}/${section}`, label));

before(async () => {
  [server, browser] = [await startDev({ ORGS_WEBHOOK_RETRY_SCHEDULE: "5h" }), await launch()];
  page = await open(browser, server);
  await signIn(page, "Ada Okafor");
  await press(page, "Create sample data");
  org = new URL(page.url()).pathname;
  orgId = (await main()).match(/API id\s+(\w+)/)[1];
});
after(() => Promise.all([browser?.close(), server?.stop()]));

test("a failed test says why, and Recover sends what waits for a retry and says how many", async () => {
  const count = async (status) => (await ada().graphql(`{ all: findWebhookDeliveries(filter: {status: ${status}}) { totalCount } }`)).all.totalCount;
  await until("the first attempts", async () => (await count("PENDING")) === 0);
  const waiting = await count("RETRYING");
  await visit("webhooks", "Staff directory");
  await press(page, "Send test event");
  assert.match(await page.getByRole("alert").innerText(), /was not delivered\. .*503/);
  await inspect(page, "outcome-test-failed");
  await follow(page, "Edit webhook");
  await page.getByLabel("Endpoint URL").fill(`${server.url}/console/dev/inbox`);
  await press(page, "Save webhook");

  for (const said of [new RegExp(`^${waiting} deliveries are queued again`), /^Nothing was queued/]) {
    await page.getByLabel("Events since").fill("2020-01-01T00:00");
    await press(page, "Recover");
    assert.match(await notice(page), said);
  }
  await until("all to arrive", async () => (await count("RETRYING")) + (await count("PENDING")) === 0);
  await page.goto(`${org}/audit`);
  assert.match(await main(), /queued deliveries to Staff directory again/);
});

test("a webhook is paused without a question, and asks before it loses events or headers", async () => {
  await visit("webhooks", "Staff directory");
  await press(page, "Pause");
  assert.match(await main(), /Its deliveries wait until you resume it/);
  await inspect(page, "outcome-paused");
  await press(page, "Resume");
  await follow(page, "Edit webhook");
  await page.getByLabel("Headers").fill("x-api-key: 0123456789");
  await press(page, "Save webhook");

  await follow(page, "Edit webhook");
  await page.getByLabel("Endpoint URL").fill("https://erp.example.com/hooks");
  await page.getByLabel("Active").uncheck();
  await press(page, "Save webhook");
  assert.match(await main(), /Are you sure[^]*stops sending its headers: x-api-key[^]*events from now on are lost/);
  await inspect(page, "outcome-question");
  await press(page, "Go back");
  assert.equal(await page.getByLabel("Endpoint URL").inputValue(), "https://erp.example.com/hooks");
  await press(page, "Save webhook");
  await press(page, "Save webhook");
  assert.match(await main(), /are saved[^]*Switched off[^]*None of its own/);
});

test("no green notice follows what was not done", async () => {
  const [malet] = (await ada().graphql("{ organization { ownedMalets { nodes { id } } } }")).organization.ownedMalets.nodes;
  await page.goto(`${org}/malets`);
  await page.getByLabel("Its id").fill(malet.id);
  await press(page, "Transfer here");
  assert.match(await notice(page), /^Nothing was changed/);

  const sameStatus = await as("sam", { "x-user-privileged": "true" }).post(`${org}/status`, { do: "status", status: "ENABLED", reason: "Checked" });
  assert.match(sameStatus.text, /Reason is recorded only with a change, and the status is enabled already/);

  await visit("webhooks", "Audit archive");
  await follow(page, "Edit webhook");
  const [path, stale] = [new URL(page.url()).pathname, await formOf(page, "Rotate secret", { graceMinutes: "0" })];
  await ada().post(path, { do: "rotate" });
  assert.match((await ada().post(path, stale)).text, /whsec_/);

  await visit("teams", "Harbour crew");
  await press(page, "Add Fay Tanaka");
  const fay = page.locator("form.row", { hasText: "As a viewer" });
  assert.equal(await button(fay, "Make lead").count(), 0);
  const refused = await ada().post(new URL(page.url()).pathname, { do: "promote", member: await fay.locator("[name=member]").inputValue() });
  assert.match(refused.text, /A viewer cannot hold/);
});

test("mapping a group names who changes, deleting a role names its groups, and a reason goes with its cause", async () => {
  const { directory } = await ada().graphql("mutation { directory: connectDirectory { token } }");
  scim = async (path, body) =>
    (await fetch(`${server.url}/scim/v2${path}`, { method: "POST", headers: { authorization: `Bearer ${directory.token}` }, body: JSON.stringify(body) })).json();
  const records = [await scim("/Users", { userName: "cleo@example.com" }), await scim("/Users", { userName: "gus@example.com", displayName: "Gus Amari" })];
  await scim("/Users", { userName: "E1042", displayName: "Hana Sato" });
  await scim("/Groups", { displayName: "Front of house", members: records.map(({ id }) => ({ value: id })) });
  await visit("directory", "Front of house");
  await page.getByRole("radio", { name: /^Viewer/ }).check();
  await page.getByLabel("Menu editor").check();
  await press(page, "Save mapping");
  assert.match(await main(), /Cléo Marchand \(cleo@example.com\) goes from Member to Viewer/);
  await press(page, "Save mapping");
  assert.match(await main(), /Passed over[^]*a viewer can hold none/);

  await follow(page, "See who has joined");
  assert.match(await main(), /cleo@example.com\s+Joined\s+Front of house[^]*Gus Amari\s+Cannot join[^]*not at a verified domain[^]*Hana Sato[^]*no e-mail address/);
  await inspect(page, "outcome-directory-people");

  await visit("roles", "Menu editor");
  await button(page, "Delete role").click();
  assert.match(await dialog(), /group “Front of house” is mapped to it/);
  await navigate(page, () => button(page.getByRole("dialog"), "Delete role").click());
  await follow(page, "Directory");
  assert.doesNotMatch(await main(), /Passed over/);
});

test("suspending a manager counts their invitations, and another manager invites those people again", async () => {
  const ben = as(BEN, { "x-user-email": "ben@example.com" });
  const made = await ben.graphql(`mutation { a: sendInvitation(email: "ivo@example.com") { token }
    b: sendInvitation(email: "jo@example.com", role: "ADMIN") { token } createInviteLink(input: {}) { id } }`);
  const { pendingInvitations: pending } = await ada().graphql("{ pendingInvitations { invitedBy } }");
  const count = pending.filter(({ invitedBy }) => invitedBy === BEN).length;
  await visit("members", "Ben Lindqvist");
  await button(page, "Suspend member").click();
  assert.match(await dialog(), new RegExp(`This revokes ${count} invitations and 1 link`));
  await navigate(page, () => button(page.getByRole("dialog"), "Suspend member").click());
  assert.match(await notice(page), new RegExp(`That also revoked ${count} invitations and 1 link`));

  await follow(page, "Review whom to invite again");
  await inspect(page, "outcome-invite-again");
  await press(page, "Invite them again");
  assert.match(await page.locator("#again").innerText(), /^(?![^]*ivo@)[^]*jo@example.com\s+Admin · from Ben Lindqvist/);
  const renewed = (await ada().graphql("{ all: pendingInvitations { email token } }")).all.find(({ email }) => email === "ivo@example.com");
  assert.notEqual(renewed.token, made.a.token);

  const { createInviteLink: link } = await ada().graphql("mutation { createInviteLink(input: {}) { token } }");
  const accepting = `/console/invites/accept/${link.token}`;
  assert.match((await ben.get(accepting)).text, /^(?![^]*value="accept")[^]*Your membership of this organization is suspended/);
  await client(server, "jo", { "x-user-email": "jo@example.com" }).post(accepting, { do: "accept" });
  await page.goto(`${org}/invites`);
  assert.doesNotMatch(await main(), /jo@example.com/);

  await press(page, "Create link");
  assert.ok((await page.getByRole("region", { name: "The new link" }).boundingBox()).y < 400);
  await inspect(page, "outcome-new-link");
});

test("a form that is sent again is not said to have worked again, and deleting is not offered while there are Malets", async () => {
  const form = { do: "link", role: "MEMBER", once: "sent-twice" };
  const send = async () => (await ada().post(`${org}/invites`, form)).headers.get("location");
  const [first, second] = [await send(), await send()];
  assert.match((await ada().get(first)).text, /banner good/);
  assert.match((await ada().get(second)).text, /^(?![^]*banner good)[^]*had been sent before/);
  assert.match((await ada().get(`${org}/settings`)).text, /^(?![^]*confirmName)[^]*cannot be deleted while it owns a Malet/);
});

test("the last owner is not offered to leave, and a transfer names the heir and the token that it ends", async () => {
  await visit("members", "Ada Okafor");
  assert.deepEqual([await button(page, "Leave organization").count(), await page.getByRole("radio").count()], [0, 1]);
  await inspect(page, "outcome-last-owner");
  await visit("members", "Dana O’Neill");
  await button(page, "Transfer ownership").click();
  assert.match(await dialog(), /Dana O’Neill \(dana@example.com\) becomes an owner.*ends the directory's token/);
  await button(page, "Cancel").click();
  await pressAndConfirm(page, "Transfer ownership");
  assert.match(await notice(page), /That also ended the directory's token/);
});

test("a Malet's move names it and its receiver, and says if it is one-way", async () => {
  const register = (id, owner) =>
    fetch(`${server.url}/internal/malets/${id}`, { method: "PUT", headers: { authorization: `Bearer ${server.serviceToken}` }, body: JSON.stringify(owner) });
  await register("fish-stall", { ownerType: "USER", ownerId: ADA });
  await page.goto("/console");
  assert.match(await main(), /Your own Malets[^]*fish-stall/);
  await inspect(page, "outcome-own-malets");
  const own = await ada().found("Red Kite Tours");
  await page.goto(`${own}/malets`);
  assert.match(await main(), /Your own\s+fish-stall/);
  await page.getByLabel("Its id").fill("fish-stall");
  await press(page, "Transfer here");
  assert.match(await main(), /“fish-stall” leaves your own account for Red Kite Tours[^]*You can take it back/);
  await press(page, "Transfer here");

  await page.goto(`${own}/malets`);
  await page.getByLabel("Malet", { exact: true }).fill("fish-stall");
  await page.getByLabel("New owner").selectOption(orgId);
  await press(page, "Transfer away");
  assert.match(await main(), /“fish-stall” leaves Red Kite Tours[^]*you cannot undo this/);
});
