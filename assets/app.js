// On every page: confirmation before a deletion, a guard against double submits, folded filters, and automatic
// refresh of live parts.

const REFRESH_MS = 2000;
const dialog = document.querySelector('#confirmation');

function ask(form, button) {
  dialog.querySelector('p').textContent = form.dataset.confirm;
  dialog.querySelector('[value=yes]').textContent = button.textContent;
  dialog.returnValue = '';
  dialog.onclose = () => dialog.returnValue === 'yes' && form.submit();
  dialog.showModal();
}

document.addEventListener('submit', (event) => {
  const form = event.target;
  if (form.method === 'dialog') return;
  if (form.dataset.confirm || (form.method === 'post' && form.ariaBusy)) event.preventDefault();
  if (form.dataset.confirm) ask(form, event.submitter);
  else form.ariaBusy = 'true';
});

// On a phone, the button's presence is what hides a search's empty fields.
document.addEventListener('click', ({ target }) => {
  if (!target.matches('.more-filters')) return;
  const hiddenField = [...target.form.querySelectorAll('.field input')].find((input) => !input.offsetParent);
  target.remove();
  hiddenField?.focus();
});

// The Back button brings a page back as it was left.
addEventListener('pageshow', () => document.querySelectorAll('[aria-busy]').forEach((form) => (form.ariaBusy = null)));

// Remove a thumbnail that cannot be rendered, so that its tile says "No preview" and shows no broken image.
document.addEventListener('error', ({ target }) => target.matches?.('.thumb img') && target.remove(), true);
// One may have failed before this script ran.
for (const image of document.querySelectorAll('.thumb img'))
  if (image.complete && image.currentSrc && !image.naturalWidth) image.remove();

/** A part is not replaced while it is pressed, has the keyboard focus or holds selected text. */
function inUse(part) {
  const selection = getSelection();
  const selected = !selection.isCollapsed && part.contains(selection.anchorNode);
  return dialog.open || selected || part.querySelector(':active, :focus-visible, [aria-busy]');
}

async function refresh() {
  const response = await fetch(location.href, { headers: { 'X-Refresh': '1' } });
  if (response.status === 401) return location.reload();
  const page = new DOMParser().parseFromString(await response.text(), 'text/html');
  for (const part of document.querySelectorAll('[data-live]')) {
    const fresh = page.getElementById(part.id);
    if (fresh && fresh.outerHTML !== part.outerHTML && !inUse(part)) part.replaceWith(fresh);
  }
}

async function refreshLoop() {
  // While the server restarts, the page stays as it is.
  if (!document.hidden) await refresh().catch(() => {});
  refreshLater();
}

function refreshLater() {
  if (document.querySelector('[data-live]')) setTimeout(refreshLoop, REFRESH_MS);
}

refreshLater();
