import { expect } from 'chai';
import { characterSetFor } from '../../dist/charset/index.js';

/** The worked examples of PS3.5 Annexes H to K: section, term, VR, text and bytes. */
const EXAMPLES = [
  [
    'H.3.1',
    '\\ISO 2022 IR 87',
    'PN',
    'Yamada^Tarou=山田^太郎=やまだ^たろう',
    'Yamada^Tarou=\x1b$B;3ED\x1b(B^\x1b$BB@O:\x1b(B=\x1b$B$d$^$@\x1b(B^\x1b$B$?$m$&\x1b(B',
  ],
  [
    'H.3.2',
    'ISO 2022 IR 13\\ISO 2022 IR 87',
    'PN',
    'ﾔﾏﾀﾞ^ﾀﾛｳ=山田^太郎=やまだ^たろう',
    '\xd4\xcf\xc0\xde^\xc0\xdb\xb3=\x1b$B;3ED\x1b(J^\x1b$BB@O:\x1b(J=\x1b$B$d$^$@\x1b(J^\x1b$B$?$m$&\x1b(J',
  ],
  [
    'I.2',
    '\\ISO 2022 IR 149',
    'PN',
    'Hong^Gildong=洪^吉洞=홍^길동',
    'Hong^Gildong=\x1b$)C\xfb\xf3^\x1b$)C\xd1\xce\xd4\xd7=\x1b$)C\xc8\xab^\x1b$)C\xb1\xe6\xb5\xbf',
  ],
  [
    'I.3',
    '\\ISO 2022 IR 149',
    'LT',
    'The first line includes 한글.\r\nThe second line includes 한글, too.\r\nThe third line',
    '\x1b$)CThe first line includes \xc7\xd1\xb1\xdb.\r\n\x1b$)CThe second line includes \xc7\xd1\xb1\xdb, too.\r\nThe third line',
  ],
  ['J.1', 'ISO_IR 192', 'PN', 'Wang^XiaoDong=王^小東=', 'Wang^XiaoDong=\xe7\x8e\x8b^\xe5\xb0\x8f\xe6\x9d\xb1='],
  [
    'J.2',
    'ISO_IR 192',
    'LT',
    'The first line includes中文.\r\nThe second line includes中文, too.\r\nThe third line.\r\n',
    'The first line includes\xe4\xb8\xad\xe6\x96\x87.\r\nThe second line includes\xe4\xb8\xad\xe6\x96\x87, too.\r\nThe third line.\r\n',
  ],
  ['J.3', 'GB18030', 'PN', 'Wang^XiaoDong=王^小东=', 'Wang^XiaoDong=\xcd\xf5^\xd0\xa1\xb6\xab='],
  [
    'J.4',
    'GB18030',
    'LT',
    'The first line includes中文.\r\nThe second line includes中文, too.\r\nThe third line.\r\n',
    'The first line includes\xd6\xd0\xce\xc4.\r\nThe second line includes\xd6\xd0\xce\xc4, too.\r\nThe third line.\r\n',
  ],
  [
    'K.2',
    '\\ISO 2022 IR 58',
    'PN',
    'Zhang^XiaoDong=张^小东= ',
    'Zhang^XiaoDong=\x1b$)A\xd5\xc5^\x1b$)A\xd0\xa1\xb6\xab= ',
  ],
  [
    'K.3',
    '\\ISO 2022 IR 58',
    'LT',
    '1.第一行文字。\r\n2.第二行文字。\r\n3.第三行文字。\r\n',
    '1.\x1b$)A\xb5\xda\xd2\xbb\xd0\xd0\xce\xc4\xd7\xd6\xa1\xa3\r\n' +
      '2.\x1b$)A\xb5\xda\xb6\xfe\xd0\xd0\xce\xc4\xd7\xd6\xa1\xa3\r\n' +
      '3.\x1b$)A\xb5\xda\xc8\xfd\xd0\xd0\xce\xc4\xd7\xd6\xa1\xa3\r\n',
  ],
];

describe('the examples of PS3.5', () => {
  for (const [section, term, vr, text, bytes] of EXAMPLES) {
    it(`reads ${section}`, () => {
      expect(characterSetFor(term).decode(Buffer.from(bytes, 'latin1'), vr)).to.equal(text);
    });

    it(`writes ${section}`, () => {
      expect(characterSetFor(term).encode(text, vr).toString('latin1')).to.equal(bytes);
    });
  }
});
