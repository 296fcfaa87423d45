// Zooms and pans the viewer's canvas: by buttons, keys, Ctrl and the wheel, dragging, or two fingers.

const $ = (id) => document.getElementById(id);
const MOST = 32;
const STEP = 1.5;
const KEY_PIXELS = 40;
const ARROWS = { ArrowLeft: [1, 0], ArrowRight: [-1, 0], ArrowUp: [0, 1], ArrowDown: [0, -1] };

/**
 * `setsWindow()` says whether a plain drag is taken for the window, and `onZoom(scale)` hears of each change. Returns
 * `isPanning(event)`, for a pointer's event.
 */
export function enableZoom(stage, canvas, { setsWindow, onZoom }) {
  let [scale, x, y] = [1, 0, 0];
  const pointers = new Map();

  /** Moves the image, but never so far that a margin is wider than it must be. */
  function pan(right, down) {
    const fit = Math.min(stage.clientWidth / canvas.width, stage.clientHeight / canvas.height) * scale;
    const within = (offset, side, room) => {
      const most = Math.max(0, (side * fit - room) / 2) || 0;
      return Math.max(-most, Math.min(most, offset));
    };
    x = within(x + right, canvas.width, stage.clientWidth);
    y = within(y + down, canvas.height, stage.clientHeight);
    canvas.style.transform = `translate(${x}px, ${y}px) scale(${scale})`;
  }

  /** The point under the pointer, or else the middle, stays where it is. */
  function zoom(by, point) {
    const { left, top, width, height } = stage.getBoundingClientRect();
    const [atX, atY] = point ? [point.clientX - left - width / 2, point.clientY - top - height / 2] : [0, 0];
    const before = scale;
    scale = Math.max(1, Math.min(MOST, scale * by));
    if (scale < 1.001) scale = 1;
    pan((x - atX) * (scale / before - 1), (y - atY) * (scale / before - 1));
    $('zoom').value = scale > 1 ? `Zoom ${Math.round(scale * 100)}%` : '';
    onZoom(scale);
  }

  const isPanning = (event) =>
    pointers.size > 1 || event.shiftKey || event.buttons > 1 || $('pan').ariaPressed === 'true' || !setsWindow();

  stage.addEventListener('pointerdown', (event) => {
    stage.setPointerCapture(event.pointerId);
    pointers.set(event.pointerId, event);
  });
  stage.addEventListener('lostpointercapture', ({ pointerId }) => pointers.delete(pointerId));
  stage.addEventListener('pointermove', (event) => {
    const last = pointers.get(event.pointerId);
    if (!last) return;
    const other = [...pointers.values()].find((each) => each !== last);
    pointers.set(event.pointerId, event);
    const apart = (one) => Math.hypot(one.clientX - other.clientX, one.clientY - other.clientY) || 1;
    if (other) zoom(apart(event) / apart(last), other);
    else if (isPanning(event)) pan(event.clientX - last.clientX, event.clientY - last.clientY);
  });
  // A touchpad's pinch also comes as the wheel with Ctrl.
  const onWheel = (event) => {
    if (!event.ctrlKey) return;
    event.preventDefault();
    zoom(STEP ** Math.max(-1, Math.min(1, -event.deltaY / 40)), event);
  };
  stage.addEventListener('wheel', onWheel, { passive: false });

  const FACTORS = { '+': STEP, '=': STEP, '-': 1 / STEP, 0: 0 };
  stage.addEventListener('keydown', (event) => {
    const { key, shiftKey, ctrlKey, metaKey, altKey } = event;
    if (ctrlKey || metaKey || altKey) return;
    if (key in FACTORS) zoom(FACTORS[key]);
    else if (shiftKey && ARROWS[key]) pan(...ARROWS[key].map((way) => way * KEY_PIXELS));
    else return;
    event.preventDefault();
  });
  for (const [id, by] of Object.entries({ 'zoom-in': STEP, 'zoom-out': 1 / STEP, fit: 0 }))
    $(id).addEventListener('click', () => zoom(by));
  $('pan').addEventListener('click', ({ target }) => (target.ariaPressed = String(target.ariaPressed !== 'true')));
  addEventListener('resize', () => pan(0, 0));
  return isPanning;
}
