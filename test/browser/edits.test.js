import { expect } from 'chai';
import { startArchive } from '../support/archive.js';
import { makeStudy, studyOf, valuesOf } from '../support/edits.js';
import { makeInstance } from '../support/instances.js';
import { api } from '../support/visitor.js';
import { launchChromium, openWebInterface } from './browser.js';

describe('edits in a browser', function () {
  this.timeout(90_000);
  let archive, browser, page;
  before(async () => {
    [archive, browser] = await Promise.all([startArchive(), launchChromium()]);
    page = await openWebInterface(browser, archive);
  });
  afterEach(() => expect(page.problems).to.deep.equal([]));
  after(() => Promise.all([browser?.close(), archive?.close()]));

  const open = async (image) => page.goto(`/studies/${(await studyOf(archive, image)).id}`);
  const follow = (name) => page.locator('main').getByRole('link', { name, exact: true }).click();
  const press = (name) => page.getByRole('button', { name, exact: true }).click();
  const titled = (name) => page.getByRole('heading', { name, exact: true }).waitFor();

  async function search(text) {
    await page.getByRole('searchbox').fill(text);
    await press('Search');
    await page.waitForURL(/find=/);
  }

  async function saveWithEnter(reason) {
    await page.getByLabel('Reason').fill(reason);
    await page.keyboard.press('Enter');
  }

  async function undo() {
    await follow('Undo');
    await press('Undo');
    await page.getByText(/^Undid edit/).waitFor();
  }

  it('corrects a name, leaves the values that a field cannot show as they are, and undoes it', async () => {
    const odd = { StudyDate: '20251340', StudyTime: '093015.25', StudyDescription: 'Two\nlines' };
    const image = makeInstance({ PatientName: 'SMIHT^ANN', PatientBirthDate: '19700131', ...odd });
    await archive.store(image);
    await open(image);
    await follow('Edit');
    await page.getByLabel('Name', { exact: true }).fill('SMITH, ANN');
    await press('Preview');
    await titled('Save this edit?');
    const rows = await page.locator('tr:has(.badge)').allInnerTexts();
    expect(rows).to.have.length(1);
    expect(rows[0]).to.match(/SMIHT, ANN\s+SMITH, ANN/);
    await saveWithEnter('Misspelt name');
    await titled('SMITH, ANN');
    await undo();
    await titled('SMIHT, ANN');
    expect(await archive.fetch(image)).to.eql(image.data);
  });

  it('gives a study to the patient of another worklist item, under a new UID', async () => {
    const walt = { PatientName: 'WRONG^WALT', PatientID: 'W1', PatientSex: 'M', StudyInstanceUID: '2.25.71' };
    const rita = { PatientName: 'RIGHT^RITA', PatientID: 'R1', AccessionNumber: 'A9' };
    for (const values of [walt, rita]) await api(archive, 'POST', '/worklist', values);
    const image = makeInstance(walt);
    await archive.store(image);
    await open(image);
    await follow('Edit');
    await search('rita');
    await follow('Use');
    await page.getByText('The values are taken from').waitFor();
    await press('Preview');
    await saveWithEnter('Wrong patient picked');
    await titled('RIGHT, RITA');
    const values = await valuesOf(archive, image);
    expect(values)
      .to.include({ ...rita, PatientSex: '' })
      .and.not.include({ StudyInstanceUID: image.study });
  });

  it('moves a selected series, and undoes that', async () => {
    const [stays, stray] = makeStudy(2, { PatientName: 'TEST^ANNA', PatientID: 'A1' });
    const bert = makeInstance({ PatientName: 'TEST^BERT', PatientID: 'B1' });
    await archive.store([stays, stray, bert]);
    await open(stays);
    await page.getByLabel('Select Series 2').check();
    await press('Move selected series');
    await search('bert test');
    await follow('Move here');
    await saveWithEnter('Scanned on the previous exam');
    await titled('TEST, BERT');
    expect([(await valuesOf(archive, stays)).PatientID, (await valuesOf(archive, stray)).PatientID]).to.eql([
      'A1',
      'B1',
    ]);
    await undo();
    expect((await valuesOf(archive, stray)).StudyInstanceUID).to.equal(stays.study);
  });

  it('merges an emergency patient into a known one, and undoes that', async () => {
    const image = makeInstance({ PatientName: 'UNKNOWN^ONE', PatientID: 'TEMP1', StudyDescription: 'Trauma' });
    await archive.store([image, makeInstance({ PatientName: 'KNOWN^KIM', PatientID: 'K1' })]);
    await open(image);
    await follow('Patient');
    await follow('Merge into another patient');
    await search('k1');
    await follow('Merge into this one');
    await saveWithEnter('Identified');
    await titled('KNOWN, KIM');
    expect(await page.locator('tbody tr').count()).to.equal(2);
    await follow('Trauma');
    await undo();
    await titled('UNKNOWN, ONE');
  });
});
