// The system's Chromium, with a window for each user.

import assert from "node:assert/strict";
import { existsSync } from "node:fs";
import { delimiter, join } from "node:path";

import axe from "axe-core";
import { chromium } from "playwright-core";

export const PHONE = { width: 375, height: 740 };
export const DESKTOP = { width: 1280, height: 800 };

export function launch() {
  const executablePath = process.env.PATH.split(delimiter)
    .map((folder) => join(folder, "chromium"))
    .find(existsSync);
  assert.ok(executablePath, "chromium is not on PATH. Install it: apt-get install chromium");
  const args = [
    "--disable-background-networking",
    "--disable-component-update",
    "--disable-sync",
    "--disable-quic",
    "--no-first-run",
  ];
  return chromium.launch({ executablePath, args });
}

/** A window with its own cookies. `page.problems` gathers console errors, and requests to any other origin. */
export async function open(browser, server, options = {}) {
  const context = await browser.newContext({ baseURL: server.url, viewport: DESKTOP, ...options });
  await context.grantPermissions(["clipboard-read", "clipboard-write"]);
  const page = await context.newPage();
  page.problems = [];
  page.on("console", (message) => message.type() === "error" && page.problems.push(message.text()));
  page.on("pageerror", (error) => page.problems.push(error.message));
  page.on("request", (request) => request.url().startsWith(server.url) || page.problems.push(request.url()));
  return page;
}

/** Does something that leads to another page, and waits until that page's script has run. */
export async function navigate(page, action) {
  await Promise.all([page.waitForEvent("load"), action()]);
}

export const button = (scope, name) => scope.getByRole("button", { name, exact: true });
export const press = (page, name) => navigate(page, () => button(page, name).first().click());
export const follow = (page, name) => navigate(page, () => page.getByRole("link", { name }).first().click());
export const notice = (page) => page.getByRole("status").innerText();

/** Presses a button that asks first. */
export async function pressAndConfirm(page, name) {
  await button(page, name).first().click();
  await navigate(page, () => button(page.getByRole("dialog"), name).click());
}

/** Through the picker on the first page: as one of its people, or by any other id. */
export async function signIn(page, user, name = "") {
  await page.goto("/console");
  if (await button(page, user).isVisible()) return press(page, user);
  await page.getByLabel("Any other user id").fill(user);
  await page.getByLabel("Their name").fill(name);
  await press(page, "Sign in");
}

export async function assertAccessible(page) {
  if (!(await page.evaluate(() => "axe" in window))) await page.evaluate(axe.source);
  // To preload stylesheets is for other origins' ones, and would only trip the content security policy.
  const { violations } = await page.evaluate(() => window.axe.run({ preload: false, resultTypes: ["violations"] }));
  const found = violations.map(({ id, nodes }) => `${id}: ${nodes.map((node) => node.html).join(" ")}`);
  assert.deepEqual(found, [], page.url());
}

/** Checks the page as it stands, on a phone and on a desktop. With SCREENSHOTS set to a folder, it keeps pictures there. */
export async function inspect(page, name) {
  for (const [size, viewport] of Object.entries({ phone: PHONE, desktop: DESKTOP })) {
    await page.setViewportSize(viewport);
    if (process.env.SCREENSHOTS) await page.screenshot({ path: join(process.env.SCREENSHOTS, `${name}-${size}.png`), fullPage: true });
    await assertAccessible(page);
    assert.equal(await page.evaluate(() => document.documentElement.scrollWidth), viewport.width, name);
  }
}
