// An owner deletes an organization by mistake, and staff help two others. Each test goes on from the one before.

import assert from "node:assert/strict";
import { readFile, readdir } from "node:fs/promises";
import { after, before, test } from "node:test";

import { follow, inspect, launch, notice, open, press, pressAndConfirm, signIn } from "./support/browser.js";
import { client } from "./support/client.js";
import { startDev } from "./support/server.js";

let server, browser, ada, staff;

const main = (page) => page.getByRole("main").innerText();

async function remove(page, org, name) {
  await page.goto(`${org}/settings`);
  assert.match(await main(page), /An owner can restore it for 30 days/);
  await page.getByLabel("Name of the organization").fill(name);
  await press(page, "Delete organization");
}

before(async () => {
  [server, browser] = [await startDev({ ORGS_STAFF_RESCUE: "true" }), await launch()];
  ada = await open(browser, server);
  staff = await open(browser, server, { extraHTTPHeaders: { "x-user-id": "sam", "x-user-privileged": "true" } });
  await signIn(ada, "ada", "Ada Okafor");
});
after(() => Promise.all([browser?.close(), server?.stop()]));

test("an owner deletes an organization, restores it under another slug, and is told what to do next", async () => {
  const org = await client(server, "ada").found("Harbour Foods");
  await client(server, "ada").submit(`${org}/members`, { do: "add", userId: "u-1042", role: "ADMIN" });
  await remove(ada, org, "Harbour Foods");
  assert.equal(await client(server, "bo").found("Harbour Foods"), org);
  await inspect(ada, "recovery-home");
  await follow(ada, "Deleted organizations");
  await inspect(ada, "recovery-list");
  await follow(ada, "Restore Harbour Foods");
  for (const user of ["u-1042", "bo"]) assert.equal((await client(server, user).get(new URL(ada.url()).pathname)).status, 404);

  await press(ada, "Restore organization");
  assert.match(await main(ada), /Another organization has taken the slug "harbour-foods"/);
  await inspect(ada, "recovery-slug-taken");
  await ada.getByLabel("Slug").fill("harbour-foods-co");
  await press(ada, "Restore organization");

  assert.match(await main(ada), /Review the members.*Invite again.*Verify the domains.*webhooks.*API keys.*directory/s);
  await inspect(ada, "recovery-next-steps");
  await follow(ada, "Review the members");
  assert.match(await main(ada), /u-1042/);
});

test("staff find a deleted organization by its name, and restore it", async () => {
  for (const name of ["Café Zoë", "Red Kite Tours"]) await remove(ada, await client(server, "ada").found(name), name);
  await staff.goto("/console");
  await follow(staff, "Deleted organizations");
  await staff.getByRole("main").getByRole("searchbox").fill("cafe zoe");
  await press(staff, "Search");
  assert.doesNotMatch(await main(staff), /Red Kite/);
  await inspect(staff, "recovery-staff-search");
  await follow(staff, "Restore Café Zoë");
  await press(staff, "Restore organization");
  await inspect(staff, "recovery-staff-next-steps");

  await ada.goto("/console/org/cafe-zoe/audit");
  assert.match(await main(ada), /sam restored the organization/);
});

test("staff give an organization an owner, which nobody else can", async () => {
  const org = "/console/org/harbour-foods-co";
  const byAdmin = await client(server, "u-1042").post(`${org}/status`, { do: "assign-owner", userId: "bo", reason: "Why not" });
  assert.equal(byAdmin.status, 403);

  await staff.goto(`${org}/status`);
  await staff.getByLabel("User id", { exact: true }).fill("u-1042");
  await staff.getByLabel("Why they get it").fill("Ticket 4711: Ada has left the company");
  await inspect(staff, "recovery-rescue");
  await pressAndConfirm(staff, "Make owner");

  assert.match(await notice(staff), /They are an owner now/);
  assert.match((await client(server, "u-1042").get(`${org}/settings`)).text, /Delete organization/);
  await staff.goto(`${org}/audit`);
  assert.match(await main(staff), /sam, of the platform's staff, made u-1042 an owner/);
});

test("a form that is shown again with an error keeps its key, since after a time-out its change may have been made", async () => {
  const path = "/console/org/harbour-foods-co/teams/new";
  const { status, text } = await client(server, "ada").post(path, { do: "save", name: "", once: "first-key" });
  assert.deepEqual([status, text.match(/name="once" value="([^"]+)"/)[1]], [422, "first-key"]);
});

test("every form that changes an organization has an idempotency key", async () => {
  const folder = new URL("../../crates/console/templates/", import.meta.url);
  const names = (await readdir(folder, { recursive: true })).filter((name) => name.endsWith(".html"));
  const texts = await Promise.all(names.map((name) => readFile(new URL(name, folder), "utf8")));
  const forms = texts.flatMap((text) => text.match(/<form [^\n]*method="post"[^]*?<\/form>/g) ?? []);
  const isExempt = (form) => /action="\/console\/(dev\/|sign-out)|value="(switch|share|verify)"|data-resends/.test(form);
  assert.ok(forms.length > 30);
  assert.deepEqual(forms.filter((form) => !form.includes("once::key()") && !isExempt(form)), []);
});
