/** The page of one storage area: giving it another directory, and removing it. */

import { isAbsolute } from 'node:path';
import { Router } from 'express';
import type { Audit } from '../../audit/audit.js';
import { InvalidFields } from '../../base/errors.js';
import type { Area, Areas } from '../../storage/archive/index.js';
import { AreaRows } from '../../storage/index/index.js';
import { recordChange } from '../record.js';
import { fieldsOf, listOf } from '../request.js';
import { act, redirect, show, submit } from '../respond.js';
import { action, Form, postForm } from '../view/forms.js';
import { html } from '../view/html.js';
import type { Page } from '../view/layout.js';
import { card } from '../view/widgets.js';

/** A relative path would depend on where the server was started. */
export function requireFullPath(path: string): void {
  if (!isAbsolute(path.trim())) throw new InvalidFields({ path: 'must be a full path, such as /mnt/images' });
}

function areaPage({ id, name, path }: Area, form = new Form({ path })): Page {
  const fields = html`<div>
    ${form.input('path', 'Directory', { required: true, autofocus: true, hint: 'A full path on the server.' })}
    ${form.checkbox('allowMissing', 'Allow missing files', 'Only if the old disk is lost. Repair them from a backup afterwards.')}
  </div>`;
  const confirm = `Remove the storage area ${name}? That works only if it holds no files and no node uses it.`;
  return {
    title: `Storage area ${name}`,
    section: '/storage',
    back: ['/storage', 'Storage'],
    lead: 'To move the area, copy its directory first, and then enter the new one here.',
    actions:
      id !== AreaRows.DEFAULT_ID &&
      action(`/storage/areas/${name}/delete`, 'Remove area', { style: 'danger', confirm }),
    body: card('', postForm(`/storage/areas/${name}`, fields, 'Change directory', '/storage')),
  };
}

export function areaPages({ areas, audit }: { areas: Areas; audit: Audit }) {
  return Router()
    .get('/storage/areas/:name', async (request, response) =>
      show(response, areaPage(await areas.named(request.params.name))),
    )
    .post('/storage/areas/:name', async (request, response) => {
      const area = await areas.named(request.params.name);
      const fields = { ...fieldsOf(request, 'path'), allowMissing: listOf(request, 'allowMissing').length > 0 };
      const change = async () => {
        requireFullPath(fields.path);
        const { name, path } = await areas.setDirectory(area.name, fields.path, fields.allowMissing);
        redirect(response, '/storage', recordChange(audit, request, `Storage area ${name} is now at ${path}`));
      };
      await submit(response, change, (errors) => areaPage(area, new Form(fields, errors)));
    })
    .post('/storage/areas/:name/delete', (request, response) =>
      act(response, '/storage', async () => {
        const { name, path } = await areas.remove(request.params.name);
        return recordChange(audit, request, `Removed storage area ${name} at ${path}`);
      }),
    );
}
