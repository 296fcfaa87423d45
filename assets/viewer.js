// Scrolls through a series, plays it and sets its window. The server renders each frame, so any syntax can be shown.

import { playLoop } from './cine.js';
import { request } from './request.js';
import { enableZoom } from './zoom.js';

const $ = (id) => document.getElementById(id);
const [stage, slider, preset, center, width] = ['stage', 'slider', 'preset', 'center', 'width'].map($);
const canvas = stage.querySelector('canvas');
const { prefix } = document.body.dataset;
/** Pairs of an instance's ID and its number of frames. */
const stack = JSON.parse(stage.dataset.stack);

/** Enough for a whole loop, which then plays without the server. */
const KEPT_BYTES = 256 * 2 ** 20;
/** A frame of this side has been scaled down by the server. */
const REDUCED_SIDE = 2048;
/** For frames that do not say how fast they go. */
const USUAL_FRAME_MS = 100;
const WHEEL_STEP = 40;
const frames = new Map();
/** The window that was asked for: empty for the stored one, `auto`, or `centre,width`. */
let chosen = '';
let keptBytes = 0;
let fullSize = false;
let drawing = false;
/** Aborts the loop that is playing. */
let playing;

function placeOf(position) {
  for (const [id, count] of stack) {
    if (position <= count) return { id, count, frame: position };
    position -= count;
  }
}

function urlOf(position) {
  const { id, frame } = placeOf(position);
  const query = [chosen && `window=${encodeURIComponent(chosen)}`, fullSize && 'full=1'].filter(Boolean).join('&');
  return `${prefix}/instances/${id}/frames/${frame}${query && `?${query}`}`;
}

async function download(url) {
  const response = await request(url);
  return { image: await response.blob(), applied: response.headers.get('X-Window')?.split(',').map(Number) };
}

function load(url) {
  if (!frames.has(url)) {
    const entry = { loading: download(url), size: 0 };
    frames.set(url, entry);
    entry.loading.then(
      ({ image }) => frames.get(url) === entry && (keptBytes += entry.size = image.size),
      () => frames.delete(url),
    );
  }
  const { loading } = frames.get(url);
  for (const [oldest, { size }] of frames) {
    if (keptBytes <= KEPT_BYTES) break;
    frames.delete(oldest);
    keptBytes -= size;
  }
  return loading;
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
    $('pan').hidden = !applied;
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

function pause() {
  playing?.abort();
  playing = undefined;
  $('play').textContent = 'Play';
  $('rate').value = '';
}

/** Loops over the frames of the instance on show, or over the whole series if that instance has only one. */
async function play() {
  const { signal } = (playing = new AbortController());
  $('play').textContent = 'Pause';
  const position = slider.valueAsNumber;
  const { id, count, frame } = placeOf(position);
  const [first, length] = count > 1 ? [position - frame + 1, count] : [1, Number(slider.max)];
  try {
    const { frameTimes } = await (await request(`${prefix}/instances/${id}/timing`)).json();
    if (signal.aborted) return;
    const times = Array.from({ length }, (_, at) => frameTimes?.[at] ?? frameTimes?.[0] ?? USUAL_FRAME_MS);
    const rate = (1000 * length) / times.reduce((sum, time) => sum + time);
    $('rate').value = `${Number(rate.toPrecision(3))} frames/s${frameTimes ? '' : ' (none stored)'}`;
    const show = (at) => ((slider.value = first + at), draw());
    await playLoop({ times, at: position - first, load: (at) => load(urlOf(first + at)), show, signal });
  } catch (error) {
    if (signal.aborted) return;
    pause();
    $('viewer-error').textContent = error.message;
  }
}

const togglePlaying = () => (playing ? pause() : play());

function step(by) {
  pause();
  slider.value = slider.valueAsNumber + by;
  draw();
}

function useTypedWindow() {
  if (center.value === '' || !(width.value > 0)) return;
  preset.value = 'custom';
  chosen = `${center.value},${width.value}`;
  draw();
}

const isPanning = enableZoom(stage, canvas, {
  setsWindow: () => !center.parentElement.hidden,
  onZoom(scale) {
    fullSize = scale > 1 && (fullSize || Math.max(canvas.width, canvas.height) >= REDUCED_SIDE);
    draw();
  },
});

let drag;
stage.addEventListener('pointerdown', (event) => {
  drag = undefined;
  if (isPanning(event)) return;
  drag = { x: event.clientX, y: event.clientY, center: Number(center.value), width: Number(width.value) || 1 };
});
stage.addEventListener('pointermove', (event) => {
  if (isPanning(event)) drag = undefined;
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
  if (event.key === ' ' && slider.max !== '1') return (event.preventDefault(), togglePlaying());
  if (!KEYS[event.key] || event.altKey || event.shiftKey) return;
  event.preventDefault();
  step(KEYS[event.key]);
});

$('play').addEventListener('click', togglePlaying);
slider.addEventListener('input', () => step(0));
for (const input of [center, width]) input.addEventListener('input', useTypedWindow);
preset.addEventListener('change', () => {
  chosen = preset.value;
  draw();
});
stage.focus({ preventScroll: true });
draw();
