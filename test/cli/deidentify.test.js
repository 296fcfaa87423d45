import { createReadStream, rmSync, statSync } from 'node:fs';
import { expect } from 'chai';
import { GiB, MiB } from '../../dist/base/limits.js';
import { environmentFor, FILMROOM, run, startArchive } from '../support/archive.js';
import { readExport } from '../support/deidentified.js';
import { decode, EXPLICIT, header, makeInstance, STORAGE, uid } from '../support/instances.js';
import { filesBelow, scratchFolder } from '../support/scratch.js';

describe('--deidentify @slow', function () {
  this.timeout(180_000);
  let archive;
  before(async () => (archive = await startArchive()));
  after(() => archive.close());

  it('lists what is left out with exit code 0, and gives export and send the same instance', async () => {
    const shared = { PatientID: 'LEAK1', StudyInstanceUID: uid() };
    const capture = makeInstance({ ...shared, SOPClassUID: `${STORAGE}7` });
    await archive.store([makeInstance({ ...shared, InstitutionName: 'Clinic' }), capture]);
    const words = ['PatientID=LEAK1', '--deidentify', '--project', 'trial', '--keep', 'dates,institution'];
    const folder = scratchFolder();
    const { code, stdout, stderr } = await archive.cli('export', folder, ...words);
    expect([code, stdout]).to.eql([
      0,
      `Exported 1 de-identified instance to ${folder}. Left out 1 instance that cannot be de-identified.\n`,
    ]);
    expect(stderr).to.include(`${capture.sop} is left out: A secondary capture image`);
    const [dataset] = readExport(folder).datasets;
    expect(dataset).to.include({ InstitutionName: 'Clinic', StudyDate: '20250314' });

    const sent = await archive.cli('send', 'CLIENT', ...words, '--json');
    expect(sent.code).to.equal(0);
    expect(JSON.parse(sent.stdout)).to.nested.include({ sent: 1, 'leftOut[0].sopInstanceUid': capture.sop });
    expect(archive.viewer.messages.map(({ data }) => decode(data))).to.eql([dataset]);
    expect(await archive.parts.audit.list({ text: 'de-identified (project trial' })).to.have.length(2);
    expect((await archive.cli('project', 'lookup', dataset.PatientID)).stdout).to.include('LEAK1');
    expect((await archive.cli('project', 'list')).stdout).to.match(/trial .* 1 +1/);

    // The image of a wider export must not stay behind in a narrower one.
    expect((await archive.cli('export', folder, ...words, '--include-burned-in')).stdout).to.include('Exported 2');
    expect((await archive.cli('export', folder, ...words)).stderr).to.include('holds another file set');
  });

  it('never falls back to the stored bytes of an instance that does not parse', async () => {
    const garbled = Buffer.from('LEAK, and not an item.');
    await archive.store(makeInstance({ PatientID: 'LEAK2', '00082218:UN': garbled }));
    const before = archive.viewer.messages.length;
    const folder = scratchFolder();
    for (const words of [
      ['export', folder],
      ['export', folder, '--as-stored'],
      ['send', 'CLIENT'],
    ]) {
      const { code, stderr } = await archive.cli(...words, 'PatientID=LEAK2', '--deidentify');
      expect([code, stderr.includes('does not parse')]).to.eql([1, true]);
    }
    expect([filesBelow(folder), archive.viewer.messages.length]).to.eql([[], before]);
  });

  it('refuses its options without it, and options that contradict each other', async () => {
    for (const flags of [
      ['--project', 'a'],
      ['--shift-dates'],
      ['--deidentify', '--keep', 'names'],
      ['--deidentify', '--keep', 'dates', '--shift-dates'],
    ])
      expect((await archive.cli('send', 'CLIENT', 'PatientID=LEAK1', ...flags)).code, flags.join(' ')).to.equal(2);
  });

  const frame = Buffer.alloc(4 * MiB, 'pixels');
  const count = GiB / frame.length;
  const jpeg = Buffer.concat([Buffer.from('ffd8fffe00064c45414bffda0002', 'hex'), frame, Buffer.from('ffd9', 'hex')]);
  const item = (length) => header(0xfffee000, '', length);
  const HUGE = {
    [EXPLICIT]: [header(0x7fe00010, 'OW', GiB), ...Array(count).fill(frame)],
    '1.2.840.10008.1.2.4.70': [
      header(0x7fe00010, 'OB', 0xffffffff),
      item(0),
      ...Array(count)
        .fill([item(jpeg.length), jpeg])
        .flat(),
      header(0xfffee0dd, '', 0),
    ],
  };
  for (const [syntax, pixels] of Object.entries(HUGE)) {
    it(`passes a gigabyte in ${syntax} in bounded memory`, async () => {
      const { data, sop, sopClass } = makeInstance({
        NumberOfFrames: count,
        Rows: 1024,
        Columns: 2048,
        PixelData: undefined,
      });
      const sender = { via: 'dimse', title: 'CLIENT', host: '127.0.0.1' };
      await archive.parts.ingest.store([data, ...pixels], {
        syntax,
        sopClassUid: sopClass,
        sopInstanceUid: sop,
        sender,
      });
      const folder = scratchFolder();
      const report = 'data:text/javascript,process.on("exit",()=>console.log(process.resourceUsage().maxRSS))';
      const words = ['export', folder, `SOPInstanceUID=${sop}`, '--deidentify', '--as-stored'];
      const { code, stdout } = await run(process.execPath, ['--import', report, FILMROOM, ...words], {
        env: environmentFor(archive.settings),
      });
      expect(code).to.equal(0);
      expect(Number(stdout.trim().split('\n').at(-1)) * 1024).to.be.below(350 * MiB);
      const path = filesBelow(folder).find((each) => statSync(each).size > GiB);
      for await (const chunk of createReadStream(path, { highWaterMark: 8 * MiB }))
        expect(chunk.includes('LEAK')).to.equal(false);
      rmSync(folder, { recursive: true });
    });
  }
});
