/** Replaces the characters that a character set lacks with the closest ones that it has. */

/** Letters and signs that Unicode does not decompose. */
// prettier-ignore
const PLAIN_FORMS: Record<string, string> = {
  Ł: 'L', ł: 'l', Ø: 'O', ø: 'o', Đ: 'D', đ: 'd', Ð: 'D', ð: 'd', Ħ: 'H', ħ: 'h', Ŧ: 'T', ŧ: 't', Ŋ: 'N', ŋ: 'n',
  Æ: 'AE', æ: 'ae', Œ: 'OE', œ: 'oe', Þ: 'Th', þ: 'th', ẞ: 'SS', ß: 'ss', Ə: 'E', ə: 'e', Ŀ: 'L', ŀ: 'l',
  ı: 'i', ĸ: 'k', '‘': "'", '’': "'", 'ʼ': "'", 'ʻ': "'", '´': "'", '“': '"', '”': '"', '„': '"',
  '‐': '-', '–': '-', '—': '-', '−': '-', '⁄': '/', '×': 'x', '‾': '~', '〜': '~',
};

/** Full-width katakana to the half-width forms, which are all that ISO_IR 13 has. */
const HALF_WIDTH = new Map(
  Array.from({ length: 63 }, (_, at) => String.fromCharCode(0xff61 + at)).map((kana) => [kana.normalize('NFKC'), kana]),
);

/** A character with its accents or voicing marks. Delimiters and controls match alone, so they are never replaced. */
const CLUSTER = /[^\p{M}\p{Cc}\\^=][\p{M}ﾞﾟ]*|./gsu;
const DELIMITER = /[\\^=]/;

export function transliterate(text: string, canEncode: (text: string) => boolean): string {
  if (canEncode(text)) return text;
  return text.replace(CLUSTER, (cluster) => {
    if (canEncode(cluster)) return cluster;
    // A full-width backslash or a '≠' must not turn into a delimiter.
    return substitutes(cluster).find((form) => !DELIMITER.test(form) && canEncode(form)) ?? '?';
  });
}

/** The possible replacements for a character, closest first. */
function substitutes(cluster: string): string[] {
  const parts = [...(PLAIN_FORMS[cluster] ?? cluster).normalize('NFKD')];
  const bare = parts.filter((part) => !/\p{M}/u.test(part));
  return [
    cluster.normalize('NFC'),
    cluster.normalize('NFKC'),
    parts.map((part) => HALF_WIDTH.get(part) ?? part).join(''),
    bare.join(''),
    bare.map((part) => PLAIN_FORMS[part] ?? part).join(''),
  ];
}

/** The accents of Latin, Greek and Cyrillic, and the vowel signs of Hebrew and Arabic. Other marks make another letter. */
const ACCENTS = /[\u0300-\u036f]|[\u0591-\u05c7]|[\u064b-\u065f]/g;

/** For comparing names: Müller becomes Muller, and Łukasz Lukasz. */
export function withoutAccents(text: string): string {
  if (!/[\u0080-\uffff]/.test(text)) return text;
  const plain = (from: string) => from.replace(/[^ -~]/g, (letter) => PLAIN_FORMS[letter] ?? letter);
  return plain(plain(text).normalize('NFKD').replace(ACCENTS, '')).normalize('NFC');
}
