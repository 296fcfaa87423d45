import { writeFileSync } from 'node:fs';
import { dirname, join, resolve } from 'node:path';
import { expect } from 'chai';
import { loadSettings } from '../../dist/settings/load.js';
import { scratchFolder } from '../support/scratch.js';

describe('settings', () => {
  const file = join(scratchFolder(), 'filmroom.yaml');
  function load(content, environment = {}) {
    writeFileSync(file, content);
    return loadSettings(file, environment);
  }

  it('has the documented defaults', () => {
    const fixed = {
      dataDir: resolve('data'),
      aeTitle: 'FILMROOM',
      dicomPort: 11112,
      httpHost: '127.0.0.1',
      httpPort: 8080,
    };
    expect(loadSettings(undefined, {})).to.include({
      ...fixed,
      maxAssociations: 512,
      minFreeMegabytes: 500,
      dicomHost: undefined,
    });
  });

  it('takes the file over the defaults, and the environment over the file', () => {
    const settings = load('aeTitle: FILE\ndicomPort: 104\ndataDir: here', {
      FILMROOM_AE_TITLE: 'ENV',
      FILMROOM_EXTRA_AE_TITLES: 'A, B',
      FILMROOM_DICOM_PORT: '',
    });
    expect(settings).to.deep.include({
      aeTitle: 'ENV',
      dicomPort: 104,
      extraAeTitles: ['A', 'B'],
      dataDir: join(dirname(file), 'here'),
    });
  });

  it('keeps text that looks like a number as it was typed', () => {
    expect(load('adminPassword: 0123\nprivateStorageClasses: [1.20]')).to.deep.include({
      adminPassword: '0123',
      privateStorageClasses: ['1.20'],
    });
  });

  const SAMPLE = '# Größe\naeTitle: PACS\nadminPassword: pässword\nextraAeTitles:\n  - OLD\n';
  const utf16 = (text) => Buffer.from(text, 'utf16le');
  const SAVED = {
    'a byte-order mark': `\ufeff${SAMPLE}`,
    CRLF: SAMPLE.replaceAll('\n', '\r\n'),
    CR: SAMPLE.replaceAll('\n', '\r'),
    'UTF-16': utf16(`\ufeff${SAMPLE.replaceAll('\n', '\r\n')}`),
    'UTF-16 big endian': utf16(`\ufeff${SAMPLE}`).swap16(),
    'UTF-16 and no mark': utf16(SAMPLE),
  };
  for (const [name, content] of Object.entries(SAVED)) {
    it(`reads a file saved with ${name}`, () => {
      expect(load(content)).to.deep.include({ aeTitle: 'PACS', adminPassword: 'pässword', extraAeTitles: ['OLD'] });
    });
  }

  const WRONG = [
    ['\ndicomport: 104', 'line 2: dicomport is not a setting. Did you mean dicomPort?'],
    ['workers: many', 'line 1: workers must be a whole number from 1 to 256, not "many"'],
    ['aeTitle: A\naeTitle: B', 'line 2: Map keys must be unique'],
    ['aeTitle=PACS', 'line 1: write each setting as "name: value"'],
    ['cleanupSchedule: */5 * * * *', 'line 1: '],
    [Buffer.from('aeTitle: A\nadminPassword: pässword', 'latin1'), 'line 2: the text is not UTF-8'],
  ];
  for (const [content, message] of WRONG) {
    it(`refuses ${JSON.stringify(String(content))}`, () => expect(() => load(content)).to.throw(message));
  }

  it('names an unknown variable, and never shows a secret', () => {
    expect(() => load('', { FILMROOM_AETITLE: 'X' })).to.throw(
      'FILMROOM_AETITLE is not a setting. Did you mean FILMROOM_AE_TITLE?',
    );
    expect(() => load('', { FILMROOM_DATABASE_URL: 'mysql://user:secret@host' })).to.throw(/^(?!.*secret).*postgres/);
  });
});
