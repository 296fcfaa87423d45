import { expect } from 'chai';
import { Dataset } from '../../dist/dicom/dataset.js';
import { readDataset } from '../../dist/dicom/file.js';
import { historyOf } from '../../dist/edits/history.js';
import { MessageStore } from '../../dist/hl7/message-store.js';
import { insertItem } from '../../dist/worklist/rows.js';
import { ACTOR } from '../support/held.js';
import { adt, openProcessor, order, pid } from '../support/hl7.js';
import { changed, makeInstance, uid } from '../support/instances.js';

const BORN = '19700203';

describe('HL7 patient updates', () => {
  let parts;
  beforeEach(async () => (parts = await openProcessor()));
  afterEach(() => parts.close());

  async function store(PatientID, PatientName, PatientBirthDate = '', more = {}) {
    const instance = makeInstance({ PatientID, PatientName, PatientBirthDate, ...more });
    await parts.store(instance);
    return instance;
  }
  const line = (values) => [values.PatientID, values.PatientName, values.PatientBirthDate].filter(Boolean).join(' ');
  const studies = async () =>
    (await parts.search('STUDY', { PatientID: '', PatientName: '', PatientBirthDate: '' })).map(line).sort();
  const items = async () => (await parts.items()).map(line);
  const conflicts = async () => (await parts.conflicts.list()).filter(({ kind }) => kind === 'hl7');
  async function accept(text) {
    const { code, problem, effects } = await parts.send(text);
    expect(code, problem?.text).to.equal('AA');
    return effects;
  }

  it('renames all studies and items as one audited edit, which an undo takes back', async () => {
    await Promise.all([1, 2, 3].map(() => store('H1', 'MAIDEN^MIA', BORN)));
    await store('H1', 'OTHER^OLGA', BORN, { IssuerOfPatientID: 'ELSEWHERE' });
    await accept(order('NW', 1, { patient: pid('H1^^^CLINIC', 'MAIDEN^MIA', BORN) }));
    const before = [await studies(), await items()];
    await accept(adt('A31', pid('H1^^^CLINIC', 'MARRIED^MIA', BORN)));
    expect(await studies()).to.eql([...Array(3).fill(`H1 MARRIED^MIA ${BORN}`), `H1 OTHER^OLGA ${BORN}`]);
    expect(await items()).to.eql([`H1 MARRIED^MIA ${BORN}`]);
    const [edit, ...others] = await parts.edits.list();
    expect([edit.studies.length, edit.worklistItems, edit.actor, others]).to.eql([3, 1, 'HL7 RIS', []]);
    expect((await parts.audit.list({ text: `Edit ${edit.id}` }))[0].detail).to.include('ADT^A31');
    await parts.edits.undo(edit.id, ACTOR);
    expect([await studies(), await items()]).to.eql(before);
  });

  it('corrects a birth date under the same name, clears a null, and makes no edit where nothing differs', async () => {
    await Promise.all([1, 2].map(() => store('H1', 'Test^One', '19700302', { PatientSex: 'M' })));
    for (const name of ['TEST^ONE', 'Test^One']) await accept(adt('A08', pid('H1', name, BORN, '""')));
    expect(await parts.search('PATIENT', { PatientName: '', PatientBirthDate: '', PatientSex: '' })).to.have.length(1);
    const edits = await parts.edits.list();
    expect(edits.map(({ studies }) => studies[0].changed)).to.eql([['PatientBirthDate', 'PatientSex']]);
    expect(await parts.conflicts.list()).to.eql([]);
  });

  it('corrects the case of a name and adds a script, but takes none away', async () => {
    await store('H1', 'MCKAY^MIA^^', BORN);
    await accept(adt('A08', pid('H1', 'MCKAY^MIA', BORN)));
    expect(await parts.edits.list()).to.eql([]);
    await accept(adt('A08', pid('H1', 'McKay^Mia', BORN)));
    expect(await studies()).to.eql([`H1 McKay^Mia ${BORN}`]);
    for (const name of ['McKay^Mia~真^美亜^^^^^^I', 'MCKAY^MIA']) await accept(adt('A08', pid('H1', name, BORN)));
    expect(await studies()).to.eql([`H1 McKay^Mia=真^美亜 ${BORN}`]);
  });

  it('changes nothing for other events', async () => {
    await store('H1', 'MAIDEN^MIA', BORN);
    for (const event of ['A01', 'A04', 'A34']) await accept(adt(event, pid('H1', 'MARRIED^MIA', BORN), 'MRG|H2'));
    expect(await studies()).to.eql([`H1 MAIDEN^MIA ${BORN}`]);
  });

  const MIA = pid('H1', 'MARRIED^MIA', BORN);
  const TEMP = ['T1', 'UNKNOWN'];
  const DOUBTS = {
    'name and birth date both differ': [[['H1', 'OUTSIDE^OTTO', '19550505']], 'A08', MIA],
    'the study has no birth date': [[['H1', 'OUTSIDE^OTTO']], 'A08', MIA],
    'the message has no birth date': [[['H1', 'MAIDEN^MIA', BORN]], 'A08', pid('H1', 'MARRIED^MIA')],
    'a birth date comes without a name': [[['H1', 'OUTSIDE^OTTO', '19550505']], 'A08', pid('H1', '', BORN)],
    'both are cleared': [[['H1', 'MAIDEN^MIA', BORN]], 'A08', pid('H1', '""', '""')],
    'one of the studies has no birth date': [
      [
        ['H1', 'MAIDEN^MIA', BORN],
        ['H1', 'MAIDEN^MIA'],
      ],
      'A08',
      MIA,
    ],
    'the ID names two people': [
      [
        ['H1', 'MAIDEN^MIA', BORN],
        ['H1', 'TWIN^TIA', BORN],
      ],
      'A08',
      MIA,
    ],
    'one study holds two people': [
      ['MAIDEN^MIA', 'TWIN^TIA'].map((name) => ['H1', name, BORN, { StudyInstanceUID: '1.2.3' }]),
      'A08',
      MIA,
    ],
    'the ID is from two issuers, and the message names none': [
      ['A', 'B'].map((IssuerOfPatientID) => ['H1', 'MAIDEN^MIA', BORN, { IssuerOfPatientID }]),
      'A08',
      MIA,
    ],
    'the survivor of a merge is someone else': [[TEMP, ['H1', 'OUTSIDE^OTTO', '19550505']], 'A40', MIA, 'MRG|T1'],
    'the prior ID names two people': [[TEMP, ['T1', 'EARLIER'], ['H1', 'MAIDEN^MIA', BORN]], 'A40', MIA, 'MRG|T1'],
    'the prior name is another': [[['T1', 'OUTSIDE^OTTO']], 'A40', MIA, 'MRG|T1||||||UNKNOWN'],
    'the prior ID is from an issuer that the message does not name': [
      [[...TEMP, '', { IssuerOfPatientID: 'OUTSIDE' }]],
      'A40',
      pid('H1^^^CLINIC', 'MARRIED^MIA'),
      'MRG|T1',
    ],
    "the merge is of another issuer's IDs": [[TEMP], 'A40', pid('H1^^^CLINIC~L2^^^LAB', 'MARRIED^MIA'), 'MRG|T1^^^LAB'],
    'the prior ID is an insurance number': [[TEMP], 'A47', pid('H1^^^^MR~S2^^^^SS'), 'MRG|T1^^^^SS'],
    'the new ID is in use': [
      [
        ['T1', 'MARRIED^MIA', BORN],
        ['H1', 'MARRIED^MIA', BORN],
      ],
      'A47',
      MIA,
      'MRG|T1',
    ],
    "the old ID is someone else's": [[['T1', 'OUTSIDE^OTTO', '19550505']], 'A47', MIA, 'MRG|T1'],
  };
  for (const [when, [held, event, ...segments]] of Object.entries(DOUBTS)) {
    it(`leaves the studies, and lists a conflict, when ${when}`, async () => {
      for (const patient of held) await store(...patient);
      const before = await studies();
      await accept(adt(event, ...segments));
      expect([await studies(), await parts.edits.list(), (await conflicts()).length]).to.eql([before, [], 1]);
    });
  }

  it('updates the worklist although the studies are in doubt, and does not reopen a conflict that was seen', async () => {
    await store('H1', 'OUTSIDE^OTTO', '19550505');
    await accept(order('NW', 1, { patient: pid('H1', 'UNKNOWN', '19000101') }));
    await accept(adt('A08', MIA));
    expect(await items()).to.eql([`H1 MARRIED^MIA ${BORN}`]);
    await parts.conflicts.markSeen((await conflicts())[0].id);
    await accept(adt('A08', MIA));
    expect(await conflicts()).to.eql([]);
  });

  it("leaves a worklist item that is another person's", async () => {
    await accept(order('NW', 1, { patient: pid('H1', 'MAIDEN^MIA', BORN) }));
    await accept(order('NW', 2, { patient: pid('H1', 'OTHER^OTTO', '19550505') }));
    await accept(order('NW', 3, { patient: pid('H1^^^LAB', 'MAIDEN^MIA', BORN) }));
    await accept(adt('A08', pid('H1^^^CLINIC', 'MARRIED^MIA', BORN)));
    expect(await items()).to.eql([`H1 MARRIED^MIA ${BORN}`, 'H1 OTHER^OTTO 19550505', `H1 MAIDEN^MIA ${BORN}`]);
  });

  it('leaves an item without an issuer if only its ID fits an update that names one', async () => {
    await accept(order('NW', 1, { patient: pid('H1', 'OTHER^OTTO', '19550505') }));
    const [{ text }] = await accept(adt('A08', pid('H1^^^LAB', 'MARRIED^MIA', BORN)));
    expect(text).to.include('was left as it is');
    expect(await items()).to.eql(['H1 OTHER^OTTO 19550505']);
  });

  it("merges into the survivor's updated attributes, with items, late series and later orders following", async () => {
    const temporary = await store('T1', 'UNKNOWN', '19000101', { PatientComments: 'of the temporary record' });
    await store('H1', 'MAIDEN^MIA', BORN, { PatientComments: 'of the survivor' });
    for (const [control, number] of [
      ['NW', 1],
      ['NW', 2],
      ['CA', 2],
    ])
      await accept(order(control, number, { patient: pid(...TEMP) }));
    await accept(adt('A40', MIA, 'MRG|T1'));
    await parts.store(changed(temporary, { SeriesInstanceUID: uid(), SOPInstanceUID: uid() }));
    expect([...(await studies()), ...(await items())]).to.eql(Array(4).fill(`H1 MARRIED^MIA ${BORN}`));
    const stored = (await parts.index.current([temporary.sop])).get(temporary.sop);
    const outgoing = await parts.reader.use(stored, 'header', (file) => readDataset(file));
    expect(outgoing.text('PatientComments')).to.equal('of the survivor');
    await accept(order('NW', 2, { patient: MIA }));
    expect((await parts.send(order('XO', 1, { patient: pid(...TEMP) }))).code).to.equal('AE');
  });

  it('merges into a patient who has no studies yet, and changes an ID', async () => {
    await store(...TEMP);
    await store('T1', 'OUTSIDE^OTTO', '', { IssuerOfPatientID: 'OUTSIDE' });
    await accept(adt('A40', pid('H1^^^CLINIC', 'MARRIED^MIA', BORN), 'MRG|T9^^^LAB~T1^^^CLINIC'));
    await accept(adt('A47', pid('H2^^^CLINIC'), 'MRG|H1'));
    expect(await studies()).to.eql([`H2 MARRIED^MIA ${BORN}`, 'T1 OUTSIDE^OTTO']);
  });

  it('merges a temporary record number', async () => {
    await store(...TEMP);
    await accept(adt('A40', pid('H1^^^CLINIC^MR', 'MARRIED^MIA', BORN), 'MRG|T1^^^CLINIC^MRT'));
    expect(await studies()).to.eql([`H1 MARRIED^MIA ${BORN}`]);
  });

  it('merges when the prior name repeats the new one', async () => {
    await store(...TEMP);
    await accept(adt('A40', MIA, 'MRG|T1||||||MARRIED^MIA'));
    expect(await studies()).to.eql([`H1 MARRIED^MIA ${BORN}`]);
  });

  it("gives an item the survivor's attributes before its first image, but not those of a doubtful survivor", async () => {
    await store('H1', 'MARRIED^MIA', BORN);
    await store('H2', 'OUTSIDE^OTTO', '19550505');
    for (const number of [1, 2]) await accept(order('NW', number, { patient: pid(`T${number}`, 'UNKNOWN') }));
    await accept(adt('A40', pid('H1', 'MARRIED^MIA'), 'MRG|T1', pid('H2', 'SECOND^SAM'), 'MRG|T2'));
    expect(await items()).to.eql([`H1 MARRIED^MIA ${BORN}`, 'H2 SECOND^SAM']);
  });

  it('lists images that come after their merge, and keeps them from the next bearer of the temporary ID', async () => {
    await accept(order('NW', 1, { patient: pid(...TEMP) }));
    const [{ StudyInstanceUID }] = await parts.items();
    await accept(adt('A40', MIA, 'MRG|T1'));
    await accept(order('NW', 2, { patient: pid(...TEMP) }));
    await accept(adt('A40', pid('H3', 'THIRD^TOM'), 'MRG|T1'));
    await store(...TEMP, '', { StudyInstanceUID });
    expect(await historyOf(parts.edits, StudyInstanceUID)).to.eql([]);
    expect((await parts.conflicts.list()).map(({ detail }) => detail)).to.eql([
      'A new study came under Patient ID T1, which was merged into H1',
    ]);
    await store(...TEMP);
    await accept(adt('A40', pid('H2', 'SECOND^SAM'), 'MRG|T1'));
    expect((await conflicts())[0].detail).to.include('has the UID of a worklist item of H1');
    expect(await studies()).to.eql(Array(2).fill(TEMP.join(' ')));
  });

  it('can undo a merge that changed only worklist items', async () => {
    await accept(order('NW', 1, { patient: pid(...TEMP) }));
    const { id, text } = (await accept(adt('A40', MIA, 'MRG|T1'))).find(({ kind }) => kind === 'edit');
    expect(text).to.include('worklist items');
    await parts.edits.undo(id, ACTOR);
    await store(...TEMP);
    expect([await items(), await parts.conflicts.list()]).to.eql([[TEMP.join(' ')], []]);
  });

  it('merges a temporary ID again, unless studies of several days have come under it since', async () => {
    for (const id of ['H2', 'H3']) {
      for (const StudyDate of ['20260101', '20260101']) await store(...TEMP, '', { StudyDate });
      await accept(adt('A40', pid(id, 'SECOND^SAM'), 'MRG|T1'));
    }
    expect(await conflicts()).to.eql([]);
    for (const StudyDate of ['20260102', '20260109']) await store(...TEMP, '', { StudyDate });
    await accept(adt('A40', MIA, 'MRG|T1'));
    expect((await conflicts())[0].detail).to.include('Studies of several days');
    expect((await studies()).map((study) => study.slice(0, 2))).to.eql(['H2', 'H2', 'H3', 'H3', 'T1', 'T1']);
  });

  it('updates an item that was typed in without an issuer', async () => {
    await parts.db.write((trx) =>
      insertItem(
        trx,
        Dataset.of({
          PatientID: 'H1',
          PatientName: 'UNKNOWN',
          PatientBirthDate: '19000101',
          ScheduledProcedureStepSequence: [{}],
        }),
        'scheduled',
      ),
    );
    await accept(adt('A08', pid('H1^^^CLINIC', 'MARRIED^MIA', BORN)));
    expect(await items()).to.eql([`H1 MARRIED^MIA ${BORN}`]);
  });

  it('does several merges in one message, each for its own PID', async () => {
    for (const id of ['T1', 'T2', 'T3']) await store(id, 'UNKNOWN');
    await accept(adt('A40', MIA, 'MRG|T1', pid('H2', 'SECOND^SAM'), 'MRG|T2', MIA, 'MRG|T3'));
    expect(await studies()).to.eql([`H1 MARRIED^MIA ${BORN}`, `H1 MARRIED^MIA ${BORN}`, 'H2 SECOND^SAM']);
  });

  it('refuses a merge into itself, one without a prior ID, and one whose prior ID is of another kind', async () => {
    const problemOf = async (...segments) => (await parts.send(adt('A40', ...segments))).problem.text;
    expect(await problemOf(MIA, 'MRG|H1')).to.match(/^MRG-1: .* itself/);
    expect(await problemOf(MIA)).to.match(/^MRG-1: .* missing/);
    await parts.close();
    parts = await openProcessor({ hl7Fields: { PatientID: ['PID-2'] } });
    expect(await problemOf('PID||H1', 'MRG|T1')).to.match(/must name PriorPatientID/);
  });

  it('leaves no edit and no changed item if the message cannot be recorded', async () => {
    await store('H1', 'MAIDEN^MIA', BORN);
    await accept(order('NW', 1, { patient: pid('H1', 'MAIDEN^MIA', BORN) }));
    // The message's row is the last thing that its transaction writes.
    await parts.db.write((trx) =>
      trx.schema.alterTable('hl7_messages', (table) => table.renameColumn('content', 'gone')),
    );
    const failed = await parts.send(adt('A08', MIA)).catch((error) => error);
    expect(failed).to.be.an('error');
    expect([await studies(), await items(), await parts.edits.list()]).to.eql([
      [`H1 MAIDEN^MIA ${BORN}`],
      [`H1 MAIDEN^MIA ${BORN}`],
      [],
    ]);
  });

  it('shows in a dry run what a sequence would do, and keeps none of it', async () => {
    await store(...TEMP);
    const texts = [order('NW', 1, { patient: pid(...TEMP) }), order('CA', 9), adt('A40', MIA, 'MRG|T1')];
    const results = await parts.processor.dryRun(
      texts.map((text) => Buffer.from(text)),
      { address: 'test' },
    );
    expect(results.map(({ code, effects }) => [code, ...effects.map(({ kind }) => kind)].join())).to.eql([
      'AA,item',
      'AE',
      'AA,item,edit',
    ]);
    expect([await studies(), await items(), await parts.edits.list(), await new MessageStore(parts.db).list()]).to.eql([
      ['T1 UNKNOWN'],
      [],
      [],
      [],
    ]);
  });
});
