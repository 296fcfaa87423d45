/** The form that adds or edits a node. */

import type { Request } from 'express';
import { CHARACTER_SETS } from '../../charset/index.js';
import { RIGHTS, type Right } from '../../nodes/node.js';
import { fieldsOf, listOf } from '../request.js';
import { fieldset, type Form } from '../view/forms.js';
import type { Content } from '../view/html.js';

const FLAGS = ['enabled', 'tls', 'commitmentNewAssociation', 'forceCharset', 'restrictCharset', 'sendUtf8'];

const ABOUT_RIGHTS: Record<Right, [string, string]> = {
  store: ['Store', 'Send images, and ask for Storage Commitment.'],
  query: ['Query', 'Search the archive.'],
  retrieve: ['Retrieve', 'Fetch images with C-MOVE or C-GET.'],
  worklist: ['Worklist', 'Read the worklist, and report with MPPS.'],
  hl7: ['HL7', 'Send orders and patient updates. Only its host is checked, and not its title.'],
};

/** The posted form, as the node table takes it. */
export function postedNode(request: Request): object {
  return {
    ...fieldsOf(request, 'aeTitle', 'host', 'port', 'callHost', 'description', 'area', 'charset'),
    ...Object.fromEntries(FLAGS.map((flag) => [flag, listOf(request, flag).length > 0])),
    rights: listOf(request, 'rights'),
  };
}

export function nodeFields(form: Form, areas: string[]): Content {
  const charsets = [...CHARACTER_SETS.map(({ term }) => term), 'windows-1250', 'windows-1251', 'windows-1252'];
  return [
    fieldset(
      'Device',
      form.input('aeTitle', 'AE title', {
        required: true,
        autofocus: true,
        hint: 'As set on the device, or * for any.',
      }),
      form.input('host', 'Host', { required: true, hint: 'An address, a name, or a range such as 192.168.1.0/24.' }),
      form.input('port', 'Port', { hint: 'Where it listens. Needed for echo, sending to it and commitment reports.' }),
      form.input('callHost', 'Call host', {
        placeholder: 'Same as Host',
        hint: 'Where to call a device that is behind NAT or in a container.',
      }),
      form.input('description', 'Description', { placeholder: 'Ultrasound, room 2' }),
      form.select('area', 'Storage area', areas, 'Where its images are kept.'),
    ),
    fieldset(
      'Rights',
      RIGHTS.map((right) => form.checkbox('rights', ...ABOUT_RIGHTS[right], right)),
      form.error('rights', 'Rights'),
    ),
    fieldset(
      'Connection',
      form.checkbox('enabled', 'Enabled', 'A disabled node is rejected, and is not called.'),
      form.checkbox('tls', 'Call it with TLS', 'For associations that the archive opens.'),
      form.checkbox(
        'commitmentNewAssociation',
        'Report commitment on a new association',
        'Even if the requesting association is still open.',
      ),
    ),
    fieldset(
      'Text',
      form.input('charset', 'Character set', {
        suggestions: charsets,
        placeholder: 'Latin-1',
        hint: 'For text that declares none.',
      }),
      form.checkbox('forceCharset', 'Force this set', 'For a device that declares the wrong one.'),
      form.checkbox('restrictCharset', 'Answer only in this set', 'For a device that reads no other.'),
      form.checkbox('sendUtf8', 'Send instances as UTF-8', 'The stored files never change.'),
    ),
  ];
}
