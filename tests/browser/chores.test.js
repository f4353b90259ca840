// What an admin does about people, among 300 members whose ids say nothing.

import assert from "node:assert/strict";
import { after, before, test } from "node:test";

import { button, follow, inspect, launch, navigate, notice, open, press, pressAndConfirm, signIn } from "./support/browser.js";
import { client } from "./support/client.js";
import { startDev } from "./support/server.js";

const GIVEN = "Amara Björn Chloé Dmitri Esra Farid Greta Hiro Inès Jonas Kavya Luca Mei Noor Óscar Priya Quinn Rosa Søren Zoë".split(" ");
const FAMILY = "Abara Brandt Castillo Dubois Eriksen Fischer García Haddad Ito Jovanović Kowalski Lindgren Müller Nguyễn O’Brien".split(" ");
const PEOPLE = FAMILY.flatMap((family, row) =>
  GIVEN.map((given, column) => {
    const number = row * GIVEN.length + column;
    return { id: `auth0|65f04c${(0x9e3779b1 * (number + 1)).toString(16)}`, name: `${given} ${family}`, email: `staff${number}@example.com` };
  }),
);
const ORG = "/console/org/harbour-foods";

let server, browser, page, orgId;

const as = ({ id, name, email }) => client(server, id, { "x-user-name": encodeURIComponent(name), "x-user-email": email, "x-org-id": orgId ?? "" });
const owner = () => as({ id: "auth0|owner1", name: "Marta Vidal", email: "marta@example.com" });
const idOf = (name) => PEOPLE.find((person) => person.name === name).id;
const main = () => page.getByRole("main").innerText();
const dialog = () => page.getByRole("dialog").innerText();
const rows = (selector) => page.locator(`${selector} .grow > b`).allInnerTexts();

async function search(text) {
  await page.getByRole("main").locator("input[name=search]").fill(text);
  await press(page, "Search");
}

const look = (name) => inspect(page, `chore-${name}`);

before(async () => {
  [server, browser] = [await startDev(), await launch()];
  const made = await owner().graphql(`mutation { org: createOrganization(input: {name: "Harbour Foods", category: "restaurant"}) { id } }`);
  orgId = made.org.id;
  const { link } = await owner().graphql("mutation { link: createInviteLink(input: {maxUses: 300}) { token } }");
  for (const person of PEOPLE) await as(person).graphql(`mutation { acceptInvitation(token: "${link.token}") { id } }`);
  page = await open(browser, server);
  await signIn(page, "auth0|owner1", "Marta Vidal");
});
after(() => Promise.all([browser?.close(), server?.stop()]));

test("a person is found by name or address, and removed or suspended, and the list is where it was", async () => {
  await page.goto(`${ORG}/members`);
  await search("zoe o'b");
  assert.deepEqual(await rows("a.row"), ["Zoë O’Brien"]);
  await follow(page, "Zoë O’Brien");
  await button(page, "Suspend member").click();
  assert.match(await dialog(), /Zoë O’Brien \(staff299@example.com\) loses access/);
  await look("suspend");
  await navigate(page, () => button(page.getByRole("dialog"), "Suspend member").click());
  assert.match(await main(), /The member is suspended[^]*Zoë O’Brien[^]*Suspended/);
  await look("found");
  await follow(page, "Zoë O’Brien");
  await look("suspended");
  await press(page, "Reinstate member");

  await search("staff1");
  await follow(page, "Next page");
  const [place, [first, ...rest]] = [page.url(), await rows("a.row")];
  await follow(page, first);
  await pressAndConfirm(page, "Remove member");
  assert.deepEqual([page.url(), (await rows("a.row")).slice(0, -1)], [place, rest]);
});

test("the log says by name who changed whose role last week, with links, and what a download holds", async () => {
  for (const [name, role] of [["Hiro Ito", "ADMIN"], ["Mei Abara", "VIEWER"]]) {
    await owner().graphql(`mutation { updateMemberRole(input: {userId: "${idOf(name)}", role: ${role}}) { id } }`);
  }
  await page.goto(`${ORG}/audit`);
  await page.getByLabel("Event", { exact: true }).selectOption("ROLE_CHANGED");
  await page.getByLabel("From (UTC)").fill(new Date(Date.now() - 7 * 86_400_000).toISOString().slice(0, 10));
  await press(page, "Filter");
  assert.match(await main(), /Marta Vidal changed the role of Mei Abara from Member to Viewer[^]*role of Hiro Ito/);
  assert.match(await main(), /A download holds the whole log/);
  await look("log");

  await page.getByLabel("Done to").fill("hiro i");
  await press(page, "Filter");
  assert.doesNotMatch(await main(), /Mei Abara/);
  await page.getByLabel("Done to").fill("mei");
  await press(page, "Filter");
  await look("namesakes");
  await follow(page, "Mei Abara");
  await follow(page, "Mei Abara");
  assert.equal(await page.getByRole("heading", { level: 1 }).innerText(), "Mei Abara");
});

