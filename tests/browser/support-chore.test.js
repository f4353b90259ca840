// "Order 1001 never arrived", and what else once needed the API. Each test goes on from the one before.

import assert from "node:assert/strict";
import { once } from "node:events";
import { createServer } from "node:http";
import { text } from "node:stream/consumers";
import { after, before, test } from "node:test";

import { Webhook } from "standardwebhooks";

import { until } from "../interop/support/wait.mjs";
import { button, follow, inspect, launch, notice, open, press, pressAndConfirm, signIn } from "./support/browser.js";
import { client } from "./support/client.js";
import { startDev } from "./support/server.js";

const ORG = "/console/org/harbour-foods";
const KEY = "Bearer k3y-of-the-gateway";

let server, browser, endpoint, page, orgId, secret;
let status = 500;
const received = [];

const main = () => page.getByRole("main").innerText();
const ada = () => client(server, "ada");
const internal = (method, path, body) =>
  fetch(`${server.url}/internal/${path}`, { method, headers: { authorization: `Bearer ${server.serviceToken}` }, body });
const count = async (filter) => (await ada().graphql(`{ found: findWebhookDeliveries(orgId: "${orgId}", filter: {${filter}}) { totalCount } }`)).found.totalCount;

before(async () => {
  [server, browser] = [await startDev({ ORGS_WEBHOOK_RETRY_SCHEDULE: "1ms" }), await launch()];
  endpoint = createServer(async (request, response) => {
    received.push({ body: await text(request), headers: request.headers });
    response.writeHead(status).end(status === 200 ? "thanks" : `No stock service for ${request.headers.authorization}`);
  });
  await once(endpoint.listen(0, "127.0.0.1"), "listening");
  await ada().found("Harbour Foods");
  orgId = (await ada().graphql(`{ org: organizationBySlug(slug: "harbour-foods") { id } }`)).org.id;
  page = await open(browser, server);
  await signIn(page, "ada");
});
after(() => Promise.all([browser?.close(), server?.stop(), endpoint?.close().closeAllConnections()]));

test("a webhook gets a header and a rate, and reloading its secret makes no second one", async () => {
  await page.goto(`${ORG}/webhooks/new`);
  await page.getByLabel("Name", { exact: true }).fill("Warehouse");
  await page.getByLabel("Endpoint URL").fill(`http://127.0.0.1:${endpoint.address().port}/orders`);
  await page.getByLabel("Order created").check();
  await page.getByLabel("Headers").fill(`Authorization: ${KEY}`);
  await page.getByLabel("Attempts a second").fill("50");
  const [post] = await Promise.all([page.waitForRequest((request) => request.method() === "POST"), press(page, "Create webhook")]);
  secret = await page.locator("#secret").innerText();

  await page.reload();

  assert.ok((await ada().post(`${ORG}/webhooks/new`, post.postData())).text.includes(secret));
  assert.equal((await ada().graphql(`{ all: webhookSubscriptions(orgId: "${orgId}") { id } }`)).all.length, 1);
  assert.match(await main(), /Headers\s+authorization\s+Rate\s+At most 50 a second/);
  await follow(page, "Edit webhook");
  assert.ok(!(await page.content()).includes("k3y"));
  await inspect(page, "support-settings");
  await page.getByLabel("Name", { exact: true }).fill("Warehouse orders");
  await press(page, "Save webhook");
  assert.match(await main(), /Headers\s+authorization/);
});

test("an order's number leads to its delivery, at an address that can be shared, and to its redelivery", async () => {
  for (let order = 1001; order <= 1020; order += 1) {
    await internal("POST", "events", `{"id":"evt-${order}","type":"ORDER_CREATED","organizationId":"${orgId}","data":{"order":"A-${order}","total":10.50}}`);
  }
  await until("all to fail", async () => (await count("status: FAILED")) === 20);
  await follow(page, "Webhooks");
  assert.match(await main(), /Failing/);
  for (const typed of ["a-1001", " evt-1001 "]) {
    await page.getByRole("main").getByRole("searchbox").fill(typed);
    await press(page, "Search");
    assert.equal(await page.locator(".entry").count(), 1);
  }
  await page.locator(".entry summary").click();
  await inspect(page, "support-search");
  await page.goto(await page.locator(".entry dd a").first().getAttribute("href"));
  assert.match(await main(), /HTTP 500[^]*No stock service for \[hidden\][^]*\n {4}"total": 10\.50\n/);
  await inspect(page, "support-delivery");
  assert.equal((await client(server, "stranger").get(new URL(page.url()).pathname)).status, 403);

  status = 200;
  await Promise.all([once(endpoint, "request"), press(page, "Redeliver")]);

  await until("its success", async () => (await count('eventId: "evt-1001", status: SUCCESS')) === 1);
  assert.equal(received.at(-1).headers.authorization, KEY);
});

