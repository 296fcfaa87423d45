/** The backup settings page, and the buttons that start a backup, a check, a repair or the emptying of the trash. */

import { Router, type Request, type Response } from 'express';
import { actorOf } from '../../accounts/auth.js';
import type { Audit } from '../../audit/audit.js';
import { Failure, InvalidFields, isFailure } from '../../base/errors.js';
import type { JobQueue } from '../../jobs/queue.js';
import { chooseBackupPlan, type ChoosingParts } from '../../upkeep/backup/choose-plan.js';
import { backupPlan } from '../../upkeep/backup/plan.js';
import { startUpkeep, type UpkeepKind, type UpkeepPayloads } from '../../upkeep/job-kinds.js';
import { describePlan } from '../overview/upkeep.js';
import { recordChange } from '../record.js';
import { fieldsOf, idsOf } from '../request.js';
import { act, redirect, show, submit } from '../respond.js';
import { Form, postForm } from '../view/forms.js';
import { html } from '../view/html.js';
import type { Page } from '../view/layout.js';
import { card, code, facts, twoLines } from '../view/widgets.js';

const SAME_DISK = 'That folder is on the same disk as the images, so one failure can take both.';

export function upkeepPages(parts: ChoosingParts & { jobs: JobQueue; audit: Audit }) {
  const { jobs, audit, settings } = parts;

  async function settingsPage(typed?: object, errors?: Record<string, string>): Promise<Page> {
    const plan = await backupPlan(parts);
    const { fixed } = plan;
    const form = new Form(typed ?? plan, errors);
    const fixedBy = (name: 'backupFolder' | 'backupSchedule') =>
      twoLines(code(settings[name]), `Fixed by the setting ${name}. ${settings.origins?.[name] ?? ''}`);
    const given = facts({
      Folder: fixed.folder && fixedBy('backupFolder'),
      Schedule: fixed.schedule && fixedBy('backupSchedule'),
    });
    const hint =
      'A full path on the server, best on another disk. It must be new, empty or this archive’s backup. Leave it blank for no scheduled backups.';
    const fields = [
      !fixed.folder && form.input('folder', 'Folder', { hint, placeholder: '/mnt/backup/filmroom' }),
      !fixed.schedule &&
        form.input('time', 'Time', { type: 'time', required: true, hint: "Every day, in the server's time zone." }),
    ];
    const andRun = html`<button name="run" value="1">Save and back up now</button>`;
    return {
      title: 'Backup settings',
      section: '/storage',
      back: ['/storage', 'Storage'],
      lead: 'A backup is a full copy of the archive, and is not encrypted. After the first, only new files are copied.',
      body: card('', [
        (fixed.folder || fixed.schedule) && given,
        fields.some(Boolean) && postForm('/storage/backup', fields, 'Save', undefined, andRun),
      ]),
    };
  }

  async function start<Kind extends UpkeepKind>(request: Request, kind: Kind, payload: UpkeepPayloads[Kind]) {
    return recordChange(audit, request, await startUpkeep(jobs, kind, payload));
  }

  async function startBackup(request: Request): Promise<string> {
    const { folder } = await backupPlan(parts);
    if (!folder) throw new Failure('invalid', 'Set a backup folder first');
    return start(request, 'backup', {
      actor: actorOf(request),
      folder,
      mayBeNew: !!fieldsOf(request, 'afresh').afresh,
    });
  }

  async function save(request: Request, response: Response, typed: { folder: string; time: string }): Promise<void> {
    const { run } = fieldsOf(request, 'run');
    if (run && !settings.backupFolder && !typed.folder.trim())
      throw new InvalidFields({ folder: 'is needed for a backup' });
    const { isOnArchiveDisk } = await chooseBackupPlan(parts, typed);
    const plan = describePlan(await backupPlan(parts)) ?? 'There are no scheduled backups';
    const sentences = [`${recordChange(audit, request, `Saved the backup settings. ${plan}`)}.`];
    if (isOnArchiveDisk) sentences.push(SAME_DISK);
    try {
      if (run) sentences.push(await startBackup(request));
    } catch (error) {
      if (!isFailure(error, 'conflict')) throw error;
      sentences.push(error.message);
    }
    redirect(response, '/storage', sentences.join(' '), isOnArchiveDisk ? 'warn' : 'good');
  }

  const onAllFiles = (kind: 'check' | 'repair') => (request: Request, response: Response) =>
    act(response, '/storage', () => start(request, kind, { actor: actorOf(request) }));

  return Router()
    .get('/storage/backup', async (_request, response) => show(response, await settingsPage()))
    .post('/storage/backup', (request, response) => {
      const typed = fieldsOf(request, 'folder', 'time');
      return submit(
        response,
        () => save(request, response, typed),
        (errors) => settingsPage(typed, errors),
      );
    })
    .post('/storage/backup/run', (request, response) => act(response, '/storage', () => startBackup(request)))
    .post('/storage/check', onAllFiles('check'))
    .post('/storage/repair', onAllFiles('repair'))
    .post('/trash/empty', (request, response) =>
      act(response, '/trash', () => {
        const [latest] = idsOf(request, 'latest');
        if (!latest) throw new Failure('invalid', 'The form is out of date. Press Empty trash again');
        return start(request, 'empty-trash', { actor: actorOf(request), before: latest + 1 });
      }),
    );
}
