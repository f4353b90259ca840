// An admin makes an API key and leaves, and the owner deals with it. Each test goes on from the one before.

import assert from "node:assert/strict";
import { after, before, test } from "node:test";

import { button, follow, inspect, launch, navigate, notice, open, press, pressAndConfirm, signIn } from "./support/browser.js";
import { client } from "./support/client.js";
import { startDev } from "./support/server.js";

let server, browser, page, lee, org, secret, keyPage;

const main = (of = page) => of.getByRole("main").innerText();
const script = (shown) => client(server, null, { authorization: `Bearer ${shown}` });
const works = async (shown) => (await script(shown).get("/auth/verify")).status === 200;

before(async () => {
  [server, browser] = [await startDev(), await launch()];
  [page, lee] = [await open(browser, server), await open(browser, server)];
  await signIn(page, "Ada Okafor");
  await press(page, "Create sample data");
  org = new URL(page.url()).pathname;
  const owner = client(server, "auth0|65f04c1b9e2d7a0013c4f8a1");
  await owner.submit(`${org}/members`, { do: "add", userId: "auth0|65f04c02", role: "ADMIN" });
  await signIn(lee, "auth0|65f04c02", "Lee Park");
});
after(() => Promise.all([browser?.close(), server?.stop()]));

test("an admin makes a key, is warned about webhooks, and sees its secret once", async () => {
  await lee.goto(`${org}/api-keys`);
  await follow(lee, "New API key");
  await lee.getByLabel("Name", { exact: true }).fill("Warehouse ERP");
  for (const label of ["Manage members", "Manage webhooks", "View orders"]) await lee.getByLabel(label).check();
  await inspect(lee, "api-key-new");
  await button(lee, "Create API key").click();
  assert.match(await lee.getByRole("dialog").innerText(), /every event/);
  await navigate(lee, () => button(lee.getByRole("dialog"), "Create API key").click());
  secret = await lee.locator("#secret").innerText();
  assert.match(secret, /^orgs_[0-9a-f]{80}$/);
  await inspect(lee, "api-key-secret");
  await follow(lee, "Continue");
  keyPage = lee.url();
  assert.ok(!(await lee.content()).includes(secret));
  assert.match(await main(lee), new RegExp(`Ends in ${secret.slice(-4)}`));
});

test("a form that is sent again makes no second key, and ticked Malets are never ignored", async () => {
  const admin = client(server, "auth0|65f04c02");
  const once = (await admin.get(`${org}/api-keys/new`)).text.match(/name="once" value="([^"]+)"/)[1];
  const [form, malet] = [{ do: "create", name: "Till", once, permissions: "VIEW_ORDERS" }, (await script(secret).graphql("{ organization { ownedMalets { nodes { id } } } }")).organization.ownedMalets.nodes[0].id];
  const send = async (reach) => (await admin.post(`${org}/api-keys/new`, { ...form, maletIds: malet, reach })).status;
  assert.deepEqual([await send("organization"), await send("malets"), await send("malets")], [422, 200, 200]);
  const { apiKeys } = await admin.graphql(`{ apiKeys(orgId: "${(await script(secret).graphql("{ organization { id } }")).organization.id}") { name } }`);
  assert.deepEqual(apiKeys, [{ name: "Warehouse ERP" }, { name: "Till" }]);
});

test("the log names the key, and a removal lists the keys that it will pause", async () => {
  const input = `{ name: "Stock feed", url: "${server.url}/console/dev/inbox", events: [ORDER_CREATED] }`;
  await script(secret).graphql(`mutation { createWebhookSubscription(input: ${input}) { secret } }`);
  await page.goto(`${org}/audit`);
  assert.match(await main(), /Warehouse ERP \(API key\) created the webhook Stock feed/);

  await page.goto(keyPage);
  await inspect(page, "api-key");
  await follow(page, "Lee Park");
  assert.match(await page.getByRole("radio", { name: /^Viewer/ }).getAttribute("data-confirm"), /pauses the API keys “Warehouse ERP”, “Till”/);
  assert.match(await button(page, "Remove member").getAttribute("data-confirm"), /pauses the API keys “Warehouse ERP”, “Till”/);
  await pressAndConfirm(page, "Remove member");
  assert.equal(await works(secret), false);
  await page.goto(`${org}/api-keys`);
  await inspect(page, "api-keys-paused");
});

test("the owner is offered rotation first, is warned before adopting, and can do either", async () => {
  await follow(page, "Warehouse ERP");
  assert.match(await main(), /was paused.*Rotate secret.*Lee Park still knows the secret/s);
  await inspect(page, "api-key-paused");
  await pressAndConfirm(page, "Adopt key");
  assert.equal(await works(secret), true);

  await page.getByLabel("The old secret goes on working").selectOption("Not at all");
  await pressAndConfirm(page, "Rotate secret");
  assert.deepEqual([await works(secret), await works(await page.locator("#secret").innerText())], [false, true]);
});

test("revoking a key lists the webhooks that it set, and offers to switch them off", async () => {
  await page.goto(keyPage);
  await pressAndConfirm(page, "Revoke key");
  assert.match(await main(), /Webhooks that it has set.*Stock feed/s);
  await inspect(page, "api-key-revoked");
  await pressAndConfirm(page, "Switch them off");
  assert.equal(await notice(page), "The webhooks that the key had set are switched off.");
  await page.goto(`${org}/webhooks`);
  assert.match(await page.getByRole("link", { name: "Stock feed" }).innerText(), /Switched off/);
  assert.deepEqual([...page.problems, ...lee.problems], []);
});
