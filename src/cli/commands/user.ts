/** `filmroom user`: manages accounts and API tokens. */

import { buffer } from 'node:stream/consumers';
import type { Command } from 'commander';
import { Accounts } from '../../accounts/accounts.js';
import { generatePassword } from '../../accounts/secrets.js';
import { Tokens } from '../../accounts/tokens.js';
import { decodeTextFile } from '../../base/text.js';
import { operator, withArchive } from '../archive.js';
import { formatTime, say, sayJson, sayTable } from '../output.js';

interface Flags {
  passwordStdin?: boolean;
}

const FROM_STDIN = ['--password-stdin', 'read the password from standard input, in place of generating one'] as const;

/** Never from an argument, which `ps` and the shell's history would show. */
async function passwordFor({ passwordStdin }: Flags): Promise<{ password: string; shown?: string }> {
  if (passwordStdin)
    return { password: decodeTextFile(await buffer(process.stdin), 'Standard input').replace(/\n$/, '') };
  const password = generatePassword();
  return { password, shown: `The password is ${password}` };
}

/** Runs a change, and writes the summary that it returns to the audit trail and the terminal. */
function change(command: Command, work: (accounts: Accounts) => Promise<string>, shown?: string): Promise<void> {
  return withArchive(command, async ({ db, audit }) => {
    const message = await work(new Accounts(db));
    audit.record(operator(), 'change', message);
    say(`${message}.`);
    if (shown) say(shown);
  });
}

export function define(user: Command): void {
  user
    .command('list')
    .description('show the accounts')
    .option('--json', 'print JSON')
    .action(({ json }: { json?: boolean }, command: Command) =>
      withArchive(command, async ({ db }) => {
        const accounts = await new Accounts(db).list();
        if (json) return sayJson(accounts);
        const rows = accounts.map(({ name, role, createdAt }) => ({
          NAME: name,
          ROLE: role,
          CREATED: formatTime(createdAt),
        }));
        sayTable(rows, 'There are no accounts. The first start of the server makes one named admin.');
      }),
    );

  user
    .command('add <name>')
    .description('add an account')
    .option('--role <role>', 'admin or viewer', 'viewer')
    .option(...FROM_STDIN)
    .action(async (name: string, flags: Flags & { role: string }, command: Command) => {
      const { password, shown } = await passwordFor(flags);
      const add = async (accounts: Accounts) => {
        const added = await accounts.add({ name, role: flags.role, password });
        return `Added the ${added.role} account ${added.name}`;
      };
      await change(command, add, shown);
    });

  user
    .command('password <name>')
    .aliases(['passwd', 'reset'])
    .description('set a new password, and log the account out of every browser')
    .option(...FROM_STDIN)
    .action(async (name: string, flags: Flags, command: Command) => {
      const { password, shown } = await passwordFor(flags);
      const set = async (accounts: Accounts) => {
        await accounts.setPassword(await accounts.get(name), password);
        return `Set the password of ${name}`;
      };
      await change(command, set, shown);
    });

  user
    .command('role <name> <role>')
    .description('make an account an admin or a viewer')
    .action((name: string, role: string, _flags, command: Command) =>
      change(
        command,
        async (accounts) => `Gave ${name} the role ${await accounts.setRole(await accounts.get(name), role)}`,
      ),
    );

  user
    .command('token <name> <purpose>')
    .description('create an API token for an account, and print it')
    .action((name: string, purpose: string, _flags, command: Command) =>
      withArchive(command, async ({ db, audit }) => {
        say(await new Tokens(db).issue(await new Accounts(db).get(name), purpose));
        audit.record(operator(), 'change', `Created the token ${purpose} for ${name}`);
      }),
    );

  user
    .command('remove <name>')
    .description('delete an account and its tokens')
    .action((name: string, _flags, command: Command) =>
      change(command, async (accounts) => {
        await accounts.remove(await accounts.get(name));
        return `Deleted the account ${name}`;
      }),
    );
}
