// Every form that edits something, from a stale page and beside a save at the same instant.

import assert from "node:assert/strict";
import { readFile, readdir } from "node:fs/promises";
import { after, before, test } from "node:test";

import { button, inspect, launch, notice, open, press, pressAndConfirm } from "./support/browser.js";
import { client } from "./support/client.js";
import { startDns } from "./support/dns.js";
import { formOf, sendAndAgree } from "./support/forms.js";
import { startDev } from "./support/server.js";

const STAFF = { "x-user-privileged": "true" };
const ROUNDS = 4;

let server, second, browser, dns, page, org, forms, paths;

const ada = (at = server) => client(at, "ada", STAFF);
const main = () => page.getByRole("main").innerText();

before(async () => {
  dns = await startDns();
  [server, browser] = [await startDev({ ORGS_DNS_SERVER: dns.address }), await launch()];
  second = await server.serve({ ORGS_CONSOLE: "true", ORGS_WEBHOOK_ALLOW_NETWORKS: "127.0.0.0/8" });
  page = await open(browser, server, { extraHTTPHeaders: { "x-user-id": "ada", ...STAFF } });
  org = await ada().found("Two Tabs");
  await ada().submit(`${org}/members`, { do: "add", userId: "u-1" });
  await ada().submit(`${org}/roles/new`, { do: "save", name: "Auditor" });
  await ada().post(`${org}/webhooks/new`, { do: "save", name: "ERP", url: `${server.url}/console/dev/inbox`, events: "ORDER_CREATED" });
  await ada().submit(`${org}/settings`, { do: "add-domain", host: "tabs.example" });
  dns.text = (await ada().get(`${org}/settings`)).text.match(/TXT value<\/dt><dd><code>([^<]+)/)[1];
  await ada().submit(`${org}/settings`, { do: "verify-domain", domain: "tabs.example" });
  const [, token] = (await ada().post(`${org}/directory`, { do: "connect" })).text.match(/id="secret">([^<]+)/);
  await fetch(`${server.url}/scim/v2/Groups`, { method: "POST", headers: { authorization: `Bearer ${token}` }, body: '{"displayName":"Cooks"}' });
  paths = {
    settings: `${org}/settings`,
    member: await ada().follow(`${org}/members`, "u-1"),
    role: await ada().follow(`${org}/roles`, "Auditor"),
    team: await ada().submit(`${org}/teams/new`, { do: "save", name: "Crew" }),
    webhook: `${await ada().follow(`${org}/webhooks`, "ERP")}/settings`,
    group: await ada().follow(`${org}/directory`, "Cooks"),
  };
  // Each has its page, its button, an input, three values for that, and how the page words the second.
  forms = [
    [paths.settings, "Save profile", "tagline", ["One", "Two", "Three"]],
    [paths.settings, "Save billing", "taxId", ["GB1", "GB2", "GB3"]],
    [paths.settings, "Save notifications", "phone", ["+14155550121", "+14155550122", "+14155550123"]],
    [paths.settings, "Save metadata", "metadata", [1, 2, 3].map((n) => `{\n  "n": ${n}\n}`), "n&#34;: 2"],
    [paths.settings, "Save who may join", "joinRole", ["", "VIEWER", "MEMBER"], "May join as viewers"],
    [paths.member, "Save roles", "role", ["MEMBER", "VIEWER", "ADMIN"], "Viewer"],
    [paths.role, "Save role", "name", ["Auditor", "Reader", "Checker"]],
    [paths.team, "Save team", "name", ["Crew", "Night crew", "Day crew"]],
    [paths.webhook, "Save webhook", "rateLimit", ["10", "20", "30"]],
    [paths.group, "Save mapping", "role", ["none", "VIEWER", "MEMBER"], "Viewer"],
    [`${org}/status`, "Save status", "status", ["ENABLED", "SUSPENDED", "UNDER_REVIEW"], "Suspended"],
  ];
});
after(async () => {
  await second?.stop();
  await Promise.all([browser?.close(), server?.stop(), dns?.stop()]);
});

async function opened(path, label, edits) {
  await page.goto(path);
  return formOf(page, label, edits);
}

