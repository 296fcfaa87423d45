import { expect } from 'chai';
import { Dataset } from '../../dist/dicom/dataset.js';
import { dateOf } from '../../dist/worklist/fields.js';
import { Worklist } from '../../dist/worklist/worklist.js';
import { MPPS, queryWorklist, WORKLIST } from '../devices/dialogue.js';
import { startArchive } from '../support/archive.js';
import { EXPLICIT, uid } from '../support/instances.js';
import { extendedItem, Field } from '../support/peer.js';

const STEPS = 'ScheduledProcedureStepSequence';
const [DATE, TIME] = ['ScheduledProcedureStepStartDate', 'ScheduledProcedureStepStartTime'];
const blank = (...keywords) => Object.fromEntries(keywords.map((keyword) => [keyword, '']));
const CODE = [blank('CodeValue', 'CodingSchemeDesignator', 'CodingSchemeVersion', 'CodeMeaning')];
const TOP = {
  ...blank('PatientName', 'PatientID', 'StudyInstanceUID', 'RequestedProcedureID', 'RequestedProcedureDescription'),
  ...{ RequestedProcedureCodeSequence: CODE, TimezoneOffsetFromUTC: '', InstanceAvailability: '' },
};
const STEP = {
  ...blank(
    'ScheduledStationAETitle',
    DATE,
    TIME,
    'Modality',
    'ScheduledProcedureStepID',
    'ScheduledProcedureStepDescription',
  ),
  ScheduledProtocolCodeSequence: CODE,
};

describe('the required keys of a worklist item', () => {
  let archive, worklist;
  before(async () => {
    archive = await startArchive();
    worklist = new Worklist(archive.parts.db);
  });
  after(() => archive.close());

  async function add(fields, step) {
    const AccessionNumber = uid().slice(-12);
    const [added] = await worklist.addDatasets([Dataset.of({ AccessionNumber, ...fields, [STEPS]: [{ ...step }] })]);
    const ask = (top, inStep, options) =>
      queryWorklist(archive, { ...TOP, AccessionNumber, ...top }, { ...STEP, ...inStep }, options);
    return Object.assign(ask, added);
  }

  it('all have a value, the same each time, and conditional ones that have none are left out', async () => {
    const ask = await add({ PatientName: 'ONLY^NAME' });
    const [found] = await ask();
    const { StudyInstanceUID, ScheduledProcedureStepID, AccessionNumber } = ask.values;
    expect(found).to.eql({
      ...{ PatientName: 'ONLY^NAME', StudyInstanceUID, AccessionNumber, RequestedProcedureDescription: 'Examination' },
      PatientID: found.PatientID.match(/^WL[0-9A-F]{12}$/)[0],
      RequestedProcedureID: found.RequestedProcedureID.match(/^[0-9A-F]{12}$/)[0],
      [STEPS]: [
        {
          ...{ ScheduledStationAETitle: 'CLIENT', Modality: 'OT', [DATE]: dateOf(ask.createdAt), [TIME]: '000000' },
          ...{ ScheduledProcedureStepID, ScheduledProcedureStepDescription: 'Examination' },
        },
      ],
    });
    expect(await ask({ PatientID: found.PatientID }, { [DATE]: dateOf(ask.createdAt) })).to.eql([found]);
    const [namesake] = await (await add({ PatientName: 'ONLY^NAME' }))();
    expect(namesake.PatientID).not.to.equal(found.PatientID);
  });

  it('complete a code, describe the procedure by it, and drop one that has no value', async () => {
    const ask = await add(
      { PatientID: 'CODES', RequestedProcedureCodeSequence: [{ CodeMeaning: '' }] },
      { ScheduledProtocolCodeSequence: [{ CodeValue: 'K1', CodeMeaning: 'Knee' }] },
    );
    const [found] = await ask();
    expect(found).to.include({ PatientName: 'UNKNOWN', RequestedProcedureDescription: 'Knee' });
    expect(found).not.to.have.property('RequestedProcedureCodeSequence');
    expect(found[STEPS][0].ScheduledProtocolCodeSequence).to.eql([
      { CodeValue: 'K1', CodingSchemeDesignator: '99LOCAL', CodeMeaning: 'Knee' },
    ]);
  });

  it('give a step with no time one that the query asks for, on its own day only', async () => {
    const ask = await add({ PatientID: 'NO TIME' }, { [DATE]: '20260302' });
    const times = async (dates, wanted) =>
      (await ask({}, { [DATE]: dates, [TIME]: wanted })).map((item) => item[STEPS][0][TIME]);
    expect(await times('20260302', '0800-1200')).to.eql(['080000']);
    expect(await times('20260302', '1430')).to.eql(['143000']);
    expect(await times('20260302-20260303', '2200-0200')).to.eql(['220000']);
    expect(await times('20260301-20260302', '2200-0200')).to.eql(['000000']);
    expect(await times('20260303', '0800-1200')).to.eql([]);
  });

  it('give a time its zone, and match names fuzzily where that is negotiated', async () => {
    const ask = await add({ PatientName: 'García^José', TimezoneOffsetFromUTC: '-0300' });
    const keys = { PatientName: 'garcia*', TimezoneOffsetFromUTC: undefined };
    expect(await ask(keys)).to.eql([]);
    const [found] = await ask(keys, {}, { userItems: [extendedItem(WORKLIST, 1, 1, 1)] });
    expect(found).to.include({ PatientName: 'García^José', TimezoneOffsetFromUTC: '-0300' });
  });

  it("take a performed step's UID from its attributes where the command has none", async () => {
    const SOPInstanceUID = uid();
    await archive.session([[MPPS, EXPLICIT]], async (peer) => {
      const { final } = await peer.ask(MPPS, Field.create, {
        SOPInstanceUID,
        PerformedProcedureStepStatus: 'IN PROGRESS',
      });
      expect(final.command.AffectedSOPInstanceUID).to.equal(SOPInstanceUID);
      await peer.ask(MPPS, Field.set, { SOPInstanceUID, PerformedProcedureStepStatus: 'COMPLETED' });
    });
    expect((await worklist.performed.list())[0]).to.include({ sopInstanceUid: SOPInstanceUID, state: 'completed' });
  });
});
