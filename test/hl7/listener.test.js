import { existsSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { connect as connectTls } from 'node:tls';
import { expect } from 'chai';
import { Accounts } from '../../dist/accounts/accounts.js';
import { Limits } from '../../dist/base/limits.js';
import { hl7Tasks } from '../../dist/cli/wiring/hl7.js';
import { MessageStore } from '../../dist/hl7/message-store.js';
import { Worklist } from '../../dist/worklist/worklist.js';
import { makeCertificate } from '../devices/certificates.js';
import { filmroom, PASSWORD } from '../support/archive.js';
import { DAY_MS } from '../support/held.js';
import { adt, frame, hl7PortOf, message, order, pid, Sender, startHl7Archive } from '../support/hl7.js';
import { makeInstance } from '../support/instances.js';
import { scratchFolder } from '../support/scratch.js';
import { addressIn, api, basic, Visitor } from '../support/visitor.js';
import { until } from '../support/wait.js';

describe('the HL7 listener', () => {
  let archive, sender, admin, certificate;
  before(async () => {
    certificate = makeCertificate('127.0.0.1');
    const { certFile, keyFile } = certificate;
    archive = await startHl7Archive({
      hl7TlsPort: 0,
      tlsCert: certFile,
      tlsKey: keyFile,
      tlsCa: certFile,
      logLevel: 'debug',
    });
    admin = await Visitor.loggedIn(archive);
  });
  beforeEach(async () => (sender = await Sender.to(archive)));
  afterEach(() => sender.socket.destroy());
  after(() => archive?.close());

  const itemOf = async (text) => (await new Worklist(archive.parts.db).list({ text })).items[0];
  const lastMessage = async () => (await new MessageStore(archive.parts.db).list({ limit: 1 }))[0];

  it('takes frames that are split or packed, in order, and goes on after bad ones', async () => {
    const texts = [
      order('NW', 11),
      'not HL7',
      order('XO', 11, { obr: { 24: 'CT' } }),
      message('ORU^R01', []),
      order('CA', 11),
      order('CA', 12),
    ];
    const stream = Buffer.concat(texts.map(frame));
    for (const byte of stream.subarray(0, 30)) await new Promise((sent) => sender.socket.write(Buffer.of(byte), sent));
    sender.socket.end(stream.subarray(30));
    const codes = [];
    for (let answer; (answer = await sender.answer());) codes.push(answer.MSA[1]);
    expect(codes).to.eql(['AA', 'AR', 'AA', 'AR', 'AA', 'AE']);
    const { state, values } = await itemOf('A11');
    expect([state, values.Modality]).to.eql(['cancelled', 'CT']);
  });

  it("names the field in the ERR segment of the sender's version, with the sender's delimiters", async () => {
    const bad = (version) => order('NW', 13, { patient: pid('H1', 'A', '19701399'), version });
    const text = bad('2.5.1');
    sender.socket.write(Buffer.concat([frame(text), frame(bad('2.3').replaceAll('|', '!').replaceAll('^', '$'))]));
    const [recent, old] = [await sender.answer(), await sender.answer()];
    expect(recent.MSH.slice(2, 6)).to.eql(['FILMROOM', 'CLINIC', 'RIS', 'CLINIC']);
    expect(recent.MSA.slice(1, 3)).to.eql(['AE', text.split('|')[9]]);
    expect(recent.ERR.slice(2, 5)).to.eql(['PID^1^7', '102^Data type error^HL70357', 'E']);
    expect([old.MSH[8], old.ERR[1]]).to.eql(['ACK$O01', 'PID$1$7$102&Data type error&HL70357']);
  });

  it('writes nothing of a message to the log', async () => {
    const patient = pid('SECRET1', 'SECRET^NAME', 'SECRETDATE');
    expect(await sender.send(order('NW', 14, { patient }))).to.equal('AE');
    await archive.logged(/HL7 message failed/, { number: (await lastMessage()).id, field: 'PID-7' });
    expect(JSON.stringify(archive.log)).to.not.include('SECRET');
  });

  it('lists a stranger as a rejected caller whom the admin can allow, and obeys a node that is disabled', async () => {
    expect(await (await Sender.to(archive, '127.0.0.2')).send(order('NW', 15))).to.equal(undefined);
    const [{ id, host }] = await until(async () => {
      const { body } = await api(archive, 'GET', '/rejections');
      return body.length > 0 && body;
    });
    expect(host).to.equal('127.0.0.2');
    expect((await admin.get(`/rejections/${id}/allow`)).markup).to.match(/value="hl7" checked/);
    const node = { aeTitle: 'HL7', host, rights: ['hl7'] };
    const added = (await api(archive, 'POST', '/nodes', node)).body;
    expect((await admin.get('/nodes')).text).to.not.include('Rejected callers');
    const allowed = await Sender.to(archive, host);
    expect(await allowed.send(order('NW', 15))).to.equal('AA');
    await api(archive, 'PUT', `/nodes/${added.id}`, { ...node, enabled: false });
    expect(await allowed.send(order('CA', 15))).to.equal(undefined);
    expect((await itemOf('A15')).state).to.equal('scheduled');
  });

  it('speaks TLS, to a sender with a trusted certificate only', async () => {
    const { cert, key } = certificate;
    const secure = (own) =>
      new Sender(connectTls({ host: '127.0.0.1', port: hl7PortOf(archive, 'hl7-tls'), ca: cert, ...own }));
    expect(await secure({}).send(order('NW', 16))).to.equal(undefined);
    const trusted = secure({ cert, key });
    expect(await trusted.send(order('NW', 16))).to.equal('AA');
    trusted.socket.end(frame(order('CA', 16)));
    expect((await trusted.answer()).MSA[1]).to.equal('AA');
  });

  it('takes a large message, and closes the connection for one over the limit', async () => {
    const withReport = (bytes) => order('NW', 17, { more: [`OBX|1|ED|||${'A'.repeat(bytes)}`] });
    expect(await sender.send(withReport(Limits.hl7MessageBytes - 1000))).to.equal('AA');
    expect(await sender.send(withReport(Limits.hl7MessageBytes))).to.equal(undefined);
  });

  it('serves a sender while more silent connections than the limit are open', async () => {
    const silent = [];
    while (silent.length <= Limits.hl7Connections) silent.push(await Sender.to(archive));
    await sender.closed;
    sender = await Sender.to(archive);
    expect(await sender.send(order('NW', 18))).to.equal('AA');
    for (const { socket } of silent) socket.destroy();
  });

  it('lists messages for admins only, and counts them in the metrics', async () => {
    await sender.send(order('NW', 19, { from: '<b>RIS|CLINIC' }));
    const { markup, text } = await admin.get('/hl7');
    expect(text).to.include(`Added: worklist item ${(await itemOf('A19')).id}`);
    expect(markup).to.include('&lt;b&gt;RIS');
    await new Accounts(archive.parts.db).add({ name: 'viewer', role: 'viewer', password: PASSWORD });
    const viewer = await Visitor.loggedIn(archive, 'viewer');
    for (const path of ['/hl7', `/hl7/${(await lastMessage()).id}`])
      expect((await viewer.get(path)).status).to.equal(403);
    const metrics = await (await fetch(`${archive.url}/metrics`, { headers: basic() })).text();
    expect(metrics)
      .to.match(/^filmroom_hl7_messages\{code="AA"\} [1-9]/m)
      .and.match(/^filmroom_hl7_connections [1-9]/m);
  });

  it('offers the edit of an update in doubt, for the patient whom the admin picks', async () => {
    await archive.store(
      ['UNKNOWN', 'OUTSIDE^OTTO'].map((PatientName) => makeInstance({ PatientID: 'D1', PatientName })),
    );
    expect(await sender.send(adt('A40', pid('D2', 'RIGHT^RITA', '19700203'), 'MRG|D1'))).to.equal('AA');
    const path = addressIn(await admin.get('/conflicts'), /^\/hl7\/proposals\//);
    const [, expected] = /name="expected" value="(\w+)"/.exec((await admin.get(path)).markup);
    const [action, patient] = path.split('?patient=');
    await admin.post(action, { patient, expected, reason: 'Checked with the ward' });
    const found = await archive.parts.search('STUDY', { PatientID: 'D*', PatientName: '' });
    expect(found.map((values) => `${values.PatientID} ${values.PatientName}`)).to.have.members([
      'D2 RIGHT^RITA',
      'D1 OUTSIDE^OTTO',
    ]);
    expect(await archive.parts.conflicts.list()).to.eql([]);
    expect((await admin.get(path)).status).to.equal(404);
  });

  it('checks a file without changing anything, also where there is no archive @slow', async () => {
    const [file, dataDir] = ['orders.hl7', 'none'].map((name) => join(scratchFolder(), name));
    writeFileSync(file, `\ufeff${order('NW', 20, { patient: pid('H1', 'Müller') })}${order('CA', 21)}`, 'utf16le');
    for (const { code, stdout } of await Promise.all([
      archive.cli('hl7', 'check', file),
      filmroom(['hl7', 'check', file], { dataDir }),
    ])) {
      expect(stdout).to.match(
        /: AA\n {2}It would add a worklist item.*PatientName +Müller.*: AE\n {2}ORC-3: no order/s,
      );
      expect(code).to.equal(1);
    }
    expect([await itemOf('A20'), existsSync(dataDir)]).to.eql([undefined, false]);
  });

  it('shows a failed field, and runs the message again after a restart with another mapping', async () => {
    expect(await sender.send(order('NW', 22, { obr: { 2: 'A22', 18: 'far too long for an accession' } }))).to.equal(
      'AE',
    );
    const path = `/hl7/${(await lastMessage()).id}`;
    expect((await admin.get(path)).text).to.match(/OBR-18 far too long for an accession OBR-18: AccessionNumber must/);
    expect((await admin.post(`${path}/run`)).text).to.include('It failed again');
    expect(await archive.stop()).to.equal(0);
    Object.assign(archive.settings, { hl7Fields: 'AccessionNumber=OBR-2', hl7IdleSeconds: 1 });
    await archive.start();
    admin = await Visitor.loggedIn(archive);
    expect((await admin.get(path)).text).to.include('a worklist item for H1, A22');
    expect(await itemOf('A22')).to.equal(undefined);
    expect((await admin.post(`${path}/run`)).text).to.include('AA accepted');
    expect((await itemOf('A22')).state).to.equal('scheduled');
    expect((await admin.post(`${path}/run`)).text).to.include('Only a message with an error');
  });

  it('drops a silent connection, and one whose message never ends', async () => {
    const endless = await Sender.to(archive);
    endless.socket.write('\x0bMSH');
    const trickle = setInterval(() => endless.socket.write('x'), 50);
    await Promise.all([sender.closed, endless.closed]).finally(() => clearInterval(trickle));
    await archive.logged(/HL7 connection dropped/, { cause: 'A message did not end within 1 s' });
  });

  it('removes messages after their days, and keeps their items', async () => {
    const { parts } = archive;
    const clear = (days) => hl7Tasks({ ...parts, clock: { nowForExpiry: () => Date.now() + days * DAY_MS } })[0].run();
    await clear(parts.settings.hl7MessageDays - 1);
    expect(await lastMessage()).to.be.an('object');
    await clear(parts.settings.hl7MessageDays + 1);
    expect([await lastMessage(), (await itemOf('A22')).state]).to.eql([undefined, 'scheduled']);
  });
});