const stored = async (path, label, input) => (await opened(path, label)).findLast(([name]) => name === input)[1];
const save = async (path, label, edits) => assert.equal((await sendAndAgree(ada(), path, await opened(path, label, edits))).status, 303, label);

test("the table has every form that edits something", async () => {
  const folder = new URL("../../crates/console/src/pages/", import.meta.url);
  const texts = await Promise.all((await readdir(folder)).map((name) => readFile(new URL(name, folder), "utf8")));
  assert.equal(texts.join().match(/(\.|::)editing\("/g).length, forms.length);
});

test("a stale page undoes nothing, and its conflict names the field, shows the other value and keeps what was typed", async () => {
  for (const [path, label, input, [first, theirs, mine], worded = theirs] of forms) {
    await save(path, label, { [input]: first });
    const [untouched, edited] = [await opened(path, label), await opened(path, label, { [input]: mine })];
    await save(path, label, { [input]: theirs });

    assert.match((await sendAndAgree(ada(), path, untouched)).headers.get("location"), /done=unchanged/, label);
    const { status, text } = await sendAndAgree(ada(), path, edited);
    assert.equal(status, 422, label);
    assert.ok(text.match(/class="error"[^>]*>Someone else has set “[^”]+” to ([^<]+)/)?.[1].includes(worded), label);
    assert.equal(await stored(path, label, input), theirs, label);
    await page.setContent(text);
    assert.equal((await formOf(page, label)).findLast(([name]) => name === input)[1], mine, label);
    await save(path, label, { [input]: first });
  }
});

test("of two saves at the same instant, on one instance or two, one is stored and the other is told", async () => {
  for (const [path, label, input, [first, ...rivals]] of forms) {
    for (let round = 0; round < ROUNDS; round += 1) {
      const sent = [await opened(path, label, { [input]: rivals[0] }), await opened(path, label, { [input]: rivals[1] })];
      const answers = await Promise.all([sendAndAgree(ada(), path, sent[0]), sendAndAgree(ada(round % 2 ? second : server), path, sent[1])]);

      assert.deepEqual(answers.map(({ status }) => status).sort(), [303, 422], label);
      assert.equal(await stored(path, label, input), rivals[answers.findIndex(({ status }) => status === 303)], label);
      await save(path, label, { [input]: first });
    }
  }
});

test("a stale page replaces no headers and no directory that it has not seen", async () => {
  const stale = await opened(paths.webhook, "Save webhook", { headers: "x-key: mine-mine" });
  await save(paths.webhook, "Save webhook", { headers: "x-key: theirs-theirs" });
  assert.match((await ada().post(paths.webhook, stale)).text, /Someone else has changed the headers/);

  const renewal = await opened(`${org}/directory`, "Make a new token");
  await save(`${org}/directory`, "Disconnect");
  assert.match((await ada().post(`${org}/directory`, renewal)).text, /Someone has connected or disconnected the directory[^]*No directory is connected/);
});

test("saving again after a conflict replaces the other value, and no form drops another's edits without asking", async () => {
  await page.goto(paths.webhook);
  await page.getByLabel("Name", { exact: true }).fill("Stock feed");
  await button(page, "Rotate secret").click();
  assert.match(await page.getByRole("dialog").innerText(), /Your edits under “Webhook settings” are not saved/);
  await button(page, "Cancel").click();

  await ada().submit(paths.webhook, { do: "save", name: "Warehouse" });
  await press(page, "Save webhook");
  assert.match(await main(), /Someone else has set “Name” to “Warehouse”/);
  await inspect(page, "edits-conflict");
  await button(page, "Delete webhook").click();
  assert.match(await page.getByRole("dialog").innerText(), /are not saved/);
  await button(page, "Cancel").click();
  await press(page, "Save webhook");
  assert.deepEqual([await notice(page), await page.getByRole("heading", { level: 1 }).innerText()], ["Your changes are saved.", "Stock feed"]);

  await page.goto(paths.settings);
  await page.getByLabel("Domain", { exact: true }).fill("half-typed.example");
  await pressAndConfirm(page, "Save billing");
  assert.match(await notice(page), /Nothing was changed/);
});
