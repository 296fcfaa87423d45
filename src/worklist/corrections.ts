/** Corrects the values of a worklist item that have one evident meaning, and that no device would match as typed. */

import type { Dataset } from '../dicom/dataset.js';
import { keywordOf } from '../dicom/dictionary.js';
import type { Values } from '../model/keys.js';
import { modalityCode } from '../model/modalities.js';
import { dicomName } from '../model/names.js';
import type { Node } from '../nodes/node.js';
import { titleAsMeant } from '../nodes/titles.js';
import { STATION, stepOf } from './item.js';

/** A title may have a comma, so commas separate only the titles of known nodes. */
export function stationsAsMeant(typed: string, nodes: readonly Node[]): string {
  const isKnown = (title: string) => nodes.some(({ aeTitle }) => aeTitle === title);
  const titles = typed.split('\\').flatMap((each) => {
    const [whole, parts] = [titleAsMeant(each, nodes), each.split(',').map((part) => titleAsMeant(part.trim(), nodes))];
    return !isKnown(whole) && parts.every(isKnown) ? parts : [whole];
  });
  return titles.join('\\');
}

/** Changes the item, except for the values that it had `before`. Returns a sentence for each change. */
export function correctItem(item: Dataset, nodes: readonly Node[], before: Values = {}): string[] {
  const sentences: string[] = [];
  for (const holder of [item, stepOf(item)]) {
    for (const { tag, vr, value } of holder.elements()) {
      const keyword = keywordOf(tag);
      if (!keyword || typeof value !== 'string' || value === before[keyword]) continue;
      let meant = vr === 'PN' ? dicomName(value) : value;
      if (keyword === 'Modality') meant = modalityCode(value);
      if (keyword === STATION) meant = stationsAsMeant(value, nodes);
      if (meant === value) continue;
      holder.set(tag, meant);
      if (vr !== 'PN') sentences.push(`Took the ${keyword === STATION ? 'station' : 'modality'} ${value} as ${meant}.`);
    }
  }
  return sentences;
}
