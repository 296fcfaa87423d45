/** HL7 person names (XPN, XCN) as DICOM's PN. */

import { groupsOf } from '../model/names.js';
import { NULL, partOf, type Repetition } from './message.js';

/** Where the name type and the representation code are, counted from the family name. */
const LAYOUTS = { XPN: { first: 1, type: 7, representation: 8 }, XCN: { first: 2, type: 10, representation: 15 } };

function groupOf(name: Repetition | undefined, first: number): string {
  const part = (offset: number, subcomponent = 1) => {
    const text = partOf(name, first + offset, subcomponent);
    return text === NULL ? '' : text.replace(/[\\^=\s]+/g, ' ').trim();
  };
  // Without the whole surname, there may be its prefix and its main part.
  const family = part(0) || `${part(0, 2)} ${part(0, 3)}`;
  return groupsOf([family, part(1), part(2), part(4), part(3)].join('^')).join('');
}

/** Other repetitions are other names, such as a maiden name, unless they are the same name in another script. */
export function personName(repetitions: Repetition[], dataType: keyof typeof LAYOUTS): string {
  const { first, type, representation } = LAYOUTS[dataType];
  const named = repetitions.filter((each) => groupOf(each, first));
  const main = named.find((each) => partOf(each, type) === 'L') ?? named[0];
  const isSamePerson = (each: Repetition) => dataType === 'XPN' || partOf(each) === partOf(main);
  const forms = named.filter((each) => partOf(each, type) === partOf(main, type) && isSamePerson(each));
  const groups = [/^[^IP]?$/, /^I$/, /^P$/].map((code) =>
    groupOf(
      forms.find((each) => code.test(partOf(each, representation))),
      first,
    ),
  );
  return groups.join('=').replace(/=+$/, '') || groupOf(main, first);
}
