import { request } from 'node:http';
import { expect } from 'chai';
import { Accounts } from '../../dist/accounts/accounts.js';
import { Throttle } from '../../dist/accounts/throttle.js';
import { PASSWORD, startArchive } from '../support/archive.js';
import { api, addressIn, basic, Visitor } from '../support/visitor.js';
import { until } from '../support/wait.js';

describe('logging in', () => {
  let archive, accounts, admin;
  before(async () => {
    archive = await startArchive({ adminPassword: undefined });
    accounts = new Accounts(archive.parts.db);
  });
  after(() => archive.close());

  const statusWith = async (headers) => (await api(archive, 'GET', '/studies', undefined, headers)).status;
  const statusFrom = (localAddress, headers) =>
    new Promise((resolve, reject) =>
      request(`${archive.url}/api/studies`, { localAddress, headers, agent: false }, (response) =>
        resolve(response.resume().statusCode),
      )
        .on('error', reject)
        .end(),
    );

  it('shows a generated password at the first start, and logs it nowhere', async () => {
    const [, password] = await until(() => /with the password (\S+)\n/.exec(archive.stdout));
    expect(await statusWith(basic('admin', password))).to.equal(200);
    expect(JSON.stringify(archive.log)).not.to.include(password);
    expect(await accounts.ensureAdmin(undefined)).to.equal(undefined);
  });

  it('recovers a lost password from the command line, which invalidates the old one and its sessions', async () => {
    const [, old] = /with the password (\S+)/.exec(archive.stdout);
    const visitor = await Visitor.loggedIn(archive, 'admin', old);
    const { stdout } = await archive.cli('user', 'password', 'admin');
    await until(
      async () => (await statusWith(basic('admin', old))) === 401 && (await statusWith(visitor.cookie)) === 401,
    );
    expect(await statusWith(basic('admin', /The password is (\S+)/.exec(stdout)[1]))).to.equal(200);
    await accounts.setPassword(await accounts.get('admin'), PASSWORD);
    await until(async () => (await statusWith(basic())) === 200);
    admin = await Visitor.loggedIn(archive);
  });

  it('sets an HttpOnly, SameSite cookie, and redirects only to its own pages', async () => {
    const body = new URLSearchParams({ name: 'Admin', password: PASSWORD });
    const logIn = (next) =>
      fetch(`${archive.url}/login?${new URLSearchParams({ next })}`, { method: 'POST', body, redirect: 'manual' });
    const { headers } = await logIn('/nodes');
    expect(headers.get('Set-Cookie')).to.include('HttpOnly').and.include('SameSite=Lax');
    expect(headers.get('Location')).to.equal('/nodes');
    for (const next of ['//example.org', '/\\example.org', 'https://example.org', '/\t/example.org'])
      expect((await logIn(next)).headers.get('Location')).to.equal('/');
  });

  it('ends a session on logging out, and when it has been idle', async () => {
    const [leaving, idle] = [await Visitor.loggedIn(archive), await Visitor.loggedIn(archive)];
    const { cookie } = leaving;
    await leaving.post('/logout');
    expect(await statusWith(cookie)).to.equal(401);
    await admin.get('/audit'); // The audit page flushes the server's delayed writes.
    const { db } = archive.parts;
    const { hash } = await db.read('sessions').orderBy('created_at', 'desc').first();
    await db.write((trx) => trx('sessions').where({ hash }).update({ used_at: 0 }));
    await until(async () => (await idle.get('/nodes')).path.startsWith('/login'));
  });

  it('accepts a bearer token until it is revoked, and stores no secret in clear text', async () => {
    const page = await admin.post('/account/tokens', { label: 'RIS' });
    const [token] = /filmroom_[\w-]+/.exec(page.text);
    expect(await statusWith({ Authorization: `Bearer ${token}` })).to.equal(200);
    const rows = JSON.stringify(
      await Promise.all(['accounts', 'sessions', 'tokens'].map((table) => archive.parts.db.read(table))),
    );
    for (const secret of [token, PASSWORD, admin.cookies.get('filmroom_session')]) expect(rows).not.to.include(secret);
    await admin.post(addressIn(page, /revoke$/));
    expect(await statusWith({ Authorization: `Bearer ${token}` })).to.equal(401);
  });

  it('counts one wrong password once, however often a script repeats it', async () => {
    for (let time = 0; time < 10; time++) expect(await statusWith(basic('admin', 'stale'))).to.equal(401);
    expect(await statusWith(basic())).to.equal(200);
  });

  it('throttles a burst of guesses only at its source address', async () => {
    const guesses = Array.from({ length: 12 }, (_, at) => statusFrom('127.0.0.9', basic('admin', `guess ${at}`)));
    expect(await Promise.all(guesses))
      .to.include(429)
      .and.not.include(200);
    expect(await statusFrom('127.0.0.1', basic())).to.equal(200);
  });

  it('doubles the wait after the free attempts, up to five minutes', () => {
    const throttle = new Throttle(2, () => 0);
    const waits = Array.from({ length: 12 }, () => (throttle.count('key'), throttle.wait('key')));
    expect(waits.slice(0, 4)).to.deep.equal([0, 2000, 4000, 8000]);
    expect(waits.at(-1)).to.equal(300_000);
  });

  it('changes a password only given the current one, and refuses a deleted account', async () => {
    await admin.post('/accounts', { name: 'reader', password: 'first password', role: 'viewer' });
    const reader = await Visitor.loggedIn(archive, 'reader', 'first password');
    const change = { password: 'zweites Paßwort:', again: 'zweites Paßwort:' };
    expect((await reader.post('/account/password', { ...change, current: 'no' })).text).to.include(
      'Current password is wrong',
    );
    expect((await reader.post('/account/password', { ...change, current: 'first password' })).text).to.include(
      'Changed',
    );
    expect(await statusWith(basic('reader', change.password))).to.equal(200);
    await accounts.remove(await accounts.get('reader'));
    await until(
      async () =>
        (await statusWith(basic('reader', change.password))) === 401 && (await statusWith(reader.cookie)) === 401,
    );
  });

  it('keeps the last admin', async () => {
    expect((await admin.post('/accounts/1/delete')).text).to.include('admin is the last admin');
    expect((await admin.post('/accounts/1/role', { role: 'viewer' })).text).to.include('admin is the last admin');
    expect(await accounts.get('admin')).to.include({ role: 'admin' });
  });
});
