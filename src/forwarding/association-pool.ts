/** Keeps outgoing associations open briefly after a batch, so that a series which is still arriving needs only one. */

import { Tally, type Audit } from '../audit/audit.js';
import { Failure } from '../base/errors.js';
import { Limits } from '../base/limits.js';
import type { Deidentifier } from '../deidentification/deidentifier.js';
import { IMPLICIT_LITTLE } from '../dicom/syntaxes.js';
import { SopClass } from '../dicom/uids.js';
import type { Association } from '../dimse/association.js';
import type { Destination } from '../nodes/node.js';
import type { Dialer } from '../scu/dialer.js';
import { classesOf, isTooLong, planAssociations, type Kind } from '../scu/plan.js';
import type { SendAe, SubOperation } from '../scu/send.js';
import type { StoredInstance } from '../storage/index/index.js';

interface PooledAssociation {
  association: Association;
  address: string;
  /** The classes and stored syntaxes that were proposed. */
  kinds: Map<string, Kind>;
  tally: Tally;
  timer?: NodeJS.Timeout;
}

/** Longer than the gap between two images of a series, and short for a receiver that serves one caller at a time. */
const KEEP_IDLE_MS = 3000;
/** If a receiver ends this many associations in a row, the fault is its own and not that of one instance. */
const MAX_DISCONNECTS = 3;
/** Also proposed, so that a receiver that accepts none of our classes refuses the contexts and not the association. */
const ECHO = { sopClass: SopClass.Verification, syntaxes: [IMPLICIT_LITTLE] };

const nameOf = (kind: Kind) => [...classesOf(kind), kind.syntax].join(' ');

export class AssociationPool {
  private readonly idle = new Map<number, PooledAssociation>();
  private readonly disconnects = new Map<number, number>();

  constructor(private readonly parts: { dialer: Dialer; sendAe: SendAe; audit: Audit }) {}

  /**
   * Yields each instance's outcome. Throws if the node cannot be reached, and the rest have not been tried.
   * A new association also proposes what is `expected` soon. With a `deidentifier`, the caller does the audit.
   */
  send(
    node: Destination,
    instances: StoredInstance[],
    expected: readonly Kind[],
    signal: AbortSignal,
    deidentifier?: Deidentifier,
  ): AsyncGenerator<SubOperation<StoredInstance>> {
    return this.parts.sendAe.arrange(instances, (arranged) =>
      this.sendArranged(node, arranged, expected, signal, deidentifier),
    );
  }

  private async *sendArranged(
    node: Destination,
    instances: StoredInstance[],
    expected: readonly Kind[],
    signal: AbortSignal,
    deidentifier: Deidentifier | undefined,
  ): AsyncGenerator<SubOperation<StoredInstance>> {
    for (let { instances: left } of planAssociations(instances)) {
      while (left.length > 0 && !signal.aborted) {
        if (this.disconnects.get(node.id) === MAX_DISCONNECTS) {
          this.disconnects.delete(node.id);
          throw new Failure('aborted', `${node.aeTitle} keeps ending the association`);
        }
        const pooled = await this.acquire(node, left, expected, signal);
        const { association } = pooled;
        let tried = 0;
        try {
          const options = { signal, toUtf8: node.sendUtf8, deidentifier };
          for await (const result of this.parts.sendAe.sendOver(association, association.contexts, left, options)) {
            tried++;
            if (!result.failure && !deidentifier) pooled.tally.add(result.instance);
            if (result.failure?.kind !== 'aborted') this.disconnects.delete(node.id);
            yield result;
          }
        } finally {
          if (signal.aborted || !association.isOpen) await closePooled(pooled);
          else this.keepIdle(node.id, pooled);
        }
        if (!association.isOpen) this.disconnects.set(node.id, (this.disconnects.get(node.id) ?? 0) + 1);
        left = left.slice(tried);
      }
    }
  }

  async close(): Promise<void> {
    const idle = [...this.idle.values()];
    this.idle.clear();
    await Promise.all(idle.map(closePooled));
  }

  private keepIdle(nodeId: number, pooled: PooledAssociation): void {
    this.idle.set(nodeId, pooled);
    pooled.timer = setTimeout(() => {
      this.idle.delete(nodeId);
      void closePooled(pooled);
    }, KEEP_IDLE_MS).unref();
  }

  private async acquire(
    node: Destination,
    wanted: readonly Kind[],
    expected: readonly Kind[],
    signal: AbortSignal,
  ): Promise<PooledAssociation> {
    const address = JSON.stringify([node.aeTitle, node.host, node.callHost, node.port, node.tls]);
    const old = this.idle.get(node.id);
    this.idle.delete(node.id);
    clearTimeout(old?.timer);
    const fits = old?.address === address && wanted.every((kind) => old.kinds.has(nameOf(kind)));
    if (fits && old.association.isOpen) return old;
    if (old) await closePooled(old);

    // The last association's classes are proposed again, so that two classes that alternate can share an association.
    const both = [...wanted, ...expected, ...(old?.kinds.values() ?? [])].filter(
      ({ sopClassUid }) => !isTooLong(sopClassUid),
    );
    const kinds = planAssociations(both).length === 1 ? both : wanted;
    const proposals = planAssociations(kinds).flatMap((plan) => plan.proposals);
    const { dialer, audit } = this.parts;
    return {
      association: await dialer.call(node, [...proposals, ECHO].slice(0, Limits.presentationContexts), { signal }),
      address,
      kinds: new Map(kinds.map((kind) => [nameOf(kind), kind])),
      tally: new Tally(audit, { name: dialer.ourTitle, address: 'job queue' }, 'retrieve', `sent to ${node.aeTitle}`),
    };
  }
}

async function closePooled({ association, tally, timer }: PooledAssociation): Promise<void> {
  clearTimeout(timer);
  tally.record();
  await association.release();
}
