// Shows a message, in place of a black player, if this browser lacks the video's codec.

const video = document.querySelector('.stage video');

function showUnplayable() {
  video.parentElement.hidden = true;
  document.querySelector('#unplayable').hidden = false;
}

/** A browser that can decode only the sound reports no error. */
function check() {
  if (video.error || (video.readyState >= video.HAVE_METADATA && video.videoWidth === 0)) showUnplayable();
}

check();
for (const type of ['error', 'loadedmetadata']) video.addEventListener(type, check);
