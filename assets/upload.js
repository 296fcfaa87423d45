// Uploads one file per request, so that each streams from disk and gets its own response.

const $ = (id) => document.getElementById(id);
const { prefix, csrf } = document.body.dataset;
const AT_ONCE = 3;

const waiting = [];
const tally = { files: 0, bytes: 0, sent: 0, stored: 0, duplicate: 0, version: 0, failed: 0 };
let senders = 0;

function report() {
  const { files, bytes, sent, stored, duplicate, version, failed } = tally;
  const done = stored + duplicate + version + failed;
  const parts = [
    `${stored} stored`,
    duplicate && `${duplicate} already stored`,
    version && `${version} kept as another version (see Conflicts)`,
    failed && `${failed} skipped`,
  ];
  $('upload-status').hidden = false;
  Object.assign($('upload-progress'), { max: bytes || 1, value: sent });
  $('upload-summary').textContent =
    `${done < files ? `${done} of ${files} files` : 'Done'}: ${parts.filter(Boolean).join(', ')}.`;
}

function skip(file, cause) {
  tally.failed++;
  const textContent = `${file.webkitRelativePath || file.name}: ${cause}`;
  $('upload-problems').append(Object.assign(document.createElement('li'), { textContent }));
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
  const { result, error = 'The connection was lost' } = request.response ?? {};
  if (result) tally[result in tally ? result : 'stored']++;
  else skip(file, request.status === 401 ? 'The session has ended. Log in again.' : error);
  advance(file.size);
}

async function work() {
  senders++;
  while (waiting.length > 0) await send(waiting.shift());
  senders--;
}

function add(file) {
  if (file.name.toUpperCase() === 'DICOMDIR') return;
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
