import { once } from 'node:events';
import { writeFileSync } from 'node:fs';
import { connect as connectPlain, createServer as createPlainServer } from 'node:net';
import { join } from 'node:path';
import { connect, createServer } from 'node:tls';
import { expect } from 'chai';
import { checkTls, serverOptions } from '../../dist/dimse/tls-options.js';
import { acceptTls } from '../../dist/dimse/tls.js';
import { Dialer } from '../../dist/scu/dialer.js';
import { echo } from '../../dist/scu/echo.js';
import { loadSettings } from '../../dist/settings/load.js';
import { makeCertificate, OLD_TLS } from '../devices/certificates.js';
import { askAndRelease, reportAt } from '../devices/dialogue.js';
import { filmroom, startArchive } from '../support/archive.js';
import { IMPLICIT, makeInstance } from '../support/instances.js';
import { associate, startReceiver, VERIFICATION } from '../support/peer.js';
import { scratchFolder } from '../support/scratch.js';
import { failureOf, until } from '../support/wait.js';

describe('DICOM over TLS', () => {
  let authority, issuing, issued, sibling, ours, theirs, untrusted, expired, files;
  const opened = [];
  before(() => {
    authority = makeCertificate('authority.test');
    [ours, theirs] = ['127.0.0.1', 'localhost'].map((name) => makeCertificate(name, { issuer: authority }));
    untrusted = makeCertificate('127.0.0.1');
    expired = makeCertificate('127.0.0.1', { issuer: authority, days: -1 });
    issuing = makeCertificate('issuing.test', { issuer: authority, authority: true });
    issued = makeCertificate('127.0.0.1', { issuer: issuing });
    sibling = { ...ours, cert: ours.cert + authority.cert };
    files = { tlsCert: ours.certFile, tlsKey: ours.keyFile, tlsCa: authority.certFile };
  });
  after(() => Promise.all(opened.map((each) => each.close())));

  const settingsWith = (more) => ({ ...loadSettings(undefined, {}), ...files, ...more });
  const client = (port, options) => connect({ host: '127.0.0.1', port, ca: authority.cert, ...options });
  async function tlsReceiver({ cert, key }, options) {
    const receiver = await startReceiver({ create: (serve) => createServer({ cert, key, ...options }, serve) });
    opened.push(receiver);
    return receiver;
  }

  describe('a server', () => {
    let archive;
    before(async () => opened.push((archive = await startArchive({ ...files, tlsPort: 0 }))));
    const dropped = (cause) => until(() => archive.log.find((entry) => cause.test(entry.cause)), `a log of ${cause}`);

    it('stores from a caller with a certificate, and reports to it with ours', async () => {
      const device = await tlsReceiver(ours, { requestCert: true, ca: authority.cert });
      const added = await archive.cli('node', 'add', 'SAFE', '--host', '127.0.0.1', '--port', device.port, '--tls');
      expect(added.code).to.equal(0);
      const image = makeInstance();
      const options = () => ({ calling: 'SAFE', socket: client(archive.tlsPort, theirs) });
      await archive.store(image, options());
      expect((await reportAt(device, await askAndRelease(archive, [image], options()))).committed).to.eql([image.sop]);
    });

    it('drops a plain caller, and logs the likely cause', async () => {
      await failureOf(associate(archive.tlsPort, [[VERIFICATION, IMPLICIT]]));
      expect((await dropped(/plain DICOM/)).level).to.equal('warn');
    });

    it('drops a caller with no certificate where there is an authority', async () => {
      await failureOf(associate(0, [[VERIFICATION, IMPLICIT]], { socket: client(archive.tlsPort) }));
      expect((await dropped(/showed no certificate/)).host).to.equal('127.0.0.1');
    });

    it('does not start on a bad file, and says so in one line', async () => {
      const { code, stderr } = await filmroom(['serve'], { ...archive.settings, tlsKey: theirs.keyFile });
      expect(code).to.equal(1);
      expect(stderr).to.match(/^filmroom: FILMROOM_TLS_KEY: .* is not the key of .*\n$/);
    });
  });

  describe('an incoming handshake', () => {
    /** The version and cipher agreed on, or why there are none. */
    async function handshake(settings, dial, more) {
      const server = createPlainServer().listen(0, '127.0.0.1');
      await once(server, 'listening');
      const { port } = server.address();
      const options = await serverOptions(settingsWith(settings));
      const caller = (typeof dial === 'function' ? dial(port) : client(port, dial)).on('error', () => {});
      const [socket] = await once(server, 'connection');
      try {
        const secure = await acceptTls(socket, { ...options, ...more });
        return `${secure.getProtocol()} ${secure.getCipher().name}`;
      } catch (error) {
        return error.message;
      } finally {
        for (const each of [caller, socket]) each.destroy();
        server.close();
      }
    }
    const open = { tlsCa: undefined };

    it('follows BCP 195 by default', async () => {
      expect(await handshake(open, {})).to.match(/^TLSv1.3/);
      expect(await handshake(open, { maxVersion: 'TLSv1.2' })).to.match(/^TLSv1.2 ECDHE.*GCM/);
      expect(await handshake(open, { maxVersion: 'TLSv1.2', ciphers: 'DHE+AESGCM' })).to.match(/^TLSv1.2 DHE/);
      expect(await handshake(open, OLD_TLS)).to.match(/no common TLS version.*legacy/);
      expect(await handshake(open, { ...OLD_TLS, maxVersion: 'TLSv1.2' })).to.match(/no common cipher.*legacy/);
    });

    it('goes down to TLS 1.0 in the legacy profile, but only for a caller that must', async () => {
      expect(await handshake({ ...open, tlsProfile: 'legacy' }, OLD_TLS)).to.equal('TLSv1 AES128-SHA');
      expect(await handshake({ tlsProfile: 'legacy' }, { ...OLD_TLS, ...theirs })).to.equal('TLSv1 AES128-SHA');
      expect(await handshake({ ...open, tlsProfile: 'legacy' }, {})).to.match(/^TLSv1.3/);
    });

    it('refuses a bad certificate, required or not', async () => {
      for (const tlsClientCertificates of ['required', 'optional']) {
        expect(await handshake({ tlsClientCertificates }, untrusted)).to.match(/not trusted/);
        expect(await handshake({ tlsClientCertificates }, expired)).to.match(/has expired/);
      }
      expect(await handshake({ tlsClientCertificates: 'optional' }, {})).to.match(/^TLSv1.3/);
    });

    it('trusts an issuing authority without its root, and nothing else under that root', async () => {
      const settings = { tlsCa: issuing.certFile };
      expect(await handshake(settings, issued)).to.match(/^TLSv1.3/);
      expect(await handshake(settings, { ...issued, cert: issued.cert + issuing.cert })).to.match(/^TLSv1.3/);
      expect(await handshake(settings, sibling)).to.match(/not trusted/);
      expect(await handshake({ tlsCa: issued.certFile }, issued)).to.match(/^TLSv1.3/);
      const lapsed = makeCertificate('lapsed.test', { issuer: authority, authority: true, days: -1 });
      const device = makeCertificate('127.0.0.1', { issuer: lapsed });
      expect(await handshake({ tlsCa: lapsed.certFile }, device)).to.match(/has expired/);
    });

    it('has a time limit', async () => {
      const silent = (port) => connectPlain(port, '127.0.0.1');
      expect(await handshake(open, silent, { handshakeTimeout: 20 })).to.match(/in time/);
    });
  });

  describe('an outgoing call', () => {
    const call = ({ port }, settings, address) =>
      echo(new Dialer(settingsWith(settings)), {
        aeTitle: 'PEER',
        host: '127.0.0.1',
        port,
        tls: true,
        ...address,
      }).then(
        () => 'answered',
        (error) => error.message,
      );

    it("checks the peer's certificate", async () => {
      expect(await call(await tlsReceiver(untrusted))).to.match(/not trusted.*FILMROOM_TLS_CA/);
      expect(await call(await tlsReceiver(untrusted), { tlsCa: untrusted.certFile })).to.equal('answered');
      expect(await call(await tlsReceiver(expired))).to.match(/has expired/);
      const named = await tlsReceiver(theirs);
      expect(await call(named)).to.match(/names another host/);
      expect(await call(named, {}, { certifiedName: 'localhost' })).to.equal('answered');
      expect(await call(named, { tlsCheckHost: false })).to.equal('answered');
    });

    it('trusts an issuing authority without its root, and nothing else under that root', async () => {
      expect(await call(await tlsReceiver(issued), { tlsCa: issuing.certFile })).to.equal('answered');
      expect(await call(await tlsReceiver(sibling), { tlsCa: issuing.certFile })).to.match(/not trusted/);
    });

    it('wants the certificate to name the call host, where there is one', async () => {
      const behindGateway = { host: '127.0.0.2', callHost: '127.0.0.1' };
      expect(await call(await tlsReceiver(ours), {}, behindGateway)).to.equal('answered');
      expect(await call(await tlsReceiver(theirs), {}, behindGateway)).to.match(/at 127.0.0.1:.* names another host/);
    });

    it('reaches an old device only in the legacy profile', async () => {
      const old = await tlsReceiver(ours, OLD_TLS);
      expect(await call(old)).to.match(/legacy/);
      expect(await call(old, { tlsProfile: 'legacy' })).to.equal('answered');
    });

    it('says when the peer wants our certificate', async () => {
      const strict = await tlsReceiver(ours, { requestCert: true, ca: authority.cert });
      expect(await call(strict, { tlsCert: undefined, tlsKey: undefined })).to.match(/wants a certificate from us/);
    });

    it('says when the port is a plain one', async () => {
      const plain = await startReceiver({ create: () => createPlainServer((socket) => socket.destroy()) });
      opened.push(plain);
      expect(await call(plain)).to.match(/^PEER at .* plain DICOM/);
    });
  });

  describe('the settings', () => {
    function holding(content) {
      const path = join(scratchFolder(), 'file.pem');
      writeFileSync(path, content);
      return path;
    }
    const check = (more) => checkTls(settingsWith({ tlsPort: 0, ...more }));
    const refusal = async (more) => (await failureOf(check(more))).message;

    it('name what is wrong with them', async () => {
      const encrypted = ours.key.replaceAll('PRIVATE', 'ENCRYPTED PRIVATE');
      const weak = makeCertificate('127.0.0.1', { bits: 512 });
      expect(await refusal({ tlsCert: undefined, tlsKey: undefined })).to.match(/TLS_PORT needs/);
      expect(await refusal({ tlsKey: undefined })).to.match(/must be set together/);
      expect(await refusal({ tlsCa: `${ours.certFile}.gone` })).to.match(/TLS_CA: .* does not exist/);
      expect(await refusal({ tlsCert: ours.keyFile })).to.match(/TLS_CERT: .* holds no certificate/);
      expect(await refusal({ tlsCert: holding(Buffer.from([0x30, 0x82])) })).to.match(/is not PEM/);
      expect(await refusal({ tlsCert: holding(ours.cert.slice(0, 200)) })).to.match(/TLS_CERT: .* cannot be read/);
      expect(await refusal({ tlsKey: holding(encrypted) })).to.match(/is encrypted/);
      expect(await refusal({ tlsCert: weak.certFile, tlsKey: weak.keyFile })).to.match(/with the modern profile/);
      expect(await refusal({ tlsCa: undefined, tlsClientCertificates: 'required' })).to.match(/needs FILMROOM_TLS_CA/);
    });

    it('take one file for both, as Windows saves it, and warn of an expired certificate', async () => {
      const both = holding(Buffer.from(`\ufeff${expired.key}${expired.cert}`, 'utf16le'));
      expect((await check({ tlsCert: both, tlsKey: both })).join()).to.match(/expired/);
    });
  });
});
