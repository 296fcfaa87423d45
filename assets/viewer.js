// Scrolls through a series and sets its window. The server renders each frame, so any stored syntax can be shown.

const $ = (id) => document.getElementById(id);
const [stage, slider, preset, center, width] = ['stage', 'slider', 'preset', 'center', 'width'].map($);
const canvas = stage.querySelector('canvas');
const { prefix } = document.body.dataset;
/** Pairs of an instance's ID and its number of frames. */
const stack = JSON.parse(stage.dataset.stack);

const KEPT_FRAMES = 60;
const WHEEL_STEP = 40;
const frames = new Map();
/** The window that was asked for: empty for the stored one, `auto`, or `centre,width`. */
let chosen = '';
let drawing = false;

function placeOf(position) {
  for (const [id, count] of stack) {
    if (position <= count) return { id, frame: position };
    position -= count;
  }
}

function urlOf(position) {
  const { id, frame } = placeOf(position);
  return `${prefix}/instances/${id}/frames/${frame}${chosen && `?window=${encodeURIComponent(chosen)}`}`;
}

async function download(url) {
  const response = await fetch(url, { headers: { Accept: 'application/json, image/*' } });
  if (response.redirected) throw new Error('The session has ended. Reload the page to log in again.');
  if (!response.ok) throw new Error((await response.json()).error);
  return { image: await response.blob(), applied: response.headers.get('X-Window')?.split(',').map(Number) };
}

function load(url) {
  if (!frames.has(url)) {
    frames.set(url, download(url));
    frames.get(url).catch(() => frames.delete(url));
  }
  if (frames.size > KEPT_FRAMES) frames.delete(frames.keys().next().value);
  return frames.get(url);
}

const rounded = (value) => Number(Math.abs(value) >= 10 ? value.toFixed(0) : value.toPrecision(2));

async function paint(position) {
  $('position').value = `${position} / ${slider.max}`;
  $('elements').href = `${prefix}/instances/${placeOf(position).id}`;
  try {
    const { image, applied } = await load(urlOf(position));
    const bitmap = await createImageBitmap(image);
    Object.assign(canvas, { width: bitmap.width, height: bitmap.height }).getContext('2d').drawImage(bitmap, 0, 0);
    bitmap.close();
    $('viewer-error').textContent = '';
    $('window').value = applied ? `L ${rounded(applied[0])} · W ${rounded(applied[1])}` : '';
    for (const input of [center, width]) input.parentElement.hidden = !applied;
    if (applied) preset.parentElement.hidden = false;
    if (applied && preset.value !== 'custom') [center.value, width.value] = applied.map(rounded);
  } catch (error) {
    canvas.width = 0;
    $('viewer-error').textContent = error.message;
  }
}

/** One request at a time, always for the latest position and window, so that a quick drag builds no queue. */
async function draw() {
  if (drawing) return;
  drawing = true;
  for (let shown; shown !== urlOf(slider.valueAsNumber);) {
    shown = urlOf(slider.valueAsNumber);
    await paint(slider.valueAsNumber);
  }
  drawing = false;
  if (!drag && slider.valueAsNumber < slider.max) load(urlOf(slider.valueAsNumber + 1));
}

function step(by) {
  slider.value = slider.valueAsNumber + by;
  draw();
}

function useTypedWindow() {
  if (center.value === '' || !(width.value > 0)) return;
  preset.value = 'custom';
  chosen = `${center.value},${width.value}`;
  draw();
}

let drag;
stage.addEventListener('pointerdown', (event) => {
  if (event.button !== 0 || center.parentElement.hidden) return;
  stage.setPointerCapture(event.pointerId);
  drag = { x: event.clientX, y: event.clientY, center: Number(center.value), width: Number(width.value) || 1 };
});
stage.addEventListener('pointermove', (event) => {
  if (!drag) return;
  width.value = rounded(drag.width * 2 ** ((event.clientX - drag.x) / 200));
  center.value = rounded(drag.center + ((event.clientY - drag.y) * drag.width) / 400);
  useTypedWindow();
});
stage.addEventListener('lostpointercapture', () => (drag = undefined));

let wheeled = 0;
function onWheel(event) {
  if (slider.max === '1' || event.ctrlKey) return;
  event.preventDefault();
  // A touchpad sends many small steps.
  wheeled += event.deltaMode === WheelEvent.DOM_DELTA_PIXEL ? event.deltaY : event.deltaY * WHEEL_STEP;
  if (Math.abs(wheeled) < WHEEL_STEP) return;
  step(Math.sign(wheeled));
  wheeled = 0;
}
stage.addEventListener('wheel', onWheel, { passive: false });

const KEYS = {
  ArrowUp: -1,
  ArrowLeft: -1,
  ArrowDown: 1,
  ArrowRight: 1,
  PageUp: -10,
  PageDown: 10,
  Home: -1e9,
  End: 1e9,
};
stage.addEventListener('keydown', (event) => {
  if (!KEYS[event.key] || event.altKey) return;
  event.preventDefault();
  step(KEYS[event.key]);
});

slider.addEventListener('input', draw);
for (const input of [center, width]) input.addEventListener('input', useTypedWindow);
preset.addEventListener('change', () => {
  chosen = preset.value;
  draw();
});
stage.focus({ preventScroll: true });
draw();
