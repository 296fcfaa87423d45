/** Parses the media types in Content-Type and Accept headers. */

export interface MediaType {
  /** In lower case, as are the parameters' names. */
  type: string;
  parameters: Map<string, string>;
}

/** Splits at a separator that is not inside quotes. */
function split(text: string, separator: ',' | ';'): string[] {
  const pieces = text.match(new RegExp(`(?:"[^"]*"|[^${separator}])+`, 'g')) ?? [];
  return pieces.map((piece) => piece.trim()).filter(Boolean);
}

/** More lenient than RFC 9110 8.3.1, and than the libraries for it: viewers write `type=application/dicom` unquoted. */
export function parseMediaType(text: string): MediaType {
  const [type = '', ...rest] = split(text, ';');
  const parameters = new Map<string, string>();
  for (const parameter of rest) {
    const [name = '', ...value] = parameter.split('=');
    const spelled = value.join('=').trim();
    parameters.set(name.trim().toLowerCase(), /^"(.*)"$/.exec(spelled)?.[1] ?? spelled);
  }
  // Some put the part's own parameters inside the quotes: type="application/dicom; transfer-syntax=*".
  const inner = parameters.get('type')?.split(';') ?? [];
  if (inner[0] !== undefined) parameters.set('type', inner[0].trim().toLowerCase());
  const syntax = inner.map((each) => /^\s*transfer-syntax=(\S+)/i.exec(each)?.[1]).find(Boolean);
  if (syntax) parameters.set('transfer-syntax', syntax);
  return { type: type.toLowerCase(), parameters };
}

export function parseMediaTypes(text: string): MediaType[] {
  return split(text, ',').map(parseMediaType);
}
