// A platform with a salon and 200 permissions, beside an instance that has the built-in catalog.

import assert from "node:assert/strict";
import { after, before, test } from "node:test";

import { catalogFile, withSalon } from "../interop/support/catalogs.mjs";
import { scopeOf } from "../interop/support/scope.mjs";
import { follow, inspect, launch, notice, open, press } from "./support/browser.js";
import { client } from "./support/client.js";
import { startDev } from "./support/server.js";

const THINGS = `INVOICES COUPONS REVIEWS SHIPMENTS RETURNS SUPPLIERS PAYOUTS TAXES GIFT_CARDS CAMPAIGNS CUSTOMERS WAITLISTS PRICE_LISTS
  BUNDLES REPORTS SHIFTS ROOMS DEVICES FORMS PAGES THEMES QUOTES DEPOSITS TIPS LABELS TICKETS`.split(/\s+/);
const VERBS = ["READ", "CREATE", "EDIT", "DELETE", "APPROVE", "EXPORT", "ARCHIVE"];
const MORE = THINGS.flatMap((thing) =>
  VERBS.map((verb) => `[permissions.${thing}_${verb}]\ndescription = "Lets someone ${`${verb} ${thing}`.toLowerCase().replace("_", " ")}"`),
);
const RETIRED = `[permissions.USE_FAX]\nlabel = "Use <b>the</b> fax"\ndeprecated = "Use e-mail."
[verticals.salon.roles.BARBER]\ndeprecated = "Use STYLIST."`;
const ORG = "/console/org/silver-shears";

const scope = scopeOf();
let server, builtIn, browser, page, ada, orgId, sam;

const main = (of = page) => of.getByRole("main").innerText();
const boxes = () => page.locator(".groups label:visible").count();
const asAda = (instance) => open(browser, instance, { extraHTTPHeaders: { "x-user-id": "ada" } });
const permissionsOf = async (name) =>
  (await ada.graphql(`{ customRoles(orgId: "${orgId}") { name permissions } }`)).customRoles.find((role) => role.name === name).permissions;

async function makeRole(name, permissions) {
  const input = `{orgId: "${orgId}", name: "${name}", permissions: [${permissions}]}`;
  return `${ORG}/roles/${(await ada.graphql(`mutation { role: createCustomRole(input: ${input}) { id } }`)).role.id}`;
}

before(async () => {
  server = await startDev({ ORGS_CATALOG: await catalogFile(scope, [withSalon(), ...MORE, RETIRED].join("\n")) });
  [builtIn, browser, ada] = [await server.serve({ ORGS_CONSOLE: "true" }), await launch(), client(server, "ada")];
  page = await asAda(server);
});

after(async () => {
  await browser?.close();
  await builtIn?.stop();
  await server?.stop();
});

test("an owner founds a salon, and makes a member its stylist", async () => {
  await page.goto("/console/org/new");
  assert.match(await main(), /restaurant, salon and tour come with roles/);
  await page.getByLabel("Name", { exact: true }).fill("Silver Shears");
  await page.getByLabel("Category").fill("Salon");
  await press(page, "Create organization");
  orgId = (await ada.graphql("{ userOrganizations { organizationId } }")).userOrganizations[0].organizationId;
  await ada.submit(`${ORG}/members`, { do: "add", userId: "user_5am" });
  await page.goto((sam = await ada.follow(`${ORG}/members`, "user_5am")));

  assert.deepEqual(await page.getByLabel("Vertical role").locator("option").allInnerTexts(), ["None", "Stylist"]);
  await page.getByLabel("Vertical role").selectOption("Stylist");
  await press(page, "Save roles");
  await page.getByLabel("Search the list: Check a permission").fill("appoint");
  await press(page, "Explain");
  assert.match(await main(), /Member · Stylist.*Manage appointments.*The vertical role “Stylist” gives “Manage appointments”/s);
  await inspect(page, "catalog-member");
  await follow(page, "Roles");
  assert.match(await main(), /Stylist\s+Works the chair\s+Manage appointments.*Holds “View analytics” and “View roster”/s);
  await inspect(page, "catalog-roles");
});

test("200 permissions are grouped, labelled and searchable, and a search loses no tick", async () => {
  await page.goto(`${ORG}/roles/new`);
  const search = page.getByLabel("Search the list: Permissions");
  assert.equal(await boxes(), 3 + 199);
  assert.equal(await page.getByRole("group", { name: "Invoices" }).getByRole("checkbox").count(), 7);
  assert.match(await page.getByRole("group", { name: "Salon" }).innerText(), /Manage appointments\s+Book and move appointments/);
  await inspect(page, "catalog-picker");

  await page.getByLabel("Name", { exact: true }).fill("Front desk");
  for (const [words, label] of [["book move", "Manage appointments"], ["GIFT_CARDS_CREATE", "Gift cards create"]]) {
    await search.fill(words);
    await search.press("Enter");
    assert.equal(await boxes(), 1);
    await page.getByLabel(label).check();
  }
  await search.fill("");
  await page.getByLabel("Only chosen").check();
  assert.match(await main(), /2 of 202 shown, 2 chosen/);
  await inspect(page, "catalog-chosen");
  await search.fill("no such thing");
  await press(page, "Create role");
  assert.deepEqual(await permissionsOf("Front desk"), ["MANAGE_APPOINTMENTS", "GIFT_CARDS_CREATE"]);
  assert.deepEqual(page.problems, []);
});

