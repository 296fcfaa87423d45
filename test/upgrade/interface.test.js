import { expect } from 'chai';
import { inParallel } from '../../dist/base/async.js';
import { registeredRoutes } from '../support/routes.js';
import { buildRelease, fromCurrent, git, RELEASES } from './release.js';

/** Each command, alone, with each of its flags, and with the number of arguments that it needs. */
async function commandsOf(load) {
  const { filmroom } = await load('test/support/archive.js');
  const found = new Map();
  for (let level = [[]]; level.length > 0;) {
    const below = [];
    await inParallel(level, 3, async (words) => {
      const { stdout } = await filmroom([...words, '--help'], {});
      const flags = [...stdout.matchAll(/^ {2}(-\S+?)(?:, (--\S+))?\s/gm)].flatMap((match) =>
        match.slice(1).filter(Boolean),
      );
      found.set(words.join(' '), { flags, required: stdout.split('\n')[0].split('<').length - 1 });
      const lists = stdout
        .split('\n\n')
        .filter((part) => /^\S.*:\n/.test(part) && !/^(\w* ?Options|Arguments|Examples?):/.test(part));
      const names = [...lists.join('\n').matchAll(/^ {2}([a-z][\w-]*)(?=[ |])/gm)].map(([, name]) => name);
      below.push(...names.filter((name) => !['help', 'filmroom'].includes(name)).map((name) => [...words, name]));
    });
    level = below;
  }
  return found;
}

const routeName = (method, path) => `${method} ${String(path).replace(/:\w+/g, ':')}`;

/** Those of the pages and the API, read from the release's source. PS3.18 fixes those of DICOMweb. */
function releasedRoutes(commit) {
  const pattern = "\\.(get|post|put|patch|delete)\\('/[^']*";
  const lines = git('grep', '-oE', pattern, commit, '--', 'src/admin', 'src/web', 'src/cli/wiring').toString();
  return [...lines.matchAll(/^(.*):\.(\w+)\('(.*)$/gm)].map(([, file, method, path]) =>
    routeName(method, file.includes('/api/') ? `/api${path}` : path),
  );
}

for (const commit of RELEASES) {
  describe(`what the release ${commit} offered`, function () {
    this.timeout(300_000);
    let fromRelease;
    before(() => (fromRelease = buildRelease(commit)));
    const both = async (list) => [await list(fromRelease), await list(fromCurrent)];

    it('includes no command or flag that has gone, and no command needs more arguments', async () => {
      const [released, current] = await both(commandsOf);
      expect(released.get('node add').flags).to.include('--host');
      for (const [command, { flags, required }] of released) {
        expect(current.get(command)?.flags, command).to.include.members(flags);
        expect(current.get(command).required, command).to.be.at.most(required);
      }
    });

    it('includes no setting that has gone, or has another default or environment name', async () => {
      const [released, current] = await both(async (load) => {
        const { DEFINITIONS, environmentName } = await load('dist/settings/definitions.js');
        return Object.entries(DEFINITIONS).map(([name, { fallback }]) => [name, environmentName(name), fallback]);
      });
      expect(current).to.include.deep.members(released);
    });

    it('includes no route that has gone', async () => {
      const [released, current] = [
        releasedRoutes(commit),
        (await registeredRoutes()).map((route) => routeName(...route)),
      ];
      expect(released).to.include.members(['put /api/nodes/:', 'get /healthz', 'get /trash']);
      expect(released.filter((route) => !current.includes(route))).to.eql([]);
    });
  });
}
