import { Validator } from '@seriousme/openapi-schema-validator';
import Ajv from 'ajv/dist/2020.js';
import { expect } from 'chai';
import { Dataset } from '../../dist/dicom/dataset.js';
import { Worklist } from '../../dist/worklist/worklist.js';
import { startArchive } from '../support/archive.js';
import { ACTOR } from '../support/held.js';
import { makeInstance, part10 } from '../support/instances.js';
import { freePort } from '../support/peer.js';
import { registeredRoutes } from '../support/routes.js';
import { startSource } from '../support/source.js';
import { api, basic } from '../support/visitor.js';
import { until } from '../support/wait.js';

/** The description allows more fields in a reply. Here each must be described. */
const closed = (key, value) =>
  value?.properties && value.type === 'object' ? { additionalProperties: false, ...value } : value;

describe('the OpenAPI description', function () {
  this.timeout(90_000);
  let archive, document, operations, ajv;
  const tried = new Set();
  before(async () => {
    archive = await startArchive();
    document = (await api(archive, 'GET', '/openapi.json')).body;
    operations = Object.entries(document.paths).flatMap(([path, methods]) =>
      Object.entries(methods).map(([method, operation]) => ({ name: `${method} ${path}`, method, path, ...operation })),
    );
    ajv = new Ajv({ strict: false });
  });
  after(() => archive.close());

  function expectFits(value, schema, what) {
    const whole = JSON.parse(JSON.stringify({ ...schema, components: document.components }, closed));
    expect(ajv.validate(whole, value), `${what}: ${ajv.errorsText()}\n${JSON.stringify(value)}`).to.equal(true);
  }

  /** Makes a request, and checks its body, its status and its reply against the description. */
  async function call(line, body, status) {
    const [method, address] = line.split(' ');
    const path = address.split('?')[0].replace(/\/\d+/, '/{id}');
    const { name, requestBody, responses } = operations.find((each) => each.name === `${method} ${path}`);
    const isJson = body && !Buffer.isBuffer(body);
    if (isJson && !status) expectFits(body, requestBody.content['application/json'].schema, `the body of ${line}`);
    const headers = { ...basic(), ...(isJson && { 'Content-Type': 'application/json' }) };
    const response = await fetch(`${archive.url}/api${address}`, {
      method: method.toUpperCase(),
      headers,
      body: isJson ? JSON.stringify(body) : body,
    });
    const text = await response.text();
    if (status) expect(response.status, line).to.equal(status);
    else expect(Object.keys(responses), `${line}: ${text}`).to.include(String(response.status));
    if (response.ok) tried.add(name);
    const { content } = responses[response.status] ?? responses.default;
    if (!content) return expect(text).to.equal('');
    const type = response.headers.get('Content-Type').split(';')[0];
    const reply = type === 'application/json' ? JSON.parse(text) : text;
    expectFits(reply, content[type].schema, line);
    return reply;
  }

  it('is valid, and has exactly the routes that there are', async () => {
    expect(await new Validator().validate(structuredClone(document))).to.eql({ valid: true });
    const routes = (await registeredRoutes())
      .filter(([, path]) => path.startsWith('/api/') && path !== '/api/openapi.json')
      .map(([method, path]) => `${method} ${path.slice(4).replace(':id', '{id}')}`);
    expect(operations.map(({ name }) => name)).to.have.members(routes);
  });

  it('has the parameters that each list takes', async () => {
    for (const { method, path, parameters } of operations) {
      const names = parameters.filter((each) => each.in === 'query').map(({ name }) => name);
      if (method !== 'get' || names.length === 0) continue;
      const { error } = await call(`get ${path}?unknown=1`, undefined, 400);
      expect(error.split('There are: ')[1].split(', '), path).to.have.members(names);
    }
  });

  it('fits the requests and the replies of every route', async () => {
    const node = await call('post /nodes', { aeTitle: 'AWAY', host: '127.0.0.1', port: await freePort() });
    await call('post /nodes', { aeTitle: '' }, 400);
    await call(`put /nodes/${node.id}`, { aeTitle: 'AWAY', host: '127.0.0.1', port: node.port, charset: 'ISO_IR 100' });
    await archive.store(makeInstance(), { called: 'NOBODY' }).catch(() => {});
    await until(async () => (await call('get /rejections')).length > 0);

    const [first, second] = [makeInstance({ PatientID: 'A' }), makeInstance({ PatientID: 'B' })];
    for (const image of [first, first, second]) await call('post /instances', part10(image));
    await call('post /instances', Buffer.from('PK\x03\x04 and no more'), 400);
    const [{ id }, other] = await call('get /studies?sort=patient');
    await call(`post /studies/${id}/attachments?title=Letter`, Buffer.from('%PDF-1.4\n%%EOF\n'));
    const { series } = await call(`get /studies/${id}`);

    const reason = 'A test';
    await call(`post /studies/${id}/edit`, { values: { StudyID: '7', StudyTime: null }, reason, dryRun: true });
    const edit = await call(`post /studies/${id}/edit`, { values: { StudyID: '7' }, reason });
    for (const body of [{ dryRun: true }, undefined]) await call(`post /edits/${edit.id}/undo`, body);
    await call(`post /studies/${id}/move-series`, {
      series: [series[0].values.SeriesInstanceUID],
      toStudy: other.id,
      reason,
    });
    await call('post /patients/merge', { from: { PatientID: 'A' }, into: { PatientID: 'B' }, reason });

    const { job } = await call(`post /studies/${id}/send`, { node: 'AWAY' });
    for (const path of ['/jobs', `/jobs/${job}`]) await call(`get ${path}`);
    for (const line of [`post /jobs/${job}/retry`, `delete /jobs/${job}`]) {
      // A running job can be neither retried nor removed.
      await archive.parts.db.write((trx) => trx('jobs').where({ id: job }).update({ state: 'failed' }));
      await call(line);
    }

    const item = await call('post /worklist', { PatientID: 'W', Modality: 'us' });
    await call('post /worklist', [{ '00100020': { vr: 'LO', Value: ['X'] }, '00400100': { vr: 'SQ', Value: [{}] } }]);
    const step = {
      PerformedProcedureStepStatus: 'IN PROGRESS',
      ScheduledStepAttributesSequence: [{ StudyInstanceUID: item.values.StudyInstanceUID }],
    };
    await new Worklist(archive.parts.db).performed.create('2.25.1', Dataset.of(step), ACTOR);
    expect((await call(`get /worklist/${item.id}`)).performed).to.have.length(1);
    for (const method of ['put', 'patch']) await call(`${method} /worklist/${item.id}`, { PatientSex: 'F' });
    await call(`post /worklist/${item.id}/cancel`);

    const source = await startSource([makeInstance().fields], { withholds: () => true });
    try {
      const old = await call('post /nodes', { aeTitle: 'OLD', host: '127.0.0.1', port: source.port });
      await call('post /migrations/trial', { nodeId: old.id });
      const path = `/migrations/${(await call('post /migrations', { nodeId: old.id, from: '2025', method: 'get' })).id}`;
      await until(async () => (await call(`get ${path}`)).state === 'incomplete');
      await call(`get ${path}/account.csv`);
      source.rejectWith = [2, 3, 1];
      for (const name of ['retry', 'pause', 'resume']) await call(`post ${path}/${name}`);
    } finally {
      await source.close();
    }

    for (const path of ['/nodes', `/nodes/${node.id}`, '/edits', '/worklist', '/migrations']) await call(`get ${path}`);
    for (const path of [`/nodes/${node.id}`, `/worklist/${item.id}`, `/studies/${id}`]) await call(`delete ${path}`);
    expect([...tried]).to.have.members(operations.map(({ name }) => name));
  });
});