test("people are picked for a team, and a name typed for an id makes no member", async () => {
  await page.goto(await owner().submit(`${ORG}/teams/new`, { do: "save", name: "Night shift" }));
  await search("garcia");
  for (const name of ["Björn García", "Esra García"]) await press(page, `Add ${name}`);
  assert.match(await main(), /Björn García\s+Make lead[^]*Esra García\s+Make lead[^]*In the team/);
  await look("team");

  await page.goto(`${ORG}/members`);
  const count = (await main()).match(/\d+ members/)[0];
  for (const typed of ["Rosa Lindgren", "Rosa", "rosa@example.com"]) {
    await page.getByLabel("User id", { exact: true }).fill(typed);
    await press(page, "Add member");
    assert.match(await main(), new RegExp(`${count}[^]*so nobody was added`));
  }
  await look("no-id");
});

test("a role and a vertical role are saved together, an owner is asked about, and a demotion says what stays", async () => {
  await page.goto(`${ORG}/person?id=${encodeURIComponent(idOf("Greta Müller"))}`);
  await page.getByRole("radio", { name: "Admin" }).check();
  await page.getByLabel("Vertical role").selectOption("Kitchen");
  await press(page, "Save roles");
  assert.match(await main(), /are saved[^]*Admin · Kitchen/);
  await look("roles");

  await page.getByRole("radio", { name: /^Owner/ }).check();
  await button(page, "Save roles").click();
  assert.match(await dialog(), /Greta Müller \(staff\d+@example.com\) becomes an owner/);
  await button(page, "Cancel").click();
  await button(page, "Suspend member").click();
  assert.match(await dialog(), /edits under “Roles” are not saved/);
  await button(page, "Cancel").click();
  await page.getByRole("radio", { name: /^Member/ }).check();
  await button(page, "Save roles").click();
  assert.match(await dialog(), /keeps “View analytics”, the vertical role Kitchen/);
  await look("demotion");
  await navigate(page, () => button(page.getByRole("dialog"), "Save roles").click());
  assert.match(await main(), /Member · Kitchen/);

  await follow(page, "Settings");
  await page.getByLabel("Tagline").fill("By the water");
  await button(page, "Save billing").click();
  assert.match(await dialog(), /edits under “Profile” are not saved/);
});

test("300 invitations and 40 organizations are searched, and paged both ways", async () => {
  await owner().submit(`${ORG}/invites`, { do: "invite", emails: PEOPLE.map((_, n) => `guest${n}@example.com`).join("\n") });
  await page.goto(`${ORG}/invites`);
  const pages = [];
  for (const link of ["Next page", "Next page", "Previous page", "Previous page", "Next page"]) {
    pages.push((await rows("form.row"))[0]);
    await follow(page, link);
  }
  assert.deepEqual(pages, [299, 274, 249, 274, 299].map((n) => `guest${n}@example.com`));
  await search("Guest17");
  await pressAndConfirm(page, "Revoke");
  assert.match(await main(), /10 invitations[^]*guest178@/);
  await look("invitations");

  for (const given of GIVEN) for (const kind of ["Bakery", "Café"]) await owner().found(`${given}’s ${kind}`);
  await page.goto("/console");
  const first = await rows("button.row");
  await follow(page, "Next page");
  assert.equal(new Set([...first, ...(await rows("button.row"))]).size, 41);
  await follow(page, "Previous page");
  assert.deepEqual(await rows("button.row"), first);
  await page.locator("#switcher summary").click();
  await page.getByLabel("Find an organization").fill("oscar's");
  assert.deepEqual(await page.locator("#switcher [data-name]:visible bdi").allInnerTexts(), ["Óscar’s Bakery", "Óscar’s Café"]);
  await look("switcher");
  await navigate(page, () => page.keyboard.press("Enter"));
  assert.deepEqual(await rows("button.row"), ["Óscar’s Bakery", "Óscar’s Café"]);
});

test("an invitation under the wrong address says so before anything is pressed", async () => {
  const other = await client(server, "gus").found("Red Kite Tours");
  await client(server, "gus").submit(`${other}/invites`, { do: "invite", emails: "ivo@example.com" });
  await page.goto(await client(server, "ivo").follow("/console", "Review"));
  assert.match(await page.getByRole("alert").innerText(), /sent to another address than yours/);
  assert.doesNotMatch(await main(), /ivo@/);
  assert.equal(await button(page, "Accept").count(), 0);
  await look("wrong-address");
});

test("someone who was added by id stays nameless there until they share their name", async () => {
  const gus = client(server, "gus");
  const other = await gus.found("Quiet Corner");
  await gus.submit(`${other}/members`, { do: "add", userId: "auth0|owner1" });
  await page.goto(`${other}/teams`);
  assert.doesNotMatch((await gus.get(`${other}/members`)).text, /Marta/);
  await press(page, "Share my name");
  assert.deepEqual([await notice(page), page.url()], ["The members of this organization now see your name.", `${server.url}${other}/teams`]);
  assert.match((await gus.get(`${other}/members`)).text, /Marta Vidal/);
  assert.deepEqual(page.problems.filter((problem) => !/status of 422/.test(problem)), []);
});
