import { expect } from 'chai';
import { startArchive } from '../support/archive.js';
import { studyOf } from '../support/edits.js';
import { decode, makeSeries, STORAGE, uid } from '../support/instances.js';
import { until } from '../support/wait.js';
import { launchChromium, openWebInterface } from './browser.js';

describe('de-identification in a browser', function () {
  this.timeout(90_000);
  let archive, browser, page;
  before(async () => {
    [archive, browser] = await Promise.all([startArchive(), launchChromium()]);
    page = await openWebInterface(browser, archive);
  });
  after(() => Promise.all([browser?.close(), archive?.close()]));

  it('downloads twice from one page, sends, and looks the pseudonym up', async () => {
    const shared = { StudyInstanceUID: uid(), PatientID: '4711', StudyDescription: 'Chest' };
    const images = [
      ...makeSeries(2, shared),
      ...makeSeries(3, { ...shared, SOPClassUID: `${STORAGE}7`, SeriesNumber: 2, SeriesDescription: 'Dose screen' }),
      ...makeSeries(1, { ...shared, SOPClassUID: `${STORAGE}88.11`, SeriesNumber: 3 }),
    ];
    await archive.store(images);
    const main = page.locator('main');
    await page.goto(`/studies/${(await studyOf(archive, images[0])).id}`);
    await main.getByRole('link', { name: 'De-identify' }).click();
    await main.getByRole('heading', { name: '4 of 6 instances will be left out' }).waitFor();
    for (const dates of ['Remove', 'Shift']) {
      await page.getByLabel('Dates and times').selectOption(dates);
      const [download] = await Promise.all([
        page.waitForEvent('download'),
        main.getByRole('button', { name: 'Download ZIP' }).click(),
      ]);
      expect(download.suggestedFilename()).to.equal('de-identified.zip');
    }

    await main.getByRole('link', { name: 'Send' }).click();
    await page.getByLabel('Send to').waitFor();
    await page.getByLabel('Project').fill('Trial');
    await main.getByRole('button', { name: 'Send' }).click();
    await main.getByText('Queued 2 de-identified instances for CLIENT, and left out 4').waitFor();
    const { data } = await until(() => archive.viewer.messages[0]);

    await page.getByRole('link', { name: 'Pseudonyms' }).click();
    await page.getByLabel('Pseudonym or new study UID').fill(decode(data).PatientID);
    await page.keyboard.press('Enter');
    await main.getByRole('cell', { name: '4711' }).waitFor();
    expect(page.problems).to.eql([]);
  });
});
