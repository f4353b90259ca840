// A company sets up its domain and its directory, and its people arrive. Each test goes on from the one before.

import assert from "node:assert/strict";
import { after, before, test } from "node:test";

import { follow, inspect, launch, navigate, notice, open, press, pressAndConfirm } from "./support/browser.js";
import { startDns } from "./support/dns.js";
import { startDev } from "./support/server.js";

const ORG = "/console/org/harbour-foods";

let server, browser, dns, page, lee, scim, record;

const windowOf = (id, name, email) =>
  open(browser, server, { extraHTTPHeaders: { "x-user-id": id, "x-user-name": encodeURIComponent(name), "x-user-email": email } });
const main = (of = page) => of.getByRole("main").innerText();

before(async () => {
  dns = await startDns();
  [server, browser] = [await startDev({ ORGS_DNS_SERVER: dns.address }), await launch()];
  page = await windowOf("auth0|65f04c01", "Marta Vidal", "marta@harbour.example");
  lee = await windowOf("auth0|65f04c02", "Lee Park", "lee@harbour.example");
  await page.goto("/console/org/new");
  await page.getByLabel("Name", { exact: true }).fill("Harbour Foods");
  await press(page, "Create organization");
  await page.goto(`${ORG}/teams/new`);
  await page.getByLabel("Name", { exact: true }).fill("Night shift");
  await press(page, "Create team");
});
after(() => Promise.all([browser?.close(), server?.stop(), dns?.stop()]));

test("an owner adds, verifies and removes domains, and lets one's people join", async () => {
  await page.goto(`${ORG}/settings`);
  await page.getByLabel("Domain", { exact: true }).fill("old.example");
  await press(page, "Add domain");
  await pressAndConfirm(page, "Remove");
  assert.equal(await notice(page), "The domain was removed.");
  await page.getByLabel("Domain", { exact: true }).fill("https://Harbour.example/");
  await press(page, "Add domain");
  await press(page, "Verify");
  assert.match(await page.getByRole("alert").innerText(), /only other TXT records at \S+\.harbour\.example/);
  dns.text = await page.locator(".record code").last().innerText();
  await press(page, "Verify");

  await page.getByLabel("People with an address at harbour.example").selectOption("May join as viewers");
  await navigate(page, () => page.getByRole("button", { name: "Save who may join" }).click());

  assert.equal(await page.getByLabel("People with an address").inputValue(), "VIEWER");
  await inspect(page, "directory-domain");
});

test("a colleague joins from the home page", async () => {
  await lee.goto("/console");
  assert.match(await main(lee), /Your address lets you join as Viewer/);
  await inspect(lee, "directory-joinable");
  await press(lee, "Join Harbour Foods");
  assert.equal(await notice(lee), "You have joined the organization.");
  assert.equal((await lee.goto(`${ORG}/directory`)).status(), 403);
});

test("an owner connects a directory, sees its token once, and sees what it was refused", async () => {
  await follow(page, "Directory");
  await press(page, "Connect a directory");
  await inspect(page, "directory-token");
  const [url, token] = [await page.locator("#scim-url").innerText(), await page.locator("#secret").innerText()];
  scim = async (method, path, body) =>
    (await fetch(url + path, { method, headers: { authorization: `Bearer ${token}` }, body: JSON.stringify(body) })).json();
  record = await scim("POST", "/Users", { userName: "lee@harbour.example" });
  await scim("POST", "/Users", { userName: "LEE@harbour.example" });
  for (const displayName of ["Kitchen <b>leads</b>", "All staff"]) await scim("POST", "/Groups", { displayName, members: [{ value: record.id }] });

  await follow(page, "Continue");

  assert.ok(!(await page.content()).includes(token));
  assert.match(await main(), /Last request\s+just now\s+Last refusal\s+POST \/Users, just now: The user \w+ has this userName already/);
  assert.match(await page.getByRole("region", { name: "Not in the directory" }).innerText(), /^(?!.*Lee).*Marta Vidal/s);
});

test("an owner maps a group, and its member holds what it gives", async () => {
  await follow(page, "Kitchen <b>leads</b>");
  await page.getByLabel("Admin").check();
  await page.getByLabel("Night shift").check();
  await inspect(page, "directory-group");
  await press(page, "Save mapping");
  assert.match(await main(), /Lee Park \(lee@harbour.example\) goes from Viewer to Admin/);
  await press(page, "Save mapping");
  assert.match(await main(), /Kitchen <b>leads<\/b>\s+1 team\s+Admin/);

  await lee.goto(`${ORG}/directory`);
  assert.equal(await lee.getByRole("button", { name: "Disconnect" }).count(), 0);
  await scim("POST", "/Users", { userName: "marta@harbour.example", active: false });
  await page.reload();
  assert.match(await page.getByRole("region", { name: "Passed over" }).innerText(), /Marta Vidal\s+.*never suspends an owner/);
  await inspect(page, "directory");
  await follow(page, "Audit log");
  assert.match(await main(), /The directory changed the role of Lee Park from Viewer to Admin/);
  await inspect(page, "directory-audit");
});

test("what the directory manages is changed by hand only once the member is released", async () => {
  await scim("PUT", `/Users/${record.id}`, { ...record, active: false });
  await follow(page, "Lee Park");
  assert.match(await main(), /Suspended just now by the directory/);
  await inspect(page, "directory-member");
  await page.getByRole("radio", { name: "Member" }).check();
  await pressAndConfirm(page, "Save roles");
  assert.match(await page.getByRole("alert").innerText(), /The directory manages this member's base role/);

  await pressAndConfirm(page, "Release from directory");
  await press(page, "Reinstate member");
  assert.equal((await lee.reload()).status(), 200);
  await follow(page, "Directory");
  await pressAndConfirm(page, "Disconnect");
  assert.match(await main(), /No directory is connected/);
  assert.equal((await scim("GET", "/Users")).status, "401");
});
