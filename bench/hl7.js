import { Worklist } from '../dist/worklist/worklist.js';
import { dcmtk } from '../test/support/dcmtk.js';
import { order, pid, Sender } from '../test/support/hl7.js';
import { check, median, ROUNDS, seriesOnDisk, timed } from './measure.js';
import { startFilmroom } from './servers.js';

const GOAL = 200;

/** Stores new series without a pause, until `isDone()`. They are written beforehand, so that making them costs no time. */
async function keepStoring(archive, folders, isDone) {
  let stored = 0;
  for (; !isDone() && folders.length > 0; stored++) await dcmtk('storescu', archive, ['+sd'], [folders.pop()]);
  check(isDone(), 'the images ran out before the orders did');
  return stored;
}

/** Each order waits for the acknowledgement of the one before, as in original mode. */
export async function hl7(orders = 500, rounds = ROUNDS) {
  const archive = await startFilmroom({ hl7Port: 0, nodes: [{ aeTitle: 'RIS', rights: ['hl7'] }] });
  try {
    const sender = await Sender.to(archive);
    let number = 0;
    const sendOrders = async () => {
      for (const last = number + orders; number < last; number++) {
        const text = order('NW', number, { patient: pid(`H${number}`, `TEST^N${number}`, '19700203') });
        check((await sender.send(text)) === 'AA', 'an order was refused');
      }
    };
    const [alone, beside, images, folders] = [[], [], [], []];
    for (let round = 0; round < rounds; round++) {
      alone.push(orders / (await timed(sendOrders)));
      while (folders.length < 6) folders.push(seriesOnDisk(orders, 512).folder);
      let [isDone, seconds, series] = [false, 0, 0];
      const total = await timed(async () => {
        const start = performance.now();
        const sending = sendOrders().then(() => ([isDone, seconds] = [true, (performance.now() - start) / 1000]));
        [series] = await Promise.all([keepStoring(archive, folders, () => isDone), sending]);
      });
      beside.push(orders / seconds);
      images.push((series * orders) / total);
    }
    check((await new Worklist(archive.parts.db).list()).total === number, 'items are missing');
    const [rate, stores, idle] = [beside, images, alone].map((rates) => Math.round(median(rates)));
    const figure = `${rate} a second, beside ${stores} images a second; alone ${idle}`;
    return [
      { label: 'HL7 orders on one connection, during a C-STORE of CT images', figure, goal: GOAL, met: rate >= GOAL },
    ];
  } finally {
    await archive.close();
  }
}
