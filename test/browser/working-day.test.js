import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect } from 'chai';
import { startArchive } from '../support/archive.js';
import { fileOf, rot, trash } from '../support/held.js';
import { changed, CT, IMPLICIT, makeInstance, makeSeries } from '../support/instances.js';
import { scratchFolder } from '../support/scratch.js';
import { api } from '../support/visitor.js';
import { failureOf, until } from '../support/wait.js';
import { launchChromium, openWebInterface } from './browser.js';

const WORKLIST = '1.2.840.10008.5.1.4.31';

describe('scheduling, conflicts and upkeep in a browser', function () {
  this.timeout(90_000);
  const series = makeSeries(30, { PatientName: 'SAMPLE^ANN', PatientID: 'P1', PatientBirthDate: '19700131' });
  let archive, browser, page;
  before(async () => {
    const nodes = [{ aeTitle: 'CT_ROOM1', description: 'CT, room 1' }];
    [archive, browser] = await Promise.all([startArchive({ nodes }), launchChromium()]);
    await archive.store(series, { calling: 'CT_ROOM1' });
    page = await openWebInterface(browser, archive);
  });
  afterEach(() => expect(page.problems).to.deep.equal([]));
  after(() => Promise.all([browser?.close(), archive?.close()]));

  const menu = (name) => page.getByRole('navigation', { name: 'Main' }).getByRole('link', { name }).click();
  const follow = (name) => page.locator('main').getByRole('link', { name, exact: true }).first().click();
  const press = (name) => page.locator('main').getByRole('button', { name, exact: true }).click();
  const field = (name) => page.getByLabel(name, { exact: true });
  const see = (text) => page.getByText(text).first().waitFor();

  async function confirm(name) {
    await press(name);
    await page.getByRole('dialog').getByRole('button', { name }).click();
  }

  it('follows the overview’s warning to a first backup', async () => {
    await see('The archive has no backup');
    await follow('Review');
    await field('Folder').fill(join(scratchFolder(), 'backup'));
    await field('Time').fill('02:30');
    await press('Save and back up now');
    await see('Copied 30 files');
    await menu('Overview');
    await see('Every day at 02:30');
    expect(await page.getByText('The archive has no backup').count()).to.equal(0);
  });

  it('checks the files, and repairs a damaged one', async () => {
    rot(fileOf(archive.parts.settings.dataDir, series[3]));
    await menu('Storage');
    await press('Check now');
    await see('Findings of the integrity check');
    await press('Repair');
    await see('and repaired 1');
    expect(await page.getByText('Findings of the integrity check').count()).to.equal(0);
  });

  it('tries a forwarding rule, and adds it', async () => {
    await menu('Forwarding');
    await field('Only if').fill('Modality=mr');
    await press('Try on recent images');
    await see('would have matched none of the last 30');
    await field('Only if').fill('Modality=ct,mr');
    await page.keyboard.press('Enter');
    await see('30 of 30');
    await confirm('Delete rule');
    await see('Nothing is forwarded');
  });

  it('schedules an exam for a known patient from pick-lists, and questions a wrong year', async () => {
    await menu('Worklist');
    await follow('Schedule an exam');
    await page.getByRole('searchbox').fill('sample ann');
    await press('Search');
    await follow('Use');
    await page.waitForURL(/patient=/);
    await field('Modality').selectOption({ label: 'MR · Magnetic resonance' });
    await field('Station').selectOption({ label: 'CT_ROOM1 · CT, room 1' });
    const today = await field('Date').inputValue();
    await field('Date').fill('0026-01-31');
    await press('Schedule');
    await see('The date 0026-01-31 is in the past');
    await field('Date').fill(today);
    await press('Schedule');
    await see('Scheduled worklist item');
    const [{ values }, ...more] = (await api(archive, 'GET', '/worklist')).body;
    expect(more).to.eql([]);
    expect(values).to.include({ PatientName: 'SAMPLE^ANN', Modality: 'MR', ScheduledStationAETitle: 'CT_ROOM1' });
  });

  it('allows a device that calls another title in one click, with all that it asked for', async () => {
    const device = { calling: 'US1', called: 'OLDPACS', from: '127.0.0.2' };
    for (const sopClass of [CT, WORKLIST]) await failureOf(archive.associate([[sopClass, IMPLICIT]], device));
    await menu('Nodes');
    await see('with the rights: store, worklist');
    await press('Allow');
    await see('Other titles that the archive answers to');
    const isAdmitted = () => archive.session([[WORKLIST, IMPLICIT]], () => true, device).catch(() => false);
    await until(isAdmitted);
  });

  it('compares a resent series, and takes it with one decision', async () => {
    const again = series.map((each, at) => changed(each, at < 2 ? { PixelData: Buffer.alloc(32) } : { StudyID: '2' }));
    await archive.store(again);
    await menu('Conflicts');
    await follow('Compare');
    await see('The pixels differ in 2 of the 30 instances');
    await confirm('Use the other 30');
    await see('No open conflicts');
    expect(await archive.fetch(again[29])).to.eql(again[29].data);
  });

  it('empties the trash', async () => {
    const image = makeInstance();
    await archive.store(image);
    await trash(archive.parts, image);
    await page.goto('/trash');
    await confirm('Empty trash');
    await see('Removed 1 file from the trash for good');
    await see('The trash is empty');
  });

  it('exports the audit trail of a range of days', async () => {
    await menu('Audit trail');
    await field('From').fill('2020-01-01');
    await field('Action').selectOption('delete');
    await press('Search');
    await page.waitForURL(/from=2020/);
    const [download] = await Promise.all([page.waitForEvent('download'), follow('Export CSV')]);
    const lines = readFileSync(await download.path(), 'utf8')
      .trim()
      .split('\r\n');
    expect(lines).to.have.length(2);
    expect(lines[1]).to.include('Removed 1 file from the trash');
  });

  it('shows the settings, and the manual', async () => {
    await menu('Settings');
    expect(await page.getByRole('row', { name: 'extraAeTitles' }).innerText()).to.match(/OLDPACS\s+The web interface/);
    await menu('Help');
    await follow('The web interface');
    await page.waitForURL('/help/admin');
    expect(
      await page
        .locator('article img')
        .first()
        .evaluate((image) => image.naturalWidth),
    ).to.be.above(0);
  });
});
