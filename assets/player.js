// Says so where this browser lacks the video's codec, in place of a player that stays black.

const video = document.querySelector('.stage video');

function giveUp() {
  video.parentElement.hidden = true;
  document.querySelector('#unplayable').hidden = false;
}

/** A browser that can decode only the sound reports no error. */
function check() {
  if (video.error || (video.readyState >= video.HAVE_METADATA && video.videoWidth === 0)) giveUp();
}

check();
for (const type of ['error', 'loadedmetadata']) video.addEventListener(type, check);
