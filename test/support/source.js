import { CT, makeInstance } from './instances.js';
import { associate, Field, startReceiver } from './peer.js';

// A scripted old archive with the faults of real ones. It shares no code with the product.

const UNIQUE = {
  PATIENT: ['PatientID'],
  STUDY: ['StudyInstanceUID', 'PatientID'],
  SERIES: ['SeriesInstanceUID'],
  IMAGE: ['SOPInstanceUID'],
};
const COUNTS = { STUDY: 'NumberOfStudyRelatedInstances', SERIES: 'NumberOfSeriesRelatedInstances' };
/** A Patient's Name that is longer than its data set. */
const GARBLED = Buffer.from('1000100040000000', 'hex');

function fits(keyword, wanted, value = '', likeSql = false) {
  if (likeSql && wanted.endsWith('*'))
    return [...wanted.slice(0, -1)].every((each, at) => each === '_' || each === value[at]);
  if (/Date|Time/.test(keyword) && wanted.includes('-')) {
    const [from, to] = wanted.split('-');
    return value !== '' && value >= from && (!to || value <= to);
  }
  return wanted.endsWith('*') ? value.startsWith(wanted.slice(0, -1)) : value === wanted;
}

function matching(rows, query, ignores = [], likeSql = false) {
  const keys = Object.entries(query).filter(
    ([keyword, value]) => value && !/^(Query|Specific|Number)/.test(keyword) && !ignores.includes(keyword),
  );
  return rows.filter((row) => keys.every(([keyword, value]) => fits(keyword, value, row[keyword], likeSql)));
}

/**
 * The answer to a query over instances' fields: `{ matches, status }`. Faults: `cap`, with `capStatus` (0000 by default);
 * `ignores`, keywords; `refuses(query, count)`, with `refusalStatus`; `counts: false`; `twice`; `levels`, those that it answers;
 * `likeSql`: as Orthanc, it takes "_" for any character until it has applied its cap.
 */
export function answerTo(
  rows,
  query,
  {
    cap = Infinity,
    capStatus = 0,
    ignores,
    refuses,
    refusalStatus = 0xc000,
    counts = true,
    twice,
    levels,
    likeSql,
  } = {},
) {
  const level = query.QueryRetrieveLevel;
  const groups = new Map();
  for (const row of matching(rows, query, ignores, likeSql)) {
    const name = UNIQUE[level].map((keyword) => row[keyword]).join();
    groups.set(name, { row, count: (groups.get(name)?.count ?? 0) + 1 });
  }
  if (refuses?.(query, groups.size) || levels?.includes(level) === false) return { matches: [], status: refusalStatus };
  const all = [...groups.values()].flatMap((group) => (twice ? [group, group] : [group]));
  const literal = ({ row }) => matching([row], query, ignores).length > 0;
  const matches = all
    .slice(0, cap)
    .filter(literal)
    .map(({ row, count }) => ({
      ...Object.fromEntries(Object.keys(query).map((keyword) => [keyword, row[keyword] ?? ''])),
      ...(counts && COUNTS[level] && { [COUNTS[level]]: String(count) }),
      QueryRetrieveLevel: level,
    }));
  return { matches, status: all.length > cap ? capStatus : 0 };
}

/**
 * Listens as OLD, and holds `rows`: the fields of instances. Change it at any time. Beside the faults above: `ourPort`,
 * without which it does not know us as a destination; `withholds(row)`; `garbles(match)`; `beforeSend(row)`; `select(query)`, a quicker way to the rows. `retrieves` has each request.
 */
export async function startSource(rows, faults = {}) {
  async function send(message, peer, storeTo) {
    const query = message.dataset;
    source.retrieves.push(query);
    const wanted = source.select?.(query) ?? matching(source.rows, query);
    let completed = 0;
    for (const row of wanted) {
      await source.beforeSend?.(row);
      const image = makeInstance(row);
      const isProposed = [...storeTo.contexts.values()].some(({ sopClass }) => sopClass === image.sopClass);
      if (isProposed && !source.withholds?.(row) && (await storeTo.store(image)).status === 0) completed++;
    }
    if (source.counts === false) return 0;
    const { CommandField, MessageID } = message.command;
    peer.send(message.contextId, {
      CommandField: CommandField | 0x8000,
      MessageIDBeingRespondedTo: MessageID,
      Status: completed < wanted.length ? 0xb000 : 0,
      NumberOfCompletedSuboperations: completed,
      NumberOfFailedSuboperations: wanted.length - completed,
    });
    return null;
  }

  async function onMessage(message, peer) {
    source.messages.length = 0;
    const { CommandField } = message.command;
    if (CommandField === Field.cancel) return null;
    if (CommandField === Field.get) return send(message, peer, peer);
    if (CommandField === Field.find) {
      const query = message.dataset;
      const { matches, status } = answerTo(source.select?.(query) ?? source.rows, query, source);
      for (const match of matches) peer.answer(message, 0xff00, source.garbles?.(match) ? GARBLED : match);
      return status;
    }
    const contexts = [[CT, '1.2.840.10008.1.2.1']];
    const us = source.ourPort && (await associate(source.ourPort, contexts, { calling: 'OLD' }).catch(() => null));
    if (!us) return source.ourPort ? 0xa702 : 0xa801;
    return send(message, peer, us).finally(() => us.release());
  }

  const source = await startReceiver({ rows, retrieves: [], onMessage, ...faults });
  return source;
}
