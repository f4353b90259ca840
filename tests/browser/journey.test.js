// What people do in the console, in a real browser.

import assert from "node:assert/strict";
import { once } from "node:events";
import { readFile } from "node:fs/promises";
import { createServer } from "node:http";
import { after, before, test } from "node:test";

import { button, follow, launch, navigate, notice, open, press, pressAndConfirm, signIn } from "./support/browser.js";
import { client } from "./support/client.js";
import { startDev } from "./support/server.js";

let server, browser;
before(async () => {
  server = await startDev();
  browser = await launch();
});
after(() => Promise.all([browser?.close(), server?.stop()]));

const main = (page) => page.getByRole("main").innerText();

async function signedIn(user, options) {
  const page = await open(browser, server, options);
  await signIn(page, user);
  return page;
}

async function switchTo(page, name) {
  await page.locator("#switcher summary").click();
  await navigate(page, () => page.locator("#switcher").getByRole("button", { name }).click());
}

test("an organization goes from its creation to its deletion with no console error", async (t) => {
  const received = [];
  const endpoint = createServer((request, response) => {
    received.push(request.headers);
    response.end("thanks");
  });
  await once(endpoint.listen(0, "127.0.0.1"), "listening");
  t.after(() => endpoint.close().closeAllConnections());
  const [ada, ben] = [await signedIn("ada"), await signedIn("ben")];

  await follow(ada, "Create organization");
  await ada.getByLabel("Name", { exact: true }).fill("Red Kite Tours");
  await ada.getByText("red-kite-tours is available").waitFor();
  await press(ada, "Create organization");
  assert.equal(ada.url(), `${server.url}/console/org/red-kite-tours`);

  await follow(ada, "Invitations");
  await press(ada, "Create link");
  await button(ada, "Copy link").click();
  await button(ada, "Copied").waitFor();
  await ben.goto(await ada.evaluate(() => navigator.clipboard.readText()));
  assert.match(await main(ben), /Join Red Kite Tours/);
  await press(ben, "Accept");
  assert.match(await main(ben), /ben joined as Member/);

  await follow(ada, "Members");
  await follow(ada, "ben");
  await ada.getByRole("radio", { name: "Admin" }).check();
  await press(ada, "Save roles");
  await ada.getByLabel("Check a permission").selectOption("MANAGE_WEBHOOKS");
  await press(ada, "Explain");
  assert.match(await notice(ada), /The base role admin gives “Manage webhooks”/);

  await switchTo(ben, "Personal");
  assert.match(await ben.locator("#switcher summary").innerText(), /Personal/);
  await switchTo(ben, "Red Kite Tours Admin");
  const elsewhere = await signedIn("ben");
  assert.match(await elsewhere.locator("#switcher summary").innerText(), /Red Kite Tours/);

  await follow(ben, "Webhooks");
  await follow(ben, "New webhook");
  await ben.getByLabel("Name", { exact: true }).fill("Bookings");
  await ben.getByLabel("Endpoint URL").fill(`http://127.0.0.1:${endpoint.address().port}/hooks`);
  await ben.getByLabel("Booking created").check();
  await press(ben, "Create webhook");
  assert.match(await main(ben), /whsec_/);
  await follow(ben, "Continue");
  assert.doesNotMatch(await ben.content(), /whsec_/);
  await press(ben, "Send test event");
  assert.match(await notice(ben), /accepted the test event/);
  assert.match(received[0]["webhook-signature"], /^v1,/);
  await ben.getByText("WEBHOOK_TEST", { exact: true }).click();
  assert.match(await main(ben), /HTTP 200[^]*thanks/);
  await Promise.all([once(endpoint, "request"), press(ben, "Redeliver")]);
  assert.equal(received[1]["webhook-id"], received[0]["webhook-id"]);

  await follow(ada, "Audit log");
  await press(ada, "Verify the log");
  assert.match(await notice(ada), /The log is intact: 6 events/);
  const [download] = await Promise.all([ada.waitForEvent("download"), ada.getByRole("link", { name: "JSONL" }).click()]);
  assert.equal((await readFile(await download.path(), "utf8")).trim().split("\n").length, 6);

  await follow(ada, "Members");
  await follow(ada, "ben");
  await pressAndConfirm(ada, "Remove member");
  assert.match(await main(ada), /1 member\./);
  await ben.goto("/console");
  assert.match(await main(ben), /not in an organization yet/);

  await follow(ada, "Settings");
  await ada.getByLabel("Name of the organization").fill("Red Kite Tours");
  await press(ada, "Delete organization");
  assert.match(await notice(ada), /was deleted/);
  assert.deepEqual([...ada.problems, ...ben.problems], []);
});

test("a taken slug brings suggestions, and choosing one uses it", async () => {
  await client(server, "cleo").found("Corner Shop");
  const dana = await signedIn("dana");
  await follow(dana, "Create organization");
  await dana.getByLabel("Name", { exact: true }).fill("Corner Shop");
  const suggestion = dana.getByRole("button", { name: /^corner-shop-/ }).first();
  const slug = await suggestion.innerText();
  await suggestion.click();
  await dana.getByText(`${slug} is available`).waitFor();
  await press(dana, "Create organization");
  assert.equal(dana.url(), `${server.url}/console/org/${slug}`);
});

