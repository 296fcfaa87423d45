import { join } from 'node:path';
import { expect } from 'chai';
import { filmroom, startArchive } from '../support/archive.js';
import { changed, makeInstance, makeSeries } from '../support/instances.js';
import { openParts } from '../support/parts.js';
import { freePort } from '../support/peer.js';
import { scratchFolder } from '../support/scratch.js';
import { until } from '../support/wait.js';

describe('commands with no server @slow', () => {
  const settings = { dataDir: join(scratchFolder(), 'data') };
  const cli = (line) => filmroom(line.split(' '), settings);
  const json = async (line) => JSON.parse((await cli(`${line} --json`)).stdout);

  it('gives an error of the database as one line', async () => {
    const parts = await openParts();
    await parts.db.write((trx) => trx.schema.dropTable('routes'));
    await parts.close();
    const { code, stderr } = await filmroom(['route', 'list'], { dataDir: parts.settings.dataDir });
    expect(code).to.equal(1);
    expect(stderr).to.match(/^filmroom: Cannot run the command: .*routes\n$/);
  });

  it('sets every field of a node, changes some, and removes it', async () => {
    const directory = scratchFolder();
    // Two first commands at once must agree on one new schema.
    const [added, listed] = await Promise.all([cli(`area add second ${directory}`), json('node list')]);
    expect([added.code, listed.length]).to.eql([0, 2]);
    const switches = '--force-charset --restrict-charset --send-utf8 --tls --commitment-new-association --disabled';
    await cli(
      `node add CT1 --host 127.1.0.0/16 --port 104 --rights query,store --area second --charset windows-1251 --description Cellar ${switches}`,
    );
    await cli('node edit CT1 --no-tls --new-host 127.0.0.9 --call-host 127.0.0.8');
    expect((await json('node list'))[2]).to.deep.include({
      callHost: '127.0.0.8',
      ...{
        aeTitle: 'CT1',
        host: '127.0.0.9',
        port: 104,
        rights: ['store', 'query'],
        area: 'second',
        charset: 'windows-1251',
        description: 'Cellar',
      },
      ...{
        forceCharset: true,
        restrictCharset: true,
        sendUtf8: true,
        tls: false,
        commitmentNewAssociation: true,
        enabled: false,
      },
    });
    expect((await cli('area list')).stdout).to.include(directory);
    expect((await cli('node remove CT1')).stdout).to.include('Removed node CT1 at 127.0.0.9');
  });

  it('lists conflicts, with terminal control characters replaced', async () => {
    const parts = await openParts(settings);
    const image = makeInstance({ PatientID: 'TWICE' });
    for (const each of [
      image,
      changed(image, { ImageComments: 'x' }),
      makeInstance({ PatientID: 'TWICE', PatientName: 'A\x07\nB' }),
    ])
      await parts.store(each);
    await parts.close();
    const lines = (await cli('conflicts')).stdout.trim().split('\n');
    expect(lines).to.have.length(3);
    expect(lines[1]).to.match(/patient +TWICE .*SAMPLE\^ONE and A\ufffd\ufffdB/);
    expect(lines[2]).to.include(image.sop);
  });

  const WRONG = {
    nonsense: [2, 'unknown command'],
    'node add CT1 --host 127.0.0.1 --rights print': [2, 'rights: may hold only store, query, retrieve, worklist'],
    'node remove *': [2, 'Several nodes have the title *'],
    'send CT1 StudyInstanceUID=': [2, 'StudyInstanceUID has no value'],
    'find CT1 PatientsName=A': [2, 'PatientsName is not a DICOM keyword'],
    'echo CT9': [1, 'Node CT9 is not in the node table'],
    '--config absent.yaml node list': [1, 'Cannot read the settings file'],
  };
  for (const [line, [code, message]] of Object.entries(WRONG)) {
    it(`exits ${code} for "${line}"`, async () => {
      const result = await cli(line);
      expect([result.code, result.stderr.includes(message)], result.stderr).to.eql([code, true]);
    });
  }
});

describe('client commands @slow', () => {
  const images = makeSeries(2, { PatientName: 'Größe^Eins', SpecificCharacterSet: 'ISO_IR 192' });
  let [here, remote] = [];
  before(async () => {
    const port = await freePort();
    remote = await startArchive({ aeTitle: 'REMOTE', nodes: [{ aeTitle: 'FILMROOM', port }] });
    const nodes = [
      { aeTitle: 'REMOTE', port: remote.port },
      { aeTitle: 'MISNAMED', port: remote.port },
      { aeTitle: 'AWAY', port: await freePort() },
    ];
    here = await startArchive({ dicomPort: port, nodes });
    await remote.store(images);
  });
  after(() => Promise.all([here.close(), remote.close()]));

  it('echoes, and tells an unreachable host from a rejected title', async () => {
    const [answered, away, misnamed] = await Promise.all(
      ['REMOTE', 'AWAY', 'MISNAMED'].map((title) => here.cli('echo', title)),
    );
    expect([answered.code, away.code, misnamed.code]).to.eql([0, 1, 1]);
    expect(away.stderr).to.include('is unreachable: nothing listens on that port');
    expect(misnamed.stderr).to.include('rejected the association: it does not answer to the called AE title MISNAMED');
  });

  it('finds, as a table or as JSON, and reports a refusal', async () => {
    const [table, json, refused] = await Promise.all([
      here.cli('find', 'REMOTE', 'PatientName=größe*'),
      here.cli('find', 'REMOTE', '--level', 'patient', '--model', 'patient-study', '--json'),
      here.cli('find', 'REMOTE', 'StudyDate=today'),
    ]);
    expect(table.stdout)
      .to.match(/^PatientName +PatientID .*\nGröße\^Eins /)
      .and.include(images[0].study);
    expect(JSON.parse(json.stdout)[0]).to.include({ PatientName: 'Größe^Eins', NumberOfPatientRelatedStudies: '1' });
    expect(refused).to.include({ code: 1, stdout: '' });
    expect(refused.stderr).to.include('REMOTE refused the query with status A900');
  });

  it('retrieves by any key', async () => {
    expect(await here.cli('retrieve', 'REMOTE', 'PatientName=größe*')).to.include({
      code: 0,
      stdout: 'Retrieved 2 instances from REMOTE.\n',
    });
    expect(await here.fetch(images[1])).to.eql(images[1].data);
  });

  it('sends, and names what failed', async () => {
    const local = makeSeries(2);
    await here.store(local);
    here.viewer.onMessage = ({ sop }) => (sop === local[0].sop ? 0xc000 : 0);
    const [whole, partly] = await Promise.all(
      ['REMOTE', 'CLIENT'].map((title) => here.cli('send', title, `StudyInstanceUID=${local[0].study}`)),
    );
    expect([whole.code, await remote.fetch(local[1])]).to.eql([0, local[1].data]);
    expect(partly).to.include({ code: 1, stdout: 'Sent 1 of 2 instances to CLIENT.\n' });
    expect(partly.stderr).to.include(`${local[0].sop} failed: The receiver refused it with status C000`);
    await until(async () => (await here.parts.audit.list({ text: 'sent to REMOTE' })).length === 1);
  });

  it('does not retrieve while the server is down', async () => {
    await here.kill();
    expect((await here.cli('retrieve', 'REMOTE', `StudyInstanceUID=${images[0].study}`)).stderr).to.include(
      'The server is not running',
    );
  });
});
