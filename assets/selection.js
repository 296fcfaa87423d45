// Counts the ticked studies or series, and enables the buttons that act on them.

const form = document.querySelector('#selection');

function watch() {
  const boxes = [...form.querySelectorAll('[type=checkbox][name]')];
  const all = form.querySelector('[data-select-all]');
  const status = document.querySelector('#selected');
  const prompt = status.textContent;

  function update() {
    const ticked = boxes.filter(({ checked }) => checked).length;
    status.textContent = ticked > 0 ? `${ticked} selected` : prompt;
    for (const button of document.querySelectorAll('button[form=selection]')) button.disabled = ticked === 0;
    if (all) Object.assign(all, { checked: ticked === boxes.length, indeterminate: ticked % boxes.length > 0 });
  }

  form.addEventListener('change', ({ target }) => {
    if (target === all) for (const box of boxes) box.checked = all.checked;
    update();
  });
  // A download leaves the page as it is, so the form must not stay busy.
  addEventListener('submit', () => (form.ariaBusy = null));
  addEventListener('pageshow', update);
  update();
}

if (form) watch();
