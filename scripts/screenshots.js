// Renews the pictures in docs/images from the demo. It needs a build, Chromium and FFmpeg.

import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { writeFileSync } from 'node:fs';
import { fileURLToPath } from 'node:url';
import { launchChromium, openWebInterface } from '../test/browser/browser.js';
import { environmentFor, FILMROOM } from '../test/support/archive.js';
import { ffmpeg, saved } from '../test/support/media.js';
import { until } from '../test/support/wait.js';

/** A palette makes the file smaller. */
async function save(page, name) {
  await page.mouse.move(0, 0);
  const taken = saved(await page.screenshot(), 'taken.png');
  const small = await ffmpeg('small.png', `-i ${taken} -vf split[a][b];[a]palettegen[p];[b][p]paletteuse=dither=none`);
  writeFileSync(fileURLToPath(new URL(`../docs/images/${name}.png`, import.meta.url)), small);
}

const demo = spawn(process.execPath, [FILMROOM, 'demo'], { env: environmentFor({ httpPort: 0, dicomPort: 0 }) });
let said = '';
demo.stdout.on('data', (text) => (said += text));
const browser = await launchChromium();
try {
  const [, url, password] = await until(() => /Open +(\S+).*Password +(\S+)\n/s.exec(said), 'the demo', 120_000);
  const page = await openWebInterface(browser, { url }, { password, viewport: { width: 1280, height: 760 } });
  await page.goto('/nodes');
  await save(page, 'nodes');

  await page.goto('/studies?modality=CT');
  await page.locator('tbody a').first().click();
  await page.locator('.tile', { hasText: 'images' }).click();
  await page.locator('#slider').fill('20');
  await page.locator('#position', { hasText: /^20 / }).waitFor();
  await page.waitForLoadState('networkidle');
  await page.locator(':focus').blur();
  await save(page, 'viewer');
} finally {
  await browser.close();
  demo.kill('SIGINT');
  await once(demo, 'close');
}
