// Brings up every page, empty and full, and a few states that only a form leads to.

import { until } from "../../interop/support/wait.mjs";
import { button, follow, press, signIn } from "./browser.js";
import { client } from "./client.js";

const ADA = "auth0|65f04c1b9e2d7a0013c4f8a1";
const SECTIONS = ["members", "invites", "teams", "teams/new", "roles", "roles/new", "directory", "webhooks", "webhooks/deliveries", "api-keys", "malets", "audit", "settings"];

/** Calls `look(name)` whenever `page` shows something new. */
export async function tour(server, page, look) {
  async function visit(name, path) {
    await page.goto(path);
    await look(name);
  }
  async function visitSections(state, org) {
    await visit(`${state}-overview`, org);
    for (const section of SECTIONS) await visit(`${state}-${section.replace("/", "-")}`, `${org}/${section}`);
  }

  await visit("welcome", "/console");
  await signIn(page, "Ada Okafor");
  await look("empty-home");
  await press(page, "Create sample data");
  const full = new URL(page.url()).pathname;
  await visitSections("full", full);

  const [ada, gus] = [client(server, ADA, { "x-user-email": "ada@example.com" }), client(server, "gus")];
  await visit("member", `${await ada.follow(`${full}/members`, "Cléo")}?permission=ACCESS_KDS`);
  await button(page, "Remove member").click();
  await look("dialog");
  await visit("team", await ada.follow(`${full}/teams`, "Harbour crew"));
  await visit("role", await ada.follow(`${full}/roles`, "Menu editor"));
  await visit("webhook", await ada.follow(`${full}/webhooks`, "Audit archive"));
  await page.goto(await ada.follow(`${full}/webhooks`, "Staff directory"));
  await page.locator(".entry summary").first().click();
  await look("failing-webhook");
  await follow(page, "Edit webhook");
  await look("webhook-settings");
  await page.goto(`${full}/audit?type=MEMBER_JOINED`);
  await press(page, "Verify the log");
  await page.locator(".entry summary").first().click();
  await look("verified-audit");
  await page.goto(`${full}/invites`);
  await page.getByLabel("Addresses").fill("ivo@example.com, gus@example.com, nobody@example");
  await press(page, "Send invitations");
  await look("partly-invited");
  await follow(page, "mailbox");
  await until("the mail", async () => (await page.reload()) && page.getByText("ivo@example.com").first().isVisible());
  await look("mailbox");

  const empty = await ada.found("Paper Lantern Books");
  await visitSections("empty", empty);
  await visit("webhook-new", `${empty}/webhooks/new`);
  await page.getByLabel("Name", { exact: true }).fill("Orders");
  await page.getByLabel("Endpoint URL").fill(`${server.url}/console/dev/inbox`);
  await page.getByLabel("Order created").check();
  await press(page, "Create webhook");
  await look("secret");
  await follow(page, "Continue");
  await look("empty-webhook");

  const other = await gus.found("Red Kite Tours");
  await gus.submit(`${other}/invites`, { do: "invite", emails: "ada@example.com" });
  await visit("full-home", "/console");
  await page.locator("#switcher summary").click();
  await look("switcher");
  await page.reload();
  await page.locator("#picker summary").click();
  await look("picker");
  await page.reload();
  await follow(page, "Review");
  await look("accept");
  await visit("new-organization", "/console/org/new");
  await page.getByLabel("Name", { exact: true }).fill("Red Kite Tours");
  await page.getByLabel("Slug").fill("red-kite-tours");
  await press(page, "Create organization");
  await page.getByText("is not available").waitFor();
  await look("refused-form");
  await visit("forbidden", other);
  await gus.submit(`${other}/members`, { do: "add", userId: ADA });
  await visit("unshared-name", `${other}/members`);

  const long = "Unbroken".repeat(12);
  const crowded = await ada.found(long);
  await ada.submit(`${crowded}/members`, { do: "add", isId: "on", userId: long });
  await ada.submit(`${crowded}/invites`, { do: "invite", emails: `${long.slice(0, 60)}@example.com` });
  await visit("long-overview", crowded);
  for (const section of ["members", "invites", "settings"]) await visit(`long-${section}`, `${crowded}/${section}`);
}
