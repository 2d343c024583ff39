import { randomBytes, scrypt } from 'node:crypto';
import { promisify } from 'node:util';

export async function hashPassword(password: string): Promise<string> {
  const salt = randomBytes(16);
  const hash = await promisify<string, Buffer, number, Buffer>(scrypt)(password, salt, 32);
  return `scrypt:${salt.toString('base64')}:${hash.toString('base64')}`;
}
