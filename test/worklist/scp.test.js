import { expect } from 'chai';
import { Dataset } from '../../dist/dicom/dataset.js';
import { Worklist } from '../../dist/worklist/worklist.js';
import { createStep, MPPS, queryWorklist, setStep, WORKLIST } from '../devices/dialogue.js';
import { startArchive } from '../support/archive.js';
import { EXPLICIT, IMPLICIT, uid } from '../support/instances.js';
import { Field } from '../support/peer.js';
import { failureOf, until } from '../support/wait.js';

const [STEPS, STEP_ID] = ['ScheduledProcedureStepSequence', 'ScheduledProcedureStepID'];
const [DATE, TIME] = ['ScheduledProcedureStepStartDate', 'ScheduledProcedureStepStartTime'];
const CODES = 'ScheduledProtocolCodeSequence';

describe('the worklist and MPPS services', () => {
  let archive, worklist;
  before(async () => {
    archive = await startArchive({ nodes: [{ aeTitle: 'CAMERA', rights: ['store'] }] });
    worklist = new Worklist(archive.parts.db);
    const codes = ['X1', 'X2'].map((CodeValue) => ({ CodeValue, CodeMeaning: `Protocol ${CodeValue}` }));
    const steps = [
      { [STEP_ID]: 'A', [DATE]: '20260105', [TIME]: '0830', Modality: 'US', ScheduledStationAETitle: 'R1\\R2' },
      { [STEP_ID]: 'B', [DATE]: '20260106', [TIME]: '2000', Modality: 'CT', [CODES]: codes },
    ];
    const third = { [STEP_ID]: 'C', [DATE]: '20260107', [TIME]: '1900', Modality: 'US' };
    await worklist.addDatasets([
      Dataset.of({ PatientName: 'Ünal^Test', PatientID: 'W1', [STEPS]: steps }),
      Dataset.of({ PatientName: 'Yamada^Tarou=山田^太郎', PatientID: 'W2', AccessionNumber: 'N2', [STEPS]: [third] }),
    ]);
  });
  after(() => archive.close());

  describe('C-FIND', () => {
    const cases = [
      ['everything, one step to a response', {}, {}, 'ABC'],
      ['a name in any case and group', { SpecificCharacterSet: 'ISO_IR 192', PatientName: '山田*' }, {}, 'C'],
      ['no item that lacks the value asked for', { AccessionNumber: 'N*' }, {}, 'C'],
      ['one of several stations, and the steps that have none', {}, { ScheduledStationAETitle: 'R2' }, 'ABC'],
      ['no step of another station', {}, { ScheduledStationAETitle: 'R3' }, 'BC'],
      ["the step's day for a Study Date", { StudyDate: '20260106' }, {}, 'B'],
      ['a top-level modality', { Modality: 'US' }, {}, 'AC'],
      ['an open range of dates', {}, { [DATE]: '-20260106' }, 'AB'],
      ['a range of times at any precision', {}, { [TIME]: '-08' }, 'A'],
      ['dates with times as one period', {}, { [DATE]: '20260105-20260107', [TIME]: '1000-1800' }, 'B'],
      ['a nested key', {}, { [CODES]: [{ CodeValue: 'X2' }] }, 'B'],
      [
        'in spite of keys from outside the model',
        { StudyID: '7', StudyDate: '00000000', InstanceAvailability: 'ONLINE', PregnancyStatus: 0 },
        {},
        'ABC',
      ],
    ];
    for (const [what, keys, step, expected] of cases) {
      it(`finds ${what}`, async () => {
        const found = await queryWorklist(archive, keys, { [STEP_ID]: '', ...step });
        expect(found.map((item) => item[STEPS].map((each) => each[STEP_ID])).join('')).to.equal(expected);
      });
    }

    it('returns every requested key in place, and no other', async () => {
      const keys = { PatientID: 'W1', Modality: '', AdmissionID: '', ReferencedStudySequence: [], '00090010:LO': 'X' };
      const step = { [STEP_ID]: 'B', ScheduledStationName: '', [CODES]: [{ CodeValue: 'X1', CodeMeaning: '' }] };
      expect(await queryWorklist(archive, keys, step, { syntax: EXPLICIT })).to.eql([
        { ...keys, Modality: 'CT', [STEPS]: [{ ...step, [CODES]: [{ CodeValue: 'X1', CodeMeaning: 'Protocol X1' }] }] },
      ]);
    });

    it('returns the whole step for an empty sequence key, and none for an absent one', async () => {
      for (const asked of [[], [{}]]) {
        const [found] = await queryWorklist(archive, { PatientID: 'W2', [STEPS]: asked });
        expect(found[STEPS][0]).to.include({ [STEP_ID]: 'C', Modality: 'US', [TIME]: '1900' });
      }
      expect(await queryWorklist(archive, { PatientID: 'W2' })).to.eql([{ PatientID: 'W2' }]);
    });

    it('writes each response in a character set that can encode it', async () => {
      const found = await queryWorklist(archive, { Modality: 'US', PatientName: '' });
      expect(found.map((item) => `${item.SpecificCharacterSet} ${item.PatientName}`)).to.eql([
        'ISO_IR 100 Ünal^Test',
        'ISO_IR 192 Yamada^Tarou=山田^太郎',
      ]);
    });

    it('refuses an invalid date', async () => {
      expect((await failureOf(queryWorklist(archive, {}, { [DATE]: 'today' }))).message).to.match(/a900: Scheduled/);
    });

    it('stops at a C-CANCEL', async () => {
      const answer = await archive.session([[WORKLIST, IMPLICIT]], (peer) => {
        peer.socket.cork();
        const asked = peer.ask(WORKLIST, Field.find, { PatientID: '' });
        peer.cancel(WORKLIST);
        peer.socket.uncork();
        return asked;
      });
      expect([answer.pending.length, answer.final.status]).to.eql([0, 0xfe00]);
    });

    it('is audited', async () => {
      await queryWorklist(archive, { PatientID: 'W1' }, { Modality: 'CT' });
      const entry = await until(async () => (await archive.parts.audit.list({ text: 'W1 Modality=CT' }))[0]);
      expect(entry).to.include({ actor: 'CLIENT', action: 'query' });
    });

    it('needs the worklist right, as MPPS does', async () => {
      const contexts = [WORKLIST, MPPS].map((sopClass) => [sopClass, IMPLICIT]);
      expect((await failureOf(archive.associate(contexts, { calling: 'CAMERA' }))).how).to.eql([1, 1, 1]);
    });
  });

  describe('MPPS', () => {
    const status = (PerformedProcedureStepStatus) => ({ PerformedProcedureStepStatus });

    async function twoSteps() {
      const StudyInstanceUID = uid();
      const request = { PatientID: 'M1', StudyInstanceUID, [STEPS]: [{ [STEP_ID]: '1' }, { [STEP_ID]: '2' }] };
      const items = await worklist.addDatasets([Dataset.of(request)]);
      const begin = (id) => ({ ScheduledStepAttributesSequence: [{ StudyInstanceUID, [STEP_ID]: id }] });
      return {
        items,
        begin: async (id) => (await createStep(archive, uid(), begin(id))).sop,
        states: () => Promise.all(items.map(async ({ id }) => (await worklist.get(id)).state)),
        offered: async () =>
          (await queryWorklist(archive, { StudyInstanceUID }, { ScheduledProcedureStepStatus: '' })).map(
            (item) => item[STEPS][0].ScheduledProcedureStepStatus,
          ),
      };
    }

    it('updates the item that the step ID names, also on a second attempt', async () => {
      const { begin, states, offered, items } = await twoSteps();
      const first = await begin('2');
      expect(await offered()).to.eql(['SCHEDULED', 'STARTED']);
      await setStep(archive, first, status('DISCONTINUED'));
      expect(await states()).to.eql(['scheduled', 'discontinued']);
      expect(await offered()).to.have.length(2);
      await setStep(archive, await begin('2'), status('COMPLETED'));
      expect([await states(), await offered()]).to.eql([['scheduled', 'completed'], ['SCHEDULED']]);
      expect(await worklist.performed.list({ itemId: items[1].id })).to.have.length(2);
      expect((await failureOf(worklist.update(items[1].id, { PatientID: 'M2' }))).fields).to.have.key('PatientID');
    });

    it('updates every item of the study where no step ID is given, except a cancelled one', async () => {
      const { begin, states, items } = await twoSteps();
      await worklist.cancel(items[0].id);
      const step = await begin('');
      expect(await states()).to.eql(['cancelled', 'in-progress']);
      await setStep(archive, step, status('COMPLETED'));
      expect(await states()).to.eql(['completed', 'completed']);
    });

    it('assigns a UID to a step that has none, keeps it with no item, and never changes its patient', async () => {
      const { sop } = await createStep(archive, undefined, { PatientID: 'WALK-IN' });
      await setStep(archive, sop, { PatientID: 'OTHER', PerformedProcedureStepDescription: 'Urgent' });
      const [step] = await worklist.performed.list();
      expect(step).to.deep.include({ sopInstanceUid: sop, state: 'in-progress', itemIds: [] });
      expect(step.values).to.include({ PatientID: 'WALK-IN', PerformedProcedureStepDescription: 'Urgent' });
      await until(async () => (await archive.parts.audit.list({ text: sop })).length === 2, 'two audit entries');
    });

    it('answers each invalid request with its status', async () => {
      const step = uid();
      const answers = [
        await setStep(archive, step, status('COMPLETED')),
        await createStep(archive, step, status('COMPLETED')),
        await createStep(archive, step, {}),
        await createStep(archive, step, {}),
        await setStep(archive, step, status('DONE')),
        await setStep(archive, step, status('COMPLETED')),
        await setStep(archive, step, status('IN PROGRESS')),
      ];
      expect(answers.map((answer) => answer.status)).to.eql([0x112, 0x106, 0, 0x111, 0x106, 0, 0x110]);
      expect(answers.at(-1).command.ErrorID).to.equal(0xa710);
    });
  });
});
