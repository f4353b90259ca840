// Every page, as axe-core and a phone see it. With SCREENSHOTS set to a folder, it also keeps pictures of them there.

import assert from "node:assert/strict";
import { join } from "node:path";
import { after, before, test } from "node:test";

import { DESKTOP, PHONE, assertAccessible, launch, open } from "./support/browser.js";
import { startDev } from "./support/server.js";
import { tour } from "./support/tour.js";

let server, browser;
before(async () => {
  server = await startDev();
  browser = await launch();
});
after(() => Promise.all([browser?.close(), server?.stop()]));

test("every page passes axe and fits its window, light on a desktop and dark on a phone", async () => {
  const page = await open(browser, server);
  await tour(server, page, async (name) => {
    for (const [colorScheme, viewport] of [["dark", PHONE], ["light", DESKTOP]]) {
      await page.emulateMedia({ colorScheme });
      await page.setViewportSize(viewport);
      if (process.env.SCREENSHOTS) {
        await page.screenshot({ path: join(process.env.SCREENSHOTS, `${name}-${colorScheme}.png`), fullPage: true });
      }
      await assertAccessible(page);
      assert.equal(await page.evaluate(() => document.documentElement.scrollWidth), viewport.width, name);
    }
  });
  // Chromium logs the status of the two refusals that the tour asks for.
  assert.deepEqual(page.problems.map((problem) => problem.match(/status of (\d+)/)?.[1] ?? problem), ["409", "403"]);
});
