/** `filmroom node`: manages the node table, and lists rejected callers. */

import type { Command } from 'commander';
import { Failure } from '../../base/errors.js';
import { canonicalHost } from '../../nodes/hosts.js';
import { RIGHTS, type Node } from '../../nodes/node.js';
import { operator, withArchive, type Archive } from '../archive.js';
import { formatTime, say, sayJson, sayTable } from '../output.js';

type Flags = Record<string, string | boolean | undefined> & { host?: string; rights?: string };

const SWITCHES = {
  'force-charset': 'read its text in --charset, whatever it declares',
  'restrict-charset': 'answer it in --charset only',
  'send-utf8': 'convert instances to UTF-8 as they are sent to it',
  tls: 'call it over TLS',
  'commitment-new-association': 'always report commitment to it on a new association',
};

function withFieldFlags(command: Command): Command {
  command
    .option('--port <number>', "where it listens, for moves and reports ('' for none)")
    .option('--call-host <host>', "where to call it, if not at --host, as behind NAT ('' for none)")
    .option('--rights <list>', `some of ${RIGHTS.join(',')}, or none (a new node gets store)`)
    .option('--area <name>', 'the storage area for its images')
    .option('--charset <set>', "how to read its undeclared text: a DICOM term or an encoding ('' for none)")
    .option('--description <text>', 'what and where it is');
  for (const [name, about] of Object.entries(SWITCHES))
    command.option(`--${name}`, about).option(`--no-${name}`, 'do not');
  return command.option('--enabled', 'admit it').option('--disabled', 'reject it, but keep it in the node table');
}

function fieldsOf({ rights, disabled, newHost, ...flags }: Flags): Record<string, unknown> {
  const listed = rights?.split(',').map((right) => right.trim().toLowerCase());
  return {
    ...flags,
    ...(listed && { rights: listed.filter((right) => right !== '' && right !== 'none') }),
    ...(disabled && { enabled: false }),
    ...(newHost && { host: newHost }),
  };
}

async function matching({ nodes }: Archive, title: string, host?: string): Promise<Node[]> {
  const rows = await nodes.list();
  return rows.filter(
    (node) => node.aeTitle === title.trim() && (host === undefined || node.host === canonicalHost(host.trim())),
  );
}

/** By title, or by the ID that the list shows. */
async function pick(archive: Archive, name: string, host?: string): Promise<Node> {
  const [node, another] = await matching(archive, name, host);
  if (another) throw new Failure('usage', `Several nodes have the title ${name}. Name one with --host, or by its ID.`);
  if (node) return node;
  if (/^\d{1,9}$/.test(name) && host === undefined) return archive.nodes.get(Number(name));
  throw new Failure(
    'not-found',
    `There is no node ${name}${host ? ` at ${host}` : ''}. "filmroom node list" shows them.`,
  );
}

function announce({ audit }: Archive, verb: string, node: Node): void {
  const where = `${node.host}${node.callHost ? `, called at ${node.callHost}` : ''}${node.port ? ` port ${node.port}` : ''}`;
  const message = `${verb} node ${node.aeTitle} at ${where}, with the rights: ${['echo', ...node.rights].join(', ')}`;
  audit.record(operator(), verb === 'Removed' ? 'delete' : 'change', message);
  say(`${message}${node.enabled ? '' : ' (disabled)'}.`);
}

function tableRow(node: Node) {
  const options = {
    [`call-host=${node.callHost}`]: node.callHost !== null,
    forced: node.forceCharset,
    restricted: node.restrictCharset,
    'send-utf8': node.sendUtf8,
    tls: node.tls,
    'new-association': node.commitmentNewAssociation,
    disabled: !node.enabled,
  };
  return {
    ID: node.id,
    TITLE: node.aeTitle,
    HOST: node.host,
    PORT: node.port,
    RIGHTS: node.rights.join(','),
    AREA: node.area,
    CHARSET: node.charset,
    OPTIONS: Object.entries(options)
      .flatMap(([name, on]) => (on ? name : []))
      .join(','),
    'LAST SEEN': formatTime(node.lastSeenAt),
    DESCRIPTION: node.description,
  };
}

export function define(node: Command): void {
  withFieldFlags(
    node
      .command('add <title>')
      .description("allow a device, or '*' for any title; changes the node if it exists")
      .requiredOption('--host <host>', "its address, a range such as 10.0.0.0/24, a name, or '*'"),
  ).action((aeTitle: string, flags: Flags, command: Command) =>
    withArchive(command, async (archive) => {
      const [existing] = await matching(archive, aeTitle, flags.host);
      const fields = { ...existing, aeTitle, ...fieldsOf(flags) };
      if (existing) announce(archive, 'Changed', await archive.nodes.update(existing.id, fields));
      else announce(archive, 'Added', await archive.nodes.add(fields));
    }),
  );

  withFieldFlags(
    node
      .command('edit <title>')
      .description('change the given fields of a node, named by title or ID')
      .option('--host <host>', 'which node, where several have the title')
      .option('--new-host <host>', 'its new address, range or name'),
  ).action((name: string, flags: Flags, command: Command) =>
    withArchive(command, async (archive) => {
      const existing = await pick(archive, name, flags.host);
      announce(archive, 'Changed', await archive.nodes.update(existing.id, { ...existing, ...fieldsOf(flags) }));
    }),
  );

  node
    .command('list')
    .description('show the node table')
    .option('--json', 'print JSON')
    .action(({ json }: { json?: boolean }, command: Command) =>
      withArchive(command, async ({ nodes }) => {
        const rows = await nodes.list();
        if (json) sayJson(rows);
        else sayTable(rows.map(tableRow), 'The node table is empty, so every caller is rejected.');
      }),
    );

  node
    .command('remove <title>')
    .description('remove a node, named by title or ID; its images stay')
    .option('--host <host>', 'which node, where several have the title')
    .action((name: string, { host }: Flags, command: Command) =>
      withArchive(command, async (archive) => {
        announce(archive, 'Removed', await archive.nodes.remove((await pick(archive, name, host)).id));
      }),
    );

  node
    .command('rejected')
    .description('show recent rejected callers, and how to allow each one')
    .option('--json', 'print JSON')
    .action(({ json }: { json?: boolean }, command: Command) =>
      withArchive(command, async ({ rejections }) => {
        const callers = await rejections.list();
        if (json) return sayJson(callers);
        if (callers.length === 0) say('No caller has been rejected.');
        for (const { lastAt, callingTitle, host, count, reason, remedy } of callers) {
          say(`${formatTime(lastAt)}  ${callingTitle} at ${host} (${count}×): ${reason}.`);
          say(`  ${remedy}`);
        }
      }),
    );
}
