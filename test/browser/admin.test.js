import { expect } from 'chai';
import { Accounts } from '../../dist/accounts/accounts.js';
import { PASSWORD, startArchive } from '../support/archive.js';
import { CT, encapsulated, EXPLICIT, makeInstance, makeSeries, part10 } from '../support/instances.js';
import { failureOf, until } from '../support/wait.js';
import { zipOf } from '../support/zip.js';
import { launchChromium, openWebInterface } from './browser.js';
import { storeDemo } from './clinic.js';

describe('the web interface in a browser', function () {
  this.timeout(90_000);
  let archive, browser, page;
  before(async () => {
    [archive, browser] = await Promise.all([startArchive(), launchChromium()]);
    await storeDemo(archive);
    page = await openWebInterface(browser, archive);
  });
  afterEach(() => expect(page.problems).to.deep.equal([]));
  after(() => Promise.all([browser?.close(), archive?.close()]));

  async function openStudy(query, on = page) {
    await on.goto(`/studies?${query}`);
    await on.locator('tbody a').first().click();
    await on.getByRole('heading', { name: 'Series' }).waitFor();
  }

  it('allows a rejected device with two clicks, after which it stores', async () => {
    const device = { calling: 'NEWCT', from: '127.0.0.2' };
    await page.goto('/nodes');
    await failureOf(archive.associate([[CT, EXPLICIT]], device));
    await page.getByRole('link', { name: 'Allow' }).click();
    await page.getByRole('button', { name: 'Save' }).click();
    await page.getByText('Added node NEWCT at 127.0.0.2').waitFor();
    const [{ status }] = await until(() => archive.offer([makeInstance()], device).catch(() => undefined));
    expect(status).to.equal(0);
    expect(await page.getByText('Rejected callers').count()).to.equal(0);
  });

  it('shows markup from the network as text', async () => {
    const markup = '<img src=x onerror=alert(1)>';
    await archive.store(
      makeInstance({
        PatientName: markup,
        PatientID: `X${markup}`,
        StudyDescription: markup,
        SeriesDescription: markup,
      }),
    );
    await openStudy('patientId=X');
    expect(await page.locator('h1').textContent()).to.equal(markup);
    for (const go of [
      () => page.locator('.tile').click(),
      () => page.locator('#elements').click(),
      () => page.goto('/studies'),
      () => page.goto('/audit'),
    ]) {
      await go();
      await page.locator('main').getByText(markup).first().waitFor({ state: 'attached' });
      expect(await page.locator('img[src=x]').count()).to.equal(0);
    }
  });

  it('shows a viewer account no way to change anything, and refuses its direct requests', async () => {
    await new Accounts(archive.parts.db).add({ name: 'reader', password: PASSWORD, role: 'viewer' });
    const viewer = await openWebInterface(browser, archive, { name: 'reader' });
    for (const path of ['/', '/studies', '/studies/1', '/worklist']) {
      await viewer.goto(path);
      expect(await viewer.locator('main form[method=post]').count()).to.equal(0);
      expect(await viewer.getByRole('link', { name: /Delete|Send|Upload|Schedule|Nodes/ }).count()).to.equal(0);
    }
    const post = (path) =>
      fetch(path, { method: 'POST', body: new URLSearchParams({ csrf: document.body.dataset.csrf }) }).then(
        ({ status }) => status,
      );
    for (const path of ['/studies/1/delete', '/nodes/1/delete', '/accounts', '/api/worklist', '/dicom-web/studies'])
      expect(await viewer.evaluate(post, path), path).to.equal(403);
    await viewer.close();
  });

  it('plays a video, and seeks in it', async () => {
    await openStudy('modality=ES');
    await page.locator('.tile', { hasText: '1 video' }).click();
    const seen = await page.locator('.stage video').evaluate(async (video) => {
      const event = (name) => new Promise((resolve) => video.addEventListener(name, resolve, { once: true }));
      video.muted = true;
      await video.play();
      while (video.currentTime === 0) await event('timeupdate');
      video.pause();
      video.currentTime = 3;
      await event('seeked');
      return { time: video.currentTime, hasPicture: video.videoWidth > 0 };
    });
    expect(seen).to.deep.equal({ time: 3, hasPicture: true });
  });

  it('says so when it cannot show a video or a thumbnail', async () => {
    const PixelData = encapsulated(Buffer.from('no codestream.'));
    await archive.parts.store(makeInstance({ PatientID: 'MPEG2', PixelData }, '1.2.840.10008.1.2.4.100'));
    await archive.parts.store(makeInstance({ PatientID: 'GARBLED', PixelData }, '1.2.840.10008.1.2.4.90'));
    await openStudy('patientId=MPEG2');
    await page.locator('.tile').click();
    await page.getByText('This browser cannot play this video').waitFor();
    await openStudy('patientId=GARBLED');
    await page.locator('.thumb:empty').waitFor();
  });

  it('scrolls through a series by key and wheel, and windows it by preset and by dragging', async () => {
    await openStudy('modality=DOC');
    await page.locator('.tile', { hasText: 'images' }).click();
    const shows = (id, text) => page.locator(id, { hasText: text }).waitFor();
    const picture = () => page.locator('canvas').evaluate((canvas) => canvas.toDataURL());
    await shows('#position', /^1 \//);
    await page.keyboard.press('PageDown');
    await shows('#position', /^11 \//);
    await page.locator('#stage').hover();
    await page.mouse.wheel(0, 100);
    await shows('#position', /^12 \//);
    await page.locator('#preset').selectOption('Lung');
    await shows('#window', 'L -600 · W 1500');
    const lung = await picture();
    await page.mouse.move(600, 300);
    await page.mouse.down();
    await page.mouse.move(800, 300, { steps: 4 });
    await page.mouse.up();
    await shows('#window', 'L -600 · W 3000');
    expect(await picture()).not.to.equal(lung);
  });

  it('uploads files, and names the one that it skips', async () => {
    const files = [...makeSeries(3, { PatientID: 'UP' }).map(part10), Buffer.from('a note')];
    await page.goto('/upload');
    await page
      .locator('#files')
      .setInputFiles(files.map((buffer, at) => ({ name: `file${at}`, mimeType: 'text/plain', buffer })));
    await page.getByText('Done: 3 stored, 1 skipped.').waitFor();
    expect(await page.locator('#upload-problems').textContent()).to.match(/^file3: /);
  });

  it('uploads a ZIP file, and names what is wrong in it', async () => {
    const [first, second, cut] = makeSeries(3, { PatientID: 'ZIP' }).map(part10);
    const buffer = await zipOf({
      a: first,
      b: second,
      'DICOM/c': cut.subarray(0, -5),
      'README.TXT': 'A note on the disc',
    });
    await page.goto('/upload');
    await page.locator('#files').setInputFiles({ name: 'disc.zip', mimeType: 'application/zip', buffer });
    await page.getByText('Done: 2 stored, 1 skipped, 1 not DICOM.').waitFor();
    expect(await page.locator('#upload-problems').textContent()).to.match(/^disc.zip: DICOM\/c: .*cut short/);
  });

  it('asks before it deletes', async () => {
    await page.goto('/nodes/1');
    await page.getByRole('button', { name: 'Delete node' }).click();
    await page.keyboard.press('Escape');
    expect((await archive.parts.nodes.list())[0].id).to.equal(1);
    await page.getByRole('button', { name: 'Delete node' }).click();
    await page.getByRole('dialog').getByRole('button', { name: 'Delete node' }).click();
    await page.getByText('Removed node').waitFor();
  });
});
