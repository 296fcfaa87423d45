import { expect } from 'chai';
import { PATIENT_ROOT } from '../../dist/model/models.js';
import { Dialer } from '../../dist/scu/dialer.js';
import { QrClient } from '../../dist/scu/qr-client.js';
import { loadSettings } from '../../dist/settings/load.js';
import { Field, startReceiver } from '../support/peer.js';
import { failureOf } from '../support/wait.js';

/** What the scripted node holds. It matches on the keys of the level asked, and ignores all others. */
const HELD = {
  PATIENT: [{ PatientID: 'P' }],
  STUDY: ['1', '2'].map((n) => ({ PatientID: 'P', StudyInstanceUID: n, AccessionNumber: `A${n}`, StudyDate: '' })),
  SERIES: ['1', '2'].flatMap((study) =>
    ['CT', 'SR'].map((Modality, at) => ({ StudyInstanceUID: study, SeriesInstanceUID: `${study}.${at}`, Modality })),
  ),
};

describe('a retrieve from a node that knows only hierarchical queries', () => {
  const client = new QrClient(new Dialer(loadSettings(undefined, {})));
  let node, moveStatus;
  before(async () => {
    node = await startReceiver({
      onMessage(message, peer) {
        if (message.command.CommandField === Field.move) return moveStatus;
        const { QueryRetrieveLevel: level, ...keys } = message.dataset;
        if (level === 'SERIES' && !keys.StudyInstanceUID) return 0xa900;
        for (const row of HELD[level]) {
          if (Object.keys(row).every((key) => !keys[key] || keys[key] === row[key])) peer.answer(message, 0xff00, row);
        }
        return 0;
      },
    });
  });
  after(() => node.close());
  beforeEach(() => ([node.messages.length, moveStatus] = [0, 0]));

  const moves = () =>
    node.messages
      .filter(({ command }) => command.CommandField === Field.move)
      .map(({ dataset }) => Object.values(dataset).join(' '));
  async function retrieve(keys, options) {
    await client.retrieve({ aeTitle: 'THEM', host: '127.0.0.1', port: node.port }, { keys, ...options });
    return moves();
  }

  it('moves at the level of the lowest key', async () => {
    expect(await retrieve({ PatientID: 'P', AccessionNumber: 'A2' }, { model: PATIENT_ROOT })).to.eql(['STUDY P 2']);
  });

  it('asks level by level', async () => {
    expect(await retrieve({ PatientID: 'P', Modality: 'SR' })).to.eql(['SERIES 1 1.1', 'SERIES 2 2.1']);
  });

  it('sends * as an empty value, which every key allows', async () => {
    expect(await retrieve({ StudyInstanceUID: '*', StudyDate: '*' })).to.eql(['STUDY 1', 'STUDY 2']);
  });

  it('moves nothing on a key that the node ignores', async () => {
    expect((await failureOf(retrieve({ AdmissionID: 'V' }))).message).to.include('gave no AdmissionID at study level');
    expect((await failureOf(retrieve({ Modality: 'SR' }, { level: 'STUDY' }))).kind).to.equal('refused');
    expect(moves()).to.eql([]);
  });

  it('does not take a success with no counts for a sign that nothing matched', async () => {
    const remote = { aeTitle: 'THEM', host: '127.0.0.1', port: node.port };
    expect(await client.retrieve(remote, { keys: { StudyInstanceUID: '1' } })).to.include({ uncounted: true });
    expect(await client.retrieve(remote, { keys: { PatientID: 'NONE' } })).not.to.have.property('uncounted');
  });

  it('does not take a warning with no counts for success', async () => {
    moveStatus = 0xb000;
    expect((await failureOf(retrieve({ StudyInstanceUID: '1' }))).message).to.include('B000');
  });
});