test("the keyboard alone signs in, creates, invites, backs out of a dialog, revokes and switches", async () => {
  const page = await open(browser, server);
  const enter = () => navigate(page, () => page.keyboard.press("Enter"));
  async function tabTo(target) {
    for (let presses = 0; presses < 40; presses++) {
      if (await target.evaluate((element) => element === document.activeElement)) {
        assert.equal(await target.evaluate((element) => getComputedStyle(element).outlineStyle), "solid");
        return;
      }
      await page.keyboard.press("Tab");
    }
    assert.fail(`Tab never reaches ${target}`);
  }

  await page.goto("/console");
  await tabTo(button(page, "Eli Navarro"));
  await enter();
  await tabTo(page.getByRole("link", { name: "Skip to content" }));
  await page.keyboard.press("Enter");
  await tabTo(page.getByRole("link", { name: "Create organization" }));
  await enter();
  await tabTo(page.getByLabel("Name", { exact: true }));
  await page.keyboard.type("Keys Only");
  await enter();

  await tabTo(page.getByRole("link", { name: "Invitations" }));
  await enter();
  await tabTo(page.getByLabel("Addresses"));
  await page.keyboard.type("gus@example.com");
  await tabTo(button(page, "Send invitations"));
  await enter();

  await tabTo(button(page.getByRole("main"), "Revoke"));
  await page.keyboard.press("Enter");
  await page.getByRole("dialog").waitFor();
  await page.keyboard.press("Escape");
  await page.getByRole("dialog").waitFor({ state: "hidden" });
  assert.match(await main(page), /gus@example.com/);
  await page.keyboard.press("Enter");
  await tabTo(button(page.getByRole("dialog"), "Revoke"));
  await enter();
  assert.match(await main(page), /No invitation is waiting/);

  await tabTo(page.locator("#switcher summary"));
  await page.keyboard.press("Enter");
  await tabTo(button(page, "Personal"));
  await page.keyboard.press("Escape");
  assert.equal(await button(page, "Personal").isVisible(), false);
  await page.keyboard.press("Enter");
  await tabTo(button(page, "Personal"));
  await enter();
  assert.match(await main(page), /Your organizations/);
  assert.deepEqual(page.problems, []);
});

test("roles, teams, expiry and settings are saved and shown again", async () => {
  const fay = await signedIn("Fay Tanaka");
  await press(fay, "Create sample data");

  await follow(fay, "Roles");
  await follow(fay, "New role");
  await fay.getByLabel("Name", { exact: true }).fill("Auditor");
  await fay.getByLabel("View audit logs").check();
  await press(fay, "Create role");
  await follow(fay, /^Members$/);
  await follow(fay, "Cléo Marchand");
  await fay.getByRole("checkbox", { name: "Auditor" }).check();
  await fay.getByLabel("Vertical role").selectOption("Kitchen");
  await press(fay, "Save roles");
  assert.match(await fay.locator("#permissions .chips").innerText(), /View audit logs[^]*Access KDS/);
  await fay.getByLabel("End of access").fill("2100-01-02T03:04");
  await press(fay, "Save roles");
  assert.equal(await fay.getByLabel("End of access").inputValue(), "2100-01-02T03:04");
  await fay.getByLabel("End of access").fill("");
  await press(fay, "Save roles");
  assert.equal(await fay.getByLabel("End of access").inputValue(), "");

  await follow(fay, "Teams");
  await follow(fay, "Harbour crew");
  for (const permission of ["View orders", "Manage orders"]) await fay.getByLabel(permission).uncheck();
  await press(fay, "Save team");
  await press(fay, "Add Ben Lindqvist");
  assert.match(await main(fay), /Ben Lindqvist\s+Make lead/);
  await follow(fay, "Teams");
  assert.match(await main(fay), /1 Malet\s+0 permissions/);

  await follow(fay, "Settings");
  await fay.getByLabel("Company name").fill("Blue Door Ltd");
  await press(fay, "Save billing");
  await fay.getByLabel("Notify by e-mail").uncheck();
  await press(fay, "Save notifications");
  assert.equal(await fay.getByLabel("Company name").inputValue(), "Blue Door Ltd");
  assert.equal(await fay.getByLabel("Notify by e-mail").isChecked(), false);

  await follow(fay, "Webhooks");
  await follow(fay, "Audit archive");
  await follow(fay, "Edit webhook");
  await pressAndConfirm(fay, "Rotate secret");
  assert.match(await main(fay), /whsec_/);
  await fay.reload();
  assert.doesNotMatch(await fay.content(), /whsec_/);

  await follow(fay, /^Members$/);
  await follow(fay, "Ada Okafor");
  await pressAndConfirm(fay, "Transfer ownership");
  await follow(fay, /^Members$/);
  await follow(fay, "Fay Tanaka You");
  await pressAndConfirm(fay, "Leave organization");
  assert.match(await notice(fay), /You have left/);
  assert.deepEqual(fay.problems, []);
});

test("forms work without the script", async () => {
  const gus = await signedIn("gus", { javaScriptEnabled: false });
  await follow(gus, "Create organization");
  await gus.getByLabel("Name", { exact: true }).fill("Plain Forms");
  await press(gus, "Create organization");
  await switchTo(gus, "Personal");
  assert.match(await main(gus), /Plain Forms/);
});
