import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect } from 'chai';
import { collect } from '../../dist/base/async.js';
import { Dataset } from '../../dist/dicom/dataset.js';
import { readWorklistFile } from '../../dist/worklist/files.js';
import { Scheduling } from '../../dist/worklist/scheduling.js';
import { Worklist } from '../../dist/worklist/worklist.js';
import { WORKLIST } from '../devices/dialogue.js';
import { filmroom } from '../support/archive.js';
import { encode, EXPLICIT, IMPLICIT, makeInstance, part10, uid } from '../support/instances.js';
import { openParts } from '../support/parts.js';
import { scratchFolder } from '../support/scratch.js';
import { failureOf } from '../support/wait.js';

const [STEPS, DATE] = ['ScheduledProcedureStepSequence', 'ScheduledProcedureStepStartDate'];
const FIELDS = { SpecificCharacterSet: 'ISO_IR 192', PatientName: 'Ünal^Test', [STEPS]: [{ Modality: 'US' }] };
const JSON_ITEM = {
  '00100010': { vr: 'PN', Value: [{ Alphabetic: 'Ünal^Test' }] },
  '00400100': { vr: 'SQ', Value: [{ '00080060': { vr: 'CS', Value: ['US'] } }] },
};
const JSON_TEXT = JSON.stringify(JSON_ITEM, null, 2);

function file(name, content) {
  const path = join(scratchFolder(), name);
  writeFileSync(path, content);
  return path;
}

describe('worklist files', () => {
  const forms = {
    'part10.wl': part10({ sopClass: WORKLIST, sop: uid(), syntax: EXPLICIT, data: encode(FIELDS) }),
    'bare.wl': encode(FIELDS, IMPLICIT),
    'object.json': JSON_TEXT,
    'array.txt': `\ufeff[${JSON_TEXT}]`.replaceAll('\n', '\r\n'),
    'utf16.txt': Buffer.from(`\ufeff${JSON_TEXT}`, 'utf16le'),
    'keywords.json': '{ "PatientName": "Ünal^Test", "Modality": "US" }',
  };
  for (const [name, content] of Object.entries(forms)) {
    it(`reads ${name}`, async () => {
      const [item] = await readWorklistFile(file(name, content));
      expect([item.text('PatientName'), item.items(STEPS)[0].text('Modality')]).to.eql(['Ünal^Test', 'US']);
    });
  }

  const faults = {
    'comma.json': [JSON_TEXT.replace('"PN",', '"PN"'), /line 4: not valid JSON: comma expected/],
    'second.json': [`[{"PatientID": "1"},\n{"00100020": {"Value": "2"}}]`, /item at line 2: PatientID .* an array/],
    'latin1.json': [Buffer.from(JSON_TEXT, 'latin1'), /line 6: the text is not UTF-8/],
    'none.json': ['[]', /holds no worklist item/],
    'empty.wl': ['', /is empty/],
    'dump.wl': ['(0010,0010) PN TEST', /dump2dcm/],
    'short.wl': [forms['part10.wl'].subarray(0, -3), /cut short/],
    'image.dcm': [part10(makeInstance()), /not a worklist item/],
    'nobody.wl': [encode({ ...FIELDS, PatientName: '' }), /needs a PatientName or a PatientID/],
    'stepless.wl': [encode({ PatientID: '1' }), /needs a ScheduledProcedureStepSequence/],
    'date.wl': [encode({ ...FIELDS, [STEPS]: [{ [DATE]: '31012026' }] }), /StartDate must be a date/],
  };
  for (const [name, [content, message]] of Object.entries(faults)) {
    it(`says what is wrong with ${name}`, async () => {
      const error = await failureOf(readWorklistFile(file(name, content)));
      expect(error.message).to.contain(name).and.match(message);
    });
  }
});

