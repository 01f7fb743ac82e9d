// Drives the page in headless Chromium, for `tests/cli/page.rs`: node drive.js SCENARIO ADDRESS HOSTILE_TEXT

import assert from "node:assert/strict";
import { chromium } from "playwright-core";

const [scenario, address, hostile] = process.argv.slice(2);
const browser = await chromium.launch({ executablePath: process.env.CHROMIUM ?? "/usr/bin/chromium" });
const page = await browser.newPage({ viewport: { width: 1200, height: 800 } });
page.setDefaultTimeout(60_000);

/** @type {string[]} */
const faults = [];
page.on("pageerror", (error) => faults.push(String(error)));
page.on("console", (message) => faults.push(message.text()));
page.on("dialog", (dialog) => faults.push(`a dialog: ${dialog.message()}`));
page.on("request", (request) => request.url().startsWith(address) || faults.push(`a request for ${request.url()}`));

/** @param {string} selector @param {string | RegExp} hasText */
const shows = (selector, hasText) => page.locator(selector, { hasText }).first().waitFor();
/** @param {string} name */
const click = (name) => page.getByRole("button", { name, exact: true }).first().press("Enter");

/** By keyboard alone. @param {string} text */
async function find(text) {
  await page.locator("#tree").press("/");
  await page.keyboard.insertText(text);
  await page.keyboard.press("Enter");
  await page.keyboard.press("Escape");
}

/** @type {Record<string, () => Promise<void>>} */
const scenarios = {
  async service() {
    await shows(".program.well", "running");
    await shows(".log", "all up");
    await find("search/latency");
    await shows(".figure", /p99≈ 2\.\d+ s/);
    await click("All time");
    await shows(".figure", /p50≈ 1\.\d+ ms/);
    await shows(".bars", "[1.05 s, 2.1 s)");

    await find("connections/4500/peer");
    await page.keyboard.press("ArrowLeft");
    await shows("h2 span", "4500");
    await click("connections");
    await click("sent");
    await shows("tbody tr:first-child", "peer-93209.1 GiB");
    await click("Rates");
    await shows("tbody tr:first-child", "peer-4321");
    await page.waitForURL(/#app\/connections\?sort=sent&rate=true/);
    await page.reload();
    await shows("tbody tr:first-child", "peer-4321");

    await page.setViewportSize({ width: 360, height: 700 });
    assert.ok(await page.evaluate(() => document.documentElement.scrollWidth <= 360), "a narrow page scrolls sideways");
  },

  async hostile() {
    await shows(".finding", hostile);
    await shows(".node .name", hostile);
    await shows(".grid td", hostile);
    await click("a/b?c#d%");
    await page.waitForURL(/a%2Fb%3Fc%23d%25/);
    await page.reload();
    await shows("h2 span", "a/b?c#d%");
    assert.equal(await page.locator("img").count(), 0);

    await find("values/99999");
    await shows("[aria-selected=true]", "99999");
    await page.keyboard.press("ArrowUp");
    await shows(".figure", "99998");
    assert.ok((await page.getByRole("treeitem").count()) < 100, "rows that are out of sight are drawn");
    await click("values");
    await click("value");
    await shows("tbody tr:first-child", "99999");
  },

  async recording() {
    await find("stage");
    await shows(".figure", /^value0/);
    await page.getByRole("button", { name: /^Death of app at/ }).click();
    await shows(".program.unwell", "killed");
    await shows(".figure", /^value3/);
    await shows("figure", "max 3");
    await page.waitForURL(/\?t=\d+/);
    await page.reload();
    await shows(".figure", /^value3/);
    await page.getByRole("slider").press("ArrowLeft");
    await shows(".program.well", "running");
    await shows(".figure", /^value[12]/);
    await page.getByRole("slider").press("Home");
    await shows(".figure", /^value0/);
    await click("Play");
    await shows(".figure", /^value1/);
  },
};

try {
  await page.goto(address);
  await page.getByRole("treeitem").first().waitFor();
  await scenarios[scenario]();
} finally {
  await browser.close();
  assert.deepEqual(faults, []);
}
