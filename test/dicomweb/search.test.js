import { expect } from 'chai';
import { startArchive } from '../support/archive.js';
import { EXPLICIT, makeInstance, makeSeries } from '../support/instances.js';
import { clientOf, pathOf, seriesPath, valueOf } from './client.js';

describe('QIDO-RS', () => {
  const ct = makeSeries(3, {
    SpecificCharacterSet: 'ISO_IR 192',
    PatientName: 'Müller^Jörg',
    PatientID: 'Q1',
    PatientAge: '042Y',
    StudyDate: '20240102',
    ProtocolName: 'Chest',
    PerformedProcedureStepStartDate: '20240102',
    ...{ StudyTime: '0100', AcquisitionDate: '20240102', AcquisitionTime: '0100', TimezoneOffsetFromUTC: '+0100' },
    ...{ PerformedProcedureStepStartTime: '0100', PatientState: 'calm', Units: 'BQML' },
    RequestAttributesSequence: [1, 2].map((n) => ({
      ScheduledProcedureStepID: `STEP${n}`,
      RequestedProcedureID: `P${n}`,
    })),
    KVP: '120',
    '00090010:LO': 'MAKER',
    '00091001:LO': 'secret',
  });
  const { study } = ct[0];
  const mr = makeInstance({
    ...ct[0].fields,
    SeriesInstanceUID: '2.25.11',
    SOPInstanceUID: '2.25.12',
    Modality: 'MR',
    RequestAttributesSequence: undefined,
  });
  const others = ['20250101', '20230101'].map((StudyDate) => makeInstance({ StudyDate, Modality: 'US' }));
  let archive, client;
  const found = async (path, tag) => ((await client.get(path)).json ?? []).map((match) => valueOf(match, tag));
  const studies = (query) => found(`/studies?${query}`, '0020000D');

  before(async () => {
    archive = await startArchive();
    await archive.store([...ct, mr, ...others]);
    client = clientOf(archive);
  });
  after(() => archive.close());

  it("returns a study's default attributes, empty ones too, in tag order", async () => {
    const { type, json } = await client.get('/studies?PatientID=Q1');
    expect(type).to.equal('application/dicom+json');
    expect(json[0]).to.deep.include({
      '00080050': { vr: 'SH' },
      '00080061': { vr: 'CS', Value: ['CT', 'MR'] },
      '00081190': { vr: 'UR', Value: [`${archive.url}/dicom-web/studies/${study}`] },
      '00100010': { vr: 'PN', Value: [{ Alphabetic: 'Müller^Jörg' }] },
      '00201208': { vr: 'IS', Value: [4] },
    });
    expect(Object.keys(json[0])).to.eql(Object.keys(json[0]).sort());
  });

  it('answers every search resource, with the levels above unless the path names them', async () => {
    const forms = {
      '/series?PatientID=Q1': [2, true, true],
      [`/studies/${study}/series`]: [2, false, true],
      '/instances?PatientID=Q1': [4, true, true],
      [`/studies/${study}/instances`]: [4, false, true],
      [`${seriesPath(ct[0])}/instances`]: [3, false, false],
    };
    for (const [path, expected] of Object.entries(forms)) {
      const { json } = await client.get(path);
      expect([json.length, '00100010' in json[0], '00080060' in json[0]], path).to.eql(expected);
    }
    expect(await found(`/instances?SOPInstanceUID=${mr.sop}`, '00081190')).to.eql([
      `${archive.url}/dicom-web${pathOf(mr)}`,
    ]);
  });

  it('matches by keyword or tag, with wildcards, ranges and lists', async () => {
    for (const query of [
      '00100020=Q1',
      'PatientName=MÜLL*',
      'StudyDate=20240101-20241231',
      'ModalitiesInStudy=XA,MR',
    ]) {
      expect(await studies(query), query).to.eql([study]);
    }
    for (const separator of [',', '%5C', '&StudyInstanceUID=']) {
      expect(await studies(`StudyInstanceUID=${study}${separator}${others[1].study}`)).to.eql([study, others[1].study]);
    }
  });

  it('matches on attributes that only the files hold, also inside sequences', async () => {
    expect(await found('/series?00400275.ScheduledProcedureStepID=STEP*', '0020000E')).to.eql([ct[0].series]);
    const { json, headers } = await client.get('/instances?KVP=120&limit=1&offset=1');
    expect(json.map((match) => valueOf(match, '00080018'))).to.eql([ct[1].sop]);
    expect(headers.warning).to.include('There are 2 additional');
  });

  it('includes fields from lists and repeats, and none of a lower level', async () => {
    const [match] = (
      await client.get('/studies?PatientID=Q1&includefield=00101010,Occupation&includefield=AdmissionID,KVP')
    ).json;
    expect(match).to.deep.include({ '00101010': { vr: 'AS', Value: ['042Y'] }, '00102180': { vr: 'SH' } });
    expect(match).to.include.keys('00380010').and.not.to.have.property('00180060');
    const [image] = (await client.get(`/studies/${study}/instances?includefield=00091001,00083002`)).json;
    expect(['00090010', '00091001', '00083002'].map((tag) => valueOf(image, tag))).to.eql([
      'MAKER',
      'secret',
      EXPLICIT,
    ]);
  });

  it('includes all that a level has', async () => {
    const all = async (level) => (await client.get(`/${level}?PatientID=Q1&includefield=all`)).json[0];
    expect(await all('studies'))
      .to.include.keys('00101010', '00080062')
      .and.not.to.have.property('00181030');
    expect(await all('series'))
      .to.include.keys('00181030')
      .and.not.to.have.property('00180060');
    expect(await all('instances'))
      .to.include.keys('00180060')
      .and.not.to.have.property('7FE00010');
  });

  it('pages newest first, and warns of what remains', async () => {
    const pages = [];
    for (const offset of [0, 2, 3]) pages.push(await client.get(`/studies?limit=2&offset=${offset}`));
    expect(pages.map(({ status }) => status)).to.eql([200, 200, 204]);
    expect(pages.flatMap(({ json = [] }) => json.map((match) => valueOf(match, '00080020')))).to.eql([
      '20250101',
      '20240102',
      '20230101',
    ]);
    const warning = `299 ${archive.url}/dicom-web: There are 1 additional results that can be requested`;
    expect(pages.map(({ headers }) => headers.warning)).to.eql([warning, undefined, undefined]);
  });

  it('warns of matching that it lacks and of unknown parameters, and matches all the same', async () => {
    const { json, headers } = await client.get('/studies?PatientID=Q1&emptyvaluematching=true&größe=1');
    expect(json).to.have.length(1);
    expect(headers.warning).to.include('Empty Value Matching has not been performed').and.include('gr??e');
  });

  it('matches names fuzzily if asked to', async () => {
    expect(await studies('PatientName=muller*')).to.eql([]);
    expect(await studies('PatientName=muller*&fuzzymatching=true')).to.eql([study]);
  });

  it('matches the keys of one sequence within one of its items', async () => {
    const request = (step, procedure) =>
      found(
        `/series?RequestAttributesSequence.ScheduledProcedureStepID=${step}&00400275.RequestedProcedureID=${procedure}`,
        '0020000E',
      );
    expect(await request('STEP2', 'P2')).to.eql([ct[0].series]);
    expect(await request('STEP1', 'P2')).to.eql([]);
  });

  it('reads ranges of dates and times as one period, in the index and in the files', async () => {
    for (const name of ['Study', 'Acquisition', 'PerformedProcedureStepStart']) {
      const count = async (times) =>
        (await found(`/instances?PatientID=Q1&${name}Date=20240101-20240102&${name}Time=${times}`, '00080018')).length;
      expect([await count('2200-0200'), await count('2200-0030')], name).to.eql([4, 0]);
    }
  });

  it('gives the time zone where it is known, and never an empty one', async () => {
    const { json, headers } = await client.get('/studies?TimezoneOffsetFromUTC=-0500');
    expect(json.map((match) => match['00080201'])).to.eql([undefined, { vr: 'SH', Value: ['+0100'] }, undefined]);
    expect(headers.warning).to.include('TimezoneOffsetFromUTC is returned and not matched on');
  });

  it('includes any attribute of the level, by name or with all', async () => {
    for (const fields of ['PatientState,Units,KVP', 'all']) {
      const keys = async (level) =>
        Object.keys((await client.get(`/${level}?PatientID=Q1&includefield=${fields}`)).json[0]);
      expect(await keys('studies'))
        .to.include('00380500')
        .and.not.include('00541001');
      expect(await keys('series'))
        .to.include.members(['00380500', '00541001'])
        .and.not.include('00180060');
    }
  });

  it('never treats a UID in the path as a pattern, nor lets the query widen it', async () => {
    const statuses = [];
    for (const uid of ['*', `${study}%5C1.2`, '%00', `${study},1.2`, '2.25.*'])
      statuses.push((await client.get(`/studies/${uid}/series`)).status);
    expect(statuses).to.eql([400, 400, 400, 204, 204]);
    expect((await client.get(`/studies/${study}/series?StudyInstanceUID=${others[0].study}`)).status).to.equal(204);
  });

  it('leaves out Modalities in Study where there is none, which OHIF could not list', async () => {
    const bare = makeInstance({ PatientID: 'BARE', Modality: undefined });
    await archive.parts.store(bare);
    const [match] = (await client.get('/studies?PatientID=BARE&includefield=00081030,00080060')).json;
    await archive.parts.trash.add([(await archive.parts.index.current([bare.sop])).get(bare.sop).id]);
    expect(match).to.include.keys('00080050').and.not.include.keys('00080061');
  });

  it('takes an option that a form left empty as not given', async () => {
    const [plain, empty] = [await client.get('/studies'), await client.get('/studies?limit=&offset=&fuzzymatching=')];
    expect(empty.json).to.have.length(3).and.eql(plain.json);
  });

  it('names what is wrong with a query', async () => {
    const causes = {
      'limit=-1': 'limit',
      'offset=x': 'offset',
      'StudyDate=soon': 'StudyDate',
      'PatientNam=x': 'PatientNam',
      'patientID=x': 'patientID',
      'patientid=x': 'patientid',
      'studyInstanceUid=1.2': 'studyInstanceUid',
      'includefield=Nope': 'Nope',
      'SOPInstanceUID=1.2': 'search for studies',
      'PatientID=a&PatientID=b': 'more than once',
      'fuzzymatching=yes': 'true or false',
    };
    for (const [query, cause] of Object.entries(causes)) {
      const { status, json } = await client.get(`/studies?${query}`);
      expect(status, query).to.equal(400);
      expect(json.error).to.include(cause);
    }
  });

  it('answers in XML, and refuses other types', async () => {
    const { parts } = await client.get('/studies?PatientID=Q1', 'multipart/related; type=application/dicom+xml');
    expect(parts.map(({ body }) => String(body)).join()).to.include(
      '<Alphabetic><FamilyName>Müller</FamilyName><GivenName>Jörg<',
    );
    expect((await client.get('/studies', 'image/png')).status).to.equal(406);
    expect((await client.get('/studies?accept=application/dicom+json', 'image/png')).status).to.equal(200);
  });
});