describe('worklist items', () => {
  let parts, worklist;
  before(async () => {
    parts = await openParts();
    worklist = new Worklist(parts.db);
  });
  afterEach(() => parts.db.write((trx) => trx('worklist_items').delete()));
  after(() => parts.close());

  const found = async (filter) => (await worklist.list(filter)).items.map(({ values }) => values.PatientID);

  it('gives the steps of a request one new study and IDs of their own, once', async () => {
    const request = () => Dataset.of({ PatientID: '1', [STEPS]: [{ Modality: 'US' }, { Modality: 'CT' }] });
    const [a, b] = await worklist.addDatasets([request()]);
    expect(a.values.StudyInstanceUID)
      .to.match(/^2\.25\./)
      .and.equal(b.values.StudyInstanceUID);
    expect(a.values.ScheduledProcedureStepID).not.to.equal(b.values.ScheduledProcedureStepID);
    expect(await worklist.addDatasets([request()])).to.eql([a, b].map((item) => ({ ...item, result: 'unchanged' })));
  });

  it("replaces a step that comes again, but never with another patient's, and then adds nothing", async () => {
    const step = { PatientID: '1', StudyInstanceUID: uid(), ScheduledProcedureStepID: 'S', Modality: 'US' };
    const { id } = await worklist.add(step);
    expect(await worklist.add({ ...step, Modality: 'CT' })).to.include({ id, result: 'replaced' });
    const batch = [
      { PatientID: '3', Modality: 'US' },
      { ...step, PatientID: '2' },
    ].map(Dataset.of);
    expect((await failureOf(worklist.addDatasets(batch))).kind).to.equal('conflict');
    expect(await found()).to.eql(['1']);
  });

  it('names each bad field', async () => {
    const bad = { Patient: 'x', [DATE]: '2026-02-30', PatientSex: 'yes', AccessionNumber: 'x'.repeat(17) };
    const worse = { PatientID: 'a\\b', PatientName: 'a\0', ScheduledProcedureStepStartTime: '25:00', Modality: {} };
    expect((await failureOf(worklist.add({ ...bad, ...worse }))).fields).to.have.keys({ ...bad, ...worse });
    expect((await failureOf(worklist.add({}))).fields).to.have.keys('PatientID');
  });

  it('changes only the given values', async () => {
    const { id, values } = await worklist.add({ PatientID: '1', AccessionNumber: 'A', Modality: 'us' });
    const changes = { AccessionNumber: '', StudyInstanceUID: '', [DATE]: '2026-03-04' };
    const { AccessionNumber, ...kept } = values;
    expect([AccessionNumber, kept.Modality]).to.eql(['A', 'US']);
    expect((await worklist.update(id, changes)).values).to.eql({ ...kept, [DATE]: '20260304' });
  });

  it('keeps the Patient ID that devices were given when the name is corrected', async () => {
    const { id } = await worklist.add({ PatientName: 'TRAUMA^ONE' });
    const offeredId = async () => (await collect(worklist.offered()))[0].dataset.text('PatientID');
    const first = await offeredId();
    await worklist.update(id, { PatientName: 'DOE^JANE' });
    expect(await offeredId())
      .to.equal(first)
      .and.match(/^WL/);
    const { PatientID, ...again } = (await worklist.get(id)).values;
    expect([PatientID, (await worklist.add(again)).result]).to.eql([first, 'replaced']);
  });

  it('keeps the comma in a name that the archive has with one', async () => {
    await parts.store(makeInstance({ PatientID: '7', PatientName: 'Doe, Jane' }));
    const nameFor = async (PatientID) =>
      (await new Scheduling(parts).add({ PatientID, PatientName: 'Doe, Jane' })).values.PatientName;
    expect([await nameFor('7'), await nameFor('8')]).to.eql(['Doe, Jane', 'Doe^Jane']);
  });

  it('lists by filter and page', async () => {
    await worklist.add({ PatientID: 'B', [DATE]: '20260102', PatientName: 'Ünal^Test', Modality: 'US' });
    await worklist.add({ PatientID: 'A', [DATE]: '20260101', ScheduledStationAETitle: 'R1\\R2' });
    await worklist.cancel((await worklist.add({ PatientID: 'C', [DATE]: '20260103' })).id);
    const filters = [{ state: 'offered' }, { from: '2026-01-02' }, { text: 'test ÜN' }, { text: '%' }];
    filters.push({ station: 'R2' }, { modality: 'us' }, { offset: 1, limit: 1 });
    expect((await Promise.all(filters.map(found))).map(String)).to.eql(['A,B', 'B,C', 'B', '', 'A', 'B', 'B']);
    expect((await worklist.list({ limit: 1 })).total).to.equal(3);
  });

  it('offers every item of a long list', async () => {
    await worklist.addDatasets([Dataset.of({ PatientID: '1', [STEPS]: Array(201).fill({ Modality: 'US' }) })]);
    expect(await collect(worklist.offered())).to.have.length(201);
  });

  it('removes only items that are past and not recently changed', async () => {
    await worklist.add({ PatientID: 'PAST', [DATE]: '20200101' });
    await worklist.add({ PatientID: 'FUTURE', [DATE]: '29990101' });
    await worklist.clear(Date.now() - 60_000);
    expect(await found()).to.eql(['PAST', 'FUTURE']);
    await worklist.clear(Date.now() + 60_000);
    expect(await found()).to.eql(['FUTURE']);
  });

  it('is managed from the command line, which adds nothing if one file is bad @slow', async () => {
    const { dataDir, databaseUrl } = parts.settings;
    const cli = (...args) => filmroom(['worklist', ...args], { dataDir, databaseUrl });
    const [refused, added] = await Promise.all([
      cli('add', file('good.json', JSON_TEXT), file('bad.json', '{')),
      cli('add', 'PatientID=7', 'Modality=ES'),
    ]);
    expect([refused.code, added.code, await found()]).to.eql([1, 0, ['7']]);
    const [, id] = /^(\d+) .* scheduled .* ES/m.exec((await cli('list')).stdout);
    expect([(await cli('remove', id)).code, await found()]).to.eql([0, []]);
  });
});
