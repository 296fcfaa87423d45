// Starts a transport stream, and shows a message in place of a black player if the video cannot be played.

import { playStream } from './stream.js';

const video = document.querySelector('.stage video');

function showUnplayable(cause = '') {
  video.pause();
  video.parentElement.hidden = true;
  document.querySelector('#unplayable').hidden = false;
  document.querySelector('#cause').textContent ||= cause;
}

/** A browser that can decode only the sound reports no error. */
function check() {
  if (video.error || (video.readyState >= video.HAVE_METADATA && video.videoWidth === 0)) showUnplayable();
}

if (video?.dataset.stream) {
  playStream(video, document.body.dataset.prefix + video.dataset.stream).catch(({ message }) =>
    showUnplayable(message),
  );
} else if (video) {
  check();
  for (const type of ['error', 'loadedmetadata']) video.addEventListener(type, check);
}
