/** The pages that list recent HL7 messages, show one, and run a failed one again. */

import { Router, type Request, type Response } from 'express';
import { actorOf } from '../../accounts/auth.js';
import type { Audit } from '../../audit/audit.js';
import { Failure, isFailure } from '../../base/errors.js';
import { plural } from '../../base/text.js';
import type { MessageStore, StoredMessage } from '../../hl7/message-store.js';
import { parseMessage } from '../../hl7/message.js';
import type { Origin, Processor } from '../../hl7/processor.js';
import type { NodeTable } from '../../nodes/table.js';
import type { Settings } from '../../settings/definitions.js';
import { effectList, fieldTable, messageTable, resultBadge, senderName } from '../hl7/views.js';
import { recordChange } from '../record.js';
import { choiceOf, idOf, numberOf, queryOf } from '../request.js';
import { act, show } from '../respond.js';
import { count, timestamp } from '../view/format.js';
import { action, Form, hidden, searchForm } from '../view/forms.js';
import { html, link, type Content } from '../view/html.js';
import { card, code, empty, facts, notice, pager, tabs } from '../view/widgets.js';

const PER_PAGE = 50;
const MOST_LATER = 10;

interface Parts {
  hl7Messages: MessageStore;
  hl7Processor: Processor;
  nodes: NodeTable;
  audit: Audit;
  settings: Pick<Settings, 'hl7Port' | 'hl7TlsPort' | 'hl7MessageDays'>;
}

type WholeMessage = StoredMessage & { bytes: Buffer };

const subjectsOf = (messages: StoredMessage[]) => messages.map(({ patientId }) => ({ patientId }));

function fieldsOf({ bytes, problem }: WholeMessage, { node }: Origin): Content {
  try {
    return fieldTable(parseMessage(bytes, node), problem);
  } catch (error) {
    if (!isFailure(error)) throw error;
    return html`<p>${bytes.length > 0 ? code(bytes.toString('latin1', 0, 2000)) : 'It is empty.'}</p>`;
  }
}

export function hl7Pages({ hl7Messages, hl7Processor, nodes, audit, settings }: Parts) {
  /** With the sender's node as it is now, since its character set may be what was corrected. */
  async function originOf(request: Request, { address }: StoredMessage): Promise<Origin> {
    return { address, node: await nodes.hl7Sender(address), actor: actorOf(request) };
  }

  function nothingListed(isFiltered: boolean): Content {
    if (isFiltered) return empty('search', 'No messages match');
    return (settings.hl7Port ?? settings.hl7TlsPort) === undefined
      ? empty('message', 'HL7 is off', html`Set ${code('hl7Port')}, usually to 2575, and restart the archive.`)
      : empty('message', 'No messages yet', html`A sender needs a <a href="/nodes">node</a> with the HL7 right.`);
  }

  async function showList(request: Request, response: Response): Promise<void> {
    const filter = { result: choiceOf(request, 'result', ['accepted', 'failed']), ...queryOf(request, 'find') };
    const before = numberOf(request, 'before', { max: Number.MAX_SAFE_INTEGER });
    const [found, { AA, AE, AR }] = await Promise.all([
      hl7Messages.list({ ...filter, before, limit: PER_PAGE + 1 }),
      hl7Messages.counts(),
    ]);
    const shown = found.slice(0, PER_PAGE);
    if (shown.length > 0) audit.record(actorOf(request), 'query', 'Listed the HL7 messages', subjectsOf(shown));
    const views = tabs([
      ['All', '/hl7', !filter.result],
      [html`Accepted <span>${count(AA)}</span>`, '/hl7?result=accepted', filter.result === 'accepted'],
      [html`Failed <span>${count(AE + AR)}</span>`, '/hl7?result=failed', filter.result === 'failed'],
    ]);
    const search = searchForm('/hl7', [
      hidden({ result: filter.result }),
      new Form(filter).input('find', 'Patient ID or control ID', { type: 'search' }),
    ]);
    const links = {
      Newest: before !== undefined && link('/hl7', filter),
      Older: found.length > PER_PAGE && link('/hl7', { ...filter, before: shown.at(-1)?.id }),
    };
    const hasAny = AA + AE + AR > 0;
    show(response, {
      title: 'HL7 messages',
      section: '/hl7',
      lead: `Orders and patient updates from other systems. They are kept for ${plural(settings.hl7MessageDays, 'day')}.`,
      body: card('', [hasAny && [views, search], messageTable(shown, nothingListed(hasAny)), pager(links)]),
    });
  }

  /** What running it now would do, and the messages since then, which an old one might undo. */
  async function runAgainCard({ id, bytes, patientId, problem }: WholeMessage, origin: Origin): Promise<Content> {
    const [now] = await hl7Processor.dryRun([bytes], origin);
    const button = (style: string) => action(`/hl7/${id}/run`, 'Run again', { style });
    if (now?.code !== 'AA') {
      const how = now?.problem?.text === problem?.text ? 'in the same way' : `with "${now?.problem?.text}"`;
      const remedy = html`If the sender uses other fields, name them in ${code('hl7Fields')} and restart the archive.`;
      return card('If it is run again', html`<p>It would fail ${how}. ${remedy}</p>`, button('small'));
    }
    // A temporary ID may have been given to someone else since.
    const later: StoredMessage[] = [];
    for (const find of new Set([now.envelope.patientId || patientId, ...now.priorIds].filter(Boolean)))
      later.push(...(await hl7Messages.list({ find, result: 'accepted', after: id, limit: MOST_LATER })));
    const caution = 'Later messages came for this patient. Check that this one would not undo them.';
    const since = later.length > 0 && [html`<p class="advice"><strong>${caution}</strong></p>`, messageTable(later)];
    return card('If it is run again', [effectList(now.effects, true), since], button('small primary'));
  }

  async function showMessage(request: Request, response: Response): Promise<void> {
    const message = await hl7Messages.get(idOf(request));
    const { id, type, problem, effects, runs } = message;
    const origin = await originOf(request, message);
    audit.record(actorOf(request), 'view', `HL7 message ${id}`, subjectsOf([message]));
    const about = facts({
      Result: resultBadge(message),
      Received: timestamp(message.receivedAt),
      Sender: senderName(message),
      Address: message.address,
      'Control ID': message.controlId,
      'Received or run': runs > 1 && plural(runs, 'time'),
    });
    show(response, {
      title: `${type.slice(0, 20) || 'Unreadable'} message`,
      section: '/hl7',
      back: ['/hl7', 'HL7 messages'],
      body: [
        problem && notice('bad', [problem.text, problem.location && html`. <a href="#fault">Show the field</a>`]),
        card('', about),
        effects.length > 0 && card('Effect', effectList(effects)),
        message.code === 'AE' && (await runAgainCard(message, origin)),
        card('Fields', fieldsOf(message, origin)),
      ],
    });
  }

  async function runAgain(request: Request): Promise<string> {
    const message = await hl7Messages.get(idOf(request));
    if (message.code !== 'AE') throw new Failure('conflict', 'Only a message with an error can be run again');
    const { problem } = await hl7Processor.process(message.bytes, await originOf(request, message));
    const done = recordChange(audit, request, `Ran HL7 message ${message.id} again`, subjectsOf([message]));
    if (problem) throw new Failure('invalid', 'It failed again');
    return done;
  }

  return Router()
    .get('/hl7', showList)
    .get('/hl7/:id', showMessage)
    .post('/hl7/:id/run', (request, response) => act(response, `/hl7/${idOf(request)}`, () => runAgain(request)));
}
