// The console as production has it: behind each proxy, with a real identity provider and a real mail server.

import assert from "node:assert/strict";
import { join } from "node:path";
import { test } from "node:test";

import { freePort } from "../interop/support/http.mjs";
import { startMailServer } from "../interop/support/mail.mjs";
import { startMongo, startOrgs } from "../interop/support/orgs.mjs";
import { startProvider } from "../interop/support/provider.mjs";
import { PROXIES, startFrontDoor } from "../interop/support/proxies.mjs";
import { scopeOf } from "../interop/support/scope.mjs";
import { until } from "../interop/support/wait.mjs";
import { assertAccessible, button, follow, launch, notice, open, press } from "./support/browser.js";

const mongo = await startMongo(scopeOf());

const heading = (page) => page.locator("h1").innerText();

async function examine(page, name) {
  await assertAccessible(page);
  if (process.env.SCREENSHOTS) await page.screenshot({ path: join(process.env.SCREENSHOTS, `sign-in-${name}.png`) });
}

async function atTheProvider(page, name, email) {
  await page.getByLabel("Name").fill(name);
  await page.getByLabel("E-mail address").fill(email);
  await press(page, "Continue");
}

for (const proxy of PROXIES) {
  test(`behind ${proxy}, an owner signs in and invites an address, and the mail leads a second person to membership`, (t) =>
    inviteAndJoin(t, proxy));
}

async function inviteAndJoin(t, proxy) {
  // The pages are the same behind every proxy, so they are examined once.
  const look = proxy === PROXIES[0] ? examine : () => {};
  const [scope, port] = [scopeOf(t), await freePort()];
  const site = { ORGS_PUBLIC_URL: `http://127.0.0.1:${port}` };
  const [provider, mail] = [await startProvider(scope, site), await startMailServer(scope)];
  const client = { ORGS_OIDC_CLIENT_ID: "console", ORGS_OIDC_CLIENT_SECRET: "development" };
  const orgs = await startOrgs(scope, { ...provider.settings, ...mail.settings, ...site, ...client, ORGS_MONGODB_URI: mongo });
  const door = { url: (await startFrontDoor(scope, proxy, { port, orgs: orgs.origin, router: orgs.origin })).origin };
  const browser = await launch();
  scope.defer(() => browser.close());
  const [ada, zoe] = [await open(browser, door), await open(browser, door)];

  await ada.goto("/console/org/new");
  await atTheProvider(ada, "Ada Okafor", "ada@example.com");
  await ada.getByLabel("Name", { exact: true }).fill("Blue Door Café");
  await press(ada, "Create organization");
  const organization = ada.url();
  await follow(ada, "Invitations");
  await ada.getByLabel("Addresses").fill("Zoë Müller <zoe@example.com>");
  await press(ada, "Send invitations");

  const { html } = await mail.mailTo("zoe@example.com");
  await until("the page to show it", async () => (await ada.reload()) && ada.getByText("Mailed").isVisible());
  await look(ada, "mailed");
  await zoe.setContent(html);
  await look(zoe, "mail");
  await follow(zoe, "Open the invitation");
  const invitation = zoe.url();
  assert.ok(invitation.startsWith(`${door.url}/console/invites/accept/`), invitation);
  assert.equal(await button(zoe, "Accept").count(), 0);
  await look(zoe, "invitation");
  await follow(zoe, "Sign in");
  assert.equal(new URL(zoe.url()).origin, provider.issuer);
  await atTheProvider(zoe, "Zoë Müller", "zoe@example.com");
  assert.deepEqual([zoe.url(), await heading(zoe)], [invitation, "Join Blue Door Café"]);
  await press(zoe, "Accept");
  assert.equal(await notice(zoe), "You have joined the organization.");
  assert.deepEqual([new URL(zoe.url()).pathname, await heading(zoe)], [new URL(organization).pathname, "Blue Door Café"]);

  await follow(ada, "Members");
  assert.match(await ada.getByRole("link", { name: "Zoë Müller" }).innerText(), /zoe@example\.com/);

  const members = ada.url();
  await ada.locator("#picker summary").click();
  await look(ada, "menu");
  await button(ada, "Sign out").click();
  await ada.getByRole("heading", { name: "Sign out?" }).waitFor();
  await press(ada, "Sign out");
  await ada.getByRole("heading", { name: "You are signed out" }).waitFor();
  await look(ada, "signed-out");
  await ada.goto(members);
  await atTheProvider(ada, "Eve Stone", "eve@example.com");
  assert.deepEqual([ada.url(), await heading(ada)], [members, "You do not have access"]);

  const problems = [...ada.problems, ...zoe.problems].filter((problem) => !problem.startsWith(provider.issuer));
  assert.deepEqual(problems.map((problem) => problem.match(/status of (\d+)/)?.[1] ?? problem), ["403"]);
}
