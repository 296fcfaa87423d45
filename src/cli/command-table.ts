/** The commands, by the heading that `--help` lists them under. A command's module is loaded only when it is named. */

import type { Command } from 'commander';

type Entry = [description: string, load: () => Promise<{ define(command: Command): void }>];

export const COMMANDS: Record<string, Record<string, Entry>> = {
  'Run the archive:': {
    serve: ['run the archive until Ctrl-C or SIGTERM', () => import('./commands/serve.js')],
    demo: ['try a temporary archive with generated studies', () => import('./commands/demo.js')],
  },
  'Manage it:': {
    node: ['manage the devices that may connect, and their rights', () => import('./commands/node.js')],
    area: ['manage the directories that images are stored in', () => import('./commands/area.js')],
    route: ['manage the rules that forward arriving instances', () => import('./commands/route.js')],
    worklist: ['schedule the exams that devices are offered', () => import('./commands/worklist.js')],
    hl7: ['see what an HL7 message would do, without doing it', () => import('./commands/hl7.js')],
    jobs: ['see and retry commitment reports and other queued work', () => import('./commands/jobs.js')],
    user: ['manage the accounts of the web interface, and recover a lost password', () => import('./commands/user.js')],
    edit: ['edit a study, move series or merge patients, and undo that', () => import('./commands/edit.js')],
    conflicts: [
      'list instances with several versions, and conflicting patient identities',
      () => import('./commands/conflicts.js'),
    ],
  },
  'Maintain the stored images:': {
    import: [
      'store the instances in files, folders, ZIP files and DICOMDIR media',
      () => import('./commands/import.js'),
    ],
    export: [
      'write the instances that match as a file set with a DICOMDIR, for USB or CD',
      () => import('./commands/export.js'),
    ],
    project: [
      'list the projects of de-identified exports, and look up a pseudonym',
      () => import('./commands/project.js'),
    ],
    verify: [
      'check every file against its checksum, and find missing files and files that the index lacks',
      () => import('./commands/verify.js'),
    ],
    reindex: [
      'rebuild the instance index from the files, with the server stopped',
      () => import('./commands/reindex.js'),
    ],
    backup: [
      'bring a copy of the whole archive up to date, also while the server runs',
      () => import('./commands/backup.js'),
    ],
    restore: [
      'make a new archive in the data folder from a backup, and check each copy',
      () => import('./commands/restore.js'),
    ],
    retention: ['move old studies to the trash, per storage area', () => import('./commands/retention.js')],
    trash: ['delete instances, and list, restore or empty the trash', () => import('./commands/trash.js')],
    'copy-index': [
      'copy the SQLite index to an empty PostgreSQL database, with the server stopped',
      () => import('./commands/copy-index.js'),
    ],
  },
  'Connect to other nodes:': {
    echo: ['check that a node answers', () => import('./commands/echo.js')],
    find: ['query another node; a keyword with no value asks for one more column', () => import('./commands/find.js')],
    retrieve: [
      'have another node send what matches to this archive, and wait until it has',
      () => import('./commands/retrieve.js'),
    ],
    migrate: ['copy another archive into this one, and wait until done', () => import('./commands/migrate.js')],
    send: ['send the instances that match to another node, and wait until done', () => import('./commands/send.js')],
  },
};
