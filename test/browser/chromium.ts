import { existsSync } from "node:fs";
import { delimiter, join } from "node:path";
import { type Browser, type BrowserContextOptions, chromium, type Page } from "playwright-core";
import { afterAll, beforeAll, expect, onTestFinished } from "vitest";

const NAMES = ["chromium", "chromium-browser", "google-chrome"];

function findChromium(): string {
  const folders = (process.env.PATH ?? "").split(delimiter);
  const onPath = NAMES.flatMap((name) => folders.map((folder) => join(folder, name))).find(existsSync);
  const found = process.env.CHROMIUM || onPath;
  if (found) return found;
  throw new Error(`These tests need Chromium. Put one of ${NAMES.join(", ")} on PATH, or its path in CHROMIUM.`);
}

/** One browser for a test file. Any test fails if its page throws, breaks its policy or asks another origin. */
export function useChromium() {
  let browser: Browser;
  beforeAll(async () => {
    browser = await chromium.launch({ executablePath: findChromium(), args: ["--disable-gpu", "--disable-quic"] });
  });
  afterAll(() => browser?.close());

  return async function visit(url: string, options: BrowserContextOptions = {}): Promise<Page> {
    const context = await browser.newContext({ viewport: { width: 1200, height: 760 }, ...options });
    const page = await context.newPage();
    const faults: string[] = [];
    const { origin } = new URL(url);
    page.on("pageerror", (error) => faults.push(String(error.stack)));
    page.on("console", (line) => /Security Policy|Trusted/.test(line.text()) && faults.push(line.text()));
    page.on("request", (request) => new URL(request.url()).origin !== origin && faults.push(request.url()));
    onTestFinished(async () => {
      await context.close();
      expect(faults).toEqual([]);
    });
    await page.goto(url);
    return page;
  };
}

export const link = (page: Page, name: string) => page.getByRole("link", { name, exact: true });
export const button = (page: Page, name: string) => page.getByRole("button", { name, exact: true });

/** Waits until the text can be seen. With SCREENSHOTS set to a folder, it keeps a picture there under `name`. */
export async function see(page: Page, text: string | RegExp, name?: string): Promise<void> {
  await page.getByText(text).first().waitFor();
  const folder = process.env.SCREENSHOTS;
  if (folder && name) await page.screenshot({ path: join(folder, `${name}.png`), fullPage: true });
}

export async function confirm(page: Page, verb: string): Promise<void> {
  await button(page, verb).first().click();
  await page.getByRole("dialog").getByRole("button", { name: verb }).click();
}
