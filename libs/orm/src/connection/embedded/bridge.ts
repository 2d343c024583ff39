import { Duplex } from 'node:stream';

export type Request = (action: 'reset' | 'send', bytes?: Uint8Array) => Promise<Uint8Array | undefined>;

// Parse, Bind, Describe, Execute and Close need no answer before the Sync or Flush that follows them.
const HELD = new Set(Buffer.from('PBDEC'));
const TERMINATE = 'X'.charCodeAt(0);

/** What pg takes for a socket. pg writes one whole message at a time. */
export class Bridge extends Duplex {
  private readonly held: Buffer[] = [];

  constructor(private readonly request: Request) {
    super({ allowHalfOpen: false });
  }

  connect(): this {
    this.request('reset').then(
      () => this.emit('connect'),
      (error: Error) => this.destroy(error),
    );
    return this;
  }

  setNoDelay(): void {}

  setKeepAlive(): void {}

  ref(): void {}

  unref(): void {}

  override _read(): void {}

  override _write(message: Buffer, _encoding: string, done: (error?: Error) => void): void {
    if (message[0] === TERMINATE) return done();
    this.held.push(message);
    if (HELD.has(message[0])) return done();
    this.request('send', Buffer.concat(this.held.splice(0))).then((reply) => {
      if (reply?.length) this.push(Buffer.from(reply.buffer, reply.byteOffset, reply.length));
      done();
    }, done);
  }

  override _final(done: () => void): void {
    this.push(null);
    done();
  }
}