test("a deprecated permission is offered only to a role that holds it, which keeps it", async () => {
  await page.goto(await makeRole("Office", "USE_FAX"));
  assert.ok(await page.getByLabel("Use <b>the</b> fax (deprecated)").isChecked());
  await page.getByLabel("View roster").check();
  await press(page, "Save role");
  assert.deepEqual(await permissionsOf("Office"), ["VIEW_ROSTER", "USE_FAX"]);
});

test("an instance that lacks the salon keeps its names when it saves, and can clear its role", async () => {
  const old = await asAda(builtIn);
  await old.goto(await makeRole("Colourist", "MANAGE_APPOINTMENTS"));
  assert.match(await main(old), /does not offer at present/);
  await old.getByLabel("View orders").check();
  await press(old, "Save role");
  assert.deepEqual(await permissionsOf("Colourist"), ["VIEW_ORDERS", "MANAGE_APPOINTMENTS"]);

  await old.goto(sam);
  assert.doesNotMatch(await old.content(), /STYLIST/);
  await old.getByLabel("Colourist").check();
  await press(old, "Save roles");
  assert.match(await notice(old), /are saved/);
  assert.match((await ada.get(sam)).text, /· Stylist/);
  await old.getByLabel("Vertical role").selectOption("None");
  await press(old, "Save roles");
  assert.doesNotMatch((await ada.get(sam)).text, /· Stylist/);
});

test("a form may be drawn by one instance and saved by the other, and no name is lost or only seems to go", async () => {
  const old = await asAda(builtIn);
  const make = async (field, input) => Object.values(await ada.graphql(`mutation { ${field}(input: {orgId: "${orgId}", name: "Trainee", ${input} }`))[0];
  const role = await make("createCustomRole", "permissions: [MANAGE_APPOINTMENTS, VIEW_ROSTER]}) { id }");
  const team = await make("createTeam", "permissions: [MANAGE_APPOINTMENTS, VIEW_ROSTER]}) { id }");
  const hook = await make("createWebhookSubscription", `url: "${server.url}/console/dev/inbox", events: [APPOINTMENT_BOOKED, ORG_UPDATED]}) { subscription { id } }`);

  for (const [path, list, common, salons] of [
    [`${ORG}/roles/${role.id}`, "customRoles", "View orders", "Manage appointments"],
    [`${ORG}/teams/${team.id}`, "teams", "View orders", "Manage appointments"],
    [`${ORG}/webhooks/${hook.subscription.id}/settings`, "webhookSubscriptions", "Order created", "Appointment booked"],
  ]) {
    const nameOf = (label) => label.toUpperCase().replace(" ", "_");
    async function held() {
      const query = `{ all: ${list}(orgId: "${orgId}") { name names: ${list === "webhookSubscriptions" ? "events" : "permissions"} } }`;
      const { names } = (await ada.graphql(query)).all.find(({ name }) => name === "Trainee");
      return [common, salons].map((label) => names.includes(nameOf(label)));
    }
    async function toggle(label, drawnIn, savedBy) {
      await drawnIn.goto(path);
      await drawnIn.getByLabel(label).click();
      const form = await drawnIn.locator("form:has(.groups)").evaluate((form) => [...new FormData(form)]);
      return client(savedBy, "ada").post(path, form);
    }

    assert.equal((await toggle(common, old, server)).status, 303);
    assert.doesNotMatch(await old.content(), new RegExp(nameOf(salons)));
    assert.deepEqual(await held(), [true, true]);
    assert.equal((await toggle(common, page, builtIn)).status, 303);
    assert.deepEqual(await held(), [false, true]);
    assert.match((await toggle(salons, page, builtIn)).text, new RegExp(`${salons} cannot be taken away`));
    assert.equal((await toggle(salons, page, server)).status, 303);
    assert.match((await toggle(salons, page, builtIn)).text, /The catalog has no/);
    assert.deepEqual(await held(), [false, false]);
  }
});

test("the sample organization is made with any catalog", async () => {
  const bare = await startDev({ ORGS_CATALOG: await catalogFile(scope, "") });
  try {
    const owner = client(bare, "ada");
    const org = await owner.submit("/console/dev/sample", {});
    assert.match((await owner.get(`${org}/teams/new`)).text, /The platform has defined none/);
  } finally {
    await bare.stop();
  }
});
