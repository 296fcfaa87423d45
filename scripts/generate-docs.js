import { existsSync, readFileSync, writeFileSync } from 'node:fs';
import { CHARACTER_SETS } from '../dist/charset/index.js';
import { formatTag } from '../dist/dicom/dictionary.js';
import { STORAGE_CLASSES } from '../dist/dicom/storage-classes.js';
import { EXPLICIT_LITTLE, isNative, TRANSFER_SYNTAXES } from '../dist/dicom/syntaxes.js';
import { IMPLEMENTATION_CLASS_UID, IMPLEMENTATION_VERSION } from '../dist/dicom/uids.js';
import { NUMBER_VRS } from '../dist/dicom/vr.js';
import { MAPPING } from '../dist/hl7/mapping.js';
import { depthOf, isAnsweredAt, KEYS, LEVELS } from '../dist/model/keys.js';
import { MODELS } from '../dist/model/models.js';
import { isDateOrTime } from '../dist/model/dates.js';
import { environmentName, SECTIONS } from '../dist/settings/definitions.js';
import { canConvert } from '../dist/transcode/index.js';

// npm run docs. Writes what the manual takes from the server's own tables, between <!-- generated: NAME --> markers.

const ROOT = new URL('../', import.meta.url);
const code = (text) => `\`${text}\``;
const table = (headings, rows) =>
  [headings, headings.map(() => '---'), ...rows].map((cells) => `| ${cells.join(' | ')} |`).join('\n');

function matchingOf({ vr, countOf, qualifies, takesList }) {
  if (countOf || qualifies) return 'return only';
  if (vr === 'UI') return 'single, list';
  if (isDateOrTime(vr)) return 'single, range';
  if (NUMBER_VRS.has(vr)) return 'single, by value';
  return `single, wildcard${takesList ? ', list' : ''}${vr === 'PN' ? '; any case' : ''}`;
}

const spelled = ({ fallback }) => (Array.isArray(fallback) ? `[${fallback.join(', ')}]` : String(fallback ?? ''));

/** A description that is too long for a table cell goes below the table. */
const isLong = ({ about }) => about.split(' ').length > 25;

const BLOCKS = {
  implementation: table(
    ['Attribute', 'Value'],
    [
      ['Implementation Class UID', IMPLEMENTATION_CLASS_UID],
      ['Implementation Version Name', IMPLEMENTATION_VERSION],
    ],
  ),
  'storage classes': table(
    ['SOP class', 'UID'],
    [...STORAGE_CLASSES].map(([uid, name]) => [name, uid]),
  ),
  'transfer syntaxes': table(
    ['Transfer syntax', 'UID', 'Can be converted'],
    [...TRANSFER_SYNTAXES].map(([uid, name]) => [
      name,
      uid,
      isNative(uid) ? 'from and to' : canConvert(uid, EXPLICIT_LITTLE) ? 'from' : 'no',
    ]),
  ),
  models: table(
    ['Information model', 'Levels', 'FIND', 'MOVE', 'GET'],
    MODELS.map(({ name, levels, find, move, get }) => [name, levels.join(', '), find, move, get]),
  ),
  keys: table(
    ['Level', 'Key', 'Tag', 'Matching'],
    KEYS.map((key) => [
      LEVELS.filter((level) => isAnsweredAt(key, level) && depthOf(level) <= depthOf(key.level)).join(', '),
      key.keyword,
      formatTag(key.tag),
      matchingOf(key),
    ]),
  ),
  'character sets': table(
    ['Term', 'Script', 'Standard'],
    CHARACTER_SETS.map(({ term, description, standard }) => [code(term), description, standard ? 'yes' : 'no']),
  ),
  'hl7 mapping': table(
    ['Keyword', 'From', 'With IPC, first', 'Notes'],
    Object.entries(MAPPING).map(([keyword, { from, ipc = '', about = '' }]) => [keyword, from.join(', '), ipc, about]),
  ),
  settings: Object.entries(SECTIONS)
    .map(([heading, settings]) => {
      const rows = Object.entries(settings).map(([name, setting]) => [
        `${code(name)}<br>${code(environmentName(name))}`,
        setting.shown ?? (spelled(setting) ? code(spelled(setting)) : 'none'),
        isLong(setting) ? 'See below.' : setting.about,
      ]);
      const notes = Object.entries(settings)
        .filter(([, setting]) => isLong(setting))
        .map(([name, { about }]) => `${code(name)}: ${about}`);
      return [`## ${heading}`, table(['Name', 'Default', 'Meaning'], rows), ...notes].join('\n\n');
    })
    .join('\n\n'),
};

function defaultFile() {
  const comment = (text) => text.replace(/(.{1,110})( |$)/g, '# $1\n');
  const entry = ([name, setting]) => {
    const value = setting.shown ? '' : spelled(setting).replace(/.*\*.*/, '"$&"');
    return `${comment(setting.shown ? `${setting.about} Default: ${setting.shown}.` : setting.about)}${`#${name}: ${value}`.trim()}\n`;
  };
  const intro = `Filmroom's settings, each with its default. Copy this file, take the # off the lines that you change, and name the copy with --config. A FILMROOM_ variable overrides the file. A relative path counts from the file's folder.`;
  return [
    comment(intro),
    ...Object.entries(SECTIONS).flatMap(([heading, settings]) => [
      `### ${heading}\n`,
      ...Object.entries(settings).map(entry),
    ]),
  ].join('\n');
}

/** Each generated file, as it is and as it should be. */
export function generate() {
  const read = (path) => (existsSync(new URL(path, ROOT)) ? readFileSync(new URL(path, ROOT), 'utf8') : '');
  const unused = new Set(Object.keys(BLOCKS));
  const fill = (_, name) => unused.delete(name) && `<!-- generated: ${name} -->\n\n${BLOCKS[name]}\n\n<!-- end -->`;
  const pages = ['docs/conformance.md', 'docs/hl7.md', 'docs/settings.md'].map((path) => ({
    path,
    wanted: read(path).replace(/<!-- generated: (.+?) -->[^]*?<!-- end -->/g, fill),
  }));
  if (unused.size > 0) throw new Error(`No page has a place for: ${[...unused].join(', ')}`);
  return [...pages, { path: 'config/filmroom.yaml', wanted: defaultFile() }].map((file) => ({
    ...file,
    found: read(file.path),
  }));
}

if (process.argv[1] === import.meta.filename) {
  for (const { path, wanted } of generate()) writeFileSync(new URL(path, ROOT), wanted);
}
