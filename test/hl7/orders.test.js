import { expect } from 'chai';
import { collect } from '../../dist/base/async.js';
import { mappingFor } from '../../dist/hl7/mapping.js';
import { loadSettings } from '../../dist/settings/load.js';
import { message, openProcessor, order, orderGroup, pid, segment } from '../support/hl7.js';

describe('HL7 orders', () => {
  let parts;
  const open = async (environment = {}) => {
    const { hl7Fields, hl7Stations, hl7PatientIssuer } = loadSettings(undefined, environment);
    parts = await openProcessor({ hl7Fields, hl7Stations, hl7PatientIssuer });
  };
  afterEach(() => parts?.close());

  async function accept(...texts) {
    for (const text of texts) {
      const { code, problem } = await parts.send(text);
      expect(code, problem?.text).to.equal('AA');
    }
    return parts.items();
  }
  async function refuse(text, pattern) {
    const before = await parts.items();
    const { code, problem } = await parts.send(text);
    expect([code, await parts.items()]).to.eql(['AE', before]);
    expect(problem.text).to.match(pattern);
  }
  const ipc = (id, modality, more) => segment('IPC', { 1: 'A1', 2: 'RP1', 4: id, 5: modality, ...more });
  const imaging = (control, ...steps) =>
    message('OMI^O23', [pid('H1', 'TEST^ONE'), `ORC|${control}|P1`, 'OBR|1|P1||X^Head', ...steps]);

  it('takes a station and a modality as they were meant, and says where no device will ask for them', async () => {
    await open();
    await parts.nodes.add({ aeTitle: 'MR1', host: '127.0.0.1', rights: ['worklist'] });
    const send = async (number, modality, station) => {
      const step = segment('IPC', { 1: `A${number}`, 5: modality, 9: station });
      const { effects } = await parts.send(
        message('OMI^O23', [pid('H1', 'TEST^ONE'), ...orderGroup('NW', number), step]),
      );
      return effects.flatMap(({ text }) => text ?? []).join(' ');
    };
    expect(await send(1, 'NMR', 'mr1')).to.equal('');
    expect((await parts.items())[0]).to.include({ Modality: 'MR', ScheduledStationAETitle: 'MR1' });
    expect(await send(2, 'RAD', 'MR2'))
      .to.include('RAD is not a DICOM modality')
      .and.include('No node has the title MR2');
  });

  it('maps every field of the table', async () => {
    await open();
    const [item] = await accept(
      message('OMG^O19', [
        segment('PID', {
          3: '999^^^STATE^SS~H1^^^CLINIC&1.2&ISO^MR',
          5: 'OLD^^^^^^M~van Dam&van&Dam^A^B^JR^DR^^L~山田^太郎^^^^^L^I',
          7: '197002031200',
          8: 'N',
          18: 'ACCOUNT',
        }),
        segment('PV1', { 8: '7^REFER^RON^^^DR' }),
        segment('ORC', { 1: 'NW', 2: 'P1^RIS', 3: 'F1', 7: '^^^20250101^^R' }),
        segment('TQ1', { 7: '20260131093015.25', 9: 'S^Stat' }),
        segment('OBR', {
          3: 'F1',
          4: 'C1^Ordered^L^PR1^Protocol & more^L',
          13: `${'word '.repeat(14)}latex`,
          16: '8^ASK^ANN',
          19: 'RP1',
          20: 'S1',
          24: 'cat',
          44: `C2^${'x'.repeat(70)}^CPT`,
        }),
        'ZDS|1.2.3^^Application^DICOM',
        'ZXY|whatever',
      ]),
    );
    expect(item).to.eql({
      ...{
        id: item.id,
        state: 'scheduled',
        PatientID: 'H1',
        IssuerOfPatientID: 'CLINIC',
        PatientName: 'van Dam^A^B^DR^JR=山田^太郎',
      },
      ...{
        PatientBirthDate: '19700203',
        PatientSex: 'O',
        AdmissionID: 'ACCOUNT',
        ReferringPhysicianName: 'REFER^RON^^DR',
        RequestingPhysician: 'ASK^ANN',
      },
      ...{
        PlacerOrderNumberImagingServiceRequest: 'P1',
        FillerOrderNumberImagingServiceRequest: 'F1',
        AccessionNumber: 'F1',
      },
      ...{
        MedicalAlerts: `${'word '.repeat(13).trim()}\\word latex`,
        RequestedProcedurePriority: 'STAT',
        RequestedProcedureID: 'RP1',
        StudyInstanceUID: '1.2.3',
      },
      ...{
        RequestedProcedureDescription: 'x'.repeat(64),
        ScheduledProcedureStepID: 'S1',
        Modality: 'CT',
        ScheduledProcedureStepDescription: 'Protocol & more',
      },
      ...{ ScheduledProcedureStepStartDate: '20260131', ScheduledProcedureStepStartTime: '093015' },
    });
    const [{ dataset }] = await collect(parts.worklist.offered());
    const codes = [
      dataset.items('RequestedProcedureCodeSequence'),
      dataset.items('ScheduledProcedureStepSequence')[0].items('ScheduledProtocolCodeSequence'),
    ];
    expect(codes.map(([code]) => `${code.text('CodeValue')} ${code.text('CodingSchemeDesignator')}`)).to.eql([
      'C2 CPT',
      'PR1 L',
    ]);
  });

  it('clears a null, leaves what is absent, and keeps the study UID', async () => {
    await open();
    const [before] = await accept(order('NW', 1, { obr: { 13: 'Latex', 16: '8^ASK' } }));
    const [after] = await accept(
      order('XO', 1, { orc: { 7: '' }, obr: { 3: 'F1', 4: 'US2^Hip', 13: '""', 18: '' }, more: ['ZDS|1.2.3'] }),
    );
    delete before.MedicalAlerts;
    expect(after).to.eql({ ...before, RequestedProcedureDescription: 'Hip', ScheduledProcedureStepDescription: 'Hip' });
  });

  it('minds a filler number that is too long for an accession number only where it would become one', async () => {
    await open();
    const obr = { 3: 'F'.repeat(22), 18: '' };
    await refuse(order('NW', 1, { obr }), /^OBR-3: AccessionNumber must/);
    const [item] = await accept(order('NW', 1), order('XO', 1, { obr }), order('CA', 1, { obr }));
    expect(item).to.include({ AccessionNumber: 'A1', state: 'cancelled' });
  });

  it('cancels and completes, and schedules a cancelled order again only for NW', async () => {
    await open();
    const states = async (...texts) => (await accept(...texts)).map(({ state }) => state).join();
    for (const control of ['CA', 'DC', 'OC']) {
      expect(await states(order('NW', 1))).to.equal('scheduled');
      expect(await states(order(control, 1, { orc: { 7: '^^^bad' } }), order('XO', 1))).to.equal('cancelled');
    }
    expect(await states(order('NW', 1), order('SC', 1, { orc: { 5: 'CM' } }), order('CA', 1), order('NW', 1))).to.equal(
      'completed',
    );
    await refuse(order('CA', 2), /^ORC-3: no order/);
    await refuse(order('HD', 1), /^ORC-1/);
  });

  it('completes an order whose results follow', async () => {
    await open();
    const [item] = await accept(order('NW', 1), order('RE', 1, { orc: { 5: 'CM' } }));
    expect(item.state).to.equal('completed');
  });

  it('prefers an ID of type MRN to an insurance number before it', async () => {
    await open();
    const [item] = await accept(order('NW', 1, { patient: pid('999^^^STATE^SS~H1^^^CLINIC^MRN') }));
    expect(item).to.include({ PatientID: 'H1', IssuerOfPatientID: 'CLINIC' });
  });

  it('reads hexadecimal escapes in Latin-1, and UTF-8 with an escape for each byte', async () => {
    await open();
    const names = ['M\\XFC\\ller', 'M\\XC3\\\\XBC\\ller', 'M\\XC3BC\\ller'];
    const items = await accept(...names.map((name, at) => order('NW', at, { patient: pid('H1', name) })));
    expect(items.map((item) => item.PatientName)).to.eql(Array(3).fill('Müller'));
  });

  it('changes nothing for a message that is sent again, even after later ones', async () => {
    await open();
    const first = order('NW', 1);
    await accept(first, order('CA', 1));
    expect(await parts.send(first.replaceAll('\r', '\r\n'))).to.include({ code: 'AA', isRepeat: true });
    expect((await parts.items())[0].state).to.equal('cancelled');
    expect(await accept(first.replaceAll('F1', 'F2'))).to.have.length(2);
  });

  it('knows an order by its best number, within its sender', async () => {
    await open();
    expect(
      await accept(order('NW', 1, { orc: { 3: '' } }), order('XO', 1), order('XO', 1, { orc: { 2: '' } })),
    ).to.have.length(1);
    expect(await accept(order('NW', 2, { orc: { 2: 'P1' } }), order('NW', 1, { from: 'RIS|OTHER' }))).to.have.length(3);
    await refuse(order('CA', 1, { orc: { 3: '' } }), /several orders have this placer number/);
    const items = await accept(order('CA', 2, { orc: { 2: '', 3: '' } }));
    expect(items.map(({ state }) => state)).to.eql(['scheduled', 'cancelled', 'scheduled']);
  });

  it("never lets a message touch another patient's order or study", async () => {
    await open();
    await accept(order('NW', 1, { patient: pid('H1^^^CLINIC', 'TEST^ONE'), more: ['ZDS|1.2.3'] }));
    for (const control of ['NW', 'XO', 'CA'])
      for (const id of ['H2', 'H1^^^OTHER', 'H1&2'])
        await refuse(order(control, 1, { patient: pid(id, 'TEST^ONE') }), /^PID-3: .* another patient/);
    await refuse(order('NW', 2, { patient: pid('H2'), more: ['ZDS|1.2.3'] }), /^ZDS-1: .* another patient/);
    await refuse(order('NW', 2, { more: [pid('H2'), ...orderGroup('NW', 3)] }), /one patient/);
    await refuse(order('CA', 1, { patient: pid('', 'TEST^ONE') }), /^PID-3: the patient ID is missing/);
  });

  it('takes several orders in one message whole or not at all', async () => {
    await open();
    await refuse(order('NW', 1, { more: orderGroup('CA', 9) }), /ORC number 2/);
    await refuse(
      order('NW', 1, { more: orderGroup('NW', 2, { obr: { 18: 'x'.repeat(17) } }) }),
      /^OBR-18 \(OBR number 2\): AccessionNumber must/,
    );
    const items = await accept(order('NW', 1, { more: ['ZDS|1.2.3', ...orderGroup('NW', 2)] }));
    expect(items.map((item) => [item.AccessionNumber, item.StudyInstanceUID === '1.2.3'])).to.eql([
      ['A1', true],
      ['A2', false],
    ]);
  });

  it('makes an item of each group that shares a number, and changes the one that is meant', async () => {
    await open();
    const hip = { obr: { 4: 'US2^Hip' } };
    await accept(order('NW', 1, { more: orderGroup('NW', 1, hip) }));
    const items = await accept(order('XO', 1, { ...hip, orc: { 7: '^^^20260202' } }));
    expect(items.map((item) => item.ScheduledProcedureStepStartDate)).to.eql(['20260131', '20260202']);
    await refuse(order('XO', 1, { obr: { 4: 'US3^Foot' } }), /has 2 steps/);
  });

  it('follows the IPC segments of an imaging order', async () => {
    await open();
    const [first] = await accept(imaging('NW', ipc('S1', 'CT'), ipc('S2', 'MR')));
    const items = await accept(imaging('XO', ipc('S3', 'US'), ipc('S1', 'CT', { 9: 'CT2' })));
    expect(items.map((item) => [item.ScheduledProcedureStepID, item.state, item.ScheduledStationAETitle])).to.eql([
      ['S1', 'scheduled', 'CT2'],
      ['S2', 'cancelled', undefined],
      ['S3', 'scheduled', undefined],
    ]);
    expect(items.map((item) => item.StudyInstanceUID)).to.eql(Array(3).fill(first.StudyInstanceUID));
    await refuse(imaging('XO', ipc('S1', 'CT'), ipc('S1', 'MR')), /^IPC-4 \(IPC number 2\)/);
  });

  it("uses a site's fields, stations and issuer", async () => {
    await open({
      FILMROOM_HL7_FIELDS:
        'AccessionNumber=ZAC-1 ORC-2, PatientWeight=ZAC-2, PatientSex=none, ScheduledProcedureStepStartDate=OBR-36',
      FILMROOM_HL7_STATIONS: 'us=US1 US2,CT=CT1',
      FILMROOM_HL7_PATIENT_ISSUER: 'CLINIC',
    });
    const patient = pid('X9^^^OTHER^MR~H1^^^CLINIC', 'TEST^ONE', '1970', 'W');
    const [item] = await accept(order('NW', 1, { patient, obr: { 36: '202603011015' }, more: ['ZAC||72.5'] }));
    expect(item).to.include({
      PatientID: 'H1',
      AccessionNumber: 'P1',
      PatientWeight: '72.5',
      ScheduledStationAETitle: 'US1\\US2',
      ScheduledProcedureStepStartTime: '101500',
    });
    expect(item).to.not.have.any.keys('PatientSex', 'PatientBirthDate');
    expect((await accept(order('XO', 1, { patient, obr: { 24: 'CT' } })))[0].ScheduledStationAETitle).to.equal('CT1');
    await refuse(order('NW', 2, { patient: pid('X9^^^OTHER') }), /no ID is from CLINIC/);
  });

  it('names what is wrong with a setting', () => {
    parts = undefined;
    const load = (fields) => () => mappingFor(loadSettings(undefined, { FILMROOM_HL7_FIELDS: fields }));
    expect(load('Modality=OBR24')).to.throw(/FILMROOM_HL7_FIELDS must name fields such as/);
    expect(load('Modality')).to.throw(/must be pairs such as/);
    expect(load('Acession=OBR-2')).to.throw(/Acession is not a DICOM keyword/);
    expect(load('PixelData=OBX-5')).to.throw(/cannot be filled/);
  });
});