test("redelivering from a list keeps the place in it, and the rest is recovered in one go", async () => {
  await page.goto(`${ORG}/webhooks/deliveries?type=ORDER_CREATED`);
  await follow(page, "Next page");
  await page.getByText("evt-1002").first().click();
  await press(page, "Redeliver");
  assert.match(await page.locator(".entry[open] summary").innerText(), /evt-1002/);
  assert.equal(await page.getByLabel("Event", { exact: true }).inputValue(), "ORDER_CREATED");

  await follow(page, "Warehouse orders");
  await page.getByLabel("Events since").fill("2020-01-01T00:00");
  await inspect(page, "support-webhook");
  await press(page, "Recover");

  assert.match(await notice(page), /^18 deliveries are queued again/);
  await until("all to succeed", async () => (await count("status: SUCCESS")) === 20);
  assert.equal(received.length, 60);
  for (const { body, headers } of received) new Webhook(secret).verify(body, headers);
});

test("a form that makes a secret shows the same one when it is sent again, and a fresh form makes another", async () => {
  const webhook = await ada().follow(`${ORG}/webhooks`, "Warehouse");
  for (const [path, action] of [[`${webhook}/settings`, "rotate"], [`${ORG}/directory`, "connect"]]) {
    const keyOfPage = async () => (await ada().get(path)).text.match(/name="once" value="([^"]+)"/)[1];
    const send = async (key) => (await ada().post(path, { do: action, once: key })).text.match(/id="(?:secret|token)"[^>]*>([^<]+)/)[1];
    const key = await keyOfPage();
    const shown = await send(key);
    assert.equal(await send(key), shown);
    assert.notEqual(await send(await keyOfPage()), shown);
    assert.match((await ada().post(path, { do: action, once: key })).text, /had been sent before.*may have been replaced since/);
  }
});

test("a Malet is brought in, passed on and taken back", async () => {
  await internal("PUT", "malets/fish-stall", '{"ownerType":"USER","ownerId":"ada"}');
  const other = await ada().found("Red Kite Tours");
  async function move(org, label, action, receiver) {
    await page.goto(org);
    await follow(page, "Transfer a Malet");
    await page.getByLabel(label, { exact: true }).fill("fish-stall");
    if (receiver) await page.getByLabel("New owner").selectOption(receiver);
    await inspect(page, "support-malets");
    await press(page, action);
    await press(page, action);
    return page.locator("#malets").innerText();
  }
  assert.match(await move(ORG, "Its id", "Transfer here"), /fish-stall/);
  assert.match(await move(ORG, "Malet", "Transfer away", "Red Kite Tours (red-kite-tours)"), /No Malets yet/);
  assert.equal((await ada().post(`${ORG}/malets`, { do: "give", maletId: "fish-stall", to: "me" })).status, 422);
  assert.match(await move(other, "Malet", "Transfer away", "My own account"), /No Malets yet/);
});

test("metadata is edited as JSON, and staff alone set the status", async () => {
  await page.goto(`${ORG}/settings`);
  for (const json of ["[1]", '{"region":"</textarea>"}']) {
    await page.getByRole("textbox", { name: "Metadata" }).fill(json);
    await press(page, "Save metadata");
    if (json === "[1]") assert.match(await main(), /Metadata must be a JSON object/);
  }
  assert.equal(await page.getByRole("textbox", { name: "Metadata" }).inputValue(), '{\n  "region": "</textarea>"\n}');
  await inspect(page, "support-metadata");
  assert.deepEqual([(await ada().get(`${ORG}/status`)).status, (await ada().post(`${ORG}/status`, { do: "status", status: "PENDING" })).status], [403, 403]);

  const staff = await open(browser, server, { extraHTTPHeaders: { "x-user-id": "sam", "x-user-privileged": "true" } });
  await staff.goto(`${ORG}/audit`);
  await follow(staff, "Status");
  await staff.getByRole("radio", { name: "Suspended" }).check();
  await staff.getByLabel("Reason").fill("Chargebacks");
  await inspect(staff, "support-status");
  await pressAndConfirm(staff, "Save status");

  await page.reload();
  assert.match(await main(), /This organization is suspended/);
  assert.ok(await button(page, "Save metadata").isDisabled());
});
