// The stored form is `v1:<key id>:<base64url of nonce, tag and cipher text>`. Later versions must keep reading it.
import { createCipheriv, createDecipheriv, hkdfSync, randomBytes } from 'node:crypto';
import { ConfigurationError } from '../../errors';
import type { ColumnField } from '../../metadata/catalog';

export const MIN_SECRET_LENGTH = 32;
const CIPHER = 'aes-256-gcm';
const NONCE_BYTES = 12;
const TAG_BYTES = 16;

const derive = (secret: string | Uint8Array, purpose: string, bytes: number): Buffer =>
  Buffer.from(hkdfSync('sha256', secret, '', `nestjs-heirloom v1 ${purpose}`, bytes));

/** The first key encrypts; all of them decrypt. */
export class Keyring {
  // Truly private, so that logging an Orm cannot print a key.
  readonly #keys = new Map<string, Buffer>();
  /** How values under the first key start. */
  readonly prefix: string;

  constructor(secrets: readonly (string | Uint8Array)[]) {
    for (const secret of secrets)
      this.#keys.set(`v1:${derive(secret, 'id', 4).toString('hex')}:`, derive(secret, 'key', 32));
    [this.prefix] = this.#keys.keys();
  }

  encrypt(text: string): string {
    const nonce = randomBytes(NONCE_BYTES);
    const cipher = createCipheriv(CIPHER, this.#keys.get(this.prefix)!, nonce).setAAD(Buffer.from(this.prefix));
    const body = Buffer.concat([cipher.update(text, 'utf8'), cipher.final()]);
    return this.prefix + Buffer.concat([nonce, cipher.getAuthTag(), body]).toString('base64url');
  }

  decrypt(stored: string, field: ColumnField): string {
    const fail = (problem: string): never => {
      const context = { model: field.model.name, field: field.name };
      throw new ConfigurationError(`${field.model.name}.${field.name} holds a value that ${problem}.`, context);
    };
    const prefix =
      /^v1:[\da-f]{8}:/.exec(stored)?.[0] ?? fail('is not encrypted. Write it again through the repository');
    const key = this.#keys.get(prefix) ?? fail('was encrypted under another key. Add that key to encryptionKeys');
    const bytes = Buffer.from(stored.slice(prefix.length), 'base64url');
    try {
      const decipher = createDecipheriv(CIPHER, key, bytes.subarray(0, NONCE_BYTES), { authTagLength: TAG_BYTES });
      decipher.setAAD(Buffer.from(prefix)).setAuthTag(bytes.subarray(NONCE_BYTES, NONCE_BYTES + TAG_BYTES));
      return Buffer.concat([decipher.update(bytes.subarray(NONCE_BYTES + TAG_BYTES)), decipher.final()]).toString();
    } catch {
      return fail('was changed after it was encrypted. Restore it from a backup, or write a new one');
    }
  }
}
