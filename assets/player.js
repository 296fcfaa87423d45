// Says so where this browser lacks the video's codec, in place of a player that stays black.

const video = document.querySelector('.stage video');

function giveUp() {
  video.parentElement.hidden = true;
  document.querySelector('#unplayable').hidden = false;
}

if (video.error) giveUp();
video.addEventListener('error', giveUp);
