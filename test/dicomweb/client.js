import { readdirSync, readlinkSync, readFileSync } from 'node:fs';
import { request as httpRequest } from 'node:http';
import { PASSWORD } from '../support/archive.js';
import { makeInstance, part10, STORAGE } from '../support/instances.js';

// A DICOMweb client for the tests, with none of the product's code.

export const basic = (name, password = PASSWORD) => `Basic ${btoa(`${name}:${password}`)}`;
export const ADMIN = { Authorization: basic('admin') };
export const DICOM = 'multipart/related; type="application/dicom"';
export const OCTETS = 'multipart/related; type="application/octet-stream"';
export const STOW = { 'Content-Type': `${DICOM}; boundary=edge` };

export const seriesPath = ({ study, series }) => `/studies/${study}/series/${series}`;
export const pathOf = (instance) => `${seriesPath(instance)}/instances/${instance.sop}`;
export const valueOf = (json, tag) => json[tag]?.Value?.[0];

export const framed = (file, headers = 'Content-Type: application/dicom\r\n') =>
  Buffer.concat([Buffer.from(`--edge\r\n${headers}\r\n`), file, Buffer.from('\r\n')]);
export const CLOSING = Buffer.from('--edge--');
export const multipart = (...instances) =>
  Buffer.concat([...instances.map((each) => framed(Buffer.isBuffer(each) ? each : part10(each))), CLOSING]);

/** An instance that is not an image. */
export const withoutPixels = (suffix, fields) =>
  makeInstance({ SOPClassUID: STORAGE + suffix, PixelData: undefined, Rows: undefined, Columns: undefined, ...fields });

function partsOf(body, type) {
  const [, boundary] = /boundary=(\S+)/.exec(type);
  const pieces = `\r\n${body.toString('latin1')}`.split(`\r\n--${boundary}`);
  if (pieces.pop() !== '--') throw new Error('The closing boundary is missing');
  return pieces.slice(1).map((piece) => {
    const end = piece.indexOf('\r\n\r\n');
    const headers = Object.fromEntries(
      piece
        .slice(2, end)
        .split('\r\n')
        .map((line) => line.split(': ')),
    );
    return { headers, type: headers['Content-Type'], body: Buffer.from(piece.slice(end + 4), 'latin1') };
  });
}

export function clientOf(archive, base = '/dicom-web') {
  /** `{ status, headers, type, body, json, parts }`. A header given as undefined is left out. */
  async function ask(path, headers = {}, options = {}) {
    const given = Object.entries({ ...ADMIN, ...headers }).filter(([, value]) => value !== undefined);
    const url = path.startsWith('http') ? path : archive.url + base + path;
    const response = await fetch(url, { headers: given, redirect: 'manual', duplex: 'half', ...options });
    const body = Buffer.from(await response.arrayBuffer());
    const type = response.headers.get('content-type') ?? '';
    const answer = { status: response.status, headers: Object.fromEntries(response.headers), type, body };
    if (body.length === 0) return answer;
    if (type.startsWith('multipart/')) answer.parts = partsOf(body, type);
    else if (type.includes('json')) answer.json = JSON.parse(body);
    return answer;
  }
  return {
    ask,
    get: (path, Accept) => ask(path, { Accept }),
    post: (body, headers = STOW, path = '/studies') => ask(path, headers, { method: 'POST', body }),
    /** A request that the test writes, reads and aborts itself. */
    open: (path, headers, method = 'GET') =>
      httpRequest(archive.url + base + path, { method, agent: false, headers: { ...ADMIN, ...headers } }).on(
        'error',
        () => {},
      ),
  };
}

function childrenOf({ process: { pid } }) {
  return readFileSync(`/proc/${pid}/task/${pid}/children`, 'utf8').trim().split(' ');
}

/** The instance files that the server's processes hold open. */
export function openFiles(archive) {
  const target = (link) => {
    try {
      return readlinkSync(link);
    } catch {
      return '';
    }
  };
  return childrenOf(archive)
    .flatMap((pid) => readdirSync(`/proc/${pid}/fd`).map((fd) => target(`/proc/${pid}/fd/${fd}`)))
    .filter((path) => path.includes('.dcm'));
}

/** The most memory that the web server's process has held so far, in bytes. */
export function peakMemory(archive) {
  const pid = childrenOf(archive).find((each) => readFileSync(`/proc/${each}/cmdline`, 'utf8').includes('background'));
  return Number(/VmHWM:\s*(\d+)/.exec(readFileSync(`/proc/${pid}/status`, 'utf8'))[1]) * 1024;
}
