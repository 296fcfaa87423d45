import { readdirSync, readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect } from 'chai';
import { run } from '../support/archive.js';
import { dcmtk, keyFlags, writeInstances } from '../support/dcmtk.js';
import { adt, hl7PortOf, order, pid, startHl7Archive } from '../support/hl7.js';
import { bodyOf, decode, makeInstance } from '../support/instances.js';
import { scratchFolder } from '../support/scratch.js';

describe('HL7 with mllp_send and DCMTK', () => {
  let archive;
  before(async () => (archive = await startHl7Archive()));
  after(() => archive?.close());

  async function send(text) {
    const file = join(scratchFolder(), 'message.hl7');
    writeFileSync(file, text);
    const { stdout, stderr } = await run('mllp_send', ['--loose', '-f', file, '-p', hl7PortOf(archive), '127.0.0.1']);
    expect(stdout, stderr).to.include(`MSA|AA|${text.split('|')[9]}`);
  }

  /** The data sets that a tool writes to its output folder. */
  async function received(tool, flags, keys) {
    const folder = scratchFolder();
    await dcmtk(tool, archive, [...flags, '-od', folder, ...keyFlags(keys)]);
    return readdirSync(folder).map((name) => decode(bodyOf(readFileSync(join(folder, name)))));
  }

  it('goes from an order to an image under the name that a merge gave it', async () => {
    await send(order('NW', 1, { patient: pid('TEMP1', 'UNKNOWN^ONE') }));
    const keys = { AccessionNumber: 'A1', PatientID: '', PatientName: '', StudyInstanceUID: '' };
    const [{ PatientID, PatientName, StudyInstanceUID }] = await received('findscu', ['-W', '-X'], keys);
    expect([PatientID, PatientName]).to.eql(['TEMP1', 'UNKNOWN^ONE']);

    const image = makeInstance({ PatientID, PatientName, StudyInstanceUID });
    await dcmtk('storescu', archive, [], writeInstances([image]));
    await send(adt('A40', pid('H1', 'RIGHT^RITA', '19700203'), 'MRG|TEMP1'));

    const query = { QueryRetrieveLevel: 'STUDY', StudyInstanceUID };
    const [retrieved] = await received('getscu', ['-S'], query);
    expect(retrieved).to.include({ SOPInstanceUID: image.sop, PatientID: 'H1', PatientName: 'RIGHT^RITA' });
  });
});
