import { existsSync } from 'node:fs';
import { delimiter, join } from 'node:path';
import { type Browser, chromium, type Locator } from 'playwright-core';
import { afterAll, beforeAll, describe, expect, onTestFinished } from 'vitest';
import { packageFile } from '../../control/base/package-files.ts';
import { WAIT_LIMIT } from '../support/command.ts';

const executablePath = (process.env.PATH ?? '')
  .split(delimiter)
  .flatMap((folder) => ['chromium', 'google-chrome'].map((name) => join(folder, name)))
  .find(existsSync);

function whySkipped() {
  if (!executablePath) return 'chromium is not on the PATH';
  return existsSync(packageFile('dist/web/index.html')) ? null : 'the page is not built';
}

let browser: Browser;

export function describeInChromium(name: string, suite: () => void) {
  const why = whySkipped();
  describe.skipIf(why)(why ? `${name} (skipped: ${why})` : name, () => {
    beforeAll(async () => {
      browser = await chromium.launch({
        executablePath,
        args: ['--disable-gpu'],
        timeout: WAIT_LIMIT.timeout,
      });
    });
    afterAll(() => browser?.close());
    suite();
  });
}

/** The running test fails if the page throws, or asks for anything from elsewhere. */
export async function openPage(url: string) {
  const page = await browser.newPage();
  const faults: string[] = [];
  page.setDefaultTimeout(WAIT_LIMIT.timeout);
  page.on('pageerror', (error) => faults.push(String(error)));
  page.on('console', (line) => line.text().includes('Content Security Policy') && faults.push(line.text()));
  page.on(
    'request',
    (request) => new URL(request.url()).origin !== new URL(url).origin && faults.push(request.url()),
  );
  onTestFinished(async () => {
    await page.close();
    expect(faults).toEqual([]);
  });
  await page.goto(url);
  return page;
}

/** The texts of what `locator` finds, each on one line, tried again until the assertion holds. */
export function expectTexts(locator: Locator) {
  const texts = async () => (await locator.allInnerTexts()).map((text) => text.replace(/\s+/g, ' ').trim());
  return expect.poll(texts, { ...WAIT_LIMIT, interval: 200 });
}
