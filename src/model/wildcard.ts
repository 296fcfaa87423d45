/** Wildcard matching with `*` and `?`. */

export function hasWildcard(text: string): boolean {
  return text.includes('*') || text.includes('?');
}

/** `*` is any run and `?` one character (PS3.4 C.2.2.2.4). Not a regular expression, which could backtrack for ever. */
export function wildcardMatcher(pattern: string): (text: string) => boolean {
  if (!hasWildcard(pattern)) return (text) => text === pattern;
  const start = /^([^*?]*)\*+$/.exec(pattern)?.[1];
  if (start !== undefined) return (text) => text.startsWith(start);
  const wanted = [...pattern.replace(/\*+/g, '*')];
  return (text) => {
    const found = [...text];
    let [want, at, star, resume] = [0, 0, -1, 0];
    while (at < found.length) {
      if (wanted[want] === '*') [star, resume] = [want++, at];
      else if (wanted[want] === '?' || wanted[want] === found[at]) [want, at] = [want + 1, at + 1];
      else if (star >= 0) [want, at] = [star + 1, ++resume];
      else return false;
    }
    return want === wanted.length || (want === wanted.length - 1 && wanted[want] === '*');
  };
}
