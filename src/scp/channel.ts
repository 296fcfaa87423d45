/** Remote procedure calls between the supervisor and a child process, over Node's IPC channel. */

import type { SendHandle } from 'node:child_process';
import { deferred, type Deferred } from '../base/async.js';
import { messageOf } from '../base/errors.js';
import type { SocketHandle } from '../base/listen.js';

/** A ChildProcess, or `process` in the child. */
export interface Port {
  send?(
    message: object,
    handle: SendHandle,
    options: { keepOpen: boolean },
    sent: (error: Error | null) => void,
  ): unknown;
  on(event: 'message', listener: (message: unknown, handle: SendHandle) => void): unknown;
  on(event: 'disconnect', listener: () => void): unknown;
}

/** Methods that take one argument, and perhaps a socket. */
type Api<T> = { [Name in keyof T]: (argument: never, handle: never) => unknown };

type Packet = { method: string; argument: unknown; id?: number } | { id: number; result?: unknown; error?: string };

/** Calls between the supervisor and one child. */
export class Channel<Theirs extends Api<Theirs>, Ours extends Api<Ours>> {
  private readonly calls = new Map<number, Deferred<unknown>>();
  private lastId = 0;

  constructor(
    private readonly port: Port,
    private readonly ours: Ours,
  ) {
    port.on('message', (packet, handle) => void this.receive(packet as Packet, handle));
    port.on('disconnect', () => this.close());
  }

  /** Fails the open calls. Node emits no 'disconnect' for a child that dies while a socket is on its way to it. */
  close(): void {
    for (const call of this.calls.values()) call.reject(new Error('The other process has ended'));
  }

  /** `handle` stays open here too. */
  call<Name extends keyof Theirs & string>(method: Name, argument: Parameters<Theirs[Name]>[0], handle?: SocketHandle) {
    const id = ++this.lastId;
    const call = deferred<unknown>();
    this.calls.set(id, call);
    this.port.send?.(
      { method, argument, id },
      handle as SendHandle,
      { keepOpen: true },
      (error) => error && call.reject(error),
    );
    return call.promise.finally(() => this.calls.delete(id)) as Promise<Awaited<ReturnType<Theirs[Name]>>>;
  }

  /** A call with no answer. */
  notify<Name extends keyof Theirs & string>(method: Name, argument: Parameters<Theirs[Name]>[0]): void {
    this.post({ method, argument });
  }

  private post(packet: Packet): void {
    this.port.send?.(packet, undefined, { keepOpen: true }, () => {});
  }

  private async receive(packet: Packet, handle: SendHandle): Promise<void> {
    if (!('method' in packet)) {
      const call = this.calls.get(packet.id);
      return packet.error === undefined ? call?.resolve(packet.result) : call?.reject(new Error(packet.error));
    }
    const { method, argument, id } = packet;
    try {
      const result = await this.ours[method as keyof Ours](argument as never, handle as never);
      if (id !== undefined) this.post({ id, result });
    } catch (error) {
      if (id !== undefined) this.post({ id, error: messageOf(error) });
    }
  }
}
