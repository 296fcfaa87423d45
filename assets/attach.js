// Sends the chosen PDF or photograph to the API, and goes back to the study.

const $ = (id) => document.getElementById(id);
const { prefix, csrf } = document.body.dataset;
const { to, back, studyUid, patientId } = $('attach').dataset;
const [form, chooser, title, preview] = [$('file').form, $('file'), $('field-title'), $('preview')];
const TITLE_CHARACTERS = 64;
let suggested = '';

function say(problem) {
  Object.assign($('problem'), { textContent: problem, hidden: !problem });
}

chooser.addEventListener('change', () => {
  const [file] = chooser.files;
  say('');
  preview.hidden = true;
  if (!file) return;
  if (file.type.startsWith('image/')) preview.src = URL.createObjectURL(file);
  if (title.value !== suggested) return;
  title.value = suggested = [...file.name.replace(/\.\w+$/, '')].slice(0, TITLE_CHARACTERS).join('');
});
preview.addEventListener('load', () => (preview.hidden = false));

async function send(file) {
  if (file.size > chooser.dataset.most)
    throw new Error(`The file is larger than ${chooser.dataset.most / 2 ** 20} MiB.`);
  const response = await fetch(`${prefix}${to}?${new URLSearchParams({ title: title.value, studyUid, patientId })}`, {
    method: 'POST',
    headers: { 'Content-Type': 'application/octet-stream', 'X-CSRF-Token': csrf },
    body: file,
  }).catch(() => Promise.reject(new Error('The connection was lost. Look at the study before you try again.')));
  if (response.status === 401) throw new Error('The session has ended. Log in again.');
  if (response.ok) return;
  const { error, fields } = await response.json().catch(() => ({ error: `The server answered ${response.status}.` }));
  throw new Error(fields?.title ? `The title ${fields.title}.` : error);
}

form.addEventListener('submit', async (event) => {
  event.preventDefault();
  if (form.ariaBusy) return;
  form.ariaBusy = 'true';
  try {
    await send(chooser.files[0]);
    location.assign(prefix + back);
  } catch (error) {
    say(error.message);
    // After the listener of app.js, which marks the form as busy.
    setTimeout(() => (form.ariaBusy = null));
  }
});
