// For a form whose answer is a download. That leaves the page as it is, so the form must not stay busy.

addEventListener('submit', ({ target }) => (target.ariaBusy = null));
