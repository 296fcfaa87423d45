// Uploads one file per request, so that each streams from disk and gets its own response. The server unpacks ZIP files.

const $ = (id) => document.getElementById(id);
const { prefix, csrf } = document.body.dataset;
const AT_ONCE = 3;

const waiting = [];
const tally = { files: 0, done: 0, bytes: 0, sent: 0, stored: 0, duplicate: 0, version: 0, failed: 0, other: 0 };
let senders = 0;

function report() {
  const { files, done, bytes, sent, stored, duplicate, version, failed, other } = tally;
  const parts = [
    `${stored} stored`,
    duplicate && `${duplicate} already stored`,
    version && `${version} kept as another version (see Conflicts)`,
    failed && `${failed} skipped`,
    other && `${other} not DICOM`,
  ];
  $('upload-status').hidden = false;
  Object.assign($('upload-progress'), { max: bytes || 1, value: sent });
  $('upload-summary').textContent =
    `${done < files ? `${done} of ${files} files` : 'Done'}: ${parts.filter(Boolean).join(', ')}.`;
}

function note(file, cause) {
  const textContent = `${file.webkitRelativePath || file.name}: ${cause}`;
  $('upload-problems').append(Object.assign(document.createElement('li'), { textContent }));
}

function skip(file, cause) {
  tally.failed++;
  note(file, cause);
}

function countZip(file, { counts, failures }) {
  tally.stored += counts.new + counts.mended;
  for (const name of ['duplicate', 'version', 'failed', 'other']) tally[name] += counts[name];
  for (const { name, error } of failures) note(file, `${name}: ${error}`);
  if (counts.failed > failures.length) note(file, `${counts.failed - failures.length} more files were skipped`);
}

/** XMLHttpRequest, since fetch reports no upload progress. */
async function send(file) {
  const request = Object.assign(new XMLHttpRequest(), { responseType: 'json' });
  let counted = 0;
  const advance = (loaded) => {
    tally.sent += loaded - counted;
    counted = loaded;
    report();
  };
  request.upload.onprogress = ({ loaded }) => advance(loaded);
  request.open('POST', `${prefix}/api/instances`);
  request.setRequestHeader('Content-Type', 'application/dicom');
  request.setRequestHeader('X-CSRF-Token', csrf);
  request.send(file);
  await new Promise((resolve) => (request.onloadend = resolve));
  const answer = request.response ?? { error: 'The connection was lost' };
  const { result, counts, error } = answer;
  if (result) tally[result in tally ? result : 'stored']++;
  if (counts) countZip(file, answer);
  // A ZIP file whose entries were counted as skipped is not counted again.
  if (error)
    (counts?.failed ? note : skip)(file, request.status === 401 ? 'The session has ended. Log in again.' : error);
  tally.done++;
  advance(file.size);
}

async function work() {
  senders++;
  while (waiting.length > 0) await send(waiting.shift());
  senders--;
}

function add(file) {
  if (/^DICOMDIR(\.DCM|\.)?(;\d+)?$/i.test(file.name)) return;
  waiting.push(file);
  tally.files++;
  tally.bytes += file.size;
  report();
  if (senders < AT_ONCE) work();
}

async function addEntry(entry) {
  if (entry.isFile) return entry.file(add, (error) => skip(entry, error.message));
  const reader = entry.createReader();
  const next = () => new Promise((resolve, reject) => reader.readEntries(resolve, reject));
  for (let entries = await next(); entries.length > 0; entries = await next()) entries.forEach(addEntry);
}

for (const name of ['files', 'folder']) {
  $(`choose-${name}`).addEventListener('click', () => $(name).click());
  $(name).addEventListener('change', ({ target }) => {
    [...target.files].forEach(add);
    target.value = '';
  });
}

for (const type of ['dragover', 'dragleave', 'drop']) {
  document.addEventListener(type, (event) => {
    event.preventDefault();
    $('drop').classList.toggle('over', type === 'dragover');
    if (type !== 'drop') return;
    const entries = [...event.dataTransfer.items].map((item) => item.webkitGetAsEntry());
    entries.filter(Boolean).forEach(addEntry);
  });
}

addEventListener('beforeunload', (event) => senders > 0 && event.preventDefault());
